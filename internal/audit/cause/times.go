package cause

import (
	"context"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
)

// Wavers reports whether any of some wrong times is right when its payment is sent again, with the same TransTime.
func (b *Bench) Wavers(ctx context.Context, misdated []audit.Finding) (bool, error) {
	const tries = 2
	var cases []Case
	seen := map[string]bool{}
	for _, f := range misdated {
		if c := b.CaseOf(f.Entry).alone().InTurn(); !seen[c.key()] {
			seen[c.key()], c.Time = true, f.Entry.Paid()
			cases = append(cases, slices.Repeat([]Case{c}, tries)...)
		}
	}
	if cases == nil {
		return false, nil
	}
	known, symptom := len(b.own), misdated[0].Symptom()
	results, err := b.tryAll(ctx, cases)
	// These copies have had their second try.
	b.own = append(b.own[:known], slices.DeleteFunc(b.own[known:], func(f audit.Finding) bool { return f.Symptom() == symptom })...)
	return err == nil && slices.ContainsFunc(results[:len(cases)], func(r Result) bool { return r.clears(symptom) }), err
}
