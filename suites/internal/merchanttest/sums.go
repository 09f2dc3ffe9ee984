package merchanttest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file keeps a waiver of the count or of the balances from covering a payment that leaves them wrong just once.

// sumsUntold is the notice of a run that cannot rule that out.
const sumsUntold = "Your service books through a queue, and does not go wrong in the same way twice. So the waiver for a wrong balance or for stray rows " +
	"covers every such payment, unless it goes wrong again when it is sent alone."

// sentAs gives the case of any entry, and reports whether that is all that was sent.
func (s *Session) sentAs(e *audit.Entry) (cause.Case, bool) {
	p := s.paymentOf(e)
	return p.WithoutForgeries(p.forgeries), len(p.judgements) == len(p.Calls) && !p.tookDown
}

func (t *T) failureOf(rule *check.Check) *cause.Failure {
	if i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Rule.ID == rule.ID }); i >= 0 {
		return t.failures[i]
	}
	return nil
}

// traceOneOffs holds each payment that has left a sum wrong to doing the same again.
func (t *T) traceOneOffs(bench *cause.Bench) error {
	if !t.Audit.Itemises() || t.outcome.Stopped || bench.Last.Stopped {
		return nil
	}
	odd, all, err := bench.Resend(t.Context(), t.failureOf(&oracle.Balance) != nil, t.sentAs)
	for _, o := range odd {
		if o.First.Rows != o.Again.Rows {
			all = t.blameOneOff(o, &oracle.NoBlankRows, check.Unpaid, straysByChance) && all
		} else {
			all = t.blameOneOff(o, &oracle.Balance, check.Unbalanced, audit.Unexplained) && all
		}
	}
	if !all {
		t.Notice(sumsUntold)
	}
	return err
}

// blameOneOff adds a label to the failure of a rule, unless a known cause could account for an item. It reports whether
// that leaves the item told apart from all other payments.
func (t *T) blameOneOff(o cause.Odd, rule *check.Check, money check.Money, label string) (told bool) {
	f, alone := t.failureOf(rule), t.Audit.Stepwise()
	switch {
	case f != nil && slices.Contains(f.Labels, label):
		return true
	case f != nil && o.Timed && slices.Contains(f.Labels, audit.Raced), o.Nameless && t.namelessFail && (alone || o.First.Rows > o.Again.Rows):
		return alone
	case f == nil:
		f = t.failWith(audit.Finding{Count: 1, Finding: oracle.Finding{
			Rule: rule, Level: check.Must, Money: money, Expected: "the count and the balances to move as the rows do", Found: describeExcess(o.First),
		}})
	}
	subject := "The run's payments"
	if alone {
		subject = "The payment " + o.Entries[0].TransID
	}
	said := fmt.Sprintf("%s left %s; sent again, %s.", subject, describeExcess(o.First), describeExcess(o.Again))
	f.Labels, f.Evidence.Cause, f.Root = append(f.Labels, label), strings.TrimSpace(f.Evidence.Cause+" "+said), nil
	return true
}

func describeExcess(x audit.Excess) string {
	var parts []string
	if x.Rows != 0 {
		parts = append(parts, text.Count(max(x.Rows, -x.Rows), "row")+map[bool]string{true: " too many", false: " too few"}[x.Rows > 0])
	}
	switch {
	case x.Cents > 0:
		parts = append(parts, fmt.Sprintf("a balance KES %s too high", x.Cents))
	case x.Cents < 0:
		parts = append(parts, fmt.Sprintf("a balance KES %s too low", -x.Cents))
	case x.Unbalanced:
		parts = append(parts, "money in the wrong balance")
	case parts == nil:
		return "nothing wrong"
	}
	return strings.Join(parts, " and ")
}
