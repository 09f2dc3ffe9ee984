package sandboxtest

import (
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
	unescape  = strings.NewReplacer(`\\`, ``, `\/`, `/`, `\"`, `"`, `\u0026`, `&`, `\u003d`, `=`)
)

// secretsOf gives those of the config, and those in a call.
func (l *lab) secretsOf(call sandbox.Call) *redact.Redactor {
	if call.Exchange == nil {
		return l.Secrets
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
	return l.Secrets.With(secrets...)
}
