package audit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Stop says that a merchant booked plain payments at first, and no longer does.
type Stop struct {
	// Still names a change with which a payment is booked all the same, or is empty.
	Still string
	// ByTime is set if that is a later TransTime than any before. Every later payment is then given one.
	ByTime bool

	found time.Time
}

// stoppedBooking tells a merchant that has stopped booking from one that lost a control by chance.
func (a *Audit) stoppedBooking(ctx context.Context, closing *Entry) (*Stop, error) {
	if closing == nil || !closing.missing() || !a.openingShowed {
		return nil, nil
	}
	const few, many = 3, 12
	if all, err := a.losesAll(ctx, few); err != nil || !all {
		return nil, err
	}
	stop, err := a.findWhatIsStillBooked(ctx)
	if err != nil || slices.Contains(check.CasesOf(&a.totals, check.Lost), noneBooked) {
		return stop, err
	}
	all, err := a.losesAll(ctx, many)
	if all && !stop.ByTime {
		check.NoteCases(&a.totals, check.Lost, noneBooked)
	}
	return stop, err
}

// noneBooked keeps a waiver for a loss by chance from covering a stop, whenever in a run that comes.
var noneBooked = check.CaseUnder(check.SentLast, "the merchant stops booking")

// losesAll reports whether none of n more plain payments is booked.
func (a *Audit) losesAll(ctx context.Context, n int) (bool, error) {
	// A merchant that takes payments of one second for duplicates has not stopped.
	a.Clock.Pass(a.Clock.Next())
	var controls []*Entry
	for range n {
		control, err := a.sendControl(ctx)
		if controls = append(controls, control); err != nil {
			return false, err
		}
	}
	err := a.awaitAny(ctx, controls)
	return err == nil && !slices.ContainsFunc(controls, func(e *Entry) bool { return !e.missing() }), err
}

// awaitAny gives some payments the settle time to show.
func (a *Audit) awaitAny(ctx context.Context, entries []*Entry) error {
	if _, err := a.await(ctx, entries[len(entries)-1], a.settle); err != nil {
		return err
	}
	return a.Look(ctx, entries...)
}

// findWhatIsStillBooked changes, one at a time, the values that all plain payments have in common.
func (a *Audit) findWhatIsStillBooked(ctx context.Context) (*Stop, error) {
	latest, _ := time.ParseInLocation(c2b.TimeLayout, strconv.FormatInt(a.latest.Load(), 10), c2b.Nairobi) // it was a TransTime
	later := a.Clock.Next().Add(time.Second)
	if latest.After(later) {
		later = latest.Add(time.Second)
	}
	var err error
	found := time.Now()
	changes := []struct {
		name   string
		change func(*c2b.Payment)
	}{
		{"an amount that was not paid before", func(p *c2b.Payment) { p.Amount += 1_00 + c2b.Amount(a.random.IntN(99_00)) }},
		{"names that were not used before", func(p *c2b.Payment) { p.Names = c2b.Names("Imara", "Nafula", "Kiptoo") }},
		{"a TransID that starts in another way", func(p *c2b.Payment) { p.TransID, err = a.IDs.EndingLike(p.TransID) }},
		{"a later TransTime than any before", func(p *c2b.Payment) { p.Time = later }},
	}
	var entries []*Entry
	for _, c := range changes {
		e, failed := a.sendChanged(ctx, c.change)
		if entries = append(entries, e); cmp.Or(err, failed) != nil {
			return nil, cmp.Or(err, failed)
		}
	}
	if err := a.awaitAny(ctx, entries); err != nil {
		return nil, err
	}
	booked := func(e *Entry) bool { return len(e.Rows) > 0 }
	i := slices.IndexFunc(entries, booked)
	if i < 0 || slices.ContainsFunc(entries[i+1:], booked) { // with several, it may just have started again
		return new(Stop), nil
	}
	stop := &Stop{Still: changes[i].name, ByTime: i == len(changes)-1, found: found}
	if stop.ByTime {
		a.Clock.Pass(later)
	}
	return stop, nil
}

// describe puts the stop into the finding of the closing control.
func (s *Stop) describe(f *Finding, lost int) {
	f.Found = fmt.Sprintf("the merchant has stopped booking: it booked a plain payment at first, and has since acknowledged and lost %s",
		text.Count(lost, "payment"))
	f.Fix = "Look in your logs at the time of the last booking: a worker died, a table or a disk is full, or a connection was lost. " +
		"Never acknowledge a payment that you could not store."
	if f.Cause = "The merchant booked at first, and then stopped."; s.Still != "" {
		f.Cause, f.Fix = "A plain payment is now lost; one with "+s.Still+" is booked.", oracle.Twins.Fix
	}
}

// isLikePlain reports whether a payment that is booked shows that the merchant had not yet stopped.
func (a *Audit) isLikePlain(e *Entry, stop *Stop) bool {
	if stop.ByTime {
		return e.Last.Before(stop.found)
	}
	return e == a.Opening
}
