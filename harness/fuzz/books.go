package fuzz

import (
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/sys"
)

const (
	// maxPending bounds the payments that wait for the books to settle.
	maxPending = 1000
	// probeShare is the most of a campaign's time that goes on the bookings of mutated inputs.
	probeShare = 0.25
)

// openBooks finds out whether bookings can be sampled: they cannot while even the plain payment's is wrong.
func (c *campaign) openBooks(ctx context.Context) error {
	if c.Probe == nil || !slices.Contains(c.mutator.Ops, c2b.Confirmation) {
		return nil
	}
	t, err := c.try(ctx, corpusfile.Input{Operation: string(c2b.Confirmation)})
	if t == nil || t.claim == nil {
		return err
	}
	before := len(t.Findings)
	if err := c.senders[0].audit(ctx, t, true); err != nil {
		return err
	}
	if c.sampling, c.sampled = len(t.Findings) == before, 1; c.sampling {
		return nil
	}
	if slices.Contains(c.Facts.Guessed, "short_code") {
		c.notices = append(c.notices, "Nothing was booked, so bookings were not sampled. Set short_code in the config, since ours was a guess.")
		return nil
	}
	return c.examine(ctx, t)
}

// sample notes a booking to look at later: every one of a planned input, and of the others as time allows.
func (c *campaign) sample(t *trial, planned bool) {
	if c.sampling && t.claim != nil && (planned || len(c.pending) < maxPending/2 && c.probeTime.Seconds() < probeShare*time.Since(c.start).Seconds()) {
		c.pending = append(c.pending, t)
	}
}

// auditPending looks at the bookings that have had time to settle, and waits for the oldest if there are too many.
func (c *campaign) auditPending(ctx context.Context, all bool) error {
	if len(c.pending) == 0 {
		return nil
	}
	if awaited := len(c.pending) - 1; all || awaited >= maxPending {
		if !all {
			awaited /= 2
		}
		if err := sys.Sleep(ctx, time.Until(c.pending[awaited].sent.Add(c.Probe.Settle()))); err != nil {
			return err
		}
	}
	var queries []books.Query
	start := time.Now()
	for _, t := range c.pending {
		if !all && start.Sub(t.sent) < c.Probe.Settle() {
			break
		}
		queries = append(queries, t.claim.Query)
	}
	settled, err := c.Probe.Now(ctx, queries)
	if err != nil {
		return err
	}
	due := slices.Clone(c.pending[:len(queries)])
	c.pending, c.sampled, c.probeTime = slices.Delete(c.pending, 0, len(due)), c.sampled+int64(len(due)), c.probeTime+time.Since(start)
	for _, t := range due {
		t.Findings = nil // they have been examined
		if t.judgeBooks(c.Oracle, settled); len(t.Findings) > 0 && c.worthTriage() {
			if err := c.examine(ctx, t); err != nil {
				return err
			}
		}
	}
	return nil
}

// worthTriage bounds the overtime that the last batch of bookings can cause.
func (c *campaign) worthTriage() bool { return time.Since(c.end) < 5*c.Probe.Settle()+time.Second }
