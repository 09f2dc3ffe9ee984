package suites

import (
	"net/http"
	"slices"

	"github.com/onsi/gomega/types"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// damage is one way to spoil a message.
type damage struct {
	form dialect.Form
	edit func(m c2b.Message) c2b.Message
}

func inForm(form dialect.Form) damage { return damage{form: form} }

func without(field string) damage {
	return damage{edit: func(m c2b.Message) c2b.Message { return m.Without(field) }}
}

func with(field, value string) damage {
	return damage{edit: func(m c2b.Message) c2b.Message { return m.With(field, value) }}
}

// sendDamaged spoils a fresh plain payment, and gives the TransID that it had.
func (t *trial) sendDamaged(op c2b.Operation, d damage) (*oracle.Judgement, string) {
	p := t.payment()
	m := p.Message(op)
	if d.edit != nil {
		m = d.edit(m)
	}
	return t.exchange(op, p.TransID, t.Request(m, d.form)), p.TransID
}

// unreadableCase is a kind of request that describes no payment.
type unreadableCase struct {
	check.Check
	damages []damage
	unless  []string
}

func unreadable(name, what, risk, fix string, unless []string, damages ...damage) unreadableCase {
	return unreadableCase{check.Check{
		ID: "malformed/" + name, Level: check.Must, Basis: check.Policy,
		Title: what + " is never accepted or booked.", Risk: risk, Fix: fix,
	}, damages, unless}
}

func unreadableCases() []unreadableCase {
	const positiveAmount = "Refuse an amount unless it is digits with at most two decimals, and more than zero."
	garbage := []string{oracle.NeverAccepted.ID}
	return []unreadableCase{
		{oracle.NeverAccepted, []damage{inForm(dialect.Garbage)}, nil},
		unreadable("empty", "An empty body", oracle.NeverAccepted.Risk, oracle.NeverAccepted.Fix, garbage, inForm(dialect.Empty)),
		unreadable("cut-short", "A body that is cut short", "Half a message is taken for a payment.",
			"Parse the whole document before you act on any of it.", garbage, inForm(dialect.CutAtEnd), inForm(dialect.CutInHalf)),
		unreadable("no-trans-id", "A payment with no TransID", "A booking that has no TransID can be neither traced nor told from its duplicate.",
			"Refuse a message whose TransID is missing or blank.", garbage, without(c2b.TransID), with(c2b.TransID, "")),
		unreadable("no-amount", "A payment with no amount", "An order is marked paid with no money behind it.",
			positiveAmount, garbage, without(c2b.TransAmount), with(c2b.TransAmount, "")),
		unreadable("negative-amount", "A negative amount", "Anyone who finds the URL can debit a customer.",
			positiveAmount, garbage, with(c2b.TransAmount, "-50.00")),
		unreadable("zero-amount", "An amount of zero", "An order is marked paid with no money behind it.",
			positiveAmount, append(garbage, "malformed/negative-amount"), with(c2b.TransAmount, "0.00")),
		unreadable("non-numeric-amount", "An amount that is no number", "NaN passes every comparison with a limit, and spoils every sum after it.",
			positiveAmount, append(garbage, "malformed/no-amount", "malformed/zero-amount"),
			with(c2b.TransAmount, "abc"), with(c2b.TransAmount, "NaN"), with(c2b.TransAmount, "Infinity")),
		unreadable("wrong-types", "An amount that is a JSON object", "A cast turns it into 1, or 0, and that is booked.",
			"Check that each value is a string before you use it.", append(garbage, "malformed/no-amount", "malformed/non-numeric-amount"),
			inForm(dialect.WrongTypes)),
	}
}

func (c unreadableCase) check() merchantCheck {
	return merchantCheck{Check: c.Check, order: hostile, unless: c.unless, forms: c.damages[0].form, run: func(t *trial) {
		if !t.Takes(c2b.Validation) {
			t.needsBooks()
		}
		for _, op := range t.working() {
			for _, d := range c.damages {
				j, transID := t.sendDamaged(op, d)
				t.expect(j).To(notBeAccepted())
				traceable := j.Request.Get(c2b.TransID) != ""
				switch {
				case op == c2b.Validation && t.MissingFacts != "" && len(j.Request.Fields) > 0:
					t.Untested(t.MissingFacts) // it would have been rejected undamaged too
				case op == c2b.Validation:
				case traceable:
					t.claim(oracle.Never(transID), j.Request.Text)
				case !t.Takes(c2b.Validation):
					t.Untested("a row with no TransID shows only under " + noBlankRows.ID)
				}
			}
		}
	}}
}

// provoke sends every kind of unreadable request that the dialect has, to each callback. They are sent once.
func (t *trial) provoke() (judgements []*oracle.Judgement) {
	ops := t.working()
	if t.provoked != nil {
		return slices.Clone(t.provoked)
	}
	defer func() { t.provoked = slices.Clone(judgements) }()
	for _, op := range ops {
		for _, c := range unreadableCases() {
			if d := c.damages[0]; t.Dialect.Forms()&d.form == d.form {
				j, _ := t.sendDamaged(op, d)
				judgements = append(judgements, j.Trimmed())
			}
		}
	}
	return judgements
}

func malformedChecks() []merchantCheck {
	// Every bad request is followed by a good one. This check is the first to send any.
	checks := []merchantCheck{{Check: oracle.StaysUp, order: hostile, run: func(t *trial) { t.provoke() }}}
	for _, c := range unreadableCases() {
		checks = append(checks, c.check())
	}
	const accepted = "A message that the Broker would never send is taken for a payment."
	return append(checks,
		merchantCheck{Check: oracle.ProperRefusal, order: hostile, run: func(t *trial) {
			for _, j := range t.provoke() {
				t.expect(j).To(notCrash())
			}
		}},
		improper(check.Check{
			ID: "malformed/missing-field", Basis: check.Guide, Clause: "4.1.1", Risk: accepted,
			Title: "A validation that lacks another required field is refused.",
			Fix:   "Require the type, the time, the short code and the MSISDN.",
		}, without(c2b.TransType), without(c2b.TransTime), without(c2b.BusinessShortCode), without(c2b.MSISDN)),
		improper(check.Check{
			ID: "malformed/field-twice", Basis: check.Policy,
			Title: "A validation that has its amount twice is refused.",
			Risk:  "A filter in front of you may read one amount, and you the other.",
			Fix:   "Validate the request against the schema, or refuse a repeated field.",
		}, damage{edit: func(m c2b.Message) c2b.Message { return m.Twice(c2b.TransAmount, m.Get(c2b.TransAmount)) }}),
		improper(check.Check{
			ID: "malformed/impossible-time", Basis: check.Guide, Clause: "4.1.1", Risk: "A payment is filed under the wrong day.",
			Title: "A validation at a time that cannot occur is refused.",
			Fix:   "Parse TransTime strictly, with no rolling over.",
		}, with(c2b.TransTime, "20250230120000"), with(c2b.TransTime, "20251301256100")),
		improper(check.Check{
			ID: "malformed/wrong-root", Basis: check.SOAP, Clause: "BP R1015", Risk: accepted,
			Title: "A validation that is not an Envelope, or not a JSON object, is refused.",
			Fix:   "Check the root of the document.",
		}, inForm(dialect.WrongRoot)),
		improper(check.Check{
			ID: "malformed/wrong-operation", Basis: check.SOAP, Clause: "BP R2724", Risk: accepted,
			Title: "A request for an operation that does not exist is refused.",
			Fix:   "Check the name of the element in the Body, and answer a Client Fault for any other.",
		}, inForm(dialect.WrongOperation)),
		manner(check.Check{
			ID: "malformed/version-mismatch", Clause: "4.1.2",
			Title: "An envelope in another namespace gets a VersionMismatch Fault.",
			Fix:   "Check the Envelope's namespace.",
		}, dialect.WrongVersion, beFault("VersionMismatch")),
		manner(check.Check{
			ID: "malformed/must-understand", Clause: "BP R1025, R1027",
			Title: "An unknown mandatory header gets a MustUnderstand Fault.",
			Fix:   `Before anything else, refuse a header that has mustUnderstand="1".`,
		}, dialect.MustUnderstand, beFault("MustUnderstand")),
		manner(check.Check{
			ID: "malformed/wrong-method", Clause: "BP R1114",
			Title: "A GET gets HTTP 405.", Fix: "Route POST alone to the handler.",
		}, dialect.WrongMethod, haveStatus(http.StatusMethodNotAllowed)),
		manner(check.Check{
			ID: "malformed/wrong-media-type", Clause: "BP R1115",
			Title: "Another media type gets HTTP 415.", Fix: "Check Content-Type before you parse.",
		}, dialect.WrongMediaType, haveStatus(http.StatusUnsupportedMediaType)),
	)
}

// improper makes the check that a validation which breaks a rule is not accepted. The same fault in a
// confirmation is not sent: the money has moved, so booking it may be right.
func improper(c check.Check, damages ...damage) merchantCheck {
	c.Level = check.Should
	return merchantCheck{Check: c, order: hostile, forms: damages[0].form, unless: []string{oracle.NeverAccepted.ID}, run: func(t *trial) {
		t.needsAcceptance()
		for _, d := range damages {
			j, _ := t.sendDamaged(c2b.Validation, d)
			t.expect(j).To(notBeAccepted())
		}
	}}
}

// manner makes the check that a request in a wrong form gets the very answer that the standard names.
func manner(c check.Check, form dialect.Form, matcher types.GomegaMatcher) merchantCheck {
	c.Level, c.Basis, c.Risk = check.Should, check.SOAP, "No money is at stake, but the sender is not told what is wrong."
	return merchantCheck{Check: c, order: hostile, forms: form, run: func(t *trial) {
		j, _ := t.sendDamaged(t.working()[0], inForm(form))
		t.expect(j).To(matcher)
	}}
}
