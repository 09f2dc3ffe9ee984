package cause

import (
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
)

// This file holds the wrong money of the experiments themselves to the causes that they have found. A payment that
// went wrong there for another reason would otherwise pass under the waiver of a failure that only looks like it.

// lastLook is the time that those payments get to be sent again, and that a rate gets to be measured, however long the experiments have taken.
const lastLook = 30 * time.Second

// suspect is wrong money that no known trigger accounts for, with the case that had it.
type suspect struct {
	audit.Finding
	sent Case
}

// Unexplained gives, for each symptom of some failures, a payment of the experiments that has it too, though it has
// none of their triggers and is right when it is sent again.
func (b *Bench) Unexplained(ctx context.Context, failures []*Failure) (unexplained []audit.Finding, err error) {
	s := SpaceOf(b.Audit.Target)
	var plain, others []suspect
	seen := map[string]bool{}
	for _, f := range b.Findings() {
		c, ours := b.sentAs(f.Entry)
		alike := slices.DeleteFunc(slices.Clone(failures), func(known *Failure) bool { return known.Symptom != f.Symptom() })
		switch key := f.Symptom() + c.key(); {
		case !ours || seen[key] || len(alike) == 0 || slices.ContainsFunc(alike, func(known *Failure) bool { return s.mayHit(known, c) }):
		case len(s.differences(c)) == 0: // one goes before every experiment, so it is known to be right
			plain = append(plain, suspect{f, c})
		default:
			seen[key], others = true, append(others, suspect{f, c})
		}
	}
	// Most fail again at once. Many copies then tell chance from a value that fails only now and then.
	if others, err = b.rightAgain(ctx, s, others, 1); err == nil {
		others, err = b.rightAgain(ctx, s, others, manyCopies)
	}
	for _, f := range slices.Concat(plain, others) {
		if !slices.ContainsFunc(unexplained, func(known audit.Finding) bool { return known.Symptom() == f.Symptom() }) {
			unexplained = append(unexplained, f.Finding)
		}
	}
	return unexplained, err
}

// rightAgain gives the suspects of which none of n more copies has the symptom.
func (b *Bench) rightAgain(ctx context.Context, s Space, suspects []suspect, n int) (right []suspect, err error) {
	if len(suspects) == 0 {
		return nil, nil
	}
	var cases []Case
	for _, f := range suspects {
		cases = append(cases, slices.Repeat([]Case{f.sent}, n)...)
	}
	b.GiveUp = time.Now().Add(lastLook)
	results, err := b.try(ctx, append(cases, s.Plain())) // the last spares the audit's own control
	if err != nil {
		return nil, err
	}
	for i, f := range suspects {
		if !slices.ContainsFunc(results[i*n:][:n], func(r Result) bool { return !r.clears(f.Symptom()) }) {
			right = append(right, f)
		}
	}
	return right, nil
}

// Wavers reports whether any of some wrong times is right when its payment is sent again, with the same TransTime.
func (b *Bench) Wavers(ctx context.Context, misdated []audit.Finding, caseOf func(*audit.Entry) Case) (bool, error) {
	const tries = 2
	var cases []Case
	seen := map[string]bool{}
	for _, f := range misdated {
		if c := caseOf(f.Entry).alone().InTurn(); !seen[c.key()] {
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

// sentAs gives the case of a payment of the experiments or of the audit's own, with nothing before it.
func (b *Bench) sentAs(e *audit.Entry) (c Case, ours bool) {
	if e == nil {
		return c, false
	}
	c, judgements := SentAs(b.Audit.Target, e)
	return c.alone(), judgements != nil
}

// mayHit reports whether the fault behind a failure could make a case go wrong, for all that is known of it.
func (s Space) mayHit(f *Failure, c Case) bool {
	least, has := f.Least(), names(s.differences(c))
	switch {
	case f.HitsAny():
		return true
	case f.Root != nil:
		return false
	case f.Trigger == overtakes:
		return c.Repeats() && !c.patient
	case least.Overlap, least.HangUp:
		return c.DependsOnTiming() || c.Repeats()
	case f.nature != ownFault:
		return len(least.Damages) == 0
	case f.Case.rounds > 0 && f.triggers == nil:
		return len(has) > 0
	}
	// The one experiment that showed a trigger may itself have met chance.
	return slices.ContainsFunc(f.triggers, func(t trigger) bool {
		return isSubset(t.differences, has) && (t.least.key() != c.key() || f.Case.rounds > 0)
	})
}
