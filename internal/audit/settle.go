package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// Outcome is what the books showed once they had settled.
type Outcome struct {
	// Findings are in the order in which the payments were sent. What only the count shows comes last.
	Findings []Finding
	// Alike are those of the audit's own experiments that went wrong like one of the Findings.
	Alike []Finding
	// Closing is the finding of the closing control, if that went wrong. It is among the Findings too.
	Closing *Finding
	// Stopped is set if the merchant booked at first, and no longer does. Stop then says more.
	Stopped bool
	Stop    *Stop
	// LastRight is when the last payment that is rightly booked was sent. If only plain payments are lost, it is the
	// last of those.
	LastRight time.Time
}

// Gravest gives the Findings, with that of a stop first.
func (o Outcome) Gravest() []Finding {
	if !o.Stopped || o.Closing == nil {
		return o.Findings
	}
	return append([]Finding{*o.Closing}, slices.DeleteFunc(slices.Clone(o.Findings), func(f Finding) bool { return f.Entry == o.Closing.Entry })...)
}

// Settle sends a control, waits for the books, and holds them to every entry so far, which it then closes.
// Nothing else may be sent meanwhile.
func (a *Audit) Settle(ctx context.Context) (Outcome, error) { return a.settleAll(ctx, settling{}) }

// SettlePlainly is Settle with no search for what has moved a balance.
func (a *Audit) SettlePlainly(ctx context.Context) (Outcome, error) {
	return a.settleAll(ctx, settling{plainly: true})
}

// Close is Settle for the end of a campaign: it also looks again at a sample of the entries that are closed.
func (a *Audit) Close(ctx context.Context) (Outcome, error) {
	return a.settleAll(ctx, settling{looksBack: true})
}

// LookBack is Close with no search, and with no control if nothing has been sent since the last one.
func (a *Audit) LookBack(ctx context.Context) ([]Finding, error) {
	atRest := !a.Pending()
	o, err := a.settleAll(ctx, settling{looksBack: true, plainly: true, atRest: atRest})
	for i := 0; atRest && i < len(o.Findings); i++ {
		if f := &o.Findings[i]; !f.Changed {
			f.Cause, f.Fix = "The books were right at the last look, and have changed since, though no payment was confirmed.", LookForLateChanges
		}
	}
	return append(o.Findings, a.Changes()...), err
}

// settling is how an audit differs from that of Settle.
type settling struct{ looksBack, plainly, atRest bool }

func (a *Audit) settleAll(ctx context.Context, how settling) (o Outcome, err error) {
	if a.Probe == nil {
		return o, nil
	}
	var closing *Entry
	if a.endSkim(); !how.atRest {
		closing, o.Stop, err = a.awaitClosing(ctx)
		o.Stopped = o.Stop != nil
	}
	if err == nil {
		err = a.recheckOpening(ctx)
	}
	if err == nil && how.looksBack {
		err = a.lookAtSome(ctx)
	}
	if err == nil {
		err = a.takeCount(ctx)
	}
	if err != nil {
		return Outcome{}, err
	}
	o.Findings = a.closeAll(&o)
	o.findClosing(closing)
	leftOut := a.reserve
	if a.reserve = (reserve{}); o.Findings == nil {
		if o.Findings, err = a.recall(ctx, leftOut); err != nil {
			return Outcome{}, err
		}
	}
	ofEntries, strayRows := len(o.Findings), a.count.spare > 0
	f, err := a.reconcileCount()
	if f != nil {
		a.tally(f)
		o.Findings, strayRows, a.past.strays = append(o.Findings, *f), true, true
	}
	if err == nil {
		err = a.reconcileBalances(ctx, &o, strayRows, how)
	}
	if !a.options.KeepsChanges {
		o.Findings = slices.Insert(o.Findings, ofEntries, a.Changes()...)
	}
	return o, err
}

// awaitClosing sends the closing control, and looks at the pending entries once they have settled.
func (a *Audit) awaitClosing(ctx context.Context) (closing *Entry, stop *Stop, err error) {
	closing, err = a.closingControl(ctx)
	if a.unprovedClosing = ""; errors.Is(err, errNoControl) {
		a.unprovedClosing, err = err.Error(), nil
	}
	if err == nil {
		err = a.awaitSettled(ctx, a.pending, closing)
	}
	if err == nil {
		stop, err = a.stoppedBooking(ctx, closing)
	}
	return closing, stop, err
}

// closeAll judges every pending entry for good, and gives the findings in the order in which they were sent.
func (a *Audit) closeAll(o *Outcome) (findings []Finding) {
	for _, e := range a.pending {
		if e.Owed == Once && e.First.After(o.LastRight) && a.Judge(e) == nil && (o.Stop == nil || o.Stop.Still == "" || a.isLikePlain(e, o.Stop)) {
			o.LastRight = e.First
		}
		findings = append(findings, a.close(e)...)
	}
	a.pending, a.offered, a.restarted = nil, 0, time.Time{}
	slices.SortStableFunc(findings, func(a, b Finding) int { return a.Entry.First.Compare(b.Entry.First) })
	return findings
}

func (o *Outcome) findClosing(closing *Entry) {
	i := slices.IndexFunc(o.Findings, func(f Finding) bool { return f.Entry == closing && f.OfAmount() })
	if i < 0 {
		return
	}
	if o.Stopped {
		lost := 0
		for _, f := range o.Findings {
			if f.Money == check.Lost && f.Entry.First.After(o.LastRight) {
				lost++
			}
		}
		o.Stop.describe(&o.Findings[i], lost)
	}
	o.Closing = new(o.Findings[i])
}

// awaitSettled looks at some entries once the settle time has passed since the last of them, which is when a second
// booking would have shown too. A queue may be behind, because we filled it. So while a booking is missing it waits
// again, for as long as each wait brings another or its patience lasts, and then looks at all once more.
func (a *Audit) awaitSettled(ctx context.Context, entries []*Entry, control *Entry) error {
	var last time.Time
	for _, e := range entries {
		if e.Last.After(last) {
			last = e.Last
		}
	}
	lookAfter := func(d time.Duration, entries []*Entry) (missing []*Entry, err error) {
		if err = sys.Sleep(ctx, d); err == nil {
			err = a.Look(ctx, entries...)
		}
		if err == nil {
			err = a.noteFading(ctx, entries)
		}
		return slices.DeleteFunc(slices.Clone(entries), func(e *Entry) bool { return !e.missing() && !a.awaitsEffects(e) }), err
	}
	missing, err := lookAfter(time.Until(last.Add(a.settle)), entries)
	behind := false
	for moved := time.Now(); err == nil && len(missing) > 0; {
		before := len(missing)
		if missing, err = lookAfter(a.settle, missing); len(missing) < before {
			behind, moved = true, time.Now()
		} else if time.Since(moved) > max(a.patience(control, behind), a.firstPatience()) {
			a.lostForGood = true
			break
		}
	}
	if a.queued = a.queued || behind; err == nil && behind {
		_, err = lookAfter(a.settle, entries)
	}
	if err != nil {
		return err
	}
	return a.awaitLateEffects(ctx, entries)
}

// patience is how long a queue may bring none of the missing bookings. One that keeps no order may be busy with
// repeats meanwhile, though the control has shown.
func (a *Audit) patience(control *Entry, behind bool) time.Duration {
	switch {
	case !a.openingShowed:
		return 0
	case behind || control != nil && control.missing():
		return a.grace()
	case a.queued:
		return 3 * a.settle
	}
	return 0
}

// firstPatience is the least wait before the first booking is called lost. Some kinds of payment may take a slower
// path than the control.
func (a *Audit) firstPatience() time.Duration {
	if a.lostForGood || !a.openingShowed {
		return 0
	}
	return 2*time.Second - a.settle
}

// CheckLosses looks again at some payments that were called lost. It gives an error if one is booked by now, since the
// books were then judged before they had settled.
func (a *Audit) CheckLosses(ctx context.Context, findings []Finding) error {
	var lost []*Entry
	for _, f := range findings {
		if f.Money == check.Lost && f.Entry != nil && len(lost) < 50 {
			lost = append(lost, new(*f.Entry))
		}
	}
	if len(lost) == 0 || a.Look(ctx, lost...) != nil { // the probe may have gone down since
		return nil
	}
	for _, e := range lost {
		if a.Judge(e) == nil {
			return fmt.Errorf("%s was booked late, up to %s after it was acknowledged, so the books were judged too early. Set ledger.settle above your worst delay",
				e.TransID, time.Since(e.Last).Round(time.Second))
		}
	}
	return nil
}

// Look reads what the books hold for some entries now, and leaves them in the journal.
func (a *Audit) Look(ctx context.Context, entries ...*Entry) error {
	if err := a.look(ctx, a.Probe.Skim, entries); err != nil || !a.Probe.Skims(len(entries)) {
		return err
	}
	return a.lookAtWrong(ctx, entries)
}

// lookAtWrong makes sure of what a skim has shown to be wrong.
func (a *Audit) lookAtWrong(ctx context.Context, entries []*Entry) error {
	return a.look(ctx, a.Probe.LookUp, slices.DeleteFunc(slices.Clone(entries), func(e *Entry) bool { return a.Findings(e) == nil }))
}

func (a *Audit) look(ctx context.Context, lookUp func(context.Context, ...books.Query) ([]books.Found, error), entries []*Entry) error {
	rows, err := lookUp(ctx, queriesOf(entries)...)
	if err == nil {
		a.take(entries, rows)
	}
	return err
}

func queriesOf(entries []*Entry) []books.Query {
	queries := make([]books.Query, len(entries))
	for i, e := range entries {
		queries[i] = e.Query
		queries[i].Unpaid = e.Unpaid || e.forbidsEffects()
	}
	return queries
}

func (a *Audit) take(entries []*Entry, rows []books.Found) {
	for i, e := range entries {
		e.Rows, e.effects, a.seenBooking = rows[i].Rows, rows[i].Effects, a.seenBooking || len(rows[i].Rows) > 0
		a.learnEffects(e)
		if len(e.Rows) > 0 && e.Rows[0].HasAccount && e.payment.account == a.Facts.UnknownAccount() && a.Facts.Customer(e.Rows[0].Account) == "" {
			a.tellsApart = true
		}
	}
}

// close judges an entry for good, and counts it.
func (a *Audit) close(e *Entry) []Finding {
	if e.closed = true; e.Owed == Once {
		a.totals.Payments++
	}
	if e.missing() && a.Unseen() != "" {
		return nil
	}
	a.remember(e)
	a.countUnacknowledged(e)
	a.credit(e, true)
	return a.check(e)
}

// check takes an entry that has been looked up into the count and the totals.
func (a *Audit) check(e *Entry) []Finding {
	if e.Owed == Once {
		a.totals.Checked++
	}
	a.count.add(e, a.Judge(e) == nil)
	findings := a.Findings(e)
	for i := range findings {
		a.tally(&findings[i])
	}
	return findings
}

func (a *Audit) forgetUnseen(e *Entry) {
	if e.Owed == Once {
		a.totals.Payments++
	}
	a.countUnacknowledged(e)
	a.count.addUnseen(e)
	a.credit(e, false)
}

func (a *Audit) countUnacknowledged(e *Entry) {
	if e.Owed == AtMostOnce && len(e.Rows) == 0 && !e.unusual {
		a.totals.Unacknowledged++
	}
}

func (a *Audit) tally(f *Finding) {
	sum := a.totals.Wrong[f.Money]
	a.totals.Wrong[f.Money] = check.Sum{Count: sum.Count + f.Count, Cents: sum.Cents + int64(min(f.AtStake, c2b.MaxAmount*1000))}
	if a.noteDegree(f); f.Level == check.Must {
		check.Witness(&a.totals, *f.Rule, func() check.Evidence { return a.Evidence(f.Finding) })
	}
}

// Glance looks at entries as soon as a control that follows them is booked, and leaves them in the journal. That is
// quick, and good for a search; it may be wrong about a queue that keeps no order.
func (a *Audit) Glance(ctx context.Context, entries ...*Entry) error {
	if a.Probe == nil {
		return nil
	}
	control, err := a.sendControl(ctx)
	if err == nil && control != nil && control.Owed == Once && a.openingShowed {
		patience := a.settle
		if !a.queued { // then it is more likely lost than late
			patience = min(patience, 50*time.Millisecond)
		}
		_, err = a.await(ctx, control, patience)
	}
	if err != nil {
		return err
	}
	return a.Look(ctx, entries...)
}

// Verify is Glance with all the waiting of Settle.
func (a *Audit) Verify(ctx context.Context, entries ...*Entry) error {
	if a.Probe == nil {
		return nil
	}
	control, err := a.sendControl(ctx)
	if err != nil {
		return err
	}
	if control != nil {
		entries = append(slices.Clip(entries), control)
	}
	return a.awaitSettled(ctx, entries, control)
}

// AwaitSettled is Verify with no control, for a caller that counts the rows meanwhile.
func (a *Audit) AwaitSettled(ctx context.Context, entries ...*Entry) error {
	return a.awaitSettled(ctx, entries, nil)
}
