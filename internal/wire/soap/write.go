package soap

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/http"
	"strings"
	"unicode/utf16"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
)

// Write implements dialect.Dialect.
func (d Dialect) Write(m c2b.Message, form dialect.Form) transport.Request {
	w := writer{form: form & d.Forms()}
	if form.Has(dialect.EntityExpansion) {
		w.dtd = expansionDTD()
	}
	return w.request(m)
}

// The marks of the forms. What comes before the first field holds no value, so a mark there is sure.
var (
	openingMarks = map[dialect.Form]string{
		dialect.GuidePrefix: "<c2b:", dialect.OtherPrefixes: "<pay:", dialect.DefaultNamespace: "<Envelope", dialect.Indented: "\n",
		dialect.EmptyHeader: "Header/>", dialect.UnknownExtra: "<x:Trace", dialect.Comments: "<!--", dialect.BOM: "\uFEFF",
	}
	fieldMarks = map[dialect.Form]string{dialect.CDATA: "<![CDATA[", dialect.Escaped: "&#", dialect.GuideShape: "<TransactionType"}
)

// Writes implements dialect.Dialect.
func (d Dialect) Writes(m c2b.Message, body []byte) bool {
	// A blank field is in the message only if it was written.
	sure, decoded := dialect.BlanksWritten, body
	if text.IsUTF16(body) {
		sure |= dialect.UTF16
		decoded, _ = text.Decode(body) // what cannot be decoded shows no forms, and is not written either
	}
	opening, fields, _ := bytes.Cut(decoded, []byte(operations[m.Op].request))
	if !bytes.Contains(opening, []byte("<?xml")) {
		sure |= dialect.NoDeclaration
	}
	return dialect.Rewrites(d, m, body, sure|dialect.Shown(opening, openingMarks), dialect.Shown(fields, fieldMarks))
}

// WriteExternalEntities implements dialect.EntityWriter: a general entity, a parameter entity and an external subset.
// None declares an internal entity, since a guard against those would hide the fetch.
func (Dialect) WriteExternalEntities(m c2b.Message, url string) (requests []transport.Request) {
	for _, dtd := range []string{
		`[<!ENTITY probe SYSTEM "%s">]`,
		`[<!ENTITY %% outside SYSTEM "%s">%%outside;]`,
		`SYSTEM "%s"`,
	} {
		w := writer{dtd: fmt.Sprintf(dtd, url)}
		requests = append(requests, w.request(m))
	}
	return requests
}

// WriteReply implements dialect.Dialect.
func (Dialect) WriteReply(op c2b.Operation, code c2b.ResultCode) transport.Response {
	content := xmldoc.Escape(string(code))
	if op == c2b.Validation {
		content = xmldoc.Leaf("ResultCode", string(code)) + xmldoc.Leaf("ResultDesc", "A test")
	}
	body := fmt.Appendf(nil, `<soapenv:Envelope%s><soapenv:Body><c2b:%s%s>%s</c2b:%[2]s></soapenv:Body></soapenv:Envelope>`,
		xmlns("soapenv:", EnvelopeNamespace), operations[op].result, xmlns("c2b:", Namespace), content)
	return transport.Response{Status: http.StatusOK, Header: http.Header{"Content-Type": {ContentType}}, Body: body}
}

// expansionDTD defines an entity of ten million characters: enough to be felt, and too few to do harm.
func expansionDTD() string {
	dtd := `[<!ENTITY e0 "0123456789">`
	for level := 1; level <= 6; level++ {
		dtd += fmt.Sprintf(`<!ENTITY e%d "%s">`, level, strings.Repeat(fmt.Sprintf("&e%d;", level-1), 10))
	}
	return dtd + `<!ENTITY probe "&e6;">]`
}

// writer writes the text itself, since the forms differ in just what an XML encoder hides.
type writer struct {
	bytes.Buffer
	form dialect.Form
	dtd  string // what follows the root's name in a DOCTYPE; if it defines the entity "probe", a name refers to that
	open []string
}

func (w *writer) request(m c2b.Message) transport.Request {
	if w.form.Has(dialect.GuideShape) {
		w.form |= dialect.GuidePrefix | dialect.Indented | dialect.NoDeclaration | dialect.EmptyHeader | dialect.BlanksWritten
	}
	w.Grow(1024)
	w.envelope(m)
	body, contentType := w.Bytes(), ContentType
	if w.form.Has(dialect.UTF16) {
		body, contentType = nil, mediaType+"; charset=utf-16"
		for _, unit := range utf16.Encode([]rune("\uFEFF" + w.String())) {
			body = binary.LittleEndian.AppendUint16(body, unit)
		}
	}
	req := dialect.Finish(body, contentType, w.form)
	if !w.form.Has(dialect.NoAction) {
		req.Header["SOAPAction"] = []string{`"` + w.operation(operations[m.Op].action, "RefundC2BPayment") + `"`}
	}
	return req
}

func (w *writer) operation(right, wrong string) string {
	if w.form.Has(dialect.WrongOperation) {
		return wrong
	}
	return right
}

func (w *writer) envelope(m c2b.Message) {
	env, prefix := "soapenv:", "ns1:"
	switch {
	case w.form.Has(dialect.GuidePrefix):
		prefix = "c2b:"
	case w.form.Has(dialect.OtherPrefixes):
		env, prefix = "S:", "pay:"
	case w.form.Has(dialect.DefaultNamespace):
		env, prefix = "", ""
	}
	root, namespace := env+"Envelope", EnvelopeNamespace
	if w.form.Has(dialect.WrongRoot) {
		root = env + "Parcel"
	}
	if w.form.Has(dialect.WrongVersion) {
		namespace = "urn:c2bspec:no-such-soap"
	}
	onEnvelope, onWrapper := xmlns("xsi:", instanceNamespace), xmlns(prefix, Namespace)
	if w.form.Has(dialect.GuidePrefix) {
		onEnvelope, onWrapper = onWrapper, ""
	}

	w.prolog(root)
	w.start(root, xmlns(env, namespace)+onEnvelope)
	w.header(env)
	w.start(env+"Body", "")
	w.comment()
	w.start(prefix+w.operation(operations[m.Op].request, "C2BPaymentRefundRequest"), onWrapper)
	unqualify := ""
	if prefix == "" {
		unqualify = xmlns("", "")
	}
	for _, f := range m.Fields {
		w.field(m.Op, f, unqualify)
	}
	w.attack()
	for len(w.open) > 0 && !w.form.Has(dialect.CutAtEnd) {
		w.end()
	}
}

func xmlns(prefix, namespace string) string {
	return " " + strings.TrimSuffix("xmlns:"+strings.TrimSuffix(prefix, ":"), ":") + `="` + namespace + `"`
}

func (w *writer) prolog(root string) {
	switch {
	case w.form.Has(dialect.NoDeclaration):
	case w.form.Has(dialect.UTF16):
		w.WriteString(`<?xml version="1.0" encoding="utf-16" ?>`)
	default:
		w.WriteString(`<?xml version="1.0" encoding="utf-8" ?>`)
	}
	if w.dtd != "" {
		w.WriteString("<!DOCTYPE " + root + " " + w.dtd + ">")
	}
}

func (w *writer) header(env string) {
	const trace = ` xmlns:x="urn:c2bspec:trace"`
	switch {
	case w.form.Has(dialect.MustUnderstand):
		w.start(env+"Header", "")
		w.leaf("x:Trace", trace+xmlns("e:", EnvelopeNamespace)+` e:mustUnderstand="1"`, "1")
		w.end()
	case w.form.Has(dialect.UnknownExtra):
		w.start(env+"Header", "")
		w.leaf("x:Trace", trace, "1")
		w.end()
	case w.form.Has(dialect.EmptyHeader):
		w.leaf(env+"Header", "", "")
	}
}

func (w *writer) field(op c2b.Operation, f c2b.Field, attrs string) {
	confirmationOnly := f.Name == c2b.OrgAccountBalance || f.Name == c2b.ThirdPartyTransID
	optional := f.Name == c2b.BillRefNumber || f.Name == c2b.InvoiceNumber || f.Name == c2b.ThirdPartyTransID
	switch {
	case f.Value == "" && confirmationOnly && op == c2b.Validation:
	case f.Value == "" && optional && !w.form.Has(dialect.BlanksWritten):
	case f.IsName():
		w.start("KYCInfo", attrs)
		w.leaf("KYCName", "", w.text(kycNames[f.Name]))
		if f.Name == c2b.FirstName && strings.Contains(w.dtd, "<!ENTITY probe ") {
			w.leaf("KYCValue", "", "&probe;")
		} else {
			w.leaf("KYCValue", "", w.text(f.Value))
		}
		w.end()
	case f.Name == c2b.TransType && w.form.Has(dialect.GuideShape):
		w.leaf("TransactionType", attrs, w.text(strings.Replace(f.Value, c2b.PayBill, "PayBill", 1)))
	default:
		w.comment()
		w.leaf(f.Name, attrs, w.text(f.Value))
	}
}

func (w *writer) attack() {
	if w.form.Has(dialect.DeepNesting) {
		w.WriteString(strings.Repeat("<n>", dialect.NestingDepth) + strings.Repeat("</n>", dialect.NestingDepth))
	}
	if w.form.Has(dialect.Oversized) {
		w.leaf("Padding", "", strings.Repeat("x", dialect.OversizedBody))
	}
}

func (w *writer) text(s string) string {
	switch {
	case s == "":
		return ""
	case w.form.Has(dialect.CDATA) && !strings.Contains(s, "]]>"):
		return "<![CDATA[" + s + "]]>"
	case w.form.Has(dialect.Escaped):
		var b strings.Builder
		for i, r := range []rune(s) {
			fmt.Fprintf(&b, []string{"&#%d;", "&#x%X;"}[i%2], r)
		}
		return b.String()
	}
	return xmldoc.Escape(s)
}

func (w *writer) comment() {
	if w.form.Has(dialect.Comments) {
		w.WriteString("<!--Optional:-->")
	}
}

func (w *writer) newline() {
	if w.form.Has(dialect.Indented) && w.Len() > 0 {
		w.WriteString("\n" + strings.Repeat("  ", len(w.open)))
	}
}

func (w *writer) start(name, attrs string) {
	w.newline()
	w.put("<", name, attrs, ">")
	w.open = append(w.open, name)
}

func (w *writer) end() {
	name := w.open[len(w.open)-1]
	w.open = w.open[:len(w.open)-1]
	w.newline()
	w.put("</", name, ">")
}

func (w *writer) leaf(name, attrs, content string) {
	w.newline()
	if content == "" {
		w.put("<", name, attrs, "/>")
		return
	}
	w.put("<", name, attrs, ">", content, "</", name, ">")
}

func (w *writer) put(parts ...string) {
	for _, part := range parts {
		w.WriteString(part)
	}
}
