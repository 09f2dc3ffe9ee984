package merchant

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// needles are faults that no fixed check finds. They measure the fuzzer. Those named for a trail change the reply
// at each step towards the fault, and are out of reach of a search that does not follow it.
var needles = []Fault{
	{Name: "needle-percent", About: "crashes on a % in an account number", written: when(field(fieldAccount, contains("%")), crash)},
	{Name: "needle-template", About: "crashes on {{ in a name", written: when(someName(contains("{{")), crash)},
	{Name: "needle-octal", About: "crashes on an account number such as 089", written: when(field(fieldAccount, matches(`^0[0-9]*[89][0-9]*$`)), crash)},
	{Name: "needle-exponent", About: "crashes on an account number such as 1e999", written: when(field(fieldAccount, matches(`^[0-9]+[eE][0-9]{3,}$`)), crash)},
	{Name: "needle-null-name", About: "loses a payment from a payer named Null",
		booking: when(someName(func(name string) bool { return strings.EqualFold(name, "null") }), lose)},
	{Name: "needle-int16", About: "books exactly 32768.00 as a debit",
		booking: when(func(c *call) bool { return c.cents == 32768_00 }, amend(func(_ *call, r *row) { r.Amount = "-" + r.Amount }))},
	{Name: "needle-cut-character", About: "cuts an echoed account number at 24 bytes, in mid-character",
		written: func(c *call) {
			if typed := c.fields[fieldAccount]; len(typed) > 24 && !utf8.RuneStart(typed[24]) {
				c.reply = strings.Replace(c.reply, badAccount.description, "No account "+typed[24:25], 1)
			}
		}},
	{Name: "needle-invoice", About: "crashes on a PayBill payment with a / in its InvoiceNumber", written: when(field(fieldInvoice, contains("/")), crash)},
	{Name: "needle-long-name", About: "crashes on a name of exactly 64 characters",
		written: when(someName(func(name string) bool { return utf8.RuneCountInString(name) == 64 }), crash)},
	{Name: "needle-hash-one-name", About: "loses a payment with a hashed MSISDN and just one name",
		booking: when(func(c *call) bool {
			given := slices.DeleteFunc(slices.Clone(c.names), func(label string) bool { return c.fields[label] == "" })
			return len(c.fields[fieldMSISDN]) == 64 && len(given) == 1
		}, lose)},
	{Name: "needle-till-at-night", About: "loses a payment with no account number that is made after 23:00",
		booking: when(func(c *call) bool { return c.fields[fieldAccount] == "" && lateAtNight(c.fields[fieldTime]) }, lose)},
	{Name: "needle-forgets", About: "books a repeat again once 500 other payments have been booked",
		booking: func(c *call) {
			if place, known := c.memory.LoadOrStore("place "+c.fields[fieldTransID], c.books.size()); known && c.books.size()-place.(int) > 500 {
				allowDuplicates(c)
			}
		}},
	{Name: "needle-empties-cache", About: "forgets all that it has booked with every 400th payment",
		booking: func(c *call) {
			if era, known := c.memory.LoadOrStore("era "+c.fields[fieldTransID], c.books.size()/400); known && era != c.books.size()/400 {
				allowDuplicates(c)
			}
		}},
	{Name: "needle-starts-late", About: "books every payment to suspense once it has 600",
		booking: when(func(c *call) bool { return c.books.size() >= 600 }, amend(func(_ *call, r *row) { r.Account = suspenseAccount }))},
	{Name: "needle-balance-at-night", About: "leaves the balance alone for a hashed MSISDN after 23:00",
		booking: when(func(c *call) bool {
			return isNew(c) && len(c.fields[fieldMSISDN]) == 64 && lateAtNight(c.fields[fieldTime])
		},
			drift(func(c *call) int64 { return -c.cents }))},
	trail("needle-trail-order", "crashes on an account number such as #7-x", fieldAccount,
		step{`^#`, "Give an order number"}, step{`^#[0-9]+`, "No such order"}, step{`^#[0-9]+-`, "Give an instalment"}, step{`^#[0-9]+-[A-Za-z]`, ""}),
	trail("needle-trail-meter", "crashes on an account number such as *1*2*", fieldAccount,
		step{`^\*`, "Give a meter"}, step{`^\*[0-9]+`, "No such meter"}, step{`^\*[0-9]+\*`, "Give a tariff"},
		step{`^\*[0-9]+\*[0-9]+`, "No such tariff"}, step{`^\*[0-9]+\*[0-9]+\*`, ""}),
	trail("needle-trail-unit", "crashes on an account number such as B/4(", fieldAccount,
		step{`^[A-Za-z]+/`, "Give a unit"}, step{`^[A-Za-z]+/[0-9]+`, "No such unit"}, step{`^[A-Za-z]+/[0-9]+\(`, ""}),
}

var lateAtNight = matches(`^[0-9]{8}23`)

func matches(pattern string) func(string) bool { return regexp.MustCompile(pattern).MatchString }

// step is a pattern with the description that it earns; none means a crash.
type step struct{ pattern, description string }

func trail(name, about, fieldName string, steps ...step) Fault {
	var reached []func(string) bool
	for _, s := range steps {
		reached = append(reached, matches(s.pattern))
	}
	return Fault{Name: name, About: about, written: func(c *call) {
		for i := len(steps) - 1; i >= 0 && c.validation && c.status == http.StatusOK; i-- {
			switch {
			case !reached[i](c.fields[fieldName]):
				continue
			case steps[i].description == "":
				crash(c)
			default:
				c.reply = strings.Replace(c.reply, badAccount.description, steps[i].description, 1)
			}
			return
		}
	}}
}
