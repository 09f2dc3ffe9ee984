package suites

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

var replyEscapes = check.Check{
	ID: "reply/escapes", Level: check.Must, Basis: check.Policy,
	Title: "A reply is still well-formed when it echoes &, < or a quote.",
	Risk:  "A typing mistake in an account number makes the rejection unreadable, so the default decides the payment.",
	Fix:   "Escape whatever you copy from the request into the reply.",
}

func replyChecks() []merchanttest.Check {
	return []merchanttest.Check{
		{Check: oracle.Status, Order: foundation, Run: func(t *merchanttest.T) {
			for _, op := range t.Working() {
				t.ExpectNo(&oracle.Status, t.OrdinaryOf(op)...)
			}
		}},
		{Check: oracle.StatusOK, Order: foundation, Run: func(t *merchanttest.T) {
			t.ExpectNo(&oracle.StatusOK, handled(t)...)
		}},
		format(&oracle.WellFormed),
		format(&oracle.NothingElse),
		format(&oracle.Schema),
		{Check: replyEscapes, Order: foundation, Run: func(t *merchanttest.T) {
			for _, op := range t.Working() {
				for _, awkward := range []string{"A&B", "A<B", `A"B\`} {
					// Whether it is handled at all is for the wire and security groups to say.
					t.Expect(t.Deliver(t.NewPayment(merchanttest.ToAccount(awkward)), op, dialect.Plain), nil)
					t.Expect(t.Deliver(t.NewPayment(merchanttest.Named(awkward, awkward, awkward)), op, dialect.Plain), nil)
				}
			}
		}},
		{Check: oracle.ContentType, Order: foundation, Run: func(t *merchanttest.T) {
			native := slices.DeleteFunc(handled(t), func(j *merchanttest.Delivery) bool { return !j.Reply.Native })
			if len(native) == 0 {
				t.Skip("no reply had a body in the dialect's format")
			}
			t.ExpectNo(&oracle.ContentType, native...)
		}},
		{Check: oracle.FaultForm, Order: attack, Traits: dialect.Faults, Run: func(t *merchanttest.T) {
			faults := slices.DeleteFunc(provoke(t), func(j *merchanttest.Delivery) bool { return j.Reply.Fault == "" })
			if len(faults) == 0 {
				t.Skip("the merchant sent no Fault")
			}
			t.ExpectNo(&oracle.FaultForm, faults...)
		}},
		{Check: oracle.OwnTransID, Order: foundation, Run: func(t *merchanttest.T) {
			t.ExpectNo(&oracle.OwnTransID, t.Confirm(t.Validated()), t.Confirm(t.Validated()))
		}},
	}
}

// format makes the check that the ordinary replies keep one rule of their format.
func format(rule *check.Check) merchanttest.Check {
	return merchanttest.Check{Check: *rule, Order: foundation, Run: func(t *merchanttest.T) {
		bound := slices.DeleteFunc(handled(t), func(j *merchanttest.Delivery) bool { return !t.HoldsFormat(j.Request.Op) })
		for _, j := range t.OrdinaryOf(c2b.Confirmation) {
			if f := j.Find(rule); f != nil && !t.HoldsFormat(c2b.Confirmation) {
				t.Warn(t.Evidence(*f, j.Exchange))
			}
		}
		if len(bound) == 0 {
			t.Needs(c2b.Validation)
		}
		for _, j := range bound {
			if unreadable := j.Find(&oracle.WellFormed); unreadable != nil && rule != &oracle.WellFormed {
				t.BlockedBy(oracle.WellFormed.ID)
			}
		}
		t.ExpectNo(rule, bound...)
	}}
}

// handled gives the ordinary exchanges that got a result, and ends the check if there are none.
func handled(t *merchanttest.T) []*merchanttest.Delivery {
	for _, op := range t.Operations() {
		if t.Plain[op].Handled() != nil {
			t.Works(op)
		}
	}
	handled := slices.DeleteFunc(t.Ordinary(), func(j *merchanttest.Delivery) bool { return j.Handled() != nil })
	if len(handled) == 0 {
		t.End()
	}
	return handled
}
