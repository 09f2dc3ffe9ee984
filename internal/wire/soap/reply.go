package soap

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
	"github.com/c2bspec/c2bspec/schemas"
)

const wellFormed = "a well-formed SOAP envelope"

var (
	// wholeEnvelope finds the reply among whatever else was printed.
	wholeEnvelope = regexp.MustCompile(`(?s)(<\?xml\s[^>]*>\s*)?<([\w.-]+:)?Envelope[\s>].*?</([\w.-]+:)?Envelope\s*>`)
	looksNative   = regexp.MustCompile(`<([\w.-]+:)?(Envelope|C2BPayment\w+Result)[\s>/]`)
	rawCode       = regexp.MustCompile(`<(?:[\w.-]+:)?ResultCode(?:\s[^<>]*)?>([^<]*)<`)
)

// ReadReply implements dialect.Dialect.
func (Dialect) ReadReply(op c2b.Operation, resp transport.Response) (dialect.Reply, error) {
	var reply dialect.Reply
	body, doc, parsed := parseReply(&reply, resp)
	readResult(&reply, doc.Root)
	if reply.Native = looksNative.Match(body); reply.Native {
		checkContentType(&reply, resp)
	}
	if !parsed {
		if match := rawCode.FindSubmatch(body); match != nil && reply.Code == "" {
			reply.Code = c2b.ResultCode(bytes.TrimSpace(match[1]))
		}
		return reply, nil
	}
	if reply.Fault != "" && resp.Status != http.StatusInternalServerError {
		reply.Flag(dialect.BadFault, 0, "HTTP 500 with a Fault", fmt.Sprintf("HTTP %d with a Fault", resp.Status))
	}
	return reply, checkSchema(&reply, op, doc)
}

// parseReply gives the envelope's text and as much of its tree as can be read.
func parseReply(reply *dialect.Reply, resp transport.Response) (body []byte, doc xmldoc.Document, ok bool) {
	_, charset := dialect.ContentType(resp.Header)
	body, err := xmldoc.ToUTF8(resp.Body, charset)
	if err != nil {
		reply.Flag(dialect.NotWellFormed, 0, wellFormed, err.Error())
		return resp.Body, doc, false
	}
	if doc, err = xmldoc.Parse(body); err == nil {
		return body, doc, true
	}
	if errors.Is(err, xmldoc.ErrDTD) && looksNative.Match(body) && !bytes.Contains(bytes.ToLower(body), []byte("<!doctype html")) {
		reply.Flag(dialect.BreaksSchema, 0, "an envelope with no DTD", err.Error())
		return body, doc, false
	}
	if at := wholeEnvelope.FindIndex(body); at != nil {
		envelope, unknown := xmldoc.ToUTF8(body[at[0]:at[1]], "") // for its declaration
		if inner, innerErr := xmldoc.Parse(envelope); unknown == nil && innerErr == nil {
			reply.FlagStray(body[:at[0]], envelope, body[at[1]:])
			return envelope, inner, true
		}
	}
	line := 0
	if syntax, isSyntax := errors.AsType[*xml.SyntaxError](err); isSyntax {
		line = syntax.Line
	}
	switch {
	case len(bytes.TrimSpace(body)) == 0:
		reply.Flag(dialect.NotWellFormed, 0, wellFormed, "an empty body")
	case looksNative.Match(body):
		reply.Flag(dialect.NotWellFormed, line, wellFormed, err.Error())
	default:
		reply.Flag(dialect.NotWellFormed, 1, wellFormed, "no envelope, but: "+string(body))
	}
	return body, doc, false
}

// readResult reads by local names alone, so that a wrong namespace or wrapper is one finding and hides no others.
// A Header may hold elements of any name, which are no part of the result.
func readResult(reply *dialect.Reply, root *xmldoc.Element) {
	if root.Child("Header") != nil {
		root = root.Child("Body")
	}
	if fault := root.Find("Fault"); fault != nil {
		code := strings.TrimSpace(fault.Find("faultcode").Text())
		reply.Fault = cmp.Or(code[strings.LastIndex(code, ":")+1:], "?")
		reply.Description = fault.Find("faultstring").Text()
		return
	}
	reply.Code = dialect.CodeOf(root.Find("ResultCode").Text())
	reply.Description = root.Find("ResultDesc").Text()
	reply.ThirdPartyID = root.Find(c2b.ThirdPartyTransID).Text()
	for _, op := range c2b.Operations {
		if result := root.Find(operations[op].result); result != nil {
			reply.Answers, reply.Text = op, strings.TrimSpace(result.Text())
		}
	}
}

func checkContentType(reply *dialect.Reply, resp transport.Response) {
	media, charset := dialect.ContentType(resp.Header)
	truthful := charset == "utf-8" && utf8.Valid(resp.Body)
	if text.IsUTF16(resp.Body) {
		truthful = strings.HasPrefix(charset, "utf-16")
	}
	if media != mediaType || !truthful {
		reply.FlagContentType(resp.Header, ContentType+", true to the body")
	}
}

func checkSchema(reply *dialect.Reply, op c2b.Operation, doc xmldoc.Document) error {
	root := doc.Root
	want, got := xml.Name{Space: Namespace, Local: operations[op].result}, payload(root)
	kind, expected := dialect.BreaksSchema, "a "+want.Local+" as the WSDL defines it"
	if reply.Fault != "" {
		want = xml.Name{Space: EnvelopeNamespace, Local: "Fault"}
		kind, expected = dialect.BadFault, "a Fault with faultcode, faultstring, and at most faultactor and detail, in no namespace"
	}
	switch {
	case root.Name != EnvelopeName:
		reply.Flag(kind, 1, "the root "+clark(EnvelopeName), "the root "+clark(root.Name))
		return nil
	case got == nil:
		reply.Flag(kind, 0, clark(want)+" in the Body", "no element in the Body")
		return nil
	case got.Name != want:
		reply.Flag(kind, got.Line, clark(want)+" in the Body", clark(got.Name))
		return nil
	}
	err := schemas.ValidateXML(schema, doc.Without(isStringType))
	violation, invalid := errors.AsType[*schemas.Violation](err)
	switch {
	case invalid && violation.Malformed:
		reply.Flag(dialect.NotWellFormed, 0, wellFormed, violation.Message)
	case invalid:
		reply.Flag(kind, violation.Line, expected, violation.Message)
	case err != nil:
		return err
	case op == c2b.Validation && reply.Fault == "" && reply.Code == "":
		reply.Flag(kind, got.Line, "a ResultCode", "an empty ResultCode")
	}
	return nil
}

// isStringType knows the xsi:type that older toolkits put on every value. It says nothing false, but strictly it
// undoes a length limit.
func isStringType(e *xmldoc.Element, a xml.Attr) bool {
	return a.Name == xml.Name{Space: instanceNamespace, Local: "type"} && len(e.Children) == 0 &&
		e.Resolve(a.Value) == xml.Name{Space: schemaNamespace, Local: "string"}
}

// clark writes a name as libxml2's messages do.
func clark(name xml.Name) string {
	if name.Space == "" {
		return name.Local + " (in no namespace)"
	}
	return "{" + name.Space + "}" + name.Local
}
