package merchanttest

import (
	"maps"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// This file is about valid callbacks that were refused while no check was looking.

// unasked is like anyPayment, for such a validation or repeat.
const unasked = "ledger/any: a reply that no check asked about"

// failRefusals makes a failure of each that a check has sent.
func (s *Session) failRefusals() {
	failed := slices.Collect(maps.Values(s.transIDs))
	for place, d := range s.log {
		p, op, f := d.payment, d.Request.Op, s.Audit.Refuses(d.Judgement, d.call == 0)
		if f == nil || s.Broken(op) != nil || s.isExcused(d) || slices.Contains(failed, p.Query.TransID) {
			continue
		}
		failure := &cause.Failure{
			Check: *f.Rule, Rule: *f.Rule, Symptom: cause.Symptom(op, f.Rule), Evidence: s.Evidence(*f, d.Exchange),
			Broad: true, Unclaimed: true, SentBy: []string{d.By.ID},
		}
		failed = append(failed, p.Query.TransID)
		if s.addFailure(p, place, failure); failure.Labels != nil && (op == c2b.Validation || p.Owed == audit.Once) {
			failure.Labels[0] = check.CaseUnder(unasked, s.caseOf(p))
		}
	}
}

// isExcused reports whether a refusal is a slow spell, which the latency group is there for, or may be part of a
// failure that is reported anyway.
func (s *Session) isExcused(d *Delivery) bool {
	ex := d.Exchange
	return ex.Failure == transport.Timeout && (s.Probe == nil || len(d.Rows()) > 0) ||
		ex.LooksDown() && s.wentDown()
}

// hasReason reports whether a refusal is that of a callback that never works, or of a service that a request takes down.
func (s *Session) hasReason(r audit.Refusal) bool {
	return s.Broken(r.Judgement.Request.Op) != nil || s.wentDown() && (r.Judgement.Exchange.LooksDown() || slices.Contains(s.downWith, r.Judgement.Exchange.Response.Status))
}

// failControls reports the refusal that traceLeftovers has left, or else one of a later control. After an outage a service
// may refuse for a while, and so may one that refuses plain payments in a check or in the load.
func (t *T) failControls() {
	later := t.Audit.TakeRefusals(func(audit.Refusal) bool { return true })
	hitsAny := func(f *cause.Failure) bool { return f.Check.Level == check.Must && f.HitsAny() }
	i := slices.IndexFunc(later, func(r audit.Refusal) bool {
		return r.Own && !t.hasReason(r) && !slices.ContainsFunc(cause.Refusing(t.explained, r), hitsAny)
	})
	if t.refusal == nil && i >= 0 && t.outages == nil && !t.loadFailed() {
		t.refusal = &later[i]
	}
	if r := t.refusal; r != nil {
		t.Run().Record(*r.Finding.Rule, t.Audit.EvidenceOf(*r))
		op := r.Judgement.Request.Op
		cases := []string{check.CaseUnder(unasked, "a control"), check.ReplyUnder(unasked, "a control's "+string(op))}
		if op == c2b.Confirmation && t.Audit.SeenBooking() && len(r.Entry.Rows) == 0 {
			cases = append(cases, check.ReplyUnder(unasked, unbooked))
		}
		t.Run().Widen(r.Finding.Rule.ID, check.Scope{Cases: cases})
	}
	t.refusal = nil
}

// loadFailed reports whether a latency check has failed, in a load that had errors or wrong replies.
func (t *T) loadFailed() bool {
	return t.Load != nil && t.Load.Load != nil && t.Load.Load.Errors+t.Load.Load.Invalid > 0 && t.FirstBroken("latency/*") != ""
}
