package audit

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/check"
)

// maxPast bounds the closed entries that a campaign remembers. A new one takes the place of one drawn by chance.
const maxPast = 10_000

// How long the probe gets for a second look: at the end of a campaign, and when the count is wrong.
const lastLookTime, searchTime = 2 * time.Second, 10 * time.Second

// past is what an audit remembers of entries that were right when it closed them, since a booking may be deleted
// or made again later.
type past struct {
	entries []*Entry
	// sweeps is set for a run that closes entries as it goes, and while another looks back. A wrong sum is then looked for among them.
	sweeps bool
	// changes counts those whose rows were found changed.
	changes int
	// partial is set once a second look has had to leave some out.
	partial bool
}

func (a *Audit) remember(e *Entry) {
	if !a.past.sweeps && !a.options.LookBack || e == a.Opening {
		return
	}
	kept := *e
	kept.Sender = nil
	if len(a.past.entries) < maxPast {
		a.past.entries = append(a.past.entries, &kept)
	} else {
		a.past.entries[a.random.IntN(maxPast)], a.past.partial = &kept, true
	}
}

// LookBack looks again at the payments that were right when they were judged, or at as many as the probe can give soon.
// If the books have been right so far, and no other audit has confirmed a payment, the count and the balances must not have moved.
func (a *Audit) LookBack(ctx context.Context, alone bool) ([]Finding, error) {
	if len(a.past.entries) == 0 {
		return nil, nil
	}
	a.past.sweeps = true
	defer func() { a.past.sweeps = false }()
	var opening Outcome
	changed, err := a.lookAtSome(ctx)
	if err == nil {
		err = a.recheckOpening(ctx, &opening)
	}
	if changed = append(changed, opening.Findings...); err != nil || !alone || a.Pending() || len(a.totals.Wrong) > 0 {
		return changed, err
	}
	for _, search := range []func(context.Context) ([]Finding, error){a.takeCount, a.followBalances} {
		if changed, err = search(ctx); err != nil || changed != nil {
			return changed, err
		}
	}
	f, err := a.reconcileCount()
	if f == nil && err == nil && a.HoldsBalances() {
		var wrong imbalance
		if wrong, err = a.weigh(ctx); wrong.accounts > 0 {
			f = a.unbalanced(wrong)
		}
	}
	if f == nil || err != nil {
		return nil, err
	}
	a.tally(f)
	f.Cause, f.Fix = "The books were right when the checks were judged, and have changed since, though no payment was confirmed.", LookForLateChanges
	return []Finding{*f}, nil
}

// lookAtSome looks again at a sample of the past.
func (a *Audit) lookAtSome(ctx context.Context) ([]Finding, error) {
	entries := a.past.entries
	a.random.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	n := a.affordable(lastLookTime)
	if !a.Probe.CanCount() { // nothing else would show a change
		n = a.affordable(searchTime)
		a.past.partial = a.past.partial || n < len(entries)
	}
	return a.lookAgain(ctx, n)
}

// followBalances looks in the past for rows that have taken a balance with them, as when money is moved on from suspense.
// It goes on while it finds any, since more may move meanwhile.
func (a *Audit) followBalances(ctx context.Context) (changed []Finding, err error) {
	const mostRounds = 20
	if !a.past.sweeps || !a.HoldsBalances() || a.balances.explained {
		return nil, nil
	}
	names := slices.Sorted(maps.Keys(a.balances.accounts))
	for round, seen := 0, -1; round < mostRounds && seen < a.past.changes; round++ {
		now, err := a.readBalances(ctx, names)
		if err != nil || a.compare(names, now).accounts == 0 {
			return changed, err
		}
		seen = a.past.changes
		more, err := a.lookAtNewest(ctx)
		if changed = append(changed, more...); err != nil {
			return changed, err
		}
	}
	return changed, nil
}

// lookAtNewest looks in the past for what has made a sum wrong.
func (a *Audit) lookAtNewest(ctx context.Context) ([]Finding, error) {
	slices.SortFunc(a.past.entries, func(a, b *Entry) int { return b.Last.Compare(a.Last) })
	n := a.affordable(searchTime)
	a.past.partial = a.past.partial || n < len(a.past.entries)
	return a.lookAgain(ctx, n)
}

func (a *Audit) affordable(d time.Duration) int {
	return min(max(a.lookUpsIn(d), 50), len(a.past.entries))
}

// lookAgain judges the first n entries of the past afresh, and gives one finding for each way in which they have
// gone wrong. It carries any change in their rows over to the count and the balances.
func (a *Audit) lookAgain(ctx context.Context, n int) (findings []Finding, err error) {
	entries := a.past.entries[:n]
	before := make([][]books.Booking, n)
	for i, e := range entries {
		before[i] = e.Rows
	}
	if err := a.skimAndLook(ctx, entries); err != nil {
		return nil, err
	}
	for i, e := range entries {
		if slices.Equal(before[i], e.Rows) {
			continue
		}
		a.carry(e, e.Rows, before[i])
		a.past.changes++
		f := a.Judge(e)
		if f == nil {
			continue
		}
		a.tally(f)
		if entries[i] = nil; f.Money == check.Lost {
			a.count.plain--
		}
		if j := slices.IndexFunc(findings, func(seen Finding) bool { return seen.Symptom() == f.Symptom() }); j >= 0 {
			findings[j].Count++
			continue
		}
		f.Entry, f.Found = nil, f.Found+WasRight
		f.Fix = LookForLateChanges
		findings = append(findings, *f)
	}
	a.past.entries = slices.DeleteFunc(a.past.entries, func(e *Entry) bool { return e == nil })
	return findings, nil
}

// Reopen lets a payment be delivered again, however long ago it was judged, and reports whether it can be. One that
// is not rightly booked cannot, since another delivery would hide that.
func (a *Audit) Reopen(ctx context.Context, e *Entry) (bool, error) {
	now := *e
	if err := a.Look(ctx, &now); err != nil || e.Owed != Once || a.Findings(&now) != nil || len(now.Rows) == 0 {
		return false, err
	}
	if !e.closed {
		return true, nil
	}
	if !slices.Equal(now.Rows, e.Rows) {
		return false, nil
	}
	a.past.entries = slices.DeleteFunc(a.past.entries, func(kept *Entry) bool { return kept.TransID == e.TransID })
	a.carry(e, nil, e.Rows)
	a.totals.Payments, a.totals.Checked, a.count.plain = a.totals.Payments-1, a.totals.Checked-1, a.count.plain-1
	e.closed, a.pending = false, append(a.pending, e)
	return true, nil
}

// carry takes a change in the rows of a closed entry over to the count and the balances.
func (a *Audit) carry(e *Entry, now, before []books.Booking) {
	change := *e
	change.Rows = slices.Clone(now)
	for _, row := range before {
		row.Amount = -row.Amount
		change.Rows = append(change.Rows, row)
	}
	a.credit(&change, true)
	a.count.seen += int64(len(now) - len(before))
}

// The words for a booking that has changed since it was judged.
const (
	WasRight           = "; it was right when it was first looked up"
	LookForLateChanges = "Look for what deletes, rolls back or books again after the reply: a clean-up job, a capped table, a row number that wraps, or a queue that delivers twice."
)
