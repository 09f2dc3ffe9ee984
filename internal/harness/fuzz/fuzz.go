// Package fuzz finds the faults that no check names, in an endpoint of any language.
//
// It cannot see the target's code, so it steers by its behaviour: an input whose reply is new is kept, and mutated.
// Workers send a batch side by side; one goroutine then reads the outcomes, so that nothing else is shared.
package fuzz

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/generate"
	"github.com/c2bspec/c2bspec/internal/harness/target"
)

// MaxWorkers keeps the replies in flight within a small share of memory.
const MaxWorkers = 64

const (
	batchPerWorker = 16
	maxGrowth      = 200
)

// Options shape a campaign.
type Options struct {
	Corpus   *corpus.Corpus
	Duration time.Duration
	// Requests, if set, ends the campaign after about that many.
	Requests int64
	// Rate is the most requests a second; 0 is no limit.
	Rate    float64
	Workers int
	Seed    uint64
	// Shard is this process's number among Shards, from 0.
	Shard, Shards int
	// Blind keeps no input, which shows what following replies is worth.
	Blind bool

	// Again gives the command that replays a finding.
	Again  func(key string) string
	Status func(elapsed, total time.Duration, line string)
	Say    func(line string)
}

type campaign struct {
	Options
	*target.Target
	senders    []*sender
	requests   atomic.Int64
	start, end time.Time

	// What is sent next: leads, then boundaries, then mutations of parents.
	mutator           *generate.Mutator
	leads, boundaries []corpus.Input
	parents           []corpus.Input
	progress          *corpus.Progress
	nextBoundary      int
	earlierRequests   int64
	progressSaved     time.Time
	novelty

	findings   []*finding
	triageCost int64
	recent     []*trial

	sampling  bool
	pending   []*trial
	probeTime time.Duration

	newInputs, restarts, unrepeatable int
	sampled                           int64
	growth                            []check.Growth
	notices                           []string
}

// Run fuzzes a target that has passed its preflight, and fills in the report, however it ends.
func Run(ctx context.Context, t *target.Target, o Options, report *check.Report) error {
	c := newCampaign(t, o)
	defer c.finish(report)
	ops, err := c.workingOperations()
	if len(ops) == 0 || err != nil {
		return err
	}
	c.resume(ops)
	if err := c.chooseKeepAlive(ctx, ops[0]); err != nil {
		return err
	}
	if err := c.recheckFindings(ctx); err != nil {
		return err
	}
	err = c.openBooks(ctx)
	// However long that took, a campaign that has fuzzed nothing must not pass.
	if least := time.Now().Add(min(c.Duration, time.Second)); c.end.Before(least) {
		c.end = least
	}
	for err == nil && !c.overtime() && (c.Requests == 0 || c.requests.Load() < c.Requests) {
		err = c.round(ctx)
	}
	if err == nil {
		err = c.survive(ctx, c.auditPending(ctx, true))
	}
	if ctx.Err() != nil {
		c.notices = append(c.notices, "The campaign was interrupted. All that it found is in "+c.Corpus.Dir+", and the next one resumes from there.")
	}
	return errors.Join(err, c.saveProgress())
}

func newCampaign(t *target.Target, o Options) *campaign {
	o.Workers, o.Shards = max(o.Workers, 1), max(o.Shards, 1)
	if o.Say == nil {
		o.Say = func(string) {}
	}
	if o.Status == nil {
		o.Status = func(time.Duration, time.Duration, string) {}
	}
	if o.Again == nil {
		o.Again = func(string) string { return "" }
	}
	c := &campaign{Options: o, Target: t, start: time.Now(), notices: slices.Clone(o.Corpus.Damaged)}
	c.end, c.novelty = c.start.Add(o.Duration), newNovelty()
	limiter := rate.NewLimiter(cmp.Or(rate.Limit(o.Rate), rate.Inf), 1)
	for range o.Workers {
		c.senders = append(c.senders, newSender(t, limiter, &c.requests))
	}
	return c
}

func (c *campaign) overtime() bool { return time.Now().After(c.end) }

func (c *campaign) header() corpus.Header { return corpus.Header{Dialect: c.Dialect.Name()} }

// workingOperations records a finding for each callback that mishandles even the plain payment, and gives the others.
func (c *campaign) workingOperations() (ops []c2b.Operation, err error) {
	for _, op := range c.Operations() {
		broken := c.Broken(op)
		if broken == nil {
			ops = append(ops, op)
			continue
		}
		t := &trial{Judgement: c.Plain[op], input: corpus.Input{Operation: string(op)}}
		c.notices = append(c.notices, fmt.Sprintf("The %s was not fuzzed, as even the plain one fails.", op))
		if s := append(t.symptoms(), symptom{broken.Rule.ID, *broken})[0]; !slices.ContainsFunc(c.findings, func(f *finding) bool { return f.saved.Cause == t.cause(s.name) }) {
			f, err := c.record(t, s, 0)
			if err != nil {
				return nil, err
			}
			f.Hits = 1
		}
	}
	return ops, nil
}

func (c *campaign) status(state string) {
	requests, elapsed := c.requests.Load(), time.Since(c.start)
	if n := len(c.growth); n == 0 || c.growth[n-1].Inputs != len(c.parents) {
		if n == maxGrowth {
			c.growth = slices.Delete(c.growth, n/2, n/2+1)
		}
		c.growth = append(c.growth, check.Growth{Requests: requests, Inputs: len(c.parents)})
	}
	c.Status(elapsed, c.Duration, fmt.Sprintf("%d sent, %s, %d kept, %d found",
		requests, cmp.Or(state, fmt.Sprintf("%.0f/s", float64(requests)/elapsed.Seconds())), len(c.parents), len(c.findings)))
}

func (c *campaign) finish(report *check.Report) {
	for _, s := range c.senders {
		s.session.Close()
	}
	requests := c.requests.Load()
	report.Fuzz = &check.Fuzz{
		Requests: requests, Rate: float64(requests) / time.Since(c.start).Seconds(), Inputs: len(c.parents), NewInputs: c.newInputs,
		BookingsSampled: c.sampled, Restarts: c.restarts, Growth: append(c.growth, check.Growth{Requests: requests, Inputs: len(c.parents)}),
	}
	for _, f := range c.findings {
		report.Findings = append(report.Findings, f.Finding)
	}
	if c.unrepeatable > 0 {
		c.notices = append(c.notices, fmt.Sprintf("%d failures did not come again on a second try, and are no findings. `c2bspec load` measures errors that come by chance.", c.unrepeatable))
	}
	if c.Probe == nil && c.Takes(c2b.Confirmation) {
		c.notices = append(c.notices, target.BookingsUnverified)
	}
	report.BookingsVerified, report.Notices = c.sampling, append(report.Notices, c.notices...)
}
