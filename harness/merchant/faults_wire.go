package merchant

import (
	"bytes"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

var wireFaults = []Fault{
	{Name: "literal-prefix", Check: "wire/prefixes", Dialect: soapOnly, About: "looks for the prefix ns1, and refuses any other",
		read: when(otherPrefix, refuse)},
	{Name: "literal-prefix-blank-row", Check: "wire/prefixes", Dialect: soapOnly, About: "looks for the prefix ns1, and books a blank row for any other",
		booking: when(otherPrefix, func(c *call) { c.row, c.insert = &row{}, c.insertBlindly })},
	{Name: "guide-prefix-only", Check: "wire/prefixes", Dialect: soapOnly, About: "looks for the guide's prefix c2b, and refuses any other",
		read: when(func(c *call) bool { return !c.isUTF16() && !bodyHas("<c2b:")(c) }, refuse)},
	{Name: "books-guide-prefix-only", Check: "wire/prefixes", Dialect: soapOnly, About: "acknowledges any prefix, and books only the guide's",
		booking: when(func(c *call) bool { return !c.isUTF16() && !bodyHas("<c2b:")(c) }, lose)},
	{Name: "guide-shape-only", Check: "wire/real-shape", Dialect: soapOnly, About: "refuses the real TransType",
		read: when(bodyHas("<TransType>"), refuse)},
	{Name: "needs-a-prefix", Check: "wire/default-namespace", Dialect: soapOnly, About: "looks for :Body", read: when(bodyHas("<Body>"), refuse)},
	{Name: "reads-one-line", Check: "wire/indentation", About: "reads only the first line of the body", read: when(bodyHas("\n"), refuse)},
	{Name: "needs-declaration", Check: "wire/no-declaration", Dialect: soapOnly, About: "knows XML by its declaration",
		read: when(func(c *call) bool { return bytes.HasPrefix(c.body, []byte("<soapenv")) && len(c.problems) == 0 }, refuse)},
	{Name: "body-by-position", Check: "wire/empty-header", Dialect: soapOnly, About: "takes the envelope's first child for the Body",
		read: when(bodyHas("Header"), refuse)},
	{Name: "drops-cdata", Check: "wire/cdata", Dialect: soapOnly, About: "sees no text in a CDATA section", read: when(bodyHas("<![CDATA["), refuse)},
	{Name: "ignores-escapes", Check: "wire/escapes", About: "does not decode escapes",
		read: when(func(c *call) bool { return bodyHas("&#x")(c) || bodyHas(`\u00`)(c) }, refuse)},
	{Name: "fields-by-position", Check: "wire/comments", Dialect: soapOnly, About: "counts a comment as a field", read: when(bodyHas("<!--"), refuse)},
	{Name: "keys-by-position", Check: "wire/key-order", Dialect: darajaOnly, About: "reads values by their places",
		booking: when(func(c *call) bool {
			return bytes.Index(c.body, []byte(`"TransID"`)) > bytes.Index(c.body, []byte(fieldAmount))
		}, lose)},
	{Name: "blank-is-an-object", Check: "wire/blank-fields-written", Dialect: soapOnly, About: "loses a payment with an empty InvoiceNumber",
		booking: when(bodyHas("<InvoiceNumber/>"), lose)},
	{Name: "needs-every-key", Check: "wire/blank-fields-absent", Dialect: darajaOnly, About: "loses a payment with no InvoiceNumber key",
		booking: when(func(c *call) bool { return !bodyHas(fieldInvoice)(c) }, lose)},
	{Name: "drops-the-point", Check: "wire/whole-amount", Dialect: darajaOnly, About: `books "150" as 1.50`,
		read: when(field(fieldAmount, func(s string) bool { return !strings.Contains(s, ".") }), func(c *call) { c.cents /= 100 })},
	{Name: "needs-three-names", Check: "wire/name-count", About: "loses a payment with fewer than three names",
		booking: when(func(c *call) bool { return len(c.names) < len(nameFields) }, lose)},
	{Name: "names-by-position", Check: "wire/name-order", About: "loses a payment whose names come in another order",
		booking: when(func(c *call) bool { return slices.Index(c.names, "MiddleName")%2 == 0 }, lose)},
	{Name: "loses-empty-name", Check: "wire/name-empty", About: "loses a payment with an empty name",
		booking: when(someName(func(name string) bool { return name == "" }), lose)},
	{Name: "loses-apostrophe", Check: "wire/name-apostrophe", About: "loses a payment from Ng'ang'a", booking: when(someName(contains("'")), lose)},
	{Name: "ascii-column", Check: "wire/name-accents", About: "loses a payment with an accent in a name",
		booking: when(someName(func(name string) bool { return len(name) != utf8.RuneCountInString(name) }), lose)},
	{Name: "loses-ampersand", Check: "wire/name-ampersand", About: "loses a payment with & in a name", booking: when(someName(contains("&")), lose)},
	{Name: "three-byte-column", Check: "wire/name-four-byte", About: "loses a payment with an emoji in a name",
		booking: when(someName(func(name string) bool { return strings.ContainsFunc(name, func(r rune) bool { return r > 0xFFFF }) }), lose)},
	{Name: "narrow-name-column", Check: "wire/name-length", About: "loses a payment with a name over 50 characters",
		booking: when(someName(longerThan(50)), lose)},
	{Name: "only-2547", Check: "wire/msisdn-plain", About: "rejects a number that starts with 2541",
		decided: when(field(fieldMSISDN, func(s string) bool { return strings.HasPrefix(s, "2541") }), rejectAs(badMSISDN))},
	{Name: "narrow-msisdn-column", Check: "wire/msisdn-hashed", About: "loses a payment with a hashed MSISDN",
		booking: when(field(fieldMSISDN, longerThan(20)), lose)},
	{Name: "numeric-msisdn", Check: "wire/msisdn-masked", About: "rejects a masked MSISDN",
		decided: when(field(fieldMSISDN, contains("*")), rejectAs(badMSISDN))},
	{Name: "no-leap-day", Check: "wire/times", About: "loses a payment made on 29 February",
		booking: when(field(fieldTime, func(s string) bool { return len(s) > 8 && s[4:8] == "0229" }), lose)},
	{Name: "trusts-own-clock", Check: "wire/times", About: "loses a payment whose TransTime is over an hour ahead of its own clock",
		booking: when(field(fieldTime, func(s string) bool { return s > time.Now().UTC().Add(4*time.Hour).Format("20060102150405") }), lose)},
	{Name: "real-shape-only", Check: "wire/guide-shape", Dialect: soapOnly, About: "refuses the guide's TransactionType",
		read: when(bodyHas("<TransactionType>"), refuse)},
	{Name: "chokes-on-bom", Check: "wire/bom", About: "refuses a byte order mark", read: when(bodyHas("\uFEFF"), refuse)},
	{Name: "utf-8-only", Check: "wire/utf-16", Dialect: soapOnly, About: "refuses UTF-16", read: when((*call).isUTF16, refuse)},
	{Name: "needs-content-length", Check: "wire/chunked", About: "reads no chunked body",
		read: when(func(c *call) bool { return c.request.ContentLength < 0 }, refuse)},
	{Name: "needs-soap-action", Check: "wire/no-soap-action", Dialect: soapOnly, About: "chooses the operation by SOAPAction",
		read: when(func(c *call) bool { return c.request.Header.Get("SOAPAction") == "" }, refuse)},
	{Name: "refuses-extras", Check: "wire/unknown-extra", About: "refuses an unknown header or key",
		read: when(func(c *call) bool { return bodyHas("<x:Trace")(c) || bodyHas(`"Extension"`)(c) }, refuse)},
	{Name: "narrow-trans-id-column", Check: "wire/long-trans-id", About: "loses a payment with a 16-digit TransID",
		booking: when(field(fieldTransID, longerThan(10)), lose)},
}

func otherPrefix(c *call) bool { return len(c.problems) == 0 && !c.isUTF16() && !bodyHas("<ns1:")(c) }

func longerThan(n int) func(string) bool {
	return func(s string) bool { return utf8.RuneCountInString(s) > n }
}
