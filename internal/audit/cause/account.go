package cause

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
)

// This file says whether a failure that is known accounts for a payment of the experiments.

// Outweighs reports whether the failure may account for something of a level. A warning never accounts for a failure.
func (f *Failure) Outweighs(level check.Level) bool {
	return f.Check.Level == check.Must || level != check.Must
}

func (b *Bench) accountsFor(s Space, f *Failure, one suspect) bool {
	if !f.Outweighs(one.found.Level) {
		return false
	} else if f.needsOthers() {
		return b.hadItsTrigger(s, f.root(), one)
	}
	return s.mayHit(f, one.sent)
}

// isKnown reports whether a suspect that fails again is the very experiment that showed a trigger, or has nothing that
// a failure with no trigger lacks.
func (one suspect) isKnown(s Space) bool {
	return slices.ContainsFunc(one.alike, func(f *Failure) bool {
		return f.Outweighs(one.found.Level) && (slices.ContainsFunc(f.triggers, func(t trigger) bool { return t.least.key() == one.sent.key() }) ||
			f.triggers == nil && f.Root == nil && isSubset(names(s.differences(one.sent)), names(s.differences(f.Case))))
	})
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
