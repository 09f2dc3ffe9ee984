package dialect

import (
	"bytes"
	"cmp"
	"mime"
	"net/http"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// SharedForms are the forms that Finish applies, alike in every dialect.
const SharedForms = BOM | Chunked | Empty | Garbage | CutInHalf | WrongMethod | WrongMediaType

// Finish makes a request of a body, in those of the SharedForms that form includes.
func Finish(body []byte, contentType string, form Form) transport.Request {
	req := transport.Request{Method: http.MethodPost, Body: body, Chunked: form.Has(Chunked)}
	switch {
	case form.Has(Empty):
		req.Body = nil
	case form.Has(Garbage):
		req.Body = []byte("This is not a payment.")
	case form.Has(CutInHalf):
		req.Body = body[:len(body)*2/3] // past the TransID and the amount, so that a booking can be traced
	case form.Has(BOM) && !form.Has(UTF16):
		req.Body = append([]byte("\uFEFF"), body...)
	}
	if form.Has(WrongMethod) {
		req.Method, req.Body = http.MethodGet, nil
	}
	if form.Has(WrongMediaType) {
		contentType = "application/pdf"
	}
	req.Header = http.Header{"Content-Type": {contentType}}
	return req
}

// ReviewHTTP gives the remarks on a request that do not depend on the format of its body.
func ReviewHTTP(req transport.Request, mediaType string) (r c2b.Remarks) {
	if method := cmp.Or(req.Method, http.MethodPost); method != http.MethodPost {
		r.Add(c2b.Improper, "the method is %s", method)
	}
	if got, _ := ContentType(req.Header); got != mediaType {
		r.Add(c2b.Improper, "the media type is not %s", mediaType)
	}
	if req.Chunked {
		r.Add(c2b.Unusual, "the body is chunked")
	}
	if bytes.HasPrefix(req.Body, []byte("\uFEFF")) {
		r.Add(c2b.Unusual, "the body starts with a byte order mark")
	}
	return r
}

// ContentType gives the media type and the charset, both in lower case; either may be empty.
func ContentType(header http.Header) (mediaType, charset string) {
	mediaType, params, _ := mime.ParseMediaType(header.Get("Content-Type")) // a bad header names neither
	return mediaType, strings.ToLower(params["charset"])
}

// FlagContentType adds the defect of a reply that is labelled wrongly.
func (r *Reply) FlagContentType(header http.Header, expected string) {
	found := "no Content-Type"
	if value := header.Get("Content-Type"); value != "" {
		found = "Content-Type: " + value
	}
	r.Flag(WrongContentType, 0, "Content-Type: "+expected, found)
}

// FlagStray adds the defect of a reply whose document has something printed before or after it.
func (r *Reply) FlagStray(before, document, after []byte) {
	const expected = "a body that holds the reply and nothing else"
	switch {
	case len(bytes.TrimSpace(before)) > 0:
		r.Flag(StrayOutput, 1, expected, "before the reply: "+string(before))
	case len(bytes.TrimSpace(after)) > 0:
		blank := after[:len(after)-len(bytes.TrimLeft(after, " \t\r\n"))]
		line := 1 + bytes.Count(before, []byte("\n")) + bytes.Count(document, []byte("\n")) + bytes.Count(blank, []byte("\n"))
		r.Flag(StrayOutput, line, expected, "after the reply: "+string(after))
	default:
		r.Flag(StrayOutput, 1, expected, "white space before the XML declaration, which XML parsers refuse")
	}
}

// CodeOf reads a ResultCode, without the white space that indenting may have put around it.
func CodeOf(written string) c2b.ResultCode { return c2b.ResultCode(strings.Trim(written, " \t\r\n")) }
