package merchanttest

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// theTimes are no sum, but no experiment looks for their trigger either, since that may be the present hour.
var theTimes = sum{&oracle.TransTime, check.Misdated, check.CaseUnder(sampled, "now and then a time is wrong"), "is stored with a wrong time"}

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
		c := f.Case
		c.Crowd, c.Overlap, c.HangUp = 0, false, false
		wrong, err := count(slices.Repeat([]cause.Case{c}, few))
		if wrong == few && err == nil {
			wrong, err = count(slices.Repeat([]cause.Case{c}, many))
		}
		if wrong == many || err != nil {
			return err
		}
	}
	for _, f := range failures {
		f.Labels = nil
	}
	failures[0].Labels = []string{theTimes.byChance}
	_, err := t.narrowChance(bench, theTimes, nil, nil, nil, count)
	return err
}
