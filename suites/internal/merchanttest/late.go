package merchanttest

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// lookBack reports what has changed in the books since it was judged.
func (t *T) lookBack() {
	changed, err := t.Audit.LookBack(t.Context())
	if err != nil && t.Run().FirstBroken("*") == "" {
		t.unproved = cmp.Or(t.unproved, "the bookings could not be looked up again at the end: "+err.Error())
	} else if err != nil { // that failure may have taken the probe down
		t.Notice("The bookings could not be looked up again at the end: " + err.Error())
	}
	t.reportChanges(t.Run(), changed)
	t.failControls()
}

func (s *Session) reportChanges(run *spec.Run, changed []audit.Finding) {
	for _, f := range changed {
		rule, sent, evidence := *f.Rule, readAgain, s.Evidence(f.Finding)
		if rule.Level = f.Level; f.Changed && f.OfAmount() {
			sent = lookedUpAgain
		}
		if s.outages != nil && f.Changed {
			evidence.Cause = "It changed during the outages, or just after them."
		}
		s.blameAlike(run, rule, sent, evidence)
	}
}

// BlameValidations reports wrong money that the validations of the load have left.
func (t *T) BlameValidations(rule check.Check, evidence ...check.Evidence) {
	for _, e := range evidence {
		t.blameAlike(t.Run(), rule, readAgain, e)
	}
}

// blameAlike counts wrong money against a check that has reported the same, as a case of its own, or else against its rule.
func (s *Session) blameAlike(run *spec.Run, rule check.Check, sent string, evidence check.Evidence) {
	under := rule
	for _, result := range slices.Backward(run.Results()) {
		if result.Level == rule.Level && result.Cases != nil && slices.Contains(s.accountsFor[result.ID], evidence.Money) {
			under = result.Check
		}
	}
	run.Record(under, evidence)
	run.Widen(under.ID, check.Scope{Cases: moneyIn(sent, evidence)})
	s.accountsFor[under.ID] = append(s.accountsFor[under.ID], evidence.Money)
}
