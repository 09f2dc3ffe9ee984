package merchanttest

import (
	"cmp"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/outagetest"
)

// TakeOutages gives a check its part of the trials that the group shares, which the first to ask makes.
func (t *T) TakeOutages(rules outagetest.Rules) {
	if !t.Audit.SeenBooking() || t.outcome.Stopped {
		if unseen := t.Audit.Unseen(); unseen != "" {
			t.Skip(unseen)
		}
		t.BlockedBy(oracle.BookedOnce.ID)
		return
	}
	if t.outages == nil {
		var err error
		t.outages, err = outagetest.Run(t.Context(), t.Target, rules, t.Selected)
		for _, f := range t.outages.Failures {
			switch {
			case f.Root != "":
				t.Run().PutDown(f.Check, f.Evidence, f.Root)
			case f.Check.Group() == t.Check().Group():
				t.Run().Record(f.Check, f.Evidence)
			case t.FirstBroken(f.Check.ID) == "":
				t.Blame(f.Check, f.Evidence, false)
			}
			t.Run().Widen(cmp.Or(f.Root, f.Check.ID), check.Scope{Causes: f.Causes})
		}
		t.Must(err)
	}
	switch id := t.Check().ID; {
	case t.outages.Blocked[id] != "":
		t.BlockedBy(t.outages.Blocked[id])
	case t.outages.Untested[id] != "":
		t.Untested(t.outages.Untested[id])
	case t.outages.Doubts[id] != "":
		t.Inconclusive(t.outages.Doubts[id])
	}
}
