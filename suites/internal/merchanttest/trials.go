package merchanttest

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/outagetest"
	"github.com/c2bspec/c2bspec/suites/internal/sandboxtest"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// This file gives a check its part of the trials that its group shares. The first to ask makes them.

// seesBookings reports whether the books can show a trial's payment.
func (t *T) seesBookings() bool { return t.Audit.SeenBooking() && !t.outcome.Stopped }

// NeedsBookings ends the check unless the merchant has been seen to book, up to now.
func (t *T) NeedsBookings() {
	if t.NeedsBooks(); t.seesBookings() {
		return
	}
	if unseen := t.Audit.Unseen(); unseen != "" {
		t.Skip(unseen)
	}
	t.BlockedBy(oracle.BookedOnce.ID)
	t.End()
}

// TakeOutages is for the group outage.
func (t *T) TakeOutages(rules outagetest.Rules) {
	if t.outages == nil {
		t.lookBack()
		var err error
		t.outages, err = outagetest.Run(t.Context(), t.Audit, rules, t.Selected)
		t.recordTrials(t.outages.Result, "outage")
		t.Must(err)
	}
	t.takeTrials(t.outages.Result)
}

// TakeOwnCalls is for the groups stk and registration.
func (t *T) TakeOwnCalls(rules sandboxtest.Rules) {
	if t.ownCalls == nil {
		var err error
		confirms := t.Takes(c2b.Confirmation) && t.Broken(c2b.Confirmation) == nil
		t.ownCalls, err = sandboxtest.Run(t.Context(), t.Audit, rules, sandboxtest.Known{
			Selected: t.Selected, Failed: func(id string) bool { return t.FirstBroken(id) != "" }, Confirms: confirms, Books: confirms && t.seesBookings(),
		})
		t.recordTrials(t.ownCalls, "stk", "registration")
		if t.Must(err); t.ownCalls.Down {
			t.Halt("the service went down after an STK callback")
		}
	}
	t.takeTrials(t.ownCalls)
}

// BlameBeside fails a rule for payments that no check has sent.
func (t *T) BlameBeside(rule check.Check, evidence ...check.Evidence) {
	for _, e := range evidence {
		t.Blame(rule, e, false)
		t.accountsFor[rule.ID] = append(t.accountsFor[rule.ID], e.Money)
	}
	t.Run().Widen(rule.ID, check.Beside(evidence...))
}

// recordTrials hands the failures to the run.
func (t *T) recordTrials(r *trials.Result, groups ...string) {
	if t.leftDown = r.Down; r.Down {
		t.Audit.LeftDown()
	}
	for _, f := range r.Failures {
		switch {
		case f.Root != "":
			t.Run().PutDown(f.Check, f.Evidence, f.Root)
			if root := (check.Check{ID: f.Root}); !slices.Contains(groups, root.Group()) {
				t.Run().Widen(f.Root, check.Scope{Cases: moneyIn(check.SentInTrials, f.Evidence)})
			}
		case f.TookDown:
			t.Blame(f.Check, f.Evidence, true)
		case slices.Contains(groups, f.Check.Group()):
			t.Run().Record(f.Check, f.Evidence)
		default:
			t.BlameBeside(f.Check, f.Evidence)
		}
		t.Run().Widen(cmp.Or(f.Root, f.Check.ID), check.Scope{Causes: f.Causes})
	}
}

func (t *T) takeTrials(r *trials.Result) {
	switch id := t.Check().ID; {
	case r.Inapplicable[id]:
		t.NotApplicable()
	case r.Blocked[id] != "":
		t.BlockedBy(r.Blocked[id])
	case r.Untested[id] != "":
		t.Untested(r.Untested[id])
	case r.Doubts[id] != "":
		t.Inconclusive(r.Doubts[id])
	case r.Unverified[id] != "":
		t.Unverified(r.Unverified[id])
	}
}
