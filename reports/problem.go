package reports

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// problem is a failed check or a fuzzer's finding. Its evidence has the worst fault first. The examples of one fault
// keep their order, as a check puts its simplest first.
type problem struct {
	check.Result
	// Trigger and Curl are a finding's.
	Trigger, Curl string
	worst         stake
}

func newProblem(r *Report, result check.Result) problem {
	weigh := func(e check.Evidence) stake {
		worst := stakeOf(r.Target, result, e)
		for _, other := range result.Evidence {
			if s := stakeOf(r.Target, result, other); s.harm == worst.harm && other.Money == e.Money && other.Cause == e.Cause {
				worst.cents = max(worst.cents, s.cents)
			}
		}
		return worst
	}
	p := problem{Result: result, worst: weigh(check.Evidence{})}
	p.Evidence = slices.SortedStableFunc(slices.Values(result.Evidence), func(a, b check.Evidence) int { return worseFirst(weigh(a), weigh(b)) })
	if len(p.Evidence) > 0 {
		p.worst = weigh(p.Evidence[0])
	}
	return p
}

// problems gives everything that is wrong, the worst first.
func problems(r *Report) (all []problem) {
	for _, result := range r.Checks {
		if result.Broken() {
			all = append(all, newProblem(r, result))
		}
	}
	for _, f := range r.Findings {
		p := newProblem(r, check.Result{Check: f.Check, Status: f.Level.Broken(), Evidence: []check.Evidence{f.Evidence}, Again: f.Again})
		p.Trigger, p.Curl = f.Trigger, f.Curl
		all = append(all, p)
	}
	slices.SortStableFunc(all, func(a, b problem) int {
		return cmp.Or(slices.Index(check.Statuses, a.Status)-slices.Index(check.Statuses, b.Status), worseFirst(a.worst, b.worst))
	})
	return all
}

// fails reports whether the problem fails a run.
func (p problem) fails(r *Report) bool {
	return p.Status == check.Fail || p.Status == check.Warn && r.Strict
}

// failures gives the problems that fail the run, the worst first.
func failures(r *Report) []problem {
	return slices.DeleteFunc(problems(r), func(p problem) bool { return !p.fails(r) })
}

// Faults gives one piece of evidence for each cause, and for each kind of wrong money that no cause accounts for.
// The rest are more examples of the same.
func (p problem) Faults() (faults []check.Evidence) {
	for i, e := range p.Evidence {
		repeats := func(other check.Evidence) bool { return other.Cause == e.Cause }
		if e.Cause == "" {
			repeats = func(other check.Evidence) bool { return e.Money == "" || other.Money == e.Money }
		}
		explains := func(other check.Evidence) bool { return other.Cause != "" && e.Cause == "" && repeats(other) }
		if !slices.ContainsFunc(faults, repeats) && !slices.ContainsFunc(p.Evidence[i:], explains) {
			faults = append(faults, e)
		}
	}
	return faults
}

// Causes gives a line for each cause. Where experiments named none, what was found stands for it.
func (p problem) Causes() (lines []string) {
	for i, e := range p.Faults() {
		if i == 0 || e.Cause != "" {
			lines = append(lines, cmp.Or(e.Cause, strings.TrimPrefix(p.Trigger+": "+e.Found, ": ")))
		}
	}
	if lines == nil {
		return []string{p.Title}
	}
	return lines
}

// Fixes gives the advice for each cause, once. It is the check's own unless the evidence has better.
func (p problem) Fixes() (fixes []string) {
	for i, e := range p.Faults() {
		if fix := cmp.Or(e.Fix, p.Fix); (i == 0 || e.Cause != "") && !slices.Contains(fixes, fix) {
			fixes = append(fixes, fix)
		}
	}
	if fixes == nil {
		return []string{p.Fix}
	}
	return fixes
}

// Stake says why the problem ranks where it does, if that is for money or an outage.
func (p problem) Stake() string {
	switch {
	case p.worst.harm == serviceDown:
		return "service down"
	case p.worst.harm == stoppedBooking:
		return "stopped booking"
	case p.worst.harm != wrongMoney:
		return ""
	case len(p.Evidence) == 0 || p.Evidence[0].Money == "":
		return "confirmation refused"
	case p.Evidence[0].Cents <= 0:
		return ""
	}
	e := p.Evidence[0]
	words := fmt.Sprintf("KES %s %s", c2b.Amount(p.worst.cents), cmp.Or(moneyWords[e.Money], string(e.Money)))
	if p.worst.cents > e.Cents {
		return "up to " + words
	}
	return words
}

// steps gives a sequence in one line.
func steps(sequence []string) string { return strings.Join(sequence, " → ") }
