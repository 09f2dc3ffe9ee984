package daraja

import (
	"encoding/json"
	"fmt"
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
	var members []string
	for _, f := range m.Fields {
		if key, value := member(f, form); key != "" {
			members = append(members, quote(key)+colon+value)
		}
	}
	if form.Has(dialect.KeysReversed) {
		slices.Reverse(members)
	}
	if extra := extraValue(form); extra != "" {
		members = append(members, `"Extension"`+colon+extra)
	}
	body := open + strings.Join(members, comma) + closing
	if form.Has(dialect.WrongRoot) {
		body = "[" + body + "]"
	}
	return dialect.Finish([]byte(body), ContentType, form)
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

// member gives a field's key and its value as JSON, or nothing if the form leaves the field out.
func member(f c2b.Field, form dialect.Form) (key, value string) {
	optional := f.IsName() || f.Name == c2b.InvoiceNumber || f.Name == c2b.ThirdPartyTransID
	switch {
	case f.Value == "" && optional && form.Has(dialect.BlanksLeftOut):
		return "", ""
	case f.Name == c2b.TransType:
		f.Name = typeKey
	case f.Name == c2b.TransAmount && form.Has(dialect.WrongTypes):
		return f.Name, `{"KES":true}`
	case f.Name == c2b.TransAmount && form.Has(dialect.WholeAmount):
		f.Value = strings.TrimSuffix(f.Value, ".00")
	}
	if !form.Has(dialect.Escaped) {
		return f.Name, quote(f.Value)
	}
	var b strings.Builder
	for _, unit := range utf16.Encode([]rune(f.Value)) {
		fmt.Fprintf(&b, `\u%04x`, unit)
	}
	return f.Name, `"` + b.String() + `"`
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

// quote writes a JSON string with & and < as they are, as in real traffic.
func quote(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return `"` + s + `"`
	}
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(s) // a string always encodes, and a Builder never fails
	return strings.TrimSuffix(b.String(), "\n")
}
