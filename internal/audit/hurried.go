package audit

import (
	"context"
	"slices"
	"time"
)

// A repeat is hurried if it does not wait for the booking. Behind a queue, how many of those come first differs from run
// to run, and so may what they do to a balance. This file keeps them apart, so that all else has to add up exactly.

// apart is the state of that.
type apart struct {
	// on is set while a waived balance may depend on such repeats, and hurried while they are being sent.
	on, hurried bool
	// rested is when the books were last waited for.
	rested time.Time
}

// KeepsApart reports whether a repeat has either to be announced to BeginPayment, or to wait for the booking.
func (a *Audit) KeepsApart() bool { return a.items != nil && a.items.apart.on }

// BeginPayment says whether the next payment may get a hurried repeat. If the last was otherwise, it reads the sums at rest.
func (a *Audit) BeginPayment(ctx context.Context, hurried bool) error {
	it := a.items
	if !a.KeepsApart() || it.apart.hurried == hurried {
		return nil
	}
	if it.apart.hurried = hurried; it.latest == nil {
		return nil
	}
	sent := slices.DeleteFunc(slices.Clone(a.pending), func(e *Entry) bool { return e.Last.Before(it.apart.rested) })
	if err := a.awaitSettled(ctx, sent, nil); err != nil {
		return err
	}
	it.step, it.apart.rested = it.latest, time.Now()
	return a.endLastStep(ctx)
}

// keepApartFor ends that unless a repeat is among the kinds that leave a balance wrong, or may be.
func (a *Audit) keepApartFor(found []kind) {
	if a.items != nil && !slices.ContainsFunc(found, func(k kind) bool { return k.basic || k.calls > 1 }) {
		a.items.apart.on = false
	}
}
