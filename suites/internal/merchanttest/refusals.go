package merchanttest

import (
	"maps"
	"net/http"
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
		p, op, f := d.payment, d.Request.Op, s.Audit.Refusal(d.Judgement, d.call == 0)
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
		(!ex.Answered() || ex.Response.Status >= http.StatusBadGateway) && s.wentDown()
}

// failControls does the same for the audit's own payments, unless a fault that refuses others may account for them.
func (t *T) failControls() {
	all, own := t.Audit.Refused()
	if own.Count == 0 || t.wentDown() || t.outages != nil || t.Broken(own.Judgement.Request.Op) != nil || all.Count > own.Count && t.Run().FirstBroken("*") != "" {
		return
	}
	t.Run().Record(*own.Finding.Rule, t.Audit.EvidenceOf(own))
	t.Run().Widen(own.Finding.Rule.ID, check.Scope{Cases: []string{check.CaseUnder(unasked, "a control")}})
}
