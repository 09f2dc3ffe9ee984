package merchanttest

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file traces wrong times. The experiments on other failures leave them out, since their trigger may be the present hour.

var theTimes = gauge{&oracle.TransTime, check.Misdated, check.CaseUnder(sampled, "now and then a time is wrong"), "is stored with a wrong time", false}

// traceTimes finds out whether times are stored wrongly only part of the time. Other cases then fail in each run.
func (t *T) traceTimes(bench *cause.Bench) error {
	const mostTried, few, many = 6, 10, 40
	failures := slices.DeleteFunc(slices.Clone(t.failures), func(f *cause.Failure) bool { return f.Rule.ID != theTimes.rule.ID })
	if len(failures) == 0 || t.outcome.Stopped {
		return nil
	}
	count := func(batch []cause.Case) (int, error) { return bench.Count(t.Context(), batch, failures[0].Symptom) }
	// A time that a check names is the likeliest to be wrong every time.
	ranked := slices.Concat(slices.DeleteFunc(slices.Clone(failures), func(f *cause.Failure) bool { return !isFixed(f.Case.Time) }), failures)
	for _, f := range ranked[:min(len(ranked), mostTried)] {
		c := []cause.Case{f.Case.InTurn()}
		wrong, err := count(slices.Repeat(c, few))
		if wrong == few && err == nil {
			wrong, err = count(slices.Repeat(c, many))
		}
		if err != nil {
			return err
		} else if wrong == many {
			return t.compareTimes(bench, failures[0])
		}
	}
	var hit []suspect
	for _, f := range failures {
		f.Labels, hit = nil, append(hit, suspect{cases: []cause.Case{f.Case}})
	}
	failures[0].Labels = []string{theTimes.byChance}
	_, err := t.narrowChance(bench, theTimes, nil, nil, hit, count)
	return err
}

// compareTimes sends a plain payment with each TransTime that was stored wrongly. If that one is right, or is wrong by
// another length of time, the trigger is no time.
func (t *T) compareTimes(bench *cause.Bench, f *cause.Failure) error {
	wrong := slices.DeleteFunc(slices.Clone(t.outcome.Findings), func(f audit.Finding) bool { return f.Money != check.Misdated })
	var cases []cause.Case
	for _, one := range wrong {
		if c := t.space().Plain(); !slices.ContainsFunc(cases, func(known cause.Case) bool { return known.Time.Equal(one.Entry.Paid()) }) {
			c.Time = one.Entry.Paid()
			cases = append(cases, c)
		}
	}
	plain, err := bench.PlayAll(t.Context(), cases)
	if err == nil {
		_, err = bench.Lab(t.Context())(nil) // it audits what was sent
	}
	if err != nil {
		return err
	}
	const ownTime, otherPart = "time", "another part"
	farthest := map[string]int{}
	for _, one := range wrong {
		part := ownTime
		if i := slices.IndexFunc(plain, func(e *audit.Entry) bool { return e.Paid().Equal(one.Entry.Paid()) }); i >= 0 && t.isMisdatedOtherwise(one, plain[i]) {
			part = otherPart
		}
		farthest[part] = max(farthest[part], one.Far)
	}
	for _, part := range slices.Sorted(maps.Keys(farthest)) {
		f.Ways = append(f.Ways, part+" ("+[]string{"seconds", "under a day", "over a day"}[farthest[part]]+" off)")
	}
	if _, found := farthest[otherPart]; found {
		f.Labels = append(f.Labels, check.CaseUnder(compared, "a time is wrong, and a plain payment's of the same time is not wrong in that way"))
	}
	return nil
}

// isMisdatedOtherwise reports whether a wrong time is unlike that of a later payment with the same TransTime.
func (t *T) isMisdatedOtherwise(wrong audit.Finding, later *audit.Entry) bool {
	var off time.Duration
	for _, f := range t.Audit.Findings(later) {
		if f.Money == check.Misdated {
			off = f.Off
		}
	}
	// A merchant that stores the time of arrival is off by so much more.
	slack := time.Since(wrong.Entry.First) + time.Minute
	return len(later.Rows) > 0 && math.Abs(wrong.Off.Seconds()-off.Seconds()) > slack.Seconds()
}
