package merchanttest

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
)

// lookBack reports the bookings that have changed since they were judged. They count against a check that has reported
// the same wrong money, as a case of their own, or else against their rule.
func (t *T) lookBack() {
	alone := t.outages == nil && t.ownCalls == nil && (t.Load == nil || t.Load.Books == nil)
	changed, err := t.Audit.LookBack(t.Context(), alone)
	if err != nil && t.Run().FirstBroken("*") == "" {
		t.unproved = cmp.Or(t.unproved, "the bookings could not be looked up again at the end: "+err.Error())
	} else if err != nil { // that failure may have taken the probe down
		t.Notice("The bookings could not be looked up again at the end: " + err.Error())
	}
	for _, f := range changed {
		under := *f.Rule
		under.Level = f.Level
		for _, result := range slices.Backward(t.Run().Results()) {
			if result.Level == f.Level && result.Cases != nil && slices.Contains(t.accountsFor[result.ID], f.Money) {
				under = result.Check
			}
		}
		t.Run().Record(under, t.Evidence(f.Finding))
		t.Run().Widen(under.ID, check.Scope{Cases: []string{check.CaseUnder(lookedUpAgain, string(f.Money))}})
		t.accountsFor[under.ID] = append(t.accountsFor[under.ID], f.Money)
	}
}
