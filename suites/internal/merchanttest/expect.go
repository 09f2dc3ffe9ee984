package merchanttest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// formatRules are the MUSTs of the reply group.
var formatRules = []*check.Check{&oracle.WellFormed, &oracle.NothingElse, &oracle.Schema}

// Expect fails the check with a finding about a delivery, unless that is nil, and reports whether all is well.
// It also holds the reply to its format; but a defect that the ordinary replies have too is the reply group's.
func (t *T) Expect(d *Delivery, f *oracle.Finding) bool {
	for _, rule := range formatRules {
		if defect := d.Find(rule); defect != nil && t.HoldsFormat(d.Request.Op) && !t.IsOrdinary(d.Request.Op, rule) {
			f = new(*defect) // whatever else is wrong follows from this
			f.Fix = strings.TrimSpace(t.Check().Fix + " " + rule.Fix)
			break
		}
	}
	if f != nil {
		t.FailAt(d, *f)
	}
	return f == nil
}

// HoldsFormat reports whether the reply to a callback MUST keep its format.
func (t *T) HoldsFormat(op c2b.Operation) bool {
	return op == c2b.Validation || !t.Dialect.Traits().Has(dialect.ConfirmationCode)
}

// ExpectHandled expects a 2xx that is no Fault.
func (t *T) ExpectHandled(d *Delivery) bool { return t.Expect(d, d.Handled()) }

// ExpectAccepted expects ResultCode 0.
func (t *T) ExpectAccepted(d *Delivery) bool { return t.Expect(d, d.Accepted()) }

// ExpectRejected expects a ResultCode that cancels a payment which has the given cause.
func (t *T) ExpectRejected(d *Delivery, cause c2b.ResultCode) bool {
	return t.Expect(d, d.Rejected(cause))
}

// ExpectNo fails the check if the oracle found a rule broken in any of the deliveries.
func (t *T) ExpectNo(rule *check.Check, deliveries ...*Delivery) {
	for _, d := range deliveries {
		if f := d.Find(rule); f != nil {
			t.FailAt(d, *f)
		}
	}
}

// ExpectAnswer fails the check unless a condition on the reply holds.
func (t *T) ExpectAnswer(d *Delivery, expected string, holds bool) {
	var f *oracle.Finding
	if !holds {
		f = &oracle.Finding{Expected: expected, Found: d.Summary()}
	}
	t.Expect(d, f)
}

// FailAt fails the check with a finding about a delivery. One of the oracle's MUSTs may turn out to be another
// check's fault too, so that waits for the audit.
func (t *T) FailAt(d *Delivery, f oracle.Finding) {
	evidence := t.Evidence(f, d.Exchange)
	if f.Rule == nil || f.Rule.Level != check.Must {
		t.Fail(evidence)
		return
	}
	t.claim()
	failure := &cause.Failure{
		Check: t.Check(), Rule: *f.Rule, Symptom: cause.Symptom(d.Request.Op, f.Rule), Evidence: evidence, Broad: t.broad,
		Costly: d.Exchange.Failure == transport.Timeout,
	}
	failure.Unrepeatable = !slices.ContainsFunc(cause.Observe(t.Target, d.Judgement, len(d.payment.Damages) > 0), func(seen *oracle.Finding) bool {
		return cause.Symptom(d.Request.Op, seen.Rule) == failure.Symptom
	})
	place, _ := slices.BinarySearchFunc(t.log, d.at, func(other *Delivery, at time.Time) int { return other.at.Compare(at) })
	t.addFailure(d.payment, place, failure)
}

// addFailure takes a failure of a payment, which showed after so many deliveries of the run.
func (s *Session) addFailure(p *payment, place int, f *cause.Failure) {
	f.Case, f.Neighbours, s.transIDs[f] = p.Case, s.neighbours(p, place), p.Query.TransID
	f.Unrepeatable, f.Costly, f.Hurried = f.Unrepeatable || p.unrepeatable, f.Costly || p.tookDown, p.hurried
	if f.Evidence.Money != "" && len(f.Case.Damages) > 1 {
		f.Case.Damages = f.Case.Damages[len(f.Case.Damages)-1:] // each kind of wrong money stands for itself
	}
	if sent := s.caseOf(p); sent != "" {
		f.Labels = []string{fmt.Sprintf("%s (%s)", sent, whatWentWrong(f))}
	}
	s.failures = append(s.failures, f)
}

// IsOrdinary reports whether the ordinary replies to a callback break a rule too.
func (t *T) IsOrdinary(op c2b.Operation, rule *check.Check) bool {
	return slices.ContainsFunc(t.Ordinary(), func(d *Delivery) bool { return d.Request.Op == op && d.Find(rule) != nil })
}

// Ordinary gives the plain payment's deliveries, and a rejection for each cause. They are made once.
func (t *T) Ordinary() []*Delivery {
	return slices.Clone(Shared(t, "ordinary", func() (all []*Delivery) {
		for _, op := range t.Operations() {
			all = append(all, &Delivery{Judgement: t.Plain[op], payment: t.payments[t.PlainPayment.TransID], By: t.Check()})
		}
		if !t.Takes(c2b.Validation) || t.Plain[c2b.Validation].Handled() != nil {
			return all
		}
		spoilers := []Change{t.UnknownAccount}
		for _, rejection := range Rejections {
			spoilers = append(spoilers, rejection.Spoilers(t.Facts)...)
		}
		for _, spoil := range spoilers {
			all = append(all, t.Deliver(t.NewPayment(spoil), c2b.Validation, dialect.Plain))
		}
		return all
	}))
}

// OrdinaryOf gives the ordinary deliveries of one callback.
func (t *T) OrdinaryOf(op c2b.Operation) []*Delivery {
	return slices.DeleteFunc(t.Ordinary(), func(d *Delivery) bool { return d.Request.Op != op })
}
