package broker

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// Fault is one seeded mistake.
type Fault struct {
	Name string
	// Check is the one that names the fault.
	Check string
	About string
	// Dialect is empty for a fault of both.
	Dialect string

	received  func(r *http.Request)
	reviewed  func(b *service, a *attempt)
	answering func(body []byte) []byte
	writing   func(m c2b.Message) c2b.Message
	exchanged func(f *flow, ex *transport.Exchange) *transport.Exchange
	validated func(p *payment, j *oracle.Judgement)
	settled   func(f *flow)
	// confirmed gives a sum to add to the balance.
	confirmed func(p *payment, j *oracle.Judgement) c2b.Amount
}

// Faults lists every seeded fault.
func Faults() []Fault { return slices.Clone(seededFaults) }

var seededFaults = []Fault{
	{Name: "refuses-everything", Check: "register/good", About: "refuses every registration",
		reviewed: func(_ *service, a *attempt) { a.require(a.Dialect == "", register.InvalidValue, "refused") }},
	{Name: "misnamed-answer", Check: "register/answer-schema", About: "names a field of its answer wrongly",
		answering: func(body []byte) []byte {
			return []byte(strings.NewReplacer("ServiceStatus", "Status", "CoversationID", "ConversationID").Replace(string(body)))
		}},
	{Name: "any-password", Check: "register/wrong-password", About: "takes any password",
		reviewed: func(b *service, a *attempt) {
			if b.config.account(a.id).ID != "" {
				overlook("spPassword is wrong", "Invalid Authentication")(b, a)
			}
		}},
	{Name: "any-id", Check: "register/unknown-id", Dialect: "soap", About: "takes an spId that it does not know",
		reviewed: func(b *service, a *attempt) {
			if b.config.account(a.id).ID == "" {
				overlook("spId is unknown", "may not use")(b, a)
			}
		}},
	{Name: "any-key", Check: "register/unknown-id", Dialect: "daraja", About: "takes an unknown consumer key for its first account",
		reviewed: func(b *service, a *attempt) {
			if a.Dialect == "" && b.config.account(a.id).ID == "" {
				a.id, a.refusals = b.config.Accounts[0].ID, nil
			}
		}},
	{Name: "any-token", Check: "register/bad-token", Dialect: "daraja", About: "takes any access token",
		reviewed: func(b *service, a *attempt) {
			if a.id == "" {
				overlook("Access Token", "may not use")(b, a)
			}
		}},
	{Name: "any-short-code", Check: "register/foreign-short-code", About: "lets an account register any short code", reviewed: overlook("may not use")},
	{Name: "url-optional", Check: "register/missing-url", About: "registers without a URL", reviewed: overlook("URL is missing")},
	{Name: "any-url", Check: "register/bad-url", About: "registers any text as a URL", reviewed: overlook("URL cannot be used")},
	{Name: "any-response-type", Check: "register/bad-response-type", About: "takes any ResponseType", reviewed: overlook("ResponseType is not")},
	{Name: "stores-before-checking", Check: "register/bad-response-type", About: "refuses a bad ResponseType, but has stored its URLs",
		reviewed: func(b *service, a *attempt) {
			if a.responseType != "" && a.Default == "" {
				_ = b.state.register(a.registration, false) // a fault need not succeed
			}
		}},
	{Name: "any-command", Check: "register/bad-command", Dialect: "soap", About: "takes any CommandID", reviewed: overlook("CommandID")},
	{Name: "any-length", Check: "register/long-conversation-id", Dialect: "soap", About: "has no length limits", reviewed: overlook("maxLength")},
	{Name: "any-document", Check: "register/bad-document", About: "answers success to a document that it cannot read",
		reviewed: func(_ *service, a *attempt) {
			if a.Dialect != "" && a.ShortCode == "" {
				a.ShortCode, a.refusals = "00000", nil
			}
		}},
	{Name: "one-spelling", Check: "register/lenient-forms", Dialect: "soap", About: "refuses the table's `complete`",
		reviewed: func(_ *service, a *attempt) {
			a.require(a.responseType != "complete", register.InvalidValue, "refused")
		}},
	{Name: "v2-only", Check: "register/lenient-forms", Dialect: "daraja", About: "has no v1 of registerurl",
		received: func(r *http.Request) { r.URL.Path = strings.Replace(r.URL.Path, "c2b/v1", "c2b/v0", 1) }},
	{Name: "one-error-code", Check: "register/error-codes", About: "gives every refusal the same code",
		reviewed: func(_ *service, a *attempt) {
			for i := range a.refusals {
				a.refusals[i].code = register.NoSuchResource
			}
		}},
	{Name: "any-word", Check: "register/url-words", Dialect: "daraja", About: "registers a URL that holds mpesa", reviewed: overlook("forbidden word")},

	{Name: "no-balance", Check: "flow/request-schema", About: "leaves OrgAccountBalance out",
		writing: func(m c2b.Message) c2b.Message { return m.Without(c2b.OrgAccountBalance) }},
	{Name: "iso-time", Check: "flow/request-values", About: "writes TransTime with dashes",
		writing: func(m c2b.Message) c2b.Message { return m.With(c2b.TransTime, "2026-06-15T10:30:00") }},
	{Name: "never-confirms", Check: "flow/accepted", About: "completes a payment and never confirms it", settled: func(f *flow) { f.Owed = 0 }},
	{Name: "confirms-another-account", Check: "flow/accepted", About: "confirms another account than it validated",
		writing: func(m c2b.Message) c2b.Message {
			if m.Op == c2b.Confirmation && m.Get(c2b.BillRefNumber) != "" {
				return m.With(c2b.BillRefNumber, "OTHER")
			}
			return m
		}},
	{Name: "confirms-by-default-only", Check: "flow/accepted", About: "confirms an accepted payment only if the default is Completed",
		settled: func(f *flow) {
			if r, err := fetch[registration](f.state, registrationsBucket, f.ShortCode); err == nil && r.Default == c2b.Cancelled {
				f.Owed = 0
			}
		}},
	{Name: "string-zero-only", Check: "flow/numeric-zero", Dialect: "daraja", About: "cancels a payment whose ResultCode is the number 0",
		validated: settleAs(c2b.Cancelled, func(j *oracle.Judgement) bool { return bytes.Contains(j.Exchange.Response.Body, []byte(":0,")) })},
	{Name: "known-codes-only", Check: "flow/rejected", About: "completes a payment whose code it does not know",
		validated: settleAs(c2b.Completed, func(j *oracle.Judgement) bool {
			return j.Reply.Code != "" && !strings.HasPrefix(string(j.Reply.Code), "C2B")
		})},
	{Name: "completes-when-down", Check: "flow/default-when-down", About: "completes a payment whenever the merchant is down",
		validated: settleAs(c2b.Completed, func(j *oracle.Judgement) bool { return j.Exchange.Failure == transport.Closed })},
	{Name: "cancels-when-late", Check: "flow/default-when-late", About: "cancels a payment whenever the merchant is late",
		validated: settleAs(c2b.Cancelled, func(j *oracle.Judgement) bool { return j.Exchange.Failure == transport.Timeout })},
	{Name: "no-till-confirmation", Check: "flow/buy-goods", About: "does not confirm Buy Goods",
		settled: func(f *flow) {
			if f.Type == register.BuyGoods {
				f.Owed = 0
			}
		}},
	{Name: "reverses-on-error", Check: "flow/confirmation-answer", About: "takes the money back when a confirmation is refused",
		confirmed: func(p *payment, j *oracle.Judgement) c2b.Amount {
			if j.Handled() != nil {
				return -p.Amount
			}
			return 0
		}},
	{Name: "trans-id-by-minute", Check: "flow/unique-trans-ids", About: "makes its TransID of the time",
		writing: func(m c2b.Message) c2b.Message { return m.With(c2b.TransID, "ZB"+m.Get(c2b.TransTime)[4:12]) }},
	{Name: "follows-redirects", Check: "flow/no-redirect", About: "follows a redirect",
		exchanged: func(f *flow, ex *transport.Exchange) *transport.Exchange {
			if ex.Response.Status != http.StatusTemporaryRedirect {
				return ex
			}
			ex.Request.URL = ex.Response.Header.Get("Location")
			return f.client.Do(f.ctx, ex.Request)
		}},
}

// overlook drops the refusals that hold any of some words.
func overlook(words ...string) func(*service, *attempt) {
	return func(_ *service, a *attempt) {
		a.refusals = slices.DeleteFunc(a.refusals, func(r refusal) bool {
			return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(r.text, word) })
		})
	}
}

func settleAs(status c2b.Status, when func(*oracle.Judgement) bool) func(*payment, *oracle.Judgement) {
	return func(p *payment, j *oracle.Judgement) {
		if when(j) {
			p.Status = status
		}
	}
}
