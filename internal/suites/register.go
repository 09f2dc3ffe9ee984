package suites

import (
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/register"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
)

var goodRegistration = check.Check{
	ID: "register/good", Level: check.Must, Basis: check.Guide, Clause: "4.2.1",
	Title: "A good registration succeeds.",
	Risk:  "A merchant cannot start to take payments.",
	Fix:   "Accept the request of section 4.2.1, and answer an all-zero ResponseCode.",
}

type spoil = func(r *register.Request)

// badRegistration is a kind of request that a Broker has to refuse.
type badRegistration struct {
	name, what, risk, only string
	// codes are the right ones to refuse it with, in either dialect.
	codes  []string
	spoils func(t *brokerTrial) []spoil
}

func always(spoils ...spoil) func(*brokerTrial) []spoil {
	return func(*brokerTrial) []spoil { return spoils }
}

const (
	hijacked     = "Anyone can send a merchant's payments to a URL of their own."
	misdirected  = "A mistake replaces URLs that worked, and payments go unrecorded."
	unrecognised = "A request that means something else changes where payments go."
)

var (
	unauthentic = []string{register.AuthFailed, register.BadAuthentication}
	invalid     = []string{register.InvalidValue, register.BadRequest}
)

var badRegistrations = []badRegistration{
	{"wrong-password", "a wrong password", hijacked, "", unauthentic, always(func(r *register.Request) { r.Secret += "-wrong" })},
	{"unknown-id", "an unknown spId or consumer key", hijacked, "", unauthentic, always(func(r *register.Request) { r.ID = "999000999" })},
	{"bad-token", "a forged access token", hijacked, "daraja", []string{register.BadToken},
		always(func(r *register.Request) { r.Form = register.ForgedToken })},
	{"foreign-short-code", "another party's short code", hijacked, "", []string{register.NotPermitted, register.BadRequest},
		func(t *brokerTrial) []spoil {
			if t.broker.ForeignShortCode == "" {
				return nil
			}
			return []spoil{func(r *register.Request) { r.ShortCode = t.broker.ForeignShortCode }}
		}},
	{"missing-url", "no ConfirmationURL", misdirected, "", []string{register.Missing, register.BadRequest},
		always(func(r *register.Request) { r.ConfirmationURL = "" })},
	{"bad-url", "a URL that cannot be called", misdirected, "", invalid, always(
		func(r *register.Request) { r.ConfirmationURL = "not a URL" },
		func(r *register.Request) {
			r.ValidationURL = strings.Replace(r.ValidationURL, "http", "ftp", 1)
		})},
	{"bad-response-type", "an unknown ResponseType", "Nobody knows what becomes of a payment when the merchant is down.", "", invalid,
		always(func(r *register.Request) { r.Default = "Perhaps" })},
	{"bad-command", "another CommandID", unrecognised, "soap", invalid, always(func(r *register.Request) { r.Command = "DescribeURL" })},
	{"long-conversation-id", "an OriginatorConversationID of 129 characters", "The request cannot be traced by its ID.", "soap", invalid,
		always(func(r *register.Request) {
			r.ConversationID = (r.ShortCode + "_c2bspec_" + strings.Repeat("x", 129))[:129]
		})},
	{"bad-document", "a document that is cut short", unrecognised, "", []string{register.InvalidValue, register.BadPayload},
		always(func(r *register.Request) { r.Form = register.BrokenDocument })},
}

func registerChecks() []brokerCheck {
	checks := []brokerCheck{
		{Check: goodRegistration, run: (*brokerTrial).needsRegistration},
		{Check: check.Check{
			ID: "register/answer-schema", Level: check.Must, Basis: check.Guide, Clause: "4.2.1.2.12",
			Title: "The answer to a registration is valid against its schema.",
			Risk:  "A merchant cannot tell whether its URLs are registered.",
			Fix:   "Answer as schemas/register-response.xsd or schemas/daraja-response.schema.json says.",
		}, run: func(t *brokerTrial) {
			if t.needsRegistration(); t.first.Defect != "" {
				t.mismatch("a valid answer", t.first.Defect, t.first.Exchange)
			}
		}},
	}
	for _, bad := range badRegistrations {
		checks = append(checks, bad.check())
	}
	return append(checks,
		brokerCheck{Check: check.Check{
			ID: "register/lenient-forms", Level: check.Should, Basis: check.Field,
			Title: "A registration succeeds in each form that working clients send.",
			Risk:  "A merchant's client works with M-Pesa and not with you.",
			Fix:   "Accept the forms listed in docs/protocol.md.",
		}, run: tryLenientForms},
		brokerCheck{Check: check.Check{
			ID: "register/error-codes", Level: check.Should, Basis: check.Field,
			Title: "A refusal has the code that names its cause.",
			Risk:  "A merchant is told to mend the wrong thing.",
			Fix:   "Use the codes listed in docs/protocol.md, in an ordinary answer and not a Fault.",
		}, run: checkErrorCodes},
		brokerCheck{Check: check.Check{
			ID: "register/url-words", Level: check.Should, Basis: check.Daraja,
			Title: "A URL that holds a forbidden word is refused.",
			Risk:  "A URL works in testing, and cannot be registered when it matters.",
			Fix:   "Refuse a URL that holds mpesa, m-pesa, safaricom, exe, exec, cmd, sql or query, in any case.",
		}, only: "daraja", run: func(t *brokerTrial) {
			t.refuses(func(r *register.Request) { r.ConfirmationURL += "?via=MPesa" })
		}},
	)
}

func (bad badRegistration) check() brokerCheck {
	return brokerCheck{Check: check.Check{
		ID: "register/" + bad.name, Level: check.Must, Basis: check.Guide, Clause: "4.2.1",
		Title: "A registration with " + bad.what + " is refused, and the earlier one stands.",
		Risk:  bad.risk, Fix: "Check all of a request before you store any of it.",
	}, only: bad.only, run: func(t *brokerTrial) {
		if bad.spoils(t) == nil {
			t.Skip("set broker.foreign_short_code in the config, to another account's that is only for tests")
		}
		for _, spoil := range bad.spoils(t) {
			t.refuses(spoil)
		}
	}}
}

// try makes a registration that differs from a good one.
func (t *brokerTrial) try(spoil spoil) register.Result {
	r, _ := t.request()
	spoil(&r)
	result := t.client.Register(t.Context(), r)
	t.Must(t.Context().Err())
	t.route = "" // whatever the answer was, the next payment registers first
	return result
}

func (t *brokerTrial) refuses(spoil spoil) {
	callsBack := t.canPay() && t.plainPayment().first() != nil
	t.registerAnew(c2b.Completed)
	earlier := t.route
	result := t.try(spoil)
	switch {
	case result.OK:
		t.mismatch("a refusal", "success: "+t.said(result), result.Exchange)
	case !result.Exchange.Delivered() || result.Exchange.Failure == transport.Timeout:
		t.mismatch("a refusal", t.said(result), result.Exchange)
	case !t.canPay():
		t.Unverified("seeing that the earlier registration stands; " + hookMissing)
	case !callsBack:
		t.Unverified("seeing that the earlier registration stands, as the Broker makes no callbacks")
	default:
		if call := t.await(t.pay(register.PayBill, nil), ""); call == nil || call.route != earlier {
			t.mismatch("the next payment at the URLs of the earlier registration", "it did not come there", result.Exchange)
		}
	}
}

func tryLenientForms(t *brokerTrial) {
	t.registerAnew(c2b.Completed)
	inForm := func(form register.Form) spoil { return func(r *register.Request) { r.Form = form } }
	spelt := func(word string) spoil { return func(r *register.Request) { r.Default = word } }
	forms := map[string]map[string]spoil{
		"soap": {
			"a digest in lower case": inForm(register.LowerCaseDigest), "the header of Safaricom's XSD": inForm(register.OtherHeader),
			"the values of the guide's sample": inForm(register.SampleValues), "no Timestamp, Caller or Initiator": inForm(register.Minimal),
			"an escaped document": inForm(register.EscapedText), "white space around the document": inForm(register.Padded),
			"`complete`": spelt("complete"), "`cancel`": spelt("cancel"), "`Canceled`": spelt("Canceled"),
		},
		"daraja": {"a ShortCode that is a number": inForm(register.NumericShortCode), "v1 in the path": inForm(register.Version1)},
	}[t.client.Dialect]
	for _, name := range slices.Sorted(maps.Keys(forms)) {
		if result := t.try(forms[name]); !result.OK {
			t.mismatch("success with "+name, t.said(result), result.Exchange)
		}
	}
}

func checkErrorCodes(t *brokerTrial) {
	t.registerAnew(c2b.Completed)
	for _, bad := range badRegistrations {
		if spoils := bad.spoils(t); spoils != nil && (bad.only == "" || bad.only == t.client.Dialect) {
			// A request that is not refused at all has failed a check of its own.
			if result := t.try(spoils[0]); !result.OK && !slices.Contains(bad.codes, result.Code) {
				t.mismatch(strings.Join(bad.codes, " or ")+" for "+bad.what, t.said(result), result.Exchange)
			}
		}
	}
}
