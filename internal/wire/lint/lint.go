// Package lint says what a captured message is, and what is wrong with it.
package lint

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
	"github.com/c2bspec/c2bspec/schemas"
)

// MaxSize is the most bytes that a capture may have.
const MaxSize = transport.DefaultMaxReply

// Review is what was made of a message. Its text may hold the message's own bytes.
type Review struct {
	Kind          string
	Errors, Notes []string
}

func (r Review) String() string {
	lines := []string{r.Kind}
	for _, e := range r.Errors {
		lines = append(lines, "  error  "+text.Excerpt(e))
	}
	for _, note := range r.Notes {
		lines = append(lines, "  note   "+text.Excerpt(note))
	}
	if len(r.Errors) == 0 {
		lines = append(lines, "  valid")
	}
	return strings.Join(lines, "\n")
}

var (
	httpHead   = regexp.MustCompile(`(?s)^(?:HTTP/\S+ \d{3}|[A-Z]+ \S+ HTTP/).*?(?:\n\r*\n)`)
	blankField = regexp.MustCompile(`"OrgAccountBalance"\s*:\s*"[^"]`)
)

// Message reviews a body, with or without its HTTP head. How the file was saved is not held against the message.
func Message(data []byte) Review {
	body, err := xmldoc.ToUTF8(data, "")
	if errors.As(err, new(*xml.SyntaxError)) {
		return against("an XML document", err)
	} else if err != nil {
		return Review{Kind: "not text", Errors: []string{err.Error() + "; save the file as UTF-8"}}
	}
	body = body[len(httpHead.Find(body)):]
	trimmed := bytes.TrimSpace(body)
	r := review(trimmed)
	if declaration := []byte("<?xml"); bytes.HasPrefix(trimmed, declaration) && !bytes.HasPrefix(body, declaration) {
		r.Notes = append(r.Notes, "there is white space before <?xml; if the message was sent so, it is not well-formed")
	}
	return r
}

func review(body []byte) Review {
	holds := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return bytes.Contains(body, []byte(word)) })
	}
	switch isXML := holds("Envelope", "C2BPayment") && !json.Valid(body) && !bytes.HasPrefix(body, []byte("{")); {
	case isXML && holds("RequestMsg"):
		return registration(body)
	case isXML && holds("ResponseMsg"):
		return registrationAnswer(body)
	case isXML && holds("ValidationRequest"):
		return request(soap.Dialect{}, c2b.Validation, body)
	case isXML && holds("ConfirmationRequest"):
		return request(soap.Dialect{}, c2b.Confirmation, body)
	case isXML && holds("ConfirmationResult") && !holds("ResultCode"):
		return reply(soap.Dialect{}, c2b.Confirmation, body)
	case isXML:
		return reply(soap.Dialect{}, c2b.Validation, body)
	case holds(`"TransAmount"`, `"TransID"`) && blankField.Match(body):
		return request(daraja.Dialect{}, c2b.Confirmation, body)
	case holds(`"TransAmount"`, `"TransID"`):
		return request(daraja.Dialect{}, c2b.Validation, body)
	case holds("ResultCode", "ResultDesc"):
		return reply(daraja.Dialect{}, c2b.Validation, body)
	case holds(`"errorCode"`, `"ResponseDescription"`):
		return against("Daraja's answer to registerurl or simulate", schemas.ValidateJSON("daraja-response.schema.json", body))
	}
	return Review{Kind: "no C2B message", Errors: []string{"it is neither a SOAP envelope nor a Daraja callback or result"}}
}

func against(kind string, err error) Review {
	if err != nil {
		return Review{Kind: kind, Errors: []string{err.Error()}}
	}
	return Review{Kind: kind}
}

func request(d dialect.Dialect, op c2b.Operation, body []byte) Review {
	req := d.Write(c2b.Message{Op: op}, dialect.Plain) // for its headers
	req.Body = body
	m, remarks := d.ReadRequest(op, req)
	r := Review{Kind: fmt.Sprintf("a %s %s request", d.Name(), op)}
	if !remarks.Opaque() && remarks.Worst().Class != c2b.Unreadable {
		remarks = append(remarks, m.Review()...)
		r.Kind += fmt.Sprintf(": %s, KES %s to %s", text.Excerpt(m.Get(c2b.TransID)), text.Excerpt(m.Get(c2b.TransAmount)), text.Excerpt(m.Get(c2b.BusinessShortCode)))
	}
	for _, remark := range remarks {
		if remark.Class > c2b.Unusual || remark.Schema {
			r.Errors = append(r.Errors, remark.Text)
		} else {
			r.Notes = append(r.Notes, remark.Text)
		}
	}
	return r
}

func reply(d dialect.Dialect, op c2b.Operation, body []byte) Review {
	resp := d.WriteReply(op, c2b.Accepted) // for its headers
	if resp.Body = body; bytes.Contains(body, []byte("Fault>")) {
		resp.Status = http.StatusInternalServerError
	}
	read, err := d.ReadReply(op, resp)
	r := against(fmt.Sprintf("a %s %s result", d.Name(), op), err)
	switch {
	case read.Fault != "":
		r.Kind = "a SOAP Fault: " + text.Excerpt(read.Fault)
	case read.Code != "":
		r.Kind += ": ResultCode " + text.Excerpt(read.Code.Explained())
	}
	if read.Code != "" && read.Code != c2b.Accepted && read.Code != c2b.OtherError && !read.Code.Specific() {
		r.Notes = append(r.Notes, "the code is not documented, and cancels the payment")
	}
	for _, defect := range read.Defects {
		r.Errors = append(r.Errors, "expected "+defect.Expected, "found "+defect.Found)
	}
	return r
}

func registration(body []byte) Review {
	const kind = "a RegisterURL request"
	_, envelope, err := register.Parse(body, "")
	if err != nil {
		return against(kind, err)
	}
	document, _, err := register.Inner(envelope.Find("RequestMsg"))
	if err == nil {
		err = schemas.ValidateXML("register.xsd", document)
	}
	r := against(kind, err)
	for _, name := range []string{"spId", "spPassword", "timeStamp"} {
		if envelope.Child("Header").Find(name) == nil {
			r.Errors = append(r.Errors, "the header has no "+name)
		}
	}
	return r
}

func registrationAnswer(body []byte) Review {
	result := register.ReadSOAP(transport.Response{Status: http.StatusOK, Body: body})
	r := Review{Kind: "a RegisterURL answer: ResponseCode " + text.Excerpt(result.Code)}
	if result.Defect != "" {
		r.Errors = []string{result.Defect}
	}
	return r
}
