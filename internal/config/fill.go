package config

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// fill puts values in the places of their placeholders, each escaped for where it stands.
func fill(template string, values map[string]string, escape func(string) string) string {
	var pairs []string
	for placeholder, value := range values {
		if placeholder != "" {
			pairs = append(pairs, placeholder, escape(value))
		}
	}
	if len(pairs) == 2 { // a Replacer takes longer to make than a probe to send
		return strings.ReplaceAll(template, pairs[0], pairs[1])
	}
	return strings.NewReplacer(pairs...).Replace(template)
}

// FillCommand gives a command with its placeholders filled in. It runs without a shell, so nothing is escaped.
func FillCommand(command []yamlfile.Verbatim, values map[string]string) []string {
	argv := Argv(command)
	for i := range argv {
		argv[i] = fill(argv[i], values, func(s string) string { return s })
	}
	return argv
}

// FillURL gives a URL with its placeholders filled in, escaped so that they suit its path and its query alike.
func FillURL(template string, values map[string]string) string {
	return fill(template, values, func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") })
}

// Request gives the POST of a hook that has a URL. A body that starts like JSON is JSON, and any other a form.
func (h Hook) Request(values map[string]string) transport.Request {
	req, body := transport.Request{URL: FillURL(h.URL, values), Header: http.Header{}}, strings.TrimSpace(string(h.Body))
	contentType, escape := "application/x-www-form-urlencoded", url.QueryEscape
	if json.Valid([]byte(fill(body, values, func(string) string { return "0" }))) && strings.ContainsAny(body[:1], "{[") {
		contentType, escape = "application/json", func(s string) string {
			quoted, _ := json.Marshal(s) // a string always marshals
			return string(quoted[1 : len(quoted)-1])
		}
	}
	if req.Body = []byte(fill(body, values, escape)); body != "" && Header(h.Headers).Get("Content-Type") == "" {
		req.Header.Set("Content-Type", contentType)
	}
	return req
}
