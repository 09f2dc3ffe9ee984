package fuzz

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// This file delivers old confirmations again, to find a merchant that forgets them.

const (
	// A payment waits for each distance: the nearest, twice that, and so on.
	nearest, distances = 16, 24
	// A history with a longer gap is not sent again.
	maxGap, maxGapTime = 100_000, 2 * time.Minute
)

// old is a plain payment that waits to be delivered again, after some number of others.
type old struct {
	*trial
	distance int64
}

// memory is the payments that wait, and those that were delivered again since the books were last settled.
type memory struct {
	waiting  []old
	repeated []*trial
	// remembered is the longest gap after which a repeat was right, of those before the first that was not.
	remembered, longest int64
}

func (c *campaign) plainInput() corpusfile.Input {
	return c.senders[0].inputOf(cause.SpaceOf(c.Target).Plain())
}

func (c *campaign) startMemory(ctx context.Context) error {
	for i := 0; i < distances && c.audit.SeenBooking() && slices.Contains(c.mutator.Ops, c2b.Confirmation); i++ {
		// No campaign gets that far, and its end takes the payment for the longest distance all the same.
		if distance := int64(nearest) << i; i < 2 || float64(distance) < 2*cmp.Or(c.Rate, maxRate)*c.Duration.Seconds() && (c.Requests == 0 || distance < 2*c.Requests) {
			if err := c.await(ctx, distance); err != nil {
				return err
			}
		}
	}
	return nil
}

// maxRate is more requests a second than any campaign sends.
const maxRate = 50_000

func (c *campaign) await(ctx context.Context, distance int64) error {
	t, err := c.sendAside(ctx, c.plainInput(), true)
	if t == nil {
		return err
	}
	if t.kept().retry, c.waiting = false, append(c.waiting, old{t, distance}); t.Handled() == nil || t.isThrottled() {
		return nil
	}
	if health, err := c.senders[0].down(ctx, t.Request.Op); health != nil || err != nil { // the next round sees to an outage
		return err
	}
	return c.survive(ctx, c.examine(ctx, t))
}

// redeliver repeats the confirmations that have waited for long enough, or at the end the oldest.
func (c *campaign) redeliver(ctx context.Context, end bool) error {
	all := c.waiting
	c.waiting = nil
	for i, o := range all {
		if gap := c.audit.Confirmed() - o.entry.Place; gap < o.distance && (!end || i > 1) {
			c.waiting = append(c.waiting, o)
			continue
		}
		t, err := c.senders[0].repeat(ctx, o.trial)
		if err == nil && t != nil {
			c.repeated, c.longest = append(c.repeated, t), max(c.longest, t.input.History.Gap)
			if !t.alarming() || t.Exchange.Answered() {
				err = c.examine(ctx, t)
			}
		}
		if err == nil && !end && o.distance >= 64*nearest {
			err = c.await(ctx, o.distance)
		}
		if err != nil {
			c.waiting = append(c.waiting, all[i+1:]...)
			return err
		}
	}
	slices.SortStableFunc(c.waiting, func(a, b old) int { return cmp.Compare(a.entry.Place, b.entry.Place) })
	return nil
}

// repeat delivers a payment's confirmation once more. It gives no trial for one that is not rightly booked.
func (s *sender) repeat(ctx context.Context, first *trial) (*trial, error) {
	e, before := first.entry, first.kept()
	if right, err := s.audit.Reopen(ctx, e); !right {
		return nil, err
	}
	t := &trial{number: s.requests.Load() + 1, entry: e, input: before.input.With(func(h *corpusfile.History) {
		h.Calls = append(h.Calls, c2b.Confirmation)
		h.Gap, h.Seconds = max(1, s.audit.Confirmed()-e.Place), int64(time.Since(e.Last).Seconds())
	})}
	err := s.pace(ctx)
	if s.session.Close(); err == nil { // so that no idle connection is found closed
		t.Judgement, err = s.exchangeInHistory(ctx, c2b.Confirmation, s.Request(before.Request.Message, dialect.Plain))
	}
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		return nil, err
	}
	t.exchanges, e.Sender = []*transport.Exchange{before.Exchange, t.Exchange}, t
	s.audit.Note(e, t.Judgement)
	if t.isThrottled() {
		t.Findings = nil
	}
	return t, nil
}

// playLong sends copies of a history that has a gap, and fills that with plain payments. It makes the gap half as long again,
// since it may have been only just enough.
func (s *sender) playLong(ctx context.Context, in corpusfile.Input) (*trial, error) {
	h, plain := in.History, s.inputOf(cause.SpaceOf(s.Target).Plain())
	wait := time.Duration(h.Seconds) * time.Second
	if h.Gap > maxGap || wait > maxGapTime {
		return nil, untested(fmt.Sprintf("it took %d payments and %s to show; run a campaign of that length", h.Gap, wait))
	}
	var firsts []*trial
	for n := range copies + h.Gap + h.Gap/2 {
		t, err := s.send(ctx, plain, true)
		if err != nil {
			return nil, err
		} else if n < copies {
			firsts = append(firsts, t)
		}
	}
	if err := sys.Sleep(ctx, time.Until(firsts[copies-1].entry.Last.Add(wait+wait/2+time.Second))); err != nil {
		return nil, err
	}
	var repeats []*trial
	for _, first := range firsts {
		booked, err := s.audit.AwaitBooked(ctx, first.entry)
		var t *trial
		if booked {
			t, err = s.repeat(ctx, first)
		}
		if t == nil {
			return nil, cmp.Or[error](err, untested("its first delivery was not seen rightly booked"))
		}
		repeats = append(repeats, t)
	}
	repeats[0].group = repeats
	return repeats[0], nil
}

func gapOf(t *trial) int64 { return cmp.Or(t.input.History, new(corpusfile.History)).Gap }

// noteRemembered takes in the repeats that the books have now shown right.
func (c *campaign) noteRemembered() {
	slices.SortFunc(c.repeated, func(a, b *trial) int { return cmp.Compare(gapOf(a), gapOf(b)) })
	for _, t := range c.repeated {
		if c.audit.Findings(t.entry) != nil {
			break
		}
		c.remembered = max(c.remembered, gapOf(t))
	}
	c.repeated = nil
}

// recordForgetting makes a finding of a repeat that goes wrong only after a gap.
func (c *campaign) recordForgetting(t *trial, s symptom) (*finding, error) {
	s.told.cause = fmt.Sprintf("A repeat goes wrong after %s and %d s; at once it does not.", text.Count(int(gapOf(t)), "other payment"), t.input.History.Seconds)
	if c.remembered > 0 && c.remembered < gapOf(t) {
		s.told.cause = strings.Replace(s.told.cause, "at once", fmt.Sprintf("after %d", c.remembered), 1)
	}
	s.told.after = c.soFar(t.number)
	s.Fix = "A cache that expires or fills up forgets, and so does a look-up among the latest rows. " + oracle.CreditOnce
	return c.record(t, s, t.number)
}
