package cause

import (
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
)

// This file holds a fault that depends on other requests to the payments that had them before it.

// needsOthers reports whether the fault is known to come only after certain other requests, or among them.
func (f *Failure) needsOthers() bool {
	root := f.root()
	return root.HitsAny() && !root.ByChance() && root.Control == nil && f.Control == nil && root.nature != notAlone && root.nature != everyPayment
}

// before gives the last payments before one, the latest last. It gives none if any other was under way at the same time.
func (b *Bench) before(e *audit.Entry) (cases []Case) {
	var earlier []*audit.Entry
	for _, other := range b.Audit.Entries() {
		switch {
		case other == e || other.First.IsZero() || other.First.After(e.Last):
		case other.Last.After(e.First):
			return nil
		default:
			earlier = append(earlier, other)
		}
	}
	slices.SortFunc(earlier, func(one, other *audit.Entry) int { return other.Last.Compare(one.Last) })
	for i := 0; i < len(earlier) && len(cases) < maxWindow; i++ {
		// One payment stands for all of its crowd, and of its rounds.
		if c := b.CaseOf(earlier[i]).alone(); !c.timed() || len(cases) == 0 || !cases[len(cases)-1].timed() {
			cases = append(cases, c)
		}
	}
	slices.Reverse(cases)
	return cases
}

// hadItsTrigger reports whether a suspect plainly had before it what sets off a fault that needs other requests.
func (b *Bench) hadItsTrigger(s Space, root *Failure, one suspect) bool {
	const shortestEnd = 3 // of a TransID, that a merchant might go by
	least, e := root.Least(), one.entry
	switch {
	case one.before == nil:
		return true
	case least.timed() && (b.Audit.Queues() || one.sent.DependsOnTiming() || one.before[len(one.before)-1].DependsOnTiming()):
		return true
	case len(least.Others) > 0 && s.follows(&Failure{Case: one.sent, Neighbours: one.before}, least.Others[0], root.reach):
		return true
	}
	return slices.ContainsFunc(b.Audit.Entries(), func(other *audit.Entry) bool {
		return other.First.Before(e.First) && (least.SameTime && other.Paid().Equal(e.Paid()) || least.Older && other.Paid().After(e.Paid()) ||
			least.SameEnd && strings.HasSuffix(other.TransID, e.TransID[len(e.TransID)-shortestEnd:]))
	})
}
