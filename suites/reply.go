package suites

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

var replyEscapes = check.Check{
	ID: "reply/escapes", Level: check.Must, Basis: check.Policy,
	Title: "A reply is still well-formed when it echoes &, < or a quote.",
	Risk:  "A typing mistake in an account number makes the rejection unreadable, so the default decides the payment.",
	Fix:   "Escape whatever you copy from the request into the reply.",
}

func replyChecks() []merchantCheck {
	return []merchantCheck{
		{Check: oracle.Status, order: foundation, run: func(t *trial) {
			for _, op := range t.working() {
				t.expectNo(&oracle.Status, t.ordinaryOf(op)...)
			}
		}},
		{Check: oracle.StatusOK, order: foundation, run: func(t *trial) {
			t.expectNo(&oracle.StatusOK, t.handled()...)
		}},
		format(&oracle.WellFormed),
		format(&oracle.NothingElse),
		format(&oracle.Schema),
		{Check: replyEscapes, order: foundation, run: func(t *trial) {
			for _, op := range t.working() {
				for _, awkward := range []string{"A&B", "A<B", `A"B\`} {
					p := t.payment()
					p.Account, p.Names = awkward, c2b.Names(awkward, awkward, awkward)
					// Whether it is handled at all is for the wire and security groups to say.
					t.expect(t.send(p.Message(op), dialect.Plain))
				}
			}
		}},
		{Check: oracle.ContentType, order: foundation, run: func(t *trial) {
			native := slices.DeleteFunc(t.handled(), func(j *oracle.Judgement) bool { return !j.Reply.Native })
			if len(native) == 0 {
				t.Skip("no reply had a body in the dialect's format")
			}
			t.expectNo(&oracle.ContentType, native...)
		}},
		{Check: oracle.FaultForm, order: attack, traits: dialect.Faults, run: func(t *trial) {
			faults := slices.DeleteFunc(t.provoke(), func(j *oracle.Judgement) bool { return j.Reply.Fault == "" })
			if len(faults) == 0 {
				t.Skip("the merchant sent no Fault")
			}
			t.expectNo(&oracle.FaultForm, faults...)
		}},
		{Check: oracle.OwnTransID, order: foundation, run: func(t *trial) {
			t.expectNo(&oracle.OwnTransID, t.confirm(t.validated()), t.confirm(t.validated()))
		}},
	}
}

// format makes the check that the ordinary replies keep one rule of their format.
func format(rule *check.Check) merchantCheck {
	return merchantCheck{Check: *rule, order: foundation, run: func(t *trial) {
		bound := slices.DeleteFunc(t.handled(), func(j *oracle.Judgement) bool {
			return j.Request.Op == c2b.Confirmation && t.Dialect.Traits().Has(dialect.ConfirmationCode)
		})
		if len(bound) == 0 {
			t.needs(c2b.Validation)
		}
		for _, j := range bound {
			if unreadable := j.Find(&oracle.WellFormed); unreadable != nil && rule != &oracle.WellFormed {
				t.BlockedBy(oracle.WellFormed.ID)
			}
		}
		t.expectNo(rule, bound...)
	}}
}

// ordinary gives the plain payment's exchanges, and a rejection for each cause. They are made once.
func (t *trial) ordinary() []*oracle.Judgement {
	if t.samples != nil {
		return t.samples
	}
	for _, op := range t.Operations() {
		t.samples = append(t.samples, t.Plain[op])
	}
	if t.Takes(c2b.Validation) && t.Plain[c2b.Validation].Handled() == nil {
		payments := []c2b.Payment{t.paymentWith(t.unknownAccount)}
		for _, cause := range causes {
			if spoilers := cause.spoilers(t.Facts); len(spoilers) > 0 {
				payments = append(payments, t.paymentWith(spoilers[0]))
			}
		}
		for _, p := range payments {
			t.samples = append(t.samples, t.send(p.Message(c2b.Validation), dialect.Plain))
		}
	}
	return t.samples
}

func (t *trial) ordinaryOf(op c2b.Operation) []*oracle.Judgement {
	return slices.DeleteFunc(slices.Clone(t.ordinary()), func(j *oracle.Judgement) bool { return j.Request.Op != op })
}

// handled gives the ordinary exchanges that got a result, and ends the check if there are none.
func (t *trial) handled() []*oracle.Judgement {
	for _, op := range t.Operations() {
		if t.Plain[op].Handled() != nil {
			t.works(op)
		}
	}
	handled := slices.DeleteFunc(slices.Clone(t.ordinary()), func(j *oracle.Judgement) bool { return j.Handled() != nil })
	if len(handled) == 0 {
		t.End()
	}
	return handled
}
