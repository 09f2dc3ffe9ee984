package transport

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// What a Record keeps of a body and of the headers.
const (
	maxRecordedBody    = 8 << 10
	maxRecordedHeader  = 512
	maxRecordedHeaders = 40
)

// Record is an exchange fit to store and show: redacted, cut to size, and printable.
type Record struct {
	Method          string   `json:"method"`
	URL             string   `json:"url"`
	RequestHeaders  []string `json:"request_headers,omitempty"`
	RequestBody     string   `json:"request_body"`
	Status          int      `json:"status,omitempty"`
	ResponseHeaders []string `json:"response_headers,omitempty"`
	ResponseBody    string   `json:"response_body,omitempty"`
	Error           string   `json:"error,omitempty"`
	ElapsedMS       float64  `json:"elapsed_ms"`

	started time.Time
}

// StartOf gives when a record's exchange began. As a field or a method, that would be part of the Go API.
func StartOf(r Record) time.Time { return r.started }

// Record gives the exchange without its secrets.
func (e *Exchange) Record(secrets *redact.Redactor) Record {
	r := Record{
		Method:          cmp.Or(e.Request.Method, http.MethodPost),
		URL:             secrets.URL(e.Request.URL),
		RequestHeaders:  recordHeaders(e.Request.Header, secrets),
		RequestBody:     recordBody(e.Request.Body, secrets),
		Status:          e.Response.Status,
		ResponseHeaders: recordHeaders(e.Response.Header, secrets),
		ResponseBody:    recordBody(e.Response.Body, secrets),
		ElapsedMS:       float64(e.Elapsed.Microseconds()) / 1000,
		started:         e.Started,
	}
	for _, name := range slices.Sorted(maps.Keys(e.added)) {
		r.RequestHeaders = append(r.RequestHeaders, name+": "+redact.Mask)
	}
	if e.Request.Chunked {
		r.RequestHeaders = append(r.RequestHeaders, "Transfer-Encoding: chunked")
	}
	if e.Err != nil {
		r.Error = text.Excerpt(secrets.Text(e.Err.Error()))
	}
	return r
}

func recordBody(body []byte, secrets *redact.Redactor) string {
	if decoded, err := text.Decode(body); err == nil && text.IsUTF16(body) {
		body = decoded
	}
	return text.Printable(text.Clip(secrets.Text(string(body)), maxRecordedBody))
}

func recordHeaders(header http.Header, secrets *redact.Redactor) (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			switch name {
			case "Authorization", "Cookie", "Set-Cookie":
				value = redact.Mask
			case "Location":
				value = secrets.URL(value)
			}
			lines = append(lines, text.Printable(text.Clip(secrets.Text(name+": "+value), maxRecordedHeader)))
		}
	}
	return lines[:min(len(lines), maxRecordedHeaders)]
}

// Trimmed gives the exchange without the ends of long bodies. It keeps more than a Record shows, so that a secret
// at the cut is still found whole.
func (e *Exchange) Trimmed() *Exchange {
	trim := func(body []byte) []byte {
		if len(body) <= 2*maxRecordedBody {
			return body
		}
		return slices.Clone(body[:2*maxRecordedBody])
	}
	trimmed := *e
	trimmed.Request.Body, trimmed.Response.Body = trim(e.Request.Body), trim(e.Response.Body)
	return &trimmed
}
