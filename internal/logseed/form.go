package logseed

import (
	"bytes"
	"encoding/json"
	"regexp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

var (
	wrapperTag    = regexp.MustCompile(`<([\w.-]+:)?C2BPayment\w+Request\b`)
	headerTag     = regexp.MustCompile(`<(?:[\w.-]+:)?Header\b[^<>]*>\s*<(/|(?:[\w.-]+:)?Body\b)?`)
	escapedDigits = regexp.MustCompile(`"\\u003\d`) // any JSON writer may escape a letter with an accent, which says nothing

	envelopeMarks = map[dialect.Form]string{
		dialect.CDATA: "<![CDATA[", dialect.Escaped: "&#", dialect.Comments: "<!--", dialect.GuideShape: "<TransactionType",
	}
)

// formOf gives those of our forms that come nearest to how a body is written.
func formOf(m c2b.Message, body []byte) (form dialect.Form) {
	add := func(f dialect.Form, shown bool) {
		if shown {
			form |= f
		}
	}
	if body[0] == '{' {
		place := func(name string) int {
			return slices.IndexFunc(m.Fields, func(f c2b.Field) bool { return f.Name == name })
		}
		var members map[string]json.RawMessage
		_ = json.Unmarshal(body, &members) // the log's reader has parsed it
		add(dialect.Indented, bytes.ContainsAny(body, "\r\n"))
		add(dialect.Escaped, escapedDigits.Match(body))
		add(dialect.KeysReversed, m.Has(c2b.MSISDN) && place(c2b.MSISDN) < place(c2b.TransID) && place(c2b.TransID) < place(c2b.TransType))
		add(dialect.UnknownExtra, len(members) > len(m.Fields))
		return form
	}
	form = dialect.Shown(body, envelopeMarks)
	if wrapper := wrapperTag.FindSubmatch(body); wrapper != nil {
		prefix := string(wrapper[1])
		add(dialect.GuidePrefix, prefix == "c2b:")
		add(dialect.DefaultNamespace, prefix == "")
		add(dialect.OtherPrefixes, !slices.Contains([]string{"ns1:", "c2b:", ""}, prefix))
	}
	if header := headerTag.FindSubmatch(body); header != nil {
		add(dialect.EmptyHeader, header[1] != nil)
		add(dialect.UnknownExtra, header[1] == nil)
	}
	add(dialect.Indented, bytes.ContainsAny(body, "\r\n"))
	add(dialect.NoDeclaration, !bytes.HasPrefix(body, []byte("<?xml")))
	add(dialect.BlanksWritten, slices.ContainsFunc([]string{c2b.BillRefNumber, c2b.InvoiceNumber, c2b.ThirdPartyTransID},
		func(name string) bool { return m.Has(name) && m.Get(name) == "" }))
	return form
}
