package merchanttest

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// claim is what a check has to learn from the audit.
type claim struct {
	// onBooks is set if it rests on the probe, and onCount if it sent what only the count can show booked.
	onBooks, onCount bool
	// last is when it last sent such a thing.
	last time.Time
}

func (t *T) claim() *claim {
	if t.claims[t.Check().ID] == nil {
		t.claims[t.Check().ID] = new(claim)
	}
	return t.claims[t.Check().ID]
}

// ExpectBooks makes wrong money for a delivery's payment this check's failure. What the payment is owed follows from
// what was sent. The detail, if any, tells it from the check's other payments.
func (t *T) ExpectBooks(d *Delivery, detail string) {
	if t.Probe == nil {
		t.Unverified("the booking; " + ProbeMissing)
		return
	}
	d.payment.claimed, d.payment.detail = true, detail
	t.claim().onBooks, t.claim().last = true, d.payment.First
}

// ExpectNotDoubled is ExpectBooks for that one kind of wrong money.
func (t *T) ExpectNotDoubled(d *Delivery, detail string) {
	t.ExpectBooks(d, detail)
	d.payment.only = check.Doubled
}

// ExpectBooked expects a confirmation to be acknowledged, and then to be in the books once.
func (t *T) ExpectBooked(d *Delivery) {
	if t.ExpectHandled(d) {
		t.ExpectBooks(d, "")
	}
}

// RestsOnBooks says that the check is about something that the audit reports under the check's own ID, whichever
// payment shows it.
func (t *T) RestsOnBooks() { t.claim().onBooks, t.claim().last = true, time.Now() }

// ExpectNoBlankRow is ExpectBooks for a confirmation that has no TransID to look up.
func (t *T) ExpectNoBlankRow(d *Delivery) {
	if t.ExpectBooks(d, ""); t.Probe != nil {
		t.claim().onCount, d.payment.only = true, check.Unpaid
	}
}

// BooksFinding gives what was wrong with a delivery's payment at the last look, or nil.
func (t *T) BooksFinding(d *Delivery) *oracle.Finding {
	if t.Probe == nil {
		return nil
	}
	if f := t.Audit.Judge(d.payment.Entry); f != nil {
		return &f.Finding
	}
	return nil
}

// Glance takes a quick look at the payments of some deliveries, for a search that SettleAgain follows.
func (t *T) Glance(deliveries []*Delivery) {
	var entries []*audit.Entry
	for _, d := range deliveries {
		if !slices.Contains(entries, d.payment.Entry) {
			entries = append(entries, d.payment.Entry)
		}
	}
	t.Must(t.Audit.Glance(t.Context(), entries...))
}

// SettleAgain audits what was sent since the audit, in a search for one kind of wrong money. It gives the evidence
// of any kind that the run has not seen.
func (t *T) SettleAgain(sought check.Money) (others []check.Evidence) {
	o, err := t.Audit.Settle(t.Context())
	t.Must(err)
	for _, f := range o.Findings {
		if f.Money != sought && !slices.ContainsFunc(t.outcome.Findings, func(seen audit.Finding) bool { return seen.Symptom() == f.Symptom() }) {
			others = append(others, t.Evidence(f.Finding, cause.Exchanges(t.paymentOf(f.Entry).judgements)...))
		}
	}
	return others
}

// conclude gives a check its part of the audit, which the first to ask makes.
func (t *T) conclude(c Check) {
	if t.outcome == nil {
		t.Must(t.settle(t.Context()))
		t.failRefusals()
		t.explain()
	}
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == c.ID && f.Root == nil })
	if i >= 0 && c.Simplify != nil && t.failures[i].Evidence.Cause == "" {
		for _, evidence := range c.Simplify(t, t.transIDs[t.failures[i]]) {
			t.Fail(evidence)
		}
	}
	t.report(t.Run(), func(f *cause.Failure) bool { return f.Check.ID == c.ID })
	if claim := t.claims[c.ID]; claim != nil && claim.onBooks {
		t.provePremise(claim)
	}
	if c.Later != nil {
		c.Later(t)
	}
}

// provePremise keeps a check from passing on a probe that could not have shown it wrong.
func (t *T) provePremise(c *claim) {
	switch doubt := t.Audit.CountDoubt(); {
	case t.Audit.Unseen() != "":
		t.Untested(t.Audit.Unseen())
	case !t.Works(c2b.Confirmation):
	case !t.Audit.SeenBooking(), t.outcome.Stopped && c.last.After(t.outcome.LastRight):
		t.BlockedBy(oracle.BookedOnce.ID)
	case !c.onCount:
	case t.surplus:
		t.BlockedBy(oracle.NoBlankRows.ID)
	case doubt == "":
	case t.Takes(c2b.Validation) && t.Check().ID != oracle.NoBlankRows.ID:
		t.Unverified("a row that has no TransID; " + doubt)
	default:
		t.Untested(doubt)
	}
}

// settle audits all that the checks have sent.
func (s *Session) settle(ctx context.Context) error {
	s.outcome = new(audit.Outcome)
	o, err := s.Audit.Settle(ctx)
	s.outcome = &o
	var control *cause.Failure
	fromTheStart := o.Closing != nil && s.Audit.OpeningFinding != nil && s.Audit.OpeningFinding.Symptom() == o.Closing.Symptom()
	if fromTheStart || o.Stopped && o.Closing != nil {
		control = s.failWith(*o.Closing)
		s.describeControl(control, fromTheStart)
	}
	for _, f := range o.Findings {
		if control != nil && f.Entry == o.Closing.Entry && f.Symptom() == control.Symptom {
			continue
		}
		failure := s.failWith(f)
		if control != nil && f.Entry != nil && failure.Symptom == control.Symptom && (fromTheStart || f.Entry.Last.After(o.LastRight)) {
			// When a merchant stops booking is a matter of timing.
			if failure.Control = control; !fromTheStart {
				failure.Labels = nil
			}
		}
	}
	return err
}

// describeControl makes the failure of the closing control the one that accounts for those like it.
func (s *Session) describeControl(control *cause.Failure, fromTheStart bool) {
	if !fromTheStart {
		control.Labels = []string{stopsBooking}
	}
	switch stop := s.outcome.Stop; {
	case fromTheStart:
		control.Control = control
	case stop.ByTime: // the clock has passed the merchant's, so experiments work again
		control.Case.Older, control.Evidence.Cause = true, ""
	case stop.Still != "":
		control.Control = control
		control.Check = oracle.Twins
	default:
		control.Control = control
		n, _ := slices.BinarySearchFunc(s.log, s.outcome.LastRight, func(d *Delivery, t time.Time) int { return d.at.Compare(t) })
		for n < len(s.log) && (s.log[n].payment.Owed != audit.Once || len(s.log[n].Rows()) > 0 || s.log[n].Request.Op != c2b.Confirmation) {
			n++
		}
		if n < len(s.log) {
			first := s.log[n].payment.Case
			first.Others = s.neighbours(s.log[n].payment, n)
			first.Others = first.Others[max(0, len(first.Others)-2):]
			control.Evidence.Sequence = append(s.space().Steps(first), "that is the first that was lost, and none was booked after it")
		}
	}
}

// failWith makes a failure of wrong money. It is the failure of the check that claimed the payment, or else of the
// rule that it breaks: no check has to ask for it to be reported.
func (s *Session) failWith(f audit.Finding) *cause.Failure {
	p := s.paymentOf(f.Entry)
	failure := &cause.Failure{
		Check: *f.Rule, Rule: *f.Rule, Symptom: f.Symptom(), Broad: true, Unclaimed: true, SentBy: []string{p.by.ID},
		Unrepeatable: f.Money == check.Misdated,
	}
	if p.claimed && f.OfAmount() && (p.only == "" || p.only == f.Money) && (p.by.Level == check.Must || f.Level != check.Must) {
		failure.Check, failure.Broad, failure.Unclaimed = p.by, p.broad, false
		if p.detail != "" {
			f.Found += " (" + p.detail + ")"
		}
		// The check's own advice is better, unless the money went wrong in a way that it is not about.
		if f.Fix = ""; f.Rule == &oracle.BookedToAccount && p.by.Group() == "wire" {
			f.Fix = f.Rule.Fix
		}
	} else {
		failure.Check.Level = f.Level
	}
	failure.Evidence = s.Evidence(f.Finding, cause.Exchanges(p.judgements)...)
	switch s.addFailure(p, s.placeOf(p), failure); {
	case f.Cases != nil:
		failure.Labels, failure.Share, failure.Ways = f.Cases, f.ByChance, f.Ways
	case failure.Labels == nil:
	case f.TooMany:
		failure.Labels = append(failure.Labels, anyPayment+" (too many effects)")
	case f.Money == check.Misbooked:
		failure.Labels[0] += " by under KES " + c2b.PowerAbove(f.AtStake).String()
	case f.Money == check.Misdated && !isFixed(p.Time) && (!p.Time.IsZero() || s.misdatesPlain()):
		failure.Labels = nil // whether the present is stored wrongly may depend on the hour
	}
	return failure
}

// paymentOf gives the record of an entry, and makes one up for the audit's own controls and its count.
func (s *Session) paymentOf(e *audit.Entry) *payment {
	if e == nil {
		return &payment{Entry: new(audit.Entry), Case: cause.Case{Payment: s.Facts.Payment("", time.Time{})}}
	}
	if p, ours := e.Sender.(*payment); ours {
		return p
	}
	sent, judgements := cause.SentAs(s.Target, e)
	return &payment{Entry: e, Case: sent, judgements: judgements}
}

// report hands some of the failures to the run.
func (s *Session) report(run *spec.Run, chosen func(*cause.Failure) bool) {
	s.failures = slices.DeleteFunc(s.failures, func(f *cause.Failure) bool {
		switch {
		case !chosen(f):
			return false
		case f.Root == nil:
			run.Record(f.Check, f.Evidence, f.SentBy...)
		case f.Root.Check.ID == f.Check.ID:
			run.Record(f.Root.Check, f.Root.Evidence, f.Root.SentBy...) // it has the cause, and so goes first
			run.Record(f.Check, f.Evidence)
		case !f.Unclaimed:
			run.PutDown(f.Check, f.Evidence, f.Root.Check.ID)
		}
		if run.Widen(cmp.Or(f.Root, f).Check.ID, s.scopeOf(f)); f.Root == nil {
			s.accountsFor[f.Check.ID] = append(s.accountsFor[f.Check.ID], f.Evidence.Money)
		}
		return true
	})
}

// Finish reports whatever no check has taken. A run that was cut short has its books audited if they can be.
func (s *Session) Finish(ctx context.Context, run *spec.Run) {
	if s.outcome == nil {
		run.Do(ctx, oracle.BookedOnce, func(t *spec.T) { (&T{T: t, Session: s}).conclude(Check{}) })
	}
	if s.outcome == nil && ctx.Err() == nil {
		_ = s.settle(ctx) // the probe may be down with the service, and the run has its reason to end already
	}
	s.report(run, func(*cause.Failure) bool { return true })
	if ctx.Err() == nil && (!s.leftDown || !s.Audit.Pending()) {
		run.Do(ctx, oracle.BookedOnce, func(t *spec.T) { (&T{T: t, Session: s}).lookBack() })
	}
	s.reportChanges(run, s.Audit.Changes())
}
