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
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

// maxWorkers keeps the replies in flight within a small share of memory.
const maxWorkers = 64

const (
	batchPerWorker = 16
	maxGrowth      = 200
)

// Options shape a campaign.
type Options struct {
	// Corpus is the folder in which findings are saved, and from which the campaign resumes. It is made if need be.
	Corpus string
	// Duration is how long to search. The last look at the books comes on top of it.
	Duration time.Duration
	// Requests, if set, ends the campaign after about that many.
	Requests int64
	// Rate is the most requests a second; 0 is no limit.
	Rate float64
	// Workers is how many requests are under way at once: at most 64, and 1 if it is not set.
	Workers int
	// Seed decides the mutations.
	Seed uint64
	// Shard is this process's number among Shards, from 0.
	Shard, Shards int
	// NewConnections opens a connection for each request.
	NewConnections bool

	// blind keeps no input, which shows what following replies is worth.
	blind bool
}

func (o Options) validate() error {
	switch validRate := o.Rate >= 0; {
	case o.Duration <= 0:
		return errors.New("--duration must be more than zero")
	case !validRate || o.Requests < 0:
		return errors.New("--rate and --requests cannot be negative")
	case o.Workers < 1 || o.Workers > maxWorkers:
		return fmt.Errorf("--workers must be from 1 to %d", maxWorkers)
	case o.Shard < 0 || o.Shard >= o.Shards:
		return fmt.Errorf("there is no shard %d of %d", o.Shard, o.Shards)
	}
	return nil
}

type campaign struct {
	Options
	*target.Target
	corpus     *corpusfile.Folder
	senders    []*sender
	requests   atomic.Int64
	start, end time.Time
	// takesMany is set if the merchant is sent several requests at once, and has a connection to spare.
	takesMany bool

	plan
	novelty
	memory
	throttle

	findings   []*finding
	triageCost int64
	recent     []*trial

	// line has the latest payments, in order.
	line []corpusfile.Input

	audit   *audit.Audit
	settled time.Time
	// unweighed has the inputs since then, and early the first of all that were rightly answered.
	unweighed []corpusfile.Input
	early     []early
	// answered has some of the inputs whose replies were right. draws picks witnesses, and leaves the inputs' own chance alone.
	answered witnesses
	draws    *rand.Rand
	// unreported is what the audits of experiments have found beside them.
	unreported []audit.Outcome
	// lost has the first payments that were called so.
	lost []audit.Finding
	// unrepeated is the evidence of some of the unrepeatable failures.
	unrepeated []check.Evidence
	// misses counts the searches for each symptom's sequence.
	misses map[string]int
	// stopped is set once the merchant has stopped booking, which ends the campaign.
	stopped bool
	// unaudited says why the last audit could not be made.
	unaudited string
	// hungUp says which confirmations a hang-up has left in doubt.
	hungUp string
	// dropped counts the valid confirmations that failed by chance.
	dropped      int
	firstDropped *trial
	// rounds has the starts of the last two.
	rounds [2]roundStart
	// revived counts the times that we started the service again, and unexplained the other outages that had no cause.
	revived, unexplained int

	newInputs, restarts, unrepeatable int
	growth                            []check.Growth
	notices                           []string
}

// Run fuzzes a merchant, and gives a report however the campaign ends. The merchant books what is sent.
func Run(ctx context.Context, merchant *harness.Target, o Options) *reports.Report {
	t := (*target.Handle)(merchant).Target()
	o.Workers, o.Shards = cmp.Or(o.Workers, 1), cmp.Or(o.Shards, 1)
	return t.Report(ctx, "fuzz", o.Seed, func(report *check.Report) error {
		if err := o.validate(); err != nil {
			return err
		}
		saved, err := corpusfile.Create(o.Corpus)
		if err == nil {
			err = t.Preflight(ctx)
		}
		if err != nil {
			return err
		}
		a, err := openAudit(ctx, t, o.Shards > 1)
		if err != nil {
			return err
		}
		c := newCampaign(a, saved, o)
		defer c.finish(report)
		return c.run(ctx)
	})
}

func (c *campaign) run(ctx context.Context) error {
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

	// However long that took, a campaign that has fuzzed nothing must not pass.
	if least := time.Now().Add(min(c.Duration, time.Second)); c.end.Before(least) {
		c.end = least
	}
	for err = c.startMemory(ctx); err == nil && !c.stopped && !c.overtime() && (c.Requests == 0 || c.requests.Load() < c.Requests); {
		err = c.round(ctx)
	}
	if err == nil {
		err = c.closeBooks(ctx)
	}
	if ctx.Err() != nil {
		c.notices = append(c.notices, "The campaign was interrupted. All that it found is in "+c.corpus.Dir+", and the next one resumes from there.")
	}
	return errors.Join(err, c.reportDropped(), c.saveWitnesses(), c.saveProgress())
}

func newCampaign(a *audit.Audit, saved *corpusfile.Folder, o Options) *campaign {
	c := &campaign{Options: o, Target: a.Target, audit: a, misses: map[string]int{}, corpus: saved, start: time.Now(), notices: slices.Clone(saved.Damaged)}
	c.end, c.settled, c.novelty, c.draws = c.start.Add(o.Duration), c.start, newNovelty(), rand.New(rand.NewPCG(o.Seed, 0))
	limiter := rate.NewLimiter(cmp.Or(rate.Limit(o.Rate), rate.Inf), 1)
	for i := range o.Workers {
		c.senders = append(c.senders, newSender(a, limiter, &c.requests))
		c.senders[i].payers, c.senders[i].hangUps = c.senders[0].payers, c.senders[0].hangUps
	}
	return c
}

func (c *campaign) overtime() bool { return time.Now().After(c.end) }

func (c *campaign) header() corpusfile.Header { return corpusfile.Header{Dialect: c.Dialect.Name()} }

// workingOperations records a finding for each callback that mishandles even the plain payment, and gives the others.
func (c *campaign) workingOperations() (ops []c2b.Operation, err error) {
	for _, op := range c.Operations() {
		broken := c.Broken(op)
		if broken == nil {
			ops = append(ops, op)
			continue
		}
		t := &trial{Judgement: c.Plain[op], input: corpusfile.Input{Operation: string(op)}}
		c.notices = append(c.notices, fmt.Sprintf("The %s was not fuzzed, as even the plain one fails.", op))
		if s := append(t.symptoms(), symptom{name: broken.Rule.ID, Finding: *broken})[0]; !slices.ContainsFunc(c.findings, func(f *finding) bool { return f.saved.Cause == t.cause(s.name) }) {
			s.told.evidence = new(c.BrokenEvidence(op))
			s.Fix, s.told.cause, s.told.steps = s.told.evidence.Fix, s.told.evidence.Cause, s.told.evidence.Sequence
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
	c.Console.Status(elapsed, c.Duration, fmt.Sprintf("%d sent, %s, %d kept, %d found",
		requests, cmp.Or(state, fmt.Sprintf("%.0f/s", float64(requests)/elapsed.Seconds())), len(c.parents), len(c.findings)))
}

func (c *campaign) finish(report *check.Report) {
	for _, s := range c.senders {
		s.session.Close()
	}
	// On Windows the clock may not have moved yet, and JSON has no number for a division by zero.
	requests, elapsed := c.requests.Load(), max(time.Since(c.start), time.Nanosecond)
	report.Fuzz = &check.Fuzz{
		Requests: requests, Rate: float64(requests) / elapsed.Seconds(), Inputs: len(c.parents), NewInputs: c.newInputs,
		Restarts: c.restarts, Growth: append(c.growth, check.Growth{Requests: requests, Inputs: len(c.parents)}),
	}
	report.Fuzz.Unrepeated, report.Fuzz.LongestGap = c.unrepeated, c.longest
	if c.cover != nil {
		report.Fuzz.Pairs.Covered, report.Fuzz.Pairs.Of, report.Fuzz.Triples.Covered, report.Fuzz.Triples.Of = c.cover.Count()
	}
	for _, f := range c.findings {
		if f.Evidence.Cause = strings.TrimSpace(f.Evidence.Cause + f.rhythm()); f.root == nil {
			report.Findings = append(report.Findings, f.Finding)
		}
	}
	if c.unrepeatable > 0 {
		first := c.unrepeated[0]
		c.notices = append(c.notices, fmt.Sprintf("%s did not come again on a second try, which makes no finding. %s It got: %s. "+
			"The page has the exchanges, and `c2bspec load` measures errors that come by chance.", text.Count(c.unrepeatable, "failure"), first.Cause, first.Found))
	}
	for _, describe := range []func() (string, string){c.describeThrottle, c.describeOutages} {
		unproved, notice := describe()
		if report.Unproved = cmp.Or(report.Unproved, unproved); notice != "" {
			c.notices = append(c.notices, notice)
		}
	}
	if c.judged() == 0 && len(c.findings) == 0 {
		report.Unproved = cmp.Or(report.Unproved, "no input was judged")
	}
	report.Notices, report.Unproved = append(report.Notices, c.notices...), cmp.Or(report.Unproved, c.Unaccepted, c.unaudited, c.hungUp)
	if c.audit.Describe(report); report.Books != nil {
		report.Fuzz.BookingsSampled = report.Books.Checked
	}
}
