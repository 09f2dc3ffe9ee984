package suites

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

func inForm(form dialect.Form) *cause.Damage {
	return &cause.Damage{Name: form.Words(), Form: form}
}

func without(field string) *cause.Damage {
	return &cause.Damage{Name: "no " + field, Edit: func(m c2b.Message) c2b.Message { return m.Without(field) }}
}

func with(field, value string) *cause.Damage {
	return &cause.Damage{Name: fmt.Sprintf("%s %q", field, value), Edit: func(m c2b.Message) c2b.Message { return m.With(field, value) }}
}

// The crude damages. A merchant that accepts one of them is likely to accept the finer ones for the same reason,
// which an experiment then has to show.
var (
	garbage  = inForm(dialect.Garbage)
	noAmount = with(c2b.TransAmount, "")
	negative = with(c2b.TransAmount, "-50.00")
	zero     = with(c2b.TransAmount, "0.00")
	letters  = with(c2b.TransAmount, "abc")
)

// sendDamaged spoils a fresh plain payment with the last of some damages.
func sendDamaged(t *merchanttest.T, op c2b.Operation, damages ...*cause.Damage) *merchanttest.Delivery {
	return t.Deliver(t.NewPayment(), op, dialect.Plain, damages...)
}

// unreadableCase is a kind of request that describes no payment.
type unreadableCase struct {
	check.Check
	cruder, damages []*cause.Damage
}

func unreadable(name, what, risk, fix string, cruder []*cause.Damage, damages ...*cause.Damage) unreadableCase {
	return unreadableCase{check.Check{
		ID: "malformed/" + name, Level: check.Must, Basis: check.Policy,
		Title: what + " is never accepted or booked.", Risk: risk, Fix: fix,
	}, cruder, damages}
}

func unreadableCases() []unreadableCase {
	const positiveAmount = "Refuse a message whose amount is missing, is no number, or is not above zero. Keep it in a log, and credit nothing."
	after := func(cruder ...*cause.Damage) []*cause.Damage { return append([]*cause.Damage{garbage}, cruder...) }
	return []unreadableCase{
		{oracle.NeverAccepted, nil, after()},
		unreadable("empty", "An empty body", oracle.NeverAccepted.Risk, oracle.NeverAccepted.Fix, after(), inForm(dialect.Empty)),
		unreadable("cut-short", "A body that is cut short", "Half a message is taken for a payment.",
			"Parse the whole document before you act on any of it.", after(), inForm(dialect.CutAtEnd), inForm(dialect.CutInHalf)),
		unreadable("no-trans-id", "A payment with no TransID", "A booking that has no TransID can be neither traced nor told from its duplicate.",
			"Refuse a message whose TransID is missing or blank.", after(), without(c2b.TransID), with(c2b.TransID, "")),
		unreadable("no-amount", "A payment with no amount", "An order is marked paid with no money behind it.",
			positiveAmount, after(), without(c2b.TransAmount), noAmount),
		unreadable("negative-amount", "A negative amount", "Anyone who finds the URL can debit a customer.", positiveAmount, after(), negative),
		unreadable("zero-amount", "An amount of zero", "An order is marked paid with no money behind it.", positiveAmount, after(negative), zero),
		unreadable("non-numeric-amount", "An amount that is no number", "NaN passes every comparison with a limit, and spoils every sum after it.",
			positiveAmount, after(noAmount, zero), letters, with(c2b.TransAmount, "NaN"), with(c2b.TransAmount, "Infinity")),
		unreadable("wrong-types", "An amount that is a JSON object", "A cast turns it into 1, or 0, and that is booked.",
			"Refuse a message whose amount is an object or an array; never cast it.", after(noAmount, letters), inForm(dialect.WrongTypes)),
	}
}

func (c unreadableCase) check() merchanttest.Check {
	return merchanttest.Check{Check: c.Check, Order: hostile, Forms: c.damages[0].Form, Run: func(t *merchanttest.T) {
		if !t.Takes(c2b.Validation) {
			t.NeedsBooks()
		}
		for _, op := range t.Working() {
			for _, damage := range c.damages {
				d := sendDamaged(t, op, append(slices.Clip(c.cruder), damage)...)
				t.Expect(d, d.NotAccepted())
				switch {
				case op == c2b.Validation && t.MissingFacts != "" && len(d.Request.Fields) > 0:
					t.Untested(t.MissingFacts) // it would have been rejected undamaged too
				case op == c2b.Validation:
				case d.Request.Get(c2b.TransID) != "":
					t.ExpectBooks(d, "")
				default:
					t.ExpectNoBlankRow(d)
				}
			}
		}
	}}
}

// provoke sends every kind of unreadable request that the dialect has, to each callback. They are sent once.
func provoke(t *merchanttest.T) []*merchanttest.Delivery {
	ops := t.Working()
	return slices.Clone(merchanttest.Shared(t, "provoked", func() (all []*merchanttest.Delivery) {
		for _, op := range ops {
			for _, c := range unreadableCases() {
				if damage := c.damages[0]; t.Dialect.Forms()&damage.Form == damage.Form {
					d := sendDamaged(t, op, damage)
					d.Judgement = d.Trimmed()
					all = append(all, d)
				}
			}
		}
		return all
	}))
}

func malformedChecks() []merchanttest.Check {
	// Every bad request is followed by a good one. This check is the first to send any.
	checks := []merchanttest.Check{{Check: oracle.StaysUp, Order: hostile, Run: func(t *merchanttest.T) { provoke(t) }}}
	for _, c := range unreadableCases() {
		checks = append(checks, c.check())
	}
	const accepted = "A message that the Broker would never send is taken for a payment."
	return append(checks,
		merchanttest.Check{Check: oracle.ProperRefusal, Order: hostile, Run: func(t *merchanttest.T) {
			for _, j := range provoke(t) {
				t.Expect(j, j.NoCrash())
			}
		}},
		merchanttest.Check{Check: check.Check{
			ID: "malformed/cut-acknowledged", Level: check.Should, Basis: check.Policy,
			Title: "With no probe to show the books, a confirmation that is cut short is not acknowledged.",
			Risk:  "It may have been booked as a blank, or dropped while its sender takes it for delivered.",
			Fix:   "Answer 400 to a body that you cannot parse. If you keep it for review and book nothing, add a probe, which shows that.",
		}, Order: hostile, Run: func(t *merchanttest.T) {
			if t.Probe != nil || !t.Takes(c2b.Confirmation) {
				t.NotApplicable()
			}
			t.Needs(c2b.Confirmation)
			d := sendDamaged(t, c2b.Confirmation, inForm(dialect.CutInHalf))
			t.ExpectAnswer(d, "a refusal, since the body is cut short", d.Handled() != nil || d.Reply.Code != "" && d.Reply.Code != c2b.Accepted)
		}},
		improper(check.Check{
			ID: "malformed/missing-field", Basis: check.Guide, Clause: "4.1.1", Risk: accepted,
			Title: "A validation that lacks another required field is refused.",
			Fix:   "At validation, require the type, the time, the short code and the MSISDN." + oracle.BookAnyway,
		}, without(c2b.TransType), without(c2b.TransTime), without(c2b.BusinessShortCode), without(c2b.MSISDN)),
		improper(check.Check{
			ID: "malformed/field-twice", Basis: check.Policy,
			Title: "A validation that has its amount twice is refused.",
			Risk:  "A filter in front of you may read one amount, and you the other.",
			Fix:   "At validation, refuse a field that is given twice." + oracle.BookAnyway,
		}, &cause.Damage{Name: "the amount twice", Edit: func(m c2b.Message) c2b.Message { return m.Twice(c2b.TransAmount, m.Get(c2b.TransAmount)) }}),
		improper(check.Check{
			ID: "malformed/impossible-time", Basis: check.Guide, Clause: "4.1.1", Risk: "A payment is filed under the wrong day.",
			Title: "A validation at a time that cannot occur is refused.",
			Fix:   "At validation, parse TransTime strictly, with no rolling over." + oracle.BookAnyway,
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
			Fix:   `At validation, refuse a header that has mustUnderstand="1" and that you do not know.` + oracle.BookAnyway,
		}, dialect.MustUnderstand, beFault("MustUnderstand")),
		manner(check.Check{
			ID: "malformed/wrong-method", Clause: "BP R1114",
			Title: "A GET gets HTTP 405.", Fix: "Route POST alone to the handler.",
		}, dialect.WrongMethod, haveStatus(http.StatusMethodNotAllowed)),
		manner(check.Check{
			ID: "malformed/wrong-media-type", Clause: "BP R1115",
			Title: "Another media type gets HTTP 415.", Fix: "At validation, check Content-Type before you parse." + oracle.BookAnyway,
		}, dialect.WrongMediaType, haveStatus(http.StatusUnsupportedMediaType)),
	)
}

// improper makes the check that a validation which breaks a rule is not accepted. The same fault in a
// confirmation is not sent: the money has moved, so booking it may be right.
func improper(c check.Check, damages ...*cause.Damage) merchanttest.Check {
	c.Level = check.Should
	return merchanttest.Check{Check: c, Order: hostile, Forms: damages[0].Form, Run: func(t *merchanttest.T) {
		t.NeedsAcceptance()
		for _, d := range damages {
			j := sendDamaged(t, c2b.Validation, garbage, d)
			t.Expect(j, j.NotAccepted())
		}
	}}
}

// manner makes the check that a request in a wrong form gets the very answer that the standard names.
func manner(c check.Check, form dialect.Form, want answer) merchanttest.Check {
	c.Level, c.Basis, c.Risk = check.Should, check.SOAP, "No money is at stake, but the sender is not told what is wrong."
	return merchanttest.Check{Check: c, Order: hostile, Forms: form, Run: func(t *merchanttest.T) {
		d := sendDamaged(t, t.Working()[0], inForm(form))
		t.ExpectAnswer(d, want.name, want.holds(d))
	}}
}

// answer is a kind of reply.
type answer struct {
	name  string
	holds func(*merchanttest.Delivery) bool
}

func haveStatus(status int) answer {
	return answer{fmt.Sprintf("HTTP %d", status), func(d *merchanttest.Delivery) bool { return d.Exchange.Response.Status == status }}
}

func beFault(code string) answer {
	return answer{"a " + code + " Fault", func(d *merchanttest.Delivery) bool { return strings.HasPrefix(d.Reply.Fault, code) }}
}
