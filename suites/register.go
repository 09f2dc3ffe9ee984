package suites

import (
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/suites/internal/brokertest"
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
	// codes are the right ones to refuse it with. SOAP's comes before Daraja's.
	codes  []string
	spoils func(t *brokertest.T) []spoil
}

func always(spoils ...spoil) func(*brokertest.T) []spoil {
	return func(*brokertest.T) []spoil { return spoils }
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
		func(t *brokertest.T) []spoil {
			if t.Broker.ForeignShortCode == "" {
				return nil
			}
			return []spoil{func(r *register.Request) { r.ShortCode = t.Broker.ForeignShortCode }}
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

func registerChecks() []brokertest.Check {
	checks := []brokertest.Check{
		{Check: goodRegistration, Run: (*brokertest.T).NeedsRegistration},
		{Check: check.Check{
			ID: "register/answer-schema", Level: check.Must, Basis: check.Guide, Clause: "4.2.1.2.12",
			Title: "The answer to a registration is valid against its schema.",
			Risk:  "A merchant cannot tell whether its URLs are registered.",
			Fix:   "Answer as schemas/register-response.xsd or schemas/daraja-response.schema.json says.",
		}, Run: func(t *brokertest.T) {
			if t.NeedsRegistration(); t.Registration.Defect != "" {
				t.FailWith("a valid answer", t.Registration.Defect, t.Registration.Exchange)
			}
		}},
	}
	for _, bad := range badRegistrations {
		checks = append(checks, bad.check())
	}
	return append(checks,
		brokertest.Check{Check: check.Check{
			ID: "register/lenient-forms", Level: check.Should, Basis: check.Field,
			Title: "A registration succeeds in each form that working clients send.",
			Risk:  "A merchant's client works with M-Pesa and not with you.",
			Fix:   "Accept the forms listed in docs/protocol.md.",
		}, Run: tryLenientForms},
		brokertest.Check{Check: check.Check{
			ID: "register/error-codes", Level: check.Should, Basis: check.Field,
			Title: "A refusal has the code that names its cause.",
			Risk:  "A merchant is told to fix the wrong thing.",
			Fix:   "Use the codes listed in docs/protocol.md, in an ordinary answer and not a Fault.",
		}, Run: checkErrorCodes},
		brokertest.Check{Check: check.Check{
			ID: "register/url-words", Level: check.Should, Basis: check.Daraja,
			Title: "A URL that holds a forbidden word is refused.",
			Risk:  "A URL works in testing, and cannot be registered when it matters.",
			Fix:   "Refuse a URL that holds mpesa, m-pesa, safaricom, exe, exec, cmd, sql or query, in any case.",
		}, Only: "daraja", Run: func(t *brokertest.T) {
			refuses(t, func(r *register.Request) { r.ConfirmationURL += "?via=MPesa" })
		}},
	)
}

func (bad badRegistration) check() brokertest.Check {
	return brokertest.Check{Check: check.Check{
		ID: "register/" + bad.name, Level: check.Must, Basis: check.Guide, Clause: "4.2.1",
		Title: "A registration with " + bad.what + " is refused, and the earlier one stands.",
		Risk:  bad.risk, Fix: "Check all of a request before you store any of it.",
	}, Only: bad.only, Run: func(t *brokertest.T) {
		if bad.spoils(t) == nil {
			t.Skip("set broker.foreign_short_code in the config, to another account's that is only for tests")
		}
		for _, spoil := range bad.spoils(t) {
			refuses(t, spoil)
		}
	}}
}

func refuses(t *brokertest.T, spoil spoil) {
	t.NeedsRegistration()
	stands := t.CanRegister(c2b.Completed)
	cannotPay := t.WhyNoPayment(stands)
	callsBack := stands && cannotPay == "" && t.PlainPayment().First() != nil
	earlier := t.Route
	result := t.Try(spoil)
	switch {
	case result.OK && wonToken(t, spoil, result):
		t.FailWith("no access token for wrong credentials", "a token, and then success: "+t.Said(result), result.Token, result.Exchange)
		return
	case result.OK:
		t.FailWith("a refusal", "success: "+t.Said(result), result.Exchange)
		return
	case !result.Exchange.Delivered() || result.Exchange.Failure == transport.Timeout:
		t.FailWith("a refusal", t.Said(result), result.Exchange)
		return
	case cannotPay != "":
		t.Unverified("seeing that the earlier registration stands; " + cannotPay)
	case !callsBack:
		t.Unverified("seeing that the earlier registration stands, as the Broker makes no callbacks")
	default:
		if call := t.Await(t.Pay(register.PayBill, nil), ""); call == nil || call.Route != earlier {
			t.FailWith("the next payment at the URLs of the earlier registration", "it did not come there", result.Exchange)
			t.Route = ""
			return
		}
	}
	switch doubt := t.Doubt(result); {
	case doubt == "":
	case !brokertest.Busy(result) && wonToken(t, spoil, result):
		t.FailWith("no access token for wrong credentials", "a token, and then what a good registration gets: "+t.Said(result), result.Token, result.Exchange)
	case t.Check().Level == check.Must:
		t.Unproved(doubt)
	default:
		t.Skip(doubt)
	}
}

// wonToken reports whether wrong credentials got past Daraja's request for a token.
func wonToken(t *brokertest.T, spoil spoil, result register.Result) bool {
	r, _ := t.Request()
	spoil(&r)
	wrong := r.ID != t.Broker.ID || r.Secret != string(t.Broker.Secret)
	return wrong && result.Token != nil
}

func tryLenientForms(t *brokertest.T) {
	t.RegisterAnew(c2b.Completed)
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
	}[t.Registrar.Dialect]
	for _, name := range slices.Sorted(maps.Keys(forms)) {
		if result := t.Try(forms[name]); !result.OK {
			t.RegisterAnew(c2b.Completed) // the form is to blame only if the usual one still works
			t.FailWith("success with "+name, t.Said(result), result.Exchange)
		}
	}
}

func checkErrorCodes(t *brokertest.T) {
	t.NeedsRegistration()
	var accepted []string
	refused := 0
	for _, bad := range badRegistrations {
		spoils := bad.spoils(t)
		if spoils == nil || bad.only != "" && bad.only != t.Registrar.Dialect {
			continue
		}
		result := t.Try(spoils[0])
		if id := bad.check().ID; result.OK && t.Failed(id) {
			t.BlockedBy(id) // that check saw the same request succeed
		} else if result.OK {
			accepted = append(accepted, bad.what)
		} else if doubt := t.Doubt(result); doubt != "" {
			t.Untested(doubt)
		} else if refused++; !slices.Contains(bad.codes, result.Code) {
			t.FailWith(bad.codeIn(t.Registrar.Dialect)+" for "+bad.what, t.Said(result), result.Exchange)
		}
	}
	switch {
	case accepted == nil:
	case refused == 0:
		t.Unproved("the Broker refused no bad registration, not even one with " + accepted[0] + ", so it gave no code to check")
	default:
		t.Skip("the Broker gave no code to check for a registration with " + accepted[0] + ", which it did not refuse")
	}
}

func (bad badRegistration) codeIn(dialect string) string {
	if dialect == "daraja" {
		return bad.codes[len(bad.codes)-1]
	}
	return bad.codes[0]
}
