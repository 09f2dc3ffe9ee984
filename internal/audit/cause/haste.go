package cause

import (
	"context"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
)

// Explain is Space.Explain on the bench. Dozens of rounds that each wait for the books would take minutes, so a
// merchant that books before it answers is judged at a glance. One full audit then holds every glance to the settled
// books, and if any was wrong the inquiry starts again with all the waiting.
func (b *Bench) Explain(ctx context.Context, failures []*Failure) ([]*Failure, error) {
	var before []Failure
	for _, f := range failures {
		before = append(before, *f)
	}
	space, stray, own := SpaceOf(b.Audit.Target), len(b.Stray), len(b.own)
	b.hasty, b.misled, b.glanced, b.settled = true, false, map[*audit.Entry][]string{}, nil
	explained, err := space.Explain(slices.Clone(failures), b.Lab(ctx))
	if b.hasty = false; err == nil && len(b.glanced) > 0 {
		var others []audit.Finding
		others, err = b.settle(ctx)
		b.Stray = append(b.Stray, others...)
	}
	if !b.misled && len(b.glanced) == 0 {
		return explained, err
	}
	for i, f := range failures {
		*f = before[i]
	}
	if b.Stray, b.own = slices.Concat(b.Stray[:stray], b.settled), b.own[:own]; err != nil {
		return failures, err
	}
	return space.Explain(failures, b.Lab(ctx))
}

// glance gives what is wrong with some payments now, and reports whether that will do.
func (b *Bench) glance(ctx context.Context, sent []*Played) (findings []audit.Finding, will bool, err error) {
	if !b.hasty || b.misled || !b.Audit.WorthAGlance(len(sent)) || slices.ContainsFunc(sent, unreached) {
		return nil, false, nil
	}
	var entries []*audit.Entry
	for _, p := range sent {
		entries = append(entries, p.Entry)
	}
	if err := b.Audit.Look(ctx, entries...); err != nil {
		return nil, false, err
	}
	if !slices.ContainsFunc(entries[max(0, len(entries)-3):], func(e *audit.Entry) bool { return len(e.Rows) > 0 }) && b.Audit.OpeningFinding == nil {
		return nil, false, nil // the merchant may have stopped booking
	}
	for _, e := range entries {
		wrong := b.Audit.Findings(e)
		findings, b.glanced[e] = append(findings, wrong...), symptomsOf(wrong)
	}
	return findings, true, nil
}

// settle audits the books, and gives the findings that no glance has given.
func (b *Bench) settle(ctx context.Context) (findings []audit.Finding, err error) {
	if b.Last, err = b.Audit.Settle(ctx); err != nil {
		return nil, err
	}
	b.Last.Findings = append(b.Last.Findings, b.Last.Alike...)
	for e, symptoms := range b.glanced {
		b.misled = b.misled || !slices.Equal(symptoms, symptomsOf(b.Audit.Findings(e)))
	}
	b.settled = append(b.settled, b.Last.Findings...)
	findings = slices.DeleteFunc(slices.Clone(b.Last.Findings), func(f audit.Finding) bool { return slices.Contains(b.glanced[f.Entry], f.Symptom()) })
	clear(b.glanced)
	return findings, nil
}

func symptomsOf(findings []audit.Finding) (symptoms []string) {
	for _, f := range findings {
		symptoms = append(symptoms, f.Symptom())
	}
	return symptoms
}
