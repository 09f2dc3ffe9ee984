package merchant

import (
	"context"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/transport"
)

var malformedFaults = []Fault{
	{Name: "dies-on-garbage", Check: "malformed/recovers", About: "stops serving after a body that it cannot parse",
		read: when(func(c *call) bool { return c.has(unparsable) }, die)},
	{Name: "accepts-garbage", Check: "malformed/unreadable", About: "accepts whatever it cannot parse", answered: tolerate(unparsable, emptyBody, cutShort)},
	{Name: "accepts-empty", Check: "malformed/empty", About: "accepts an empty body", answered: tolerate(emptyBody)},
	{Name: "accepts-cut-short", Check: "malformed/cut-short", About: "accepts a validation that is cut short", answered: tolerate(cutShort)},
	{Name: "acknowledges-cut-short", Check: "malformed/cut-acknowledged", About: "acknowledges a confirmation that is cut short; it shows with no probe",
		answered: when(confirmation, tolerate(cutShort))},
	{Name: "accepts-no-trans-id", Check: "malformed/no-trans-id", About: "accepts a payment with no TransID", answered: tolerate(noTransID)},
	{Name: "accepts-no-amount", Check: "malformed/no-amount", About: "accepts a payment with no amount", answered: tolerate(noAmount)},
	{Name: "books-negative", Check: "malformed/negative-amount", About: "books -50.00", read: when(confirmation, tolerate(negativeAmount))},
	{Name: "books-zero", Check: "malformed/zero-amount", About: "books 0.00", read: when(confirmation, tolerate(zeroAmount))},
	{Name: "accepts-nan", Check: "malformed/non-numeric-amount", About: "accepts NaN, which is below no minimum and above no maximum",
		answered: when(bodyHas("NaN"), tolerate(oddAmount))},
	{Name: "casts-objects", Check: "malformed/wrong-types", Dialect: darajaOnly, About: "books an amount that is an object",
		read: when(confirmation, tolerate(wrongType))},
	{Name: "crash-page", Check: "malformed/proper-refusal", About: "answers a body that it cannot parse with an error page",
		written: when(hasProblem(unparsable), crash)},
	{Name: "accepts-missing-fields", Check: "malformed/missing-field", About: "requires no type, time or MSISDN", read: tolerate(missingField)},
	{Name: "takes-last-value", Check: "malformed/field-twice", About: "takes the last of two amounts", read: tolerate(fieldTwice)},
	{Name: "rolls-dates-over", Check: "malformed/impossible-time", About: "accepts 30 February", read: tolerate(impossibleTime)},
	{Name: "ignores-root", Check: "malformed/wrong-root", About: "accepts any root", answered: tolerate(wrongRoot)},
	{Name: "ignores-operation", Check: "malformed/wrong-operation", Dialect: soapOnly, About: "accepts any operation", read: tolerate(wrongOperation)},
	{Name: "ignores-version", Check: "malformed/version-mismatch", Dialect: soapOnly, About: "accepts any envelope namespace", read: tolerate(wrongVersion)},
	{Name: "ignores-must-understand", Check: "malformed/must-understand", Dialect: soapOnly, About: "skips a mandatory header", read: tolerate(mustUnderstand)},
	{Name: "serves-get", Check: "malformed/wrong-method", About: "takes a GET for a callback", received: tolerate(wrongMethod)},
	{Name: "ignores-media-type", Check: "malformed/wrong-media-type", About: "parses any media type",
		received: func(c *call) {
			c.problems = slices.DeleteFunc(c.problems, func(p problem) bool { return p == wrongMediaType })
		}},
}

func confirmation(c *call) bool { return !c.validation }

var securityFaults = []Fault{
	{Name: "fetches-entities", Check: "security/external-entity", Dialect: soapOnly, About: "fetches an external entity, on loopback only",
		received: fetchEntity},
	{Name: "expands-entities", Check: "security/entity-expansion", Dialect: soapOnly, About: "hangs on an entity bomb",
		received: when(bodyHas("&e5;"), sleep(time.Minute))},
	{Name: "overflows-stack", Check: "security/deep-nesting", About: "dies on deep nesting",
		received: when(func(c *call) bool { return bodyHas("<n><n><n>")(c) || bodyHas("[[[[")(c) }, die)},
	{Name: "runs-out-of-memory", Check: "security/large-body", About: "dies on a body of megabytes",
		received: when(func(c *call) bool { return c.request.ContentLength > 1<<20 }, die)},
	{Name: "sql-error", Check: "security/quotes", About: "puts the account number into SQL, and shows the error",
		written: when(field(fieldAccount, contains("'")), func(c *call) {
			crash(c)
			c.reply = "You have an error in your SQL syntax near ''' at line 1"
		})},
	{Name: "injectable", Check: "security/quotes", About: "pastes the account number into SQL, and hides the errors",
		read: when(field(fieldAccount, contains("' OR '")), func(c *call) { c.fields[fieldAccount] = accounts[0] })},
	{Name: "quotes-sql-error", Check: "security/no-leak", About: "refuses a payment with no amount in its database's words",
		written: when(hasProblem(noAmount), rewrite(string(noAmount), "Column amount cannot be null"))},
	{Name: "stack-trace", Check: "security/no-leak", About: "refuses a bad body with a 65 kB stack trace",
		written: when(hasProblem(unparsable), func(c *call) {
			c.status, c.contentType = http.StatusBadRequest, "text/plain"
			c.reply = "Stack trace:\n" + strings.Repeat("#1 /srv/shop/app/Http/Callback.php(42): Shop\\Parser->read()\n", 1100)
		})},
}

var systemID = regexp.MustCompile(`SYSTEM "(http://[^"]+)"`)

// fetchEntity goes through the zero guard, so that the faulty merchant cannot be turned on any other host.
func fetchEntity(c *call) {
	match := systemID.FindSubmatch(c.body)
	if match == nil {
		return
	}
	if u, err := url.Parse(string(match[1])); err == nil {
		client := transport.Client{Deadline: time.Second}
		client.Do(context.WithoutCancel(c.request.Context()), transport.Request{Method: http.MethodGet, URL: u.String()})
	}
}
