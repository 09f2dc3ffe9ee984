package merchanttest

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/text"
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
		} else if wrong < many {
			continue
		}
		// A second fault may come part of the time.
		if wavers, err := t.timesWaver(bench, t.outcome.Findings); err != nil {
			return err
		} else if !wavers {
			return t.compareTimes(bench, failures[0])
		}
		break
	}
	var hit []suspect
	for _, f := range failures {
		f.Labels, hit = nil, append(hit, suspect{cases: []cause.Case{f.Case}})
	}
	failures[0].Labels = []string{theTimes.byChance}
	_, err := t.narrowChance(bench, theTimes, nil, nil, hit, count)
	return err
}

// timesWaver reports whether a payment among some findings has its time stored wrongly, and rightly when it is sent again.
func (t *T) timesWaver(bench *cause.Bench, findings []audit.Finding) (bool, error) {
	return bench.Wavers(t.Context(), slices.DeleteFunc(slices.Clone(findings), func(f audit.Finding) bool {
		return f.Money != check.Misdated || t.paymentOf(f.Entry).unrepeatable
	}))
}

// traceStrayTimes holds the wrong times of the experiments to being wrong again, unless chance is known to do that.
func (t *T) traceStrayTimes(bench *cause.Bench) error {
	f := t.failureOf(theTimes)
	if f == nil || slices.Contains(f.Labels, theTimes.byChance) || t.outcome.Stopped || bench.Last.Stopped {
		return nil
	}
	wavers, err := t.timesWaver(bench, slices.DeleteFunc(bench.Findings(), func(wrong audit.Finding) bool {
		return wrong.Entry == nil || t.sometimes[theTimes].MayHit(t.sentAs(wrong.Entry))
	}))
	if wavers {
		f.Labels = append(f.Labels, theTimes.byChance)
		f.Evidence.Cause = strings.TrimSpace(f.Evidence.Cause + " Now and then a payment is stored with a wrong time, and with the right one when it is sent again.")
	}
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
	old := t.space().Plain()
	old.Time = generate.UsualTime
	plain, err := bench.PlayAll(t.Context(), append(cases, old))
	if err == nil {
		_, err = bench.Lab(t.Context())(nil) // it audits what was sent
	}
	if err != nil {
		return err
	}
	const ownTime, otherPart = "time", "another part"
	// A merchant that stores the time of arrival gets that of an old payment wrong by days.
	last := plain[len(plain)-1]
	farthest, byArrival := map[string]int{}, len(last.Rows) == 0 || t.offsetOf(last).Abs() > 48*time.Hour
	var odd []cause.Sample
	for _, one := range wrong {
		part, p := ownTime, t.paymentOf(one.Entry)
		if i := slices.IndexFunc(plain, func(e *audit.Entry) bool { return e.Paid().Equal(one.Entry.Paid()) }); i >= 0 && t.isMisdatedOtherwise(one, plain[i], byArrival) {
			if part = otherPart; t.caseOf(p) != "" && !p.unrepeatable && !isFixed(p.Time) {
				odd = append(odd, cause.Sample{Case: p.Case, Name: t.caseOf(p)})
			}
		}
		farthest[part] = max(farthest[part], one.Far)
		if t.caseOf(p) != "" && isFixed(p.Time) && one.Off.Abs() <= 24*time.Hour {
			f.Labels = text.Union(f.Labels, []string{check.CaseUnder(compared, "a time that a check names is off by "+describeOffset(one.Off))})
		}
	}
	for _, part := range slices.Sorted(maps.Keys(farthest)) {
		f.Ways = append(f.Ways, part+" ("+[]string{"seconds", "under a day", "over a day"}[farthest[part]]+" off)")
	}
	if _, found := farthest[otherPart]; !found {
		return nil
	}
	f.Labels = append(f.Labels, check.CaseUnder(compared, "a time is wrong, and a plain payment's of the same time is not wrong in that way"))
	return t.nameOffsets(bench, f, odd)
}

// nameOffsets sends some payments of the checks, and the samples, all at one TransTime. It names each whose time is not
// stored like a plain payment's, with how far off it is.
func (t *T) nameOffsets(bench *cause.Bench, f *cause.Failure, odd []cause.Sample) error {
	all := slices.Concat([]cause.Sample{{Case: t.space().Plain()}}, odd, slices.DeleteFunc(t.space().Samples(), func(one cause.Sample) bool { return !one.Time.IsZero() }))
	for _, at := range []time.Time{generate.UsualTime, generate.UsualTime.Add(12 * time.Hour)} {
		var entries []*audit.Entry
		for _, one := range all {
			one.Time, one.Others = at, nil
			sent, err := bench.PlayAll(t.Context(), []cause.Case{one.InTurn()})
			if err != nil {
				return err
			}
			entries = append(entries, sent[len(sent)-1])
		}
		if _, err := bench.Lab(t.Context())(nil); err != nil { // it audits what was sent
			return err
		}
		usual := describeOffset(t.offsetOf(entries[0]))
		for i, e := range entries {
			if off := describeOffset(t.offsetOf(e)); len(e.Rows) > 0 && off != usual {
				f.Labels = text.Union(f.Labels, []string{check.CaseUnder(atOneTime, all[i].Name+": off by "+off)})
				if i > len(odd) && at.Equal(generate.UsualTime) && t.offsetOf(entries[0]) == 0 { // some baselines know a sample by this name alone
					f.Labels = append(f.Labels, check.CaseUnder(compared, all[i].Name))
				}
			}
		}
	}
	return nil
}

// describeOffset tells a zone from a 12-hour clock, and both from a time that is cut short.
func describeOffset(off time.Duration) string {
	if off.Abs() > 24*time.Hour {
		return "over a day"
	} else if off%(15*time.Minute) != 0 {
		return "an uneven length"
	}
	return off.String()
}

// isMisdatedOtherwise reports whether a wrong time is unlike that of a later payment with the same TransTime.
func (t *T) isMisdatedOtherwise(wrong audit.Finding, later *audit.Entry, byArrival bool) bool {
	slack := time.Second
	if byArrival {
		slack = time.Since(wrong.Entry.First) + time.Minute
	}
	return len(later.Rows) > 0 && math.Abs(wrong.Off.Seconds()-t.offsetOf(later).Seconds()) > slack.Seconds()
}

// offsetOf gives how much later an entry's stored time is than it should be.
func (t *T) offsetOf(e *audit.Entry) time.Duration {
	for _, f := range t.Audit.Findings(e) {
		if f.Money == check.Misdated {
			return f.Off
		}
	}
	return 0
}
