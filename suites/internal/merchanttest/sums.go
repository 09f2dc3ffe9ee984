package merchanttest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file keeps a waiver of the count or of the balances from covering a payment that leaves them wrong by chance.

// sumsUntold is why a run that cannot rule that out has no verdict.
const sumsUntold = "a waiver lets a balance or the count be wrong, and the run could not tell whether it covers every such payment: " +
	"the service books through a queue, and another fault keeps it from doing the same twice. Fix one of the two"

// sentAs gives the case of any entry, with the calls that were made for it in the end.
func (s *Session) sentAs(e *audit.Entry) cause.Case {
	p := s.paymentOf(e)
	c := p.Case
	if len(p.judgements) < len(c.Calls) {
		c.Altered = nil
	}
	c.Calls = nil
	for _, j := range p.judgements {
		if !slices.Contains(p.forgeries, j) {
			c.Calls = append(c.Calls, j.Request.Op)
		}
	}
	return c
}

// gauge is something that is read over many payments: the count, the balances, or the number of wrong times.
type gauge struct {
	rule  *check.Check
	money check.Money
	// byChance is the case of a payment that leaves it wrong for no cause of its own, and wrong ends a sentence on one.
	byChance, wrong string
	inCents         bool
}

var (
	theCount    = gauge{&oracle.NoBlankRows, check.Unpaid, straysByChance, "adds a row that no TransID finds", false}
	theBalances = gauge{&oracle.Balance, check.Unbalanced, audit.Unexplained, "leaves a balance wrong", true}
)

// describe words how wrong it is.
func (g gauge) describe(n int) string {
	if g.inCents {
		return fmt.Sprintf("KES %s off", c2b.Amount(n))
	}
	return text.Count(n, "row") + " too many"
}

func (t *T) failureOf(s gauge) *cause.Failure {
	if i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Rule.ID == s.rule.ID }); i >= 0 {
		return t.failures[i]
	}
	return nil
}

// repeatable gives the run's payments that can be sent again, with or without those that are drawn by chance.
func (t *T) repeatable(drawnToo bool) (cases []cause.Case) {
	for _, d := range t.log {
		if p := d.payment; d.call == 0 && !p.unrepeatable && !p.tookDown && (drawnToo || t.caseOf(p) != "") {
			cases = append(cases, p.Case)
		}
	}
	return cases
}

// narrowChance puts triggers and their rates in the place of a gauge's case of chance, if they account for all of it. Some
// differences are known to leave it wrong already. It gives the guilty suspects that have none of those triggers.
func (t *T) narrowChance(bench *cause.Bench, s gauge, known []string, guilty, wavering []suspect, measure cause.Measure) ([]suspect, error) {
	f, usual := t.failureOf(s), 1
	if s.inCents {
		usual = int(t.space().Plain().Amount)
	}
	found, err := bench.FindSometimes(t.repeatable(false), func(batch []cause.Case) (int, error) {
		defer t.Audit.OneStep(t.Context())()
		return measure(batch)
	}, usual)
	if found.CutShort {
		t.unproved = cmp.Or(t.unproved, "now and then a payment "+s.wrong+", and the service is too slow for the run to find which do. So no waiver can cover that")
	}
	f.Rates, t.sometimes[s] = map[string]check.Share{s.byChance: found.Plain}, found
	// Chance can make one trigger look steady in one run and not in the next, so both kinds are named alike.
	list := func(triggers map[string]check.Share) (named []string) {
		for _, name := range slices.Sorted(maps.Keys(triggers)) {
			label, rate := check.CaseUnder(sampled, name+": it "+s.wrong), triggers[name]
			f.Labels, f.Rates[label], named = append(f.Labels, label), rate, append(named, fmt.Sprintf("%s (about %d of %d)", name, rate.Failed, rate.Of))
		}
		return named
	}
	list(found.Steady)
	named := list(found.Triggers)
	if err != nil || named == nil {
		return guilty, err
	}
	hit := func(one suspect) bool { return slices.ContainsFunc(one.cases, found.MayHit) }
	guilty = slices.DeleteFunc(guilty, hit)
	others := slices.DeleteFunc(found.Others(t.repeatable(true), known), found.MayHit)
	left := found.Plain.Failed + len(slices.DeleteFunc(wavering, hit))
	if left == 0 && others != nil {
		left, err = measure(others)
	}
	if left == 0 && f.Labels[0] == s.byChance {
		f.Evidence.Cause = ""
	}
	f.Evidence.Cause = strings.TrimSpace(fmt.Sprintf("%s Now and then, this %s: %s.", f.Evidence.Cause, s.wrong, strings.Join(named[:min(len(named), mostNamed)], "; ")))
	if left == 0 && !t.Audit.Queues() { // behind a queue, one payment cannot be told from those that have a trigger
		f.Labels = slices.DeleteFunc(f.Labels, func(label string) bool { return label == s.byChance })
		delete(f.Rates, s.byChance)
	}
	return guilty, err
}

// traceOneOffs holds each payment that has left a sum wrong to doing the same again.
func (t *T) traceOneOffs(bench *cause.Bench) error {
	if !t.Audit.Itemises() || !t.SumsWaived && !t.namelessFail || t.outcome.Stopped || bench.Last.Stopped {
		return nil
	}
	odd, err := bench.Resend(t.Context(), t.failureOf(theBalances) != nil)
	for _, o := range odd {
		if o.First.Rows != o.Again.Rows {
			t.blameOneOff(o, theCount)
		} else {
			t.blameOneOff(o, theBalances)
		}
	}
	return err
}

// blameOneOff makes an item a new case of a sum's failure, unless a known cause accounts for it.
func (t *T) blameOneOff(o cause.Odd, s gauge) {
	f, alone := t.failureOf(s), t.Audit.Stepwise()
	switch {
	case f != nil && (slices.Contains(f.Labels, s.byChance) || o.Timed && slices.Contains(f.Labels, audit.Raced)):
		return
	case f != nil && o.Hurried && s == theBalances && slices.Contains(f.Labels, audit.Early):
		return
	case f != nil && (alone && o.Timed || !alone && o.Hurried) && o.First.IsPartOf(o.Again): // such repeats may each be taken for the first
		return
	case alone && slices.ContainsFunc(o.Entries, func(e *audit.Entry) bool { return t.sometimes[s].MayHit(t.sentAs(e)) }):
		return
	case o.Nameless && t.namelessFail && (alone || f != nil && o.First.Rows > o.Again.Rows):
		// A unique index takes one row with no TransID, and never another. So a waiver lists what comes only once.
		if once := (audit.Excess{Rows: o.First.Rows - o.Again.Rows, Cents: o.First.Cents - o.Again.Cents}); !alone {
			f.Labels = append(f.Labels, check.CaseUnder(sampled, "only the first time: "+describeExcess(once)))
		}
		return
	case o.RowsDiffer && !alone && t.SumsWaived:
		t.unproved = cmp.Or(t.unproved, sumsUntold)
		return
	case o.RowsDiffer:
		return
	case f == nil:
		f = t.failWith(audit.Finding{Count: 1, Finding: oracle.Finding{
			Rule: s.rule, Level: check.Must, Money: s.money, Expected: "the count and the balances to move as the rows do", Found: describeExcess(o.First),
		}})
	}
	subject := "The run's payments"
	if alone {
		subject = "The payment " + o.Entries[0].TransID
	}
	said := fmt.Sprintf("%s left %s; sent again, %s.", subject, describeExcess(o.First), describeExcess(o.Again))
	f.Labels, f.Evidence.Cause, f.Root = append(f.Labels, s.byChance), strings.TrimSpace(f.Evidence.Cause+" "+said), nil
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
