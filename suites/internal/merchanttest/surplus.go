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
				f.Root, f.Unclaimed = root, false
			}
		}
	}
	return err
}

// traceSurplus sends the run's payments again, and names those that add such rows every time. So a waiver for some of
// them covers no others.
func (t *T) traceSurplus(bench *cause.Bench) error {
	const tries, mostNamed = 4, 3
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == oracle.NoBlankRows.ID && f.Root == nil })
	if i < 0 || t.outcome.Stopped {
		return nil
	}
	f := t.failures[i]
	label := func(sent string) string { return sent + " (a row that no TransID finds)" }
	f.Labels = append(f.Labels, label(anyPayment))
	var guilty []string
	for _, s := range t.suspects() {
		adds := true
		for try := 0; adds && try < tries; try++ {
			strays, err := t.straysOf(bench, s.cases)
			if adds = strays > 0; err != nil {
				return err
			}
		}
		if adds {
			guilty, f.Labels = text.Union(guilty, []string{s.description}), text.Union(f.Labels, []string{label(s.name), label(s.kind)})
		}
	}
	if guilty != nil {
		f.Evidence.Cause = "Sent by itself, this adds a row that no TransID finds: " + strings.Join(guilty[:min(len(guilty), mostNamed)], "; ") + "."
	}
	_, err := bench.Lab(t.Context())(nil) // it audits what was sent
	return err
}

// suspect is some payments that are tried together. Its name and its kind are those of cases.
type suspect struct {
	name, kind, description string
	cases                   []cause.Case
}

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
	return all
}

func kindOf(p *payment) string {
	switch {
	case p.Owed < audit.AtMostOnce || len(p.Damages) > 0:
		return "a malformed confirmation"
	case p.Repeats():
		return "a repeat"
	}
	return "a well-formed payment"
}

// straysOf sends some cases, and gives how many rows they add that none of their TransIDs finds.
func (t *T) straysOf(bench *cause.Bench, cases []cause.Case) (int, error) {
	ctx := t.Context()
	before, err := t.Probe.Count(ctx)
	var entries []*audit.Entry
	for i := 0; i < len(cases) && err == nil; i++ {
		var sent []*cause.Played
		sent, err = bench.Play(ctx, cases[i])
		for _, p := range sent {
			entries = append(entries, p.Entry)
		}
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
