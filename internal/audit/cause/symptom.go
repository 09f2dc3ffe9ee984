package cause

import (
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
)

// notRejected is the symptom of a validation that is accepted against any of the merchant's rules.
const notRejected = "not rejected"

func ofMoney(rule *check.Check, money check.Money) string { return rule.ID + " " + string(money) }

var (
	lost    = ofMoney(&oracle.BookedOnce, check.Lost)
	doubled = ofMoney(&oracle.BookedOnce, check.Doubled)

	// The symptoms that reach beyond their own kind: what a validation has booked is a second booking afterwards.
	bookedOnValidation = ofMoney(&oracle.ValidationAlone, check.Unpaid)
	afterEarlyBooking  = []string{doubled, ofMoney(&oracle.BookedOnce, check.Misbooked)}

	effectOnValidation = ofMoney(&oracle.ValidationAlone, check.WrongEffects)

	// ofBookings is the wrong money that only a payment which is booked can have.
	ofBookings = []check.Money{check.Doubled, check.Misbooked, check.Misdirected, check.WrongEffects}
)

// Symptom is the same for replies that went wrong in the same way.
func Symptom(op c2b.Operation, rule *check.Check) string {
	for _, rejects := range oracle.Rejects {
		if rule.ID == rejects.ID {
			return notRejected
		}
	}
	return rule.ID + " in a " + string(op)
}

// Observe asks of a reply all that any check would, whatever the class of the request.
func Observe(t *target.Target, j *oracle.Judgement, damaged bool) (findings []*oracle.Finding) {
	for i := range j.Findings {
		findings = append(findings, &j.Findings[i])
	}
	var asked *oracle.Finding
	switch expectation := t.Facts.Expect(j.Request.Message); {
	case damaged:
		asked = j.NotAccepted()
	case j.Request.Op == c2b.Confirmation || t.MissingFacts != "":
		asked = j.Handled()
	case len(expectation.Possible) == 0:
		asked = j.Accepted()
	case len(expectation.Certain) > 0 || j.Request.Foreign || slices.Contains(expectation.Possible, c2b.InvalidMSISDN):
		asked = j.Rejected(expectation.Possible[0])
	default:
		asked = j.Handled()
	}
	if asked != nil {
		findings = append(findings, asked)
	}
	return findings
}

// BadReply says how the reply of a failure went wrong, whatever its words were.
func (f *Failure) BadReply() string {
	if f.Symptom == notRejected {
		return "it is not rejected"
	}
	wrong, _ := f.verbs()
	if _, op, _ := strings.Cut(f.Symptom, " in a "); !strings.HasSuffix(wrong, op) {
		wrong += " at " + op
	}
	return "it " + wrong
}

// verbs gives what becomes of a payment that has a failure, and of one that has not.
func (f *Failure) verbs() (wrong, right string) {
	switch f.Evidence.Money {
	case check.Lost:
		return "is lost", "is booked"
	case check.Doubled:
		return "is booked more than once", "is booked once"
	case check.Misbooked:
		return "is booked for a wrong amount", "is booked right"
	case check.Misdirected:
		return "is booked to a wrong account", "is booked right"
	case check.WrongEffects:
		if f.Symptom == ofMoney(&oracle.Effects, check.WrongEffects) {
			return "has too few effects", "has the right number"
		}
		return "has too many effects", "has the right number"
	case check.Unpaid:
		return "is booked, though nothing was paid", "is not"
	case check.Misdated, check.Unbalanced:
		return "leaves the books wrong", "does not"
	}
	_, op, _ := strings.Cut(f.Symptom, " in a ")
	switch f.Rule.ID {
	case oracle.GoodPayment.ID:
		return "is rejected", "is accepted"
	case oracle.Status.ID, oracle.NoDatabaseError.ID:
		return "gets an error at " + op, "does not"
	case oracle.Deadline.ID:
		return "is answered too late", "is not"
	}
	return "gets a wrong reply", "does not"
}
