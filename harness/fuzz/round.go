package fuzz

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
)

// try sends one input outside a batch. It gives no trial for one that cannot be sent.
func (c *campaign) try(ctx context.Context, in corpusfile.Input) (*trial, error) {
	return c.sendAside(ctx, in, false)
}

func (c *campaign) sendAside(ctx context.Context, in corpusfile.Input, hasty bool) (*trial, error) {
	c.status("")
	t, err := c.senders[0].send(ctx, in, hasty)
	if t == nil {
		if errors.Is(err, errUnsendable) {
			err = nil
		}
		return nil, err
	}
	for _, one := range t.all() {
		one.kept().retry = true
	}
	c.noteRecent(t)
	return t, err
}

// noteRecent keeps some inputs for an outage, and tells each of their payments which came before it.
func (c *campaign) noteRecent(leads ...*trial) {
	const window, most = 16, 1024
	c.recent = append(c.recent, leads...)
	c.recent = slices.Delete(c.recent, 0, max(0, len(c.recent)-(batchPerWorker+2)*len(c.senders)))
	for _, lead := range leads {
		if len(c.line) > most { // the old one lives on for as long as its trials do
			c.line = slices.Clone(c.line[len(c.line)-window:])
		}
		for _, t := range lead.all() {
			t.before = slices.Clip(c.line[max(0, len(c.line)-window):])
			if t.kept().before = t.before; t.other {
				c.line = append(c.line, t.input)
			}
		}
		c.line = append(c.line, lead.input)
	}
}

func (c *campaign) round(ctx context.Context) error {
	c.markRound()
	jobs, planned := c.nextBatch()
	leads, err := c.sendBatch(ctx, jobs)
	if err != nil {
		return err
	}
	c.noteRecent(leads...)
	var trials []*trial
	for _, lead := range leads {
		if c.noteEarly(lead); c.Probe.HasBalances() && len(c.unweighed) < maxUnweighed {
			c.unweighed = append(c.unweighed, lead.input)
		}
		if trials = append(trials, lead.all()...); lead.Exchange.Answered() && lead.Gravest() == nil {
			c.answered.offer(c.draws, lead.input)
		}
	}
	if i := slices.IndexFunc(trials, (*trial).alarming); i >= 0 {
		op := trials[i].Request.Op
		if health, err := c.senders[0].down(ctx, op); err != nil {
			return err
		} else if health != nil {
			for _, t := range trials {
				if !t.Exchange.Delivered() {
					c.leads = append(c.leads, job{Input: t.input, row: t.row})
				}
			}
			return c.outage(ctx, op, health)
		}
	}
	for _, t := range trials {
		if c.countRequest(t); !t.isThrottled() {
			err = c.digest(ctx, t, planned)
		} else if planned && c.singledOut == "" {
			c.leads = append(c.leads, job{Input: t.input, row: t.row})
		}
		if err != nil {
			return c.survive(ctx, err)
		}
	}
	if err := c.backOff(ctx, leads); err != nil {
		return err
	}
	c.status("")
	if time.Since(c.progressSaved) > 5*time.Second {
		if err := c.saveProgress(); err != nil {
			return err
		}
	}
	if err = c.redeliver(ctx, false); err == nil {
		err = c.sweepBooks(ctx)
	}
	return c.survive(ctx, err)
}

var errWentDown = errors.New("the target went down while a failure was studied")

// survive forgives an error that came because the target went down, perhaps with its probe.
func (c *campaign) survive(ctx context.Context, err error) error {
	if !errors.Is(err, books.ErrProbe) && !errors.Is(err, errWentDown) {
		return err
	}
	op := c.mutator.Ops[0]
	if health, _ := c.senders[0].down(ctx, op); health != nil { // if that fails too, the first error stands
		return c.outage(ctx, op, health)
	} else if errors.Is(err, errWentDown) {
		return nil
	}
	return err
}

// sendBatch stops early if the target seems to be gone, stuck or over its limit, and puts back the inputs that are left.
// Histories in which other requests matter go one after another.
func (c *campaign) sendBatch(ctx context.Context, jobs []job) ([]*trial, error) {
	trials, senders := make([]*trial, len(jobs)), c.senders
	if slices.ContainsFunc(jobs, func(j job) bool { return j.History.NeedsOthers() && !j.among }) {
		senders = senders[:1]
	}
	var next atomic.Int64
	var stop atomic.Bool
	var workers errgroup.Group
	for _, s := range senders {
		workers.Go(func() error {
			for !stop.Load() && !c.overtime() {
				i := next.Add(1) - 1
				if i >= int64(len(jobs)) {
					break
				}
				t, err := s.send(ctx, jobs[i].Input, true)
				if errors.Is(err, errUnsendable) {
					continue
				} else if err != nil {
					return err
				}
				trials[i], t.row, t.kept().row = t, jobs[i].row, jobs[i].row
				for _, one := range t.all() {
					one.inOrder, one.kept().inOrder = len(senders) == 1, len(senders) == 1
				}
				if slices.ContainsFunc(t.all(), func(t *trial) bool { return !t.Exchange.Answered() || t.isThrottled() }) {
					stop.Store(true)
				}
			}
			return nil
		})
	}
	err := workers.Wait()
	c.leads = slices.Insert(c.leads, 0, jobs[min(int(next.Load()), len(jobs)):]...)
	return slices.DeleteFunc(trials, func(t *trial) bool { return t == nil }), err
}

func (c *campaign) digest(ctx context.Context, t *trial, planned bool) error {
	if t.row != nil {
		c.rows = append(c.rows, t.row)
	}
	if len(t.Findings) > 0 {
		if err := c.examine(ctx, t); err != nil || t.Gravest() != nil {
			return err
		}
	}
	if c.blind || c.overtime() || t.group != nil || t.other || t.row != nil {
		return nil
	}
	return c.keepIfNew(ctx, t, planned)
}
