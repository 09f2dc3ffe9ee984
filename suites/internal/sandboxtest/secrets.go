package sandboxtest

import (
	"encoding/base64"
	"html"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// A merchant's calls hold secrets that no config names. A call that is wrong may not parse, so they are sought in its text.

var (
	credential = regexp.MustCompile(`(?i)(?:Password|SecurityCredential|passkey|secret)(?:\s+xmlns[^<>]*)?["'\s]*[:=>]["'\s]*(?:<!\[CDATA\[)?([^"'\s<&,}\]]+)`)
	anyURL     = regexp.MustCompile(`(?i)URL(?:</[^<>]*>\s*<[^<>]*>|["'\s]*[:=]["'\s]*)([^"'\s<>]+)`)
	// tokenLike is a part of a path that no developer would choose for its meaning.
	tokenLike = regexp.MustCompile(`^.{24,}$|[A-Z]{3}.{7}|^(?:.*\d.{7,}|.{7,}\d.*|.{3,}\d.{4,})$`)
	// passkey is in a Password, between the short code and the Timestamp. A short one would be a mistake, such as "null".
	passkey  = regexp.MustCompile(`^(.{12,})\d{14}$`)
	unescape = strings.NewReplacer(`\\`, ``, `\/`, `/`, `\"`, `"`, `\u0026`, `&`, `\u003d`, `=`)
)

// secretsOf gives those of the config, those of the merchant's token requests, and those in some calls.
func (l *lab) secretsOf(calls ...sandbox.Call) *redact.Redactor {
	var secrets []string
	if l.Sandbox != nil {
		// One that is made up for the test, such as "secret", would garble the report.
		secrets = slices.DeleteFunc(l.Sandbox.Credentials(), func(s string) bool { return !tokenLike.MatchString(s) })
	}
	for _, call := range calls {
		secrets = append(secrets, l.secretsIn(call)...)
	}
	return l.Secrets.With(slices.Compact(slices.Sorted(slices.Values(secrets)))...)
}

// allSecrets is for what the merchant has written by itself, which may quote any of its calls.
func (l *lab) allSecrets() *redact.Redactor {
	return l.secretsOf(append(l.Sandbox.Calls(0), l.Sandbox.DoubtfulQueries()...)...)
}

func (l *lab) secretsIn(call sandbox.Call) []string {
	if call.Exchange == nil {
		return nil
	}
	request := call.Exchange.Request
	_, token, _ := strings.Cut(request.Header.Get("Authorization"), " ")
	secrets, urls := []string{token, call.Push.Password}, []string{call.ValidationURL, call.ConfirmationURL, call.Push.CallBackURL}
	texts := []string{html.UnescapeString(html.UnescapeString(unescape.Replace(string(request.Body))))}
	if form, err := url.ParseQuery(string(request.Body)); err == nil && !strings.ContainsAny(string(request.Body), "{<") {
		texts = nil
		for key, values := range form {
			texts = append(texts, key+"="+values[0])
		}
	}
	for _, text := range texts {
		for _, found := range credential.FindAllStringSubmatch(text, -1) {
			secrets = append(secrets, found[1])
		}
		for _, found := range anyURL.FindAllStringSubmatch(text, -1) {
			urls = append(urls, found[1])
		}
	}
	for _, raw := range urls {
		path, query, _ := strings.Cut(raw, "?")
		parts := strings.Split(path, "/")
		secrets = slices.Concat(secrets, redact.InURL(raw), redact.InURL("?"+query), slices.DeleteFunc(parts[min(3, len(parts)):], func(part string) bool {
			return !tokenLike.MatchString(part) || strings.Contains(l.Config.ValidationURL+l.Config.ConfirmationURL, part)
		}))
	}
	if decoded, err := base64.StdEncoding.DecodeString(call.Push.Password); err == nil {
		if found := passkey.FindStringSubmatch(strings.TrimPrefix(string(decoded), call.Push.BusinessShortCode)); found != nil {
			secrets = append(secrets, found[1])
		}
	}
	return secrets
}
