package daraja

import (
	"encoding/hex"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Write implements dialect.Dialect.
func (d Dialect) Write(m c2b.Message, form dialect.Form) transport.Request {
	form &= d.Forms()
	open, colon, comma, closing := "{", ":", ",", "}"
	if form.Has(dialect.Indented) {
		open, colon, comma, closing = "{\r\n    ", ": ", ",\r\n    ", "\r\n}\r\n"
	}
	if form.Has(dialect.CutAtEnd) {
		closing = ""
	}
	if form.Has(dialect.WrongRoot) {
		open, closing = "["+open, closing+"]"
	}
	fields := slices.All(m.Fields)
	if form.Has(dialect.KeysReversed) {
		fields = slices.Backward(m.Fields)
	}
	body, before := append(make([]byte, 0, 448), open...), ""
	for _, f := range fields {
		if f, written := member(f, form); written {
			body, before = appendValue(append(appendQuoted(append(body, before...), f.Name), colon...), f, form), comma
		}
	}
	if extra := extraValue(form); extra != "" {
		body = append(body, before+`"Extension"`+colon+extra...)
	}
	return dialect.Finish(append(body, closing...), ContentType, form)
}

// marks shows the forms that the message does not show itself, by its order, its blanks and its amount.
var marks = map[dialect.Form]string{dialect.Indented: "\r\n", dialect.Escaped: `"\u`, dialect.UnknownExtra: `"Extension"`, dialect.BOM: "\uFEFF"}

// Writes implements dialect.Dialect.
func (d Dialect) Writes(m c2b.Message, body []byte) bool {
	return dialect.Rewrites(d, m, body, dialect.Plain, dialect.Shown(body, marks))
}

// WriteReply implements dialect.Dialect.
func (Dialect) WriteReply(_ c2b.Operation, code c2b.ResultCode) transport.Response {
	body := `{"ResultCode":` + quote(string(code)) + `,"ResultDesc":"A test"}`
	return transport.Response{Status: http.StatusOK, Header: http.Header{"Content-Type": {ContentType}}, Body: []byte(body)}
}

// member gives a field as it is written, and whether it is.
func member(f c2b.Field, form dialect.Form) (_ c2b.Field, written bool) {
	switch {
	case f.Name == c2b.TransType:
		f.Name = typeKey
	case f.Name == c2b.TransAmount && form.Has(dialect.WholeAmount):
		f.Value = strings.TrimSuffix(f.Value, ".00")
	}
	optional := f.IsName() || f.Name == c2b.InvoiceNumber || f.Name == c2b.ThirdPartyTransID
	return f, f.Value != "" || !optional || !form.Has(dialect.BlanksLeftOut)
}

func appendValue(body []byte, f c2b.Field, form dialect.Form) []byte {
	switch {
	case f.Name == c2b.TransAmount && form.Has(dialect.WrongTypes):
		return append(body, `{"KES":true}`...)
	case !form.Has(dialect.Escaped):
		return appendQuoted(body, f.Value)
	}
	body = append(body, '"')
	for _, unit := range utf16.Encode([]rune(f.Value)) {
		body = hex.AppendEncode(append(body, `\u`...), []byte{byte(unit >> 8), byte(unit)})
	}
	return append(body, '"')
}

func extraValue(form dialect.Form) string {
	switch {
	case form.Has(dialect.DeepNesting):
		return strings.Repeat("[", dialect.NestingDepth) + strings.Repeat("]", dialect.NestingDepth)
	case form.Has(dialect.Oversized):
		return `"` + strings.Repeat("x", dialect.OversizedBody) + `"`
	case form.Has(dialect.UnknownExtra):
		return `"1"`
	}
	return ""
}

func quote(s string) string { return string(appendQuoted(nil, s)) }

// appendQuoted writes a JSON string with & and < as they are, as in real traffic.
func appendQuoted(body []byte, s string) []byte {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return append(append(append(body, '"'), s...), '"')
	}
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(s) // a string always encodes, and a Builder never fails
	return append(body, strings.TrimSuffix(b.String(), "\n")...)
}
