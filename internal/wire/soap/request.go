package soap

import (
	"bytes"
	"encoding/xml"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
	"github.com/c2bspec/c2bspec/schemas"
)

var (
	closesEnvelope = regexp.MustCompile(`</[^<>]*Envelope\s*>`)
	startTag       = regexp.MustCompile(`<([^\s<>/?!]+)[\s>]`)
	rawField       = regexp.MustCompile(`<(TransID|TransAmount)(?:\s[^<>]*)?>([^<]*)<`)
)

// ReadRequest implements dialect.Dialect.
func (Dialect) ReadRequest(op c2b.Operation, req transport.Request) (c2b.Message, c2b.Remarks) {
	m, remarks := c2b.Message{Op: op}, dialect.ReviewHTTP(req, mediaType)
	reviewAction(&remarks, op, req)
	if text.IsUTF16(req.Body) {
		remarks.Add(c2b.Unusual, "the body is UTF-16")
	}
	_, charset := dialect.ContentType(req.Header)
	body, err := xmldoc.ToUTF8(req.Body, charset)
	var doc xmldoc.Document
	if err == nil {
		doc, err = xmldoc.Parse(body)
	} else {
		body = bytes.ReplaceAll(req.Body, []byte{0}, nil) // leaves the markup of damaged UTF-16 readable
	}
	if err != nil {
		return salvage(op, body, err, remarks)
	}
	m.Fields = readFields(doc.Root.Find(c2b.TransID), doc.Root)
	reviewEnvelope(&remarks, op, doc)
	reviewSchema(&remarks, m, doc, body)
	dialect.ReviewReadings(&remarks, m, candidates(doc.Root))
	return m, remarks
}

func reviewAction(r *c2b.Remarks, op c2b.Operation, req transport.Request) {
	for name, values := range req.Header {
		if strings.EqualFold(name, "SOAPAction") && len(values) > 0 {
			if values[0] != `"`+operations[op].action+`"` {
				r.Add(c2b.Unruled, "the SOAPAction is not the WSDL's")
			}
			return
		}
	}
	r.Add(c2b.Unusual, "there is no SOAPAction")
}

// salvage classes a body that we could not parse. Forgiving parsers read past a stray byte, so a whole envelope
// with a blemish is only Improper.
func salvage(op c2b.Operation, body []byte, err error, r c2b.Remarks) (c2b.Message, c2b.Remarks) {
	m := c2b.Message{Op: op}
	for _, match := range rawField.FindAllSubmatch(body, 2) {
		m = m.With(string(match[1]), string(match[2]))
	}
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		r.Add(c2b.Unreadable, "the body is empty")
	case !isWhole(body):
		r.Add(c2b.Unreadable, "the body is no whole envelope: %v", err)
	case errors.Is(err, xmldoc.ErrDTD), errors.Is(err, xmldoc.ErrTooLarge):
		r = append(r, c2b.Remark{Class: c2b.Unruled, Text: err.Error(), Opaque: true})
	default:
		r = append(r, c2b.Remark{Class: c2b.Improper, Text: "the XML is not well-formed: " + err.Error(), Opaque: true})
	}
	return m, r
}

// isWhole tells a body with a blemish from one that was cut short.
func isWhole(body []byte) bool {
	root := startTag.FindSubmatch(body)
	return closesEnvelope.Match(body) || root != nil && bytes.Contains(body, []byte("</"+string(root[1])+">"))
}

// candidates gives whatever a parser may take for a TransID or an amount: at any depth, with any text inside it.
func candidates(root *xmldoc.Element) (fields []c2b.Field) {
	for e := range root.All() {
		if name := e.Name.Local; strings.EqualFold(name, c2b.TransID) || strings.EqualFold(name, c2b.TransAmount) {
			for inner := range e.All() {
				fields = append(fields, c2b.Field{Name: name, Value: inner.Text()})
			}
		}
	}
	return fields
}

// readFields reads the children of whichever element holds the TransID, or else of the Body's child.
func readFields(transID, root *xmldoc.Element) (fields []c2b.Field) {
	wrapper := parentOf(transID, root)
	if wrapper == nil {
		if wrapper = payload(root); wrapper == nil {
			return nil
		}
	}
	for _, e := range wrapper.Children {
		f := c2b.Field{Name: e.Name.Local, Value: e.Text()}
		switch f.Name {
		case "TransactionType":
			f.Name = c2b.TransType
		case "KYCInfo":
			f = c2b.Field{Name: e.Child("KYCName").Text(), Value: e.Child("KYCValue").Text()}
			for name, label := range kycNames {
				if label == f.Name {
					f.Name = name
				}
			}
		}
		fields = append(fields, f)
	}
	return fields
}

func parentOf(e, under *xmldoc.Element) *xmldoc.Element {
	for _, child := range under.Children {
		if child == e {
			return under
		}
		if parent := parentOf(e, child); parent != nil {
			return parent
		}
	}
	return nil
}

// payload gives the Body's child, if there is one.
func payload(root *xmldoc.Element) *xmldoc.Element {
	if body := root.Child("Body"); body != nil && len(body.Children) > 0 {
		return body.Children[0]
	}
	return nil
}

func reviewEnvelope(r *c2b.Remarks, op c2b.Operation, doc xmldoc.Document) {
	wrapper := payload(doc.Root)
	switch {
	case doc.Root.Name != EnvelopeName:
		r.Add(c2b.Improper, "the root is not a SOAP 1.1 Envelope")
	case wrapper == nil || wrapper.Name != xml.Name{Space: Namespace, Local: operations[op].request}:
		r.Add(c2b.Improper, "the Body does not hold a %s", operations[op].request)
	case doc.Instructions:
		r.Add(c2b.Unruled, "there is a processing instruction")
	}
	if header := doc.Root.Child("Header"); header != nil {
		for _, entry := range header.Children {
			r.Add(c2b.Unusual, "there is an unknown header")
			if slices.Contains(entry.Attrs, MustUnderstand) {
				r.Add(c2b.Improper, "an unknown header must be understood")
			}
		}
	}
}

func reviewSchema(r *c2b.Remarks, m c2b.Message, doc xmldoc.Document, body []byte) {
	if doc.Root.Find("TransactionType") != nil {
		*r = append(*r, c2b.Remark{Class: c2b.Unusual, Text: "it has the guide's TransactionType for the WSDL's TransType", Schema: true})
		body = bytes.ReplaceAll(body, []byte("TransactionType"), []byte(c2b.TransType))
	}
	// Few SOAP stacks validate requests, and nothing is lost by taking an element out of order.
	if err := schemas.ValidateXML(schema, body); err != nil {
		*r = append(*r, c2b.Remark{Class: c2b.Unruled, Text: "it breaks the WSDL: " + err.Error(), Schema: true})
	}
	if !strings.Contains(m.Get(c2b.TransAmount), ".") && m.Has(c2b.TransAmount) {
		r.Add(c2b.Unruled, "the amount has no decimals")
	}
}
