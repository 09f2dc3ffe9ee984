package audit

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/check"
)

// maxPast bounds the closed entries that an audit remembers. A new one takes the place of one drawn by chance.
const maxPast = 10_000

// How long the probe gets for a second look: at the end, and when a sum is wrong.
const lastLookTime, searchTime = 2 * time.Second, 10 * time.Second

// The words for a booking that has changed since it was judged.
const (
	WasRight           = "; it was right when it was first looked up"
	LookForLateChanges = "Look for what deletes, rolls back or books again after the reply: a clean-up job, a capped table, a row number that wraps, or a queue that delivers twice."
)

// past is what an audit remembers of the entries that it has closed, since a booking may be deleted or made again later.
type past struct {
	entries []*Entry
	// orders has the balances of some that were paid, which only the last look reads again.
	orders map[string]*balance
	// findings has one for each way in which entries have gone wrong since, until a caller takes them.
	findings []Finding
	// changes counts the entries whose rows were found changed.
	changes int
	// partial is set once a second look has had to leave some out.
	partial bool
	// strays is set once the count has been wrong for no change here. Looking again at each Settle would only cost time.
	strays bool
}

func (a *Audit) remember(e *Entry) {
	if e == a.Opening {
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

// rememberOrders ends the watch on the orders so far.
func (a *Audit) rememberOrders(paid []string) {
	if a.past.orders == nil {
		a.past.orders = map[string]*balance{}
	}
	for _, order := range paid {
		if len(a.past.orders) < min(max(a.lookUpsIn(lastLookTime), fewestAgain), maxWatched) {
			a.past.orders[order] = a.balances.accounts[order]
		}
	}
	clear(a.balances.accounts)
}

// lookAtSome looks again at a sample of the past.
func (a *Audit) lookAtSome(ctx context.Context) error {
	if a.HoldsBalances() {
		maps.Copy(a.balances.accounts, a.past.orders)
		clear(a.past.orders)
	}
	entries, patience := a.past.entries, lastLookTime
	a.random.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	if !a.Probe.CanCount() || a.Probe.HasEffects() { // nothing else would show such a change
		patience = searchTime
	}
	return a.lookAgain(ctx, entries, patience)
}

// lookAtNewest looks in the past for what has made a sum wrong.
func (a *Audit) lookAtNewest(ctx context.Context) error {
	slices.SortFunc(a.past.entries, func(a, b *Entry) int { return b.Last.Compare(a.Last) })
	return a.lookAgain(ctx, a.past.entries, searchTime)
}

// lookAtSuspense looks in the past for money that has been moved on to a customer.
func (a *Audit) lookAtSuspense(ctx context.Context) error {
	return a.lookAgain(ctx, slices.DeleteFunc(slices.Clone(a.past.entries), func(e *Entry) bool { return len(e.Rows) == 0 || !a.maybeInSuspense(e) }), searchTime)
}

// mostFollowed bounds the looks in the past for one sum, since rows may go on changing.
const mostFollowed = 20

// following reads how far a sum is off. While it is, it looks for closed entries whose rows have changed and taken it along.
func following[N ~int64](ctx context.Context, a *Audit, read func() (N, error), look func(context.Context) error) (N, error) {
	for round := 0; ; round++ {
		changes := a.past.changes
		off, err := read()
		if off != 0 && err == nil && round < mostFollowed {
			err = look(ctx)
		}
		if err != nil || a.past.changes == changes {
			return off, err
		}
	}
}

const fewestAgain = 50

// lookAgain judges afresh as many of the first of some closed entries as the probe can give in some time.
func (a *Audit) lookAgain(ctx context.Context, closed []*Entry, patience time.Duration) error {
	entries := closed[:min(max(a.lookUpsIn(patience), fewestAgain), len(closed))]
	if len(entries) == 0 {
		return nil
	}
	a.past.partial = a.past.partial || len(entries) < len(closed)
	now := make([]*Entry, len(entries))
	for i, e := range entries {
		now[i] = new(*e)
	}
	if err := a.Look(ctx, now...); err != nil {
		return err
	}
	_, err := a.learnLateEffects(ctx)
	for i := 0; i < len(entries) && err == nil; i++ {
		a.judgeAgain(entries[i], now[i])
	}
	return err
}

// judgeAgain takes a later look at a closed entry into it, into the count and into the balances, and notes what has
// gone wrong since.
func (a *Audit) judgeAgain(e, now *Entry) {
	moved := !slices.Equal(e.Rows, now.Rows)
	if !moved && now.effects <= e.effects { // an outbox may be emptied as it is sent
		return
	}
	before, rows := a.Findings(e), e.Rows
	if moved && len(rows) > 0 && a.maybeInSuspense(e) {
		e.spareEffects += e.effects
	}
	if e.missing() && len(now.Rows) > 0 {
		a.notice("A payment that was called lost was booked later. If your service may take that long, raise ledger.settle.")
	}
	if e.Rows, e.effects = now.Rows, max(now.effects, e.effects); moved {
		a.past.changes++
		a.carry(e, e.Rows, rows, a.Judge(e) == nil)
	}
	for _, f := range a.Findings(e) {
		tooFew := f.Rule == &oracle.Effects && !f.TooMany
		if !tooFew && !slices.ContainsFunc(before, func(was Finding) bool { return was.Symptom() == f.Symptom() }) {
			a.noteChange(f)
		} else {
			a.noteDegree(&f) // it may have grown worse
		}
	}
}

// noteChange counts wrong money in a closed entry.
func (a *Audit) noteChange(f Finding) {
	if a.tally(&f); f.Money == check.Lost {
		a.count.plain--
	}
	if i := slices.IndexFunc(a.past.findings, func(seen Finding) bool { return seen.Symptom() == f.Symptom() }); i >= 0 {
		a.past.findings[i].Count++
		return
	}
	if f.Money == check.Lost {
		f.Found = "no booking"
	}
	f.Entry, f.Changed, f.Found, f.Fix = nil, true, f.Found+WasRight, LookForLateChanges
	a.past.findings = append(a.past.findings, f)
}

// Changes gives the wrong money in closed entries that it has not given before.
func (a *Audit) Changes() (findings []Finding) {
	findings, a.past.findings = a.past.findings, nil
	return findings
}

// recheckOpening makes sure that what was booked is still there. If a restart has emptied the books, they can
// say nothing of what came before it.
func (a *Audit) recheckOpening(ctx context.Context) error {
	e := a.Opening
	if !a.openingShowed || a.OpeningFinding != nil && a.OpeningFinding.Money == check.Lost {
		return nil
	}
	now := new(*e)
	if err := a.Look(ctx, now); err != nil {
		return err
	}
	gone := len(now.Rows) == 0
	if e.closed && (!gone || a.restarted.IsZero()) {
		now.effects = e.effects
		a.judgeAgain(e, now)
	} else {
		e.Rows, e.effects = now.Rows, now.effects
	}
	if !gone {
		return nil
	}
	a.OpeningFinding = a.Judge(e)
	a.count.unusable("the books lost rows during the run")
	if a.balances.doubt = a.count.doubt; !a.restarted.IsZero() {
		a.forgetBeforeRestart()
	}
	return nil
}

func (a *Audit) forgetBeforeRestart() {
	a.past.entries = nil
	a.unproved = "a restart emptied the merchant's books, so the payments before it could not be checked; test on books that are kept on disk"
	a.pending = slices.DeleteFunc(a.pending, func(e *Entry) bool {
		gone := e.First.Before(a.restarted) && len(e.Rows) == 0
		if gone {
			a.forgetUnseen(e)
		}
		return gone
	})
	// The next restart is told by a booking that came after this one.
	if i := slices.IndexFunc(a.pending, func(e *Entry) bool { return e.Owed == Once && a.Judge(e) == nil }); i >= 0 {
		a.Opening, a.OpeningFinding = a.pending[i], nil
	}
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
	a.carry(e, nil, e.Rows, true)
	a.totals.Payments, a.totals.Checked, a.count.plain = a.totals.Payments-1, a.totals.Checked-1, a.count.plain-1
	e.closed, a.pending = false, append(a.pending, e)
	return true, nil
}

// carry takes a change in the rows of a closed entry over to the count and the balances. They need not have followed
// one that is not sound, which is a failure by itself.
func (a *Audit) carry(e *Entry, now, before []books.Booking, sound bool) {
	change, grown := *e, int64(len(now)-len(before))
	change.Rows = slices.Clone(now)
	for _, row := range before {
		row.Amount = -row.Amount
		change.Rows = append(change.Rows, row)
	}
	if sound {
		a.credit(&change, true)
		a.count.seen += grown
		return
	}
	a.count.seen, a.count.unseenOptional = a.count.seen+min(grown, 0), a.count.unseenOptional+max(grown, -grown)
	for _, accounts := range []map[string]*balance{a.balances.accounts, a.past.orders} {
		for name, b := range accounts {
			var by balance
			a.creditTo(map[string]*balance{name: &by}, &change, true)
			b.least, b.most = b.least+min(by.least, 0), b.most+max(by.most, 0)
		}
	}
}
