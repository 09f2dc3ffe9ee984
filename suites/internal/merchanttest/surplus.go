package merchanttest

import (
	"cmp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file finds out what adds the rows that no TransID finds.

// mostNamed bounds the payments that a cause lists.
const mostNamed = 3

func surplusIn(findings []audit.Finding) (surplus int64) {
	for _, f := range findings {
		if f.Rule == &oracle.NoBlankRows {
			surplus += f.Count
		}
	}
	return surplus
}

// explainSurplus puts them down to the payments that one fault has lost, if there is one for each, and losing another
// adds another.
func (t *T) explainSurplus(bench *cause.Bench) error {
	surplus, lost, all := surplusIn(t.outcome.Findings), map[string]int64{}, int64(0)
	for f := range t.transIDs {
		if f.Evidence.Money == check.Lost {
			lost[cmp.Or(f.Root, f).Check.ID]++
			all++
		}
	}
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool {
		return f.Evidence.Money == check.Lost && f.Root == nil && (lost[f.Check.ID] == surplus || all == surplus)
	})
	if surplus == 0 || i < 0 {
		return nil
	}
	root := t.failures[i]
	results, err := bench.Lab(t.Context())([]cause.Case{root.Case})
	if err == nil && surplusIn(bench.Last.Findings) > 0 && results[0].Symptoms[root.Symptom] > 0 {
		for _, f := range t.failures {
			if f.Check.ID == oracle.NoBlankRows.ID {
				f.Root, f.Unclaimed, f.Labels = root, false, []string{check.LostAsStray}
			}
		}
	}
	return err
}

// traceSurplus sends the run's payments again, and names those that add such rows every time. So a waiver for some of
// them covers no others.
func (t *T) traceSurplus(bench *cause.Bench) error {
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == oracle.NoBlankRows.ID && f.Root == nil })
	if i < 0 || t.outcome.Stopped {
		return nil
	}
	if err := t.Audit.SeekQueue(t.Context()); err != nil {
		return err
	}
	f := t.failures[i]
	label := func(sent string) string { return sent + " (a row that no TransID finds)" }
	f.Labels = append(f.Labels, label(anyPayment))
	strays := func(cases []cause.Case) (int, error) { return t.straysOf(bench, cases) }
	guilty, wavering, err := alwaysWrong(t.suspects(), strays)
	more := 0
	if err == nil && guilty != nil {
		more, err = strays(t.innocents(guilty))
	}
	if err == nil && (guilty == nil || wavering != nil || more > 0) {
		f.Labels = append(f.Labels, straysByChance)
		guilty, err = t.narrowChance(bench, theCount, nil, guilty, wavering, strays)
	}
	var named []string
	for _, s := range guilty {
		named, t.namelessFail = text.Union(named, []string{s.description}), t.namelessFail || s.isMalformed()
		if s.sample {
			f.Sampled = append(f.Sampled, s.name)
		} else {
			f.Labels = text.Union(f.Labels, []string{label(s.name), label(s.kind)})
		}
		if s.First > len(s.cases) && wavering == nil && !t.Audit.Queues() {
			f.Sampled = append(f.Sampled, s.name+", "+text.Count(s.First, "row"))
		}
	}
	if guilty != nil {
		f.Evidence.Cause = strings.TrimSpace("Sent by itself, this adds a row that no TransID finds: " + strings.Join(named[:min(len(named), mostNamed)], "; ") + ". " + f.Evidence.Cause)
		if slices.Contains(f.Labels, straysByChance) {
			f.Evidence.Cause += " Now and then another payment does too."
		}
	}
	if err == nil {
		err = t.nameTotals(theCount, guilty, strays)
	}
	if err == nil {
		_, err = bench.Lab(t.Context())(nil) // it audits what was sent
	}
	return err
}

var straysByChance = tracedCase("now and then it adds a row that no TransID finds")

// alwaysWrong gives the suspects that are wrong by some measure each time that they are sent, and so not by chance. It
// also gives those that were wrong at one time and not, or not as much, at another.
func alwaysWrong(suspects []suspect, measure cause.Measure) (guilty, wavering []suspect, err error) {
	const few = 3
	if suspects, err = withoutRightSamples(suspects, measure); err != nil {
		return nil, nil, err
	}
	for _, s := range suspects {
		tries := audit.SureTries
		if len(guilty) >= few && wavering == nil { // the fault is known to be steady
			tries = few
		}
		if s.Reading, err = measure.Repeat(s.cases, tries); err != nil {
			return nil, nil, err
		}
		if s.Always {
			guilty = append(guilty, s)
		}
		if s.Wavers {
			wavering = append(wavering, s)
		}
	}
	return guilty, wavering, nil
}

// withoutRightSamples sends the samples many at a time, since most are right.
func withoutRightSamples(suspects []suspect, measure cause.Measure) (left []suspect, err error) {
	const many = 16
	for some := range slices.Chunk(suspects, many) {
		var cases []cause.Case
		for _, s := range some {
			cases = append(cases, s.cases...)
		}
		wrong := 1
		if !slices.ContainsFunc(some, func(s suspect) bool { return !s.sample }) {
			wrong, err = measure(cases)
		}
		if err != nil {
			return nil, err
		} else if wrong > 0 {
			left = append(left, some...)
		}
	}
	return left, nil
}

// innocents gives as many payments as the run has had, in which the faults of some suspects cannot show.
func (t *T) innocents(guilty []suspect) (cases []cause.Case) {
	anyWellFormed := slices.ContainsFunc(guilty, func(s suspect) bool { return !s.isMalformed() })
	for _, d := range t.log {
		switch p := d.payment; {
		case d.call > 0 || !slices.Contains(p.Calls, c2b.Confirmation):
		case !anyWellFormed && !p.unrepeatable && !p.tookDown && kindOf(p) != malformed && p.Crowd == 0:
			cases = append(cases, p.Case)
		default:
			cases = append(cases, t.space().Plain())
		}
	}
	return cases
}

// suspect is some payments that are tried together. Its name and its kind are those of cases.
type suspect struct {
	name, kind, description string
	cases                   []cause.Case
	// manner tells their total from that of the same payments as the checks have sent them.
	manner string
	// sample is set for one that no check has sent.
	sample bool
	cause.Reading
}

func (s suspect) isMalformed() bool { return strings.HasSuffix(s.kind, malformed) }

// suspects gives the payments that are alike in every run. Where each try takes the settle time, they go by kinds.
func (t *T) suspects() (all []suspect) {
	for _, d := range t.log {
		p := d.payment
		if d.call > 0 || p.unrepeatable || p.tookDown || t.caseOf(p) == "" || !slices.Contains(p.Calls, c2b.Confirmation) {
			continue
		}
		s := suspect{name: t.caseOf(p), description: t.space().Describe(p.Case)}
		if s.kind = anyPayment + ", " + kindOf(p); t.Audit.Queues() {
			s.name, s.description = s.kind, kindOf(p)
		}
		i := slices.IndexFunc(all, func(known suspect) bool { return known.name == s.name })
		if i < 0 {
			i, all = len(all), append(all, s)
		}
		all[i].cases = append(all[i].cases, p.Case)
	}
	for _, one := range t.space().Samples() {
		if !t.Audit.Queues() && t.Selected(anyValidPayment) {
			all = append(all, suspect{name: one.Name, description: one.Name, cases: []cause.Case{one.Case}, sample: true})
		}
	}
	return all
}

// anyValidPayment is the check that draws the like of the samples.
const anyValidPayment = "property/any-valid-payment"

const malformed, aRepeat = "a malformed confirmation", "a repeat"

func kindOf(p *payment) string {
	switch {
	case p.Owed < audit.AtMostOnce || len(p.Damages) > 0:
		return malformed
	case p.Repeats():
		return aRepeat
	}
	return "a well-formed payment"
}

// straysOf sends some cases, and gives how many rows they add that none of their TransIDs finds.
func (t *T) straysOf(bench *cause.Bench, cases []cause.Case) (int, error) {
	ctx := t.Context()
	before, err := t.Probe.Count(ctx)
	var entries []*audit.Entry
	if err == nil {
		entries, err = bench.PlayAll(ctx, cases)
	}
	if err == nil && t.Audit.Queues() {
		err = t.Audit.AwaitSettled(ctx, entries...)
	} else if err == nil {
		err = t.Audit.Look(ctx, entries...)
	}
	if err != nil {
		return 0, err
	}
	after, err := t.Probe.Count(ctx)
	for _, e := range entries {
		after -= len(e.Rows)
	}
	return after - before, err
}
