package fuzz

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// try sends one input outside a batch. It gives no trial for one that cannot be sent.
func (c *campaign) try(ctx context.Context, in corpusfile.Input) (*trial, error) {
	c.status("")
	t, err := c.senders[0].send(ctx, in)
	if errors.Is(err, errUnsendable) {
		return nil, nil
	}
	if t != nil {
		t.entry.Sender.(*trial).retry = true
		c.noteRecent(t)
	}
	return t, err
}

func (c *campaign) noteRecent(trials ...*trial) {
	c.recent = append(c.recent, trials...)
	c.recent = slices.Delete(c.recent, 0, max(0, len(c.recent)-(batchPerWorker+2)*len(c.senders)))
}

func (c *campaign) round(ctx context.Context) error {
	inputs, planned := c.nextBatch()
	trials, err := c.sendBatch(ctx, inputs)
	if err != nil {
		return err
	}
	c.noteRecent(trials...)
	if i := slices.IndexFunc(trials, (*trial).alarming); i >= 0 {
		op := trials[i].Request.Op
		if health, err := c.senders[0].down(ctx, op); err != nil {
			return err
		} else if health != nil {
			for _, t := range trials {
				if !t.Exchange.Delivered() {
					c.leads = append(c.leads, t.input)
				}
			}
			return c.outage(ctx, op, health)
		}
	}
	for _, t := range trials {
		if t.Exchange.Response.Status == http.StatusTooManyRequests {
			c.throttled++
			if planned {
				c.leads = append(c.leads, t.input)
			}
		} else if err := c.digest(ctx, t, planned); err != nil {
			return c.survive(ctx, err)
		}
	}
	if slices.ContainsFunc(trials, func(t *trial) bool { return t.Exchange.Response.Status == http.StatusTooManyRequests }) {
		if err := sys.Sleep(ctx, throttlePause); err != nil {
			return err
		}
	}
	c.status("")
	if time.Since(c.progressSaved) > 5*time.Second {
		if err := c.saveProgress(); err != nil {
			return err
		}
	}
	return c.survive(ctx, c.sweepBooks(ctx))
}

// survive forgives a probe that failed because it went down with the target.
func (c *campaign) survive(ctx context.Context, err error) error {
	if !errors.Is(err, books.ErrProbe) {
		return err
	}
	op := c.mutator.Ops[0]
	if health, _ := c.senders[0].down(ctx, op); health != nil { // if that fails too, the first error stands
		return c.outage(ctx, op, health)
	}
	return err
}

// sendBatch stops early if the target seems to be gone, stuck or over its limit, and puts back the inputs that are left.
func (c *campaign) sendBatch(ctx context.Context, inputs []corpusfile.Input) ([]*trial, error) {
	trials := make([]*trial, len(inputs))
	var next atomic.Int64
	var stop atomic.Bool
	var workers errgroup.Group
	for _, s := range c.senders {
		workers.Go(func() (err error) {
			for !stop.Load() && !c.overtime() {
				i := next.Add(1) - 1
				if i >= int64(len(inputs)) {
					break
				}
				if trials[i], err = s.send(ctx, inputs[i]); err != nil && !errors.Is(err, errUnsendable) {
					return err
				} else if err == nil && (!trials[i].Exchange.Answered() || trials[i].Exchange.Response.Status == http.StatusTooManyRequests) {
					stop.Store(true)
				}
			}
			return nil
		})
	}
	err := workers.Wait()
	c.leads = slices.Insert(c.leads, 0, inputs[min(int(next.Load()), len(inputs)):]...)
	return slices.DeleteFunc(trials, func(t *trial) bool { return t == nil }), err
}

func (c *campaign) digest(ctx context.Context, t *trial, planned bool) error {
	c.judged++
	if len(t.Findings) > 0 {
		if err := c.examine(ctx, t); err != nil || t.Gravest() != nil {
			return err
		}
	}
	if c.blind || c.overtime() {
		return nil
	}
	return c.keepIfNew(ctx, t, planned)
}

// throttlePause lets a rate limit recover.
const throttlePause = 250 * time.Millisecond
