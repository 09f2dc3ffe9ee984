package merchanttest

import (
	"cmp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// lookBack reports what has changed in the books since it was judged.
func (t *T) lookBack() {
	changed, err := t.Audit.LookBack(t.Context())
	if t.reportChanges(t.Run(), changed); err == nil && t.LoadedValidations && t.seesBookings() {
		err = t.payAfterLoad()
	}
	if t.LoadedValidations = false; err != nil {
		t.lostProbe("the bookings could not be looked up again at the end", err)
	}
	t.failControls()
}

// payAfterLoad sends a closing control, since a load of validations may have used up what a booking needs.
func (t *T) payAfterLoad() error {
	o, err := t.Audit.SettlePlainly(t.Context())
	if load := t.Load.Load; load.Errors+load.Invalid > 0 { // the latency checks have judged that
		t.Audit.LeftDown()
	}
	for _, f := range o.Gravest() {
		// Whether a known fault stores the present wrongly may depend on the hour.
		if f.Money != check.Misdated || !slices.ContainsFunc(t.explained, func(known *cause.Failure) bool { return known.Evidence.Money == f.Money }) {
			t.blameAlike(t.Run(), ruleOf(f), check.SentLast, t.Evidence(f.Finding, cause.OfControl(f.Entry)...))
		}
	}
	return err
}

// lostProbe leaves the run with no verdict, whatever is waived, unless a failure that it reports has taken the service down.
func (t *T) lostProbe(what string, err error) {
	if what += ": " + err.Error(); t.FirstBroken("*") != "" || t.failures != nil {
		t.Notice(strings.ToUpper(what[:1]) + what[1:])
	}
	if !t.wentDown() && !t.leftDown && !t.loadFailed() {
		t.unproved = cmp.Or(t.unproved, what)
	}
}

func (s *Session) reportChanges(run *spec.Run, changed []audit.Finding) {
	for _, f := range changed {
		sent, evidence := readAgain, s.Evidence(f.Finding)
		if f.Changed && f.OfAmount() {
			sent = lookedUpAgain
		}
		if s.outages != nil && f.Changed {
			evidence.Cause = "It changed during the outages, or just after them."
		}
		s.blameAlike(run, ruleOf(f), sent, evidence)
	}
}

// ruleOf gives the rule that some wrong money breaks, at its own level.
func ruleOf(f audit.Finding) check.Check {
	rule := *f.Rule
	rule.Level = f.Level
	return rule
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
