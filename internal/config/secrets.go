package config

import (
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Redactor knows the config's secrets: header values, passwords, URL user info and query values, whatever may be
// one in a command or its environment, and what ${NAME} put into any of those, a probe, a login or a URL's path.
func (c *Config) Redactor() *redact.Redactor {
	urls := []string{c.ValidationURL, c.ConfirmationURL}
	tables := []map[string]string{c.Headers, c.Ledger.Headers}
	var commands [][]yamlfile.Verbatim
	var secrets []string
	for _, p := range c.Ledger.probes() {
		urls, commands = append(urls, p.URL), append(commands, p.Command)
	}
	if u, err := dburl.Parse(c.Ledger.Database); err == nil {
		secrets = u.Secrets()
	}
	if c.Service != nil {
		secrets = append(secrets, c.Service.secrets()...)
	}
	for _, h := range c.hooks() {
		urls, tables, commands = append(urls, h.URL), append(tables, h.Headers), append(commands, h.Command)
	}
	if b := c.Broker; b != nil {
		urls, tables, commands = append(urls, b.URL, b.Pay.URL), append(tables, b.Pay.Headers), append(commands, b.Pay.Command)
		secrets = append(secrets, string(b.Secret))
	}
	if c.BasicAuth != nil {
		secrets = append(secrets, string(c.BasicAuth.Password), c.BasicAuth.encoded())
	}
	for _, table := range tables {
		for value := range maps.Values(table) {
			secrets = append(secrets, inHeader(value)...)
		}
	}
	var words arguments
	for name, value := range c.Ledger.Env {
		words.variable(name, value)
	}
	for _, command := range commands {
		words.command(Argv(command))
	}
	secrets = append(secrets, words.secrets()...)
	for _, raw := range urls {
		secrets = append(secrets, redact.InURL(raw)...)
		if u, err := url.Parse(raw); err == nil && u.User != nil {
			password, _ := u.User.Password()
			secrets = append(secrets, (&BasicAuth{u.User.Username(), yamlfile.Verbatim(password)}).encoded())
		}
	}
	secrets = append(secrets, c.secretsFromEnv(urls)...)
	return redact.New(slices.DeleteFunc(secrets, func(s string) bool {
		return slices.Contains([]string{Placeholder, AccountPlaceholder, AmountPlaceholder, MSISDNPlaceholder}, s)
	})...)
}

var (
	secretKey = regexp.MustCompile(`headers\.|env\.|command\[|password$|secret$|body`)
	// accessKey is for how the books and the Broker are reached. The facts about payments are sent, and so are shown.
	accessKey = regexp.MustCompile(`^ledger\.(?:database|\w*query)$|command$|^basic_auth\.|^broker\.id$`)
)

func (c *Config) secretsFromEnv(urls []string) (secrets []string) {
	if c.source == nil {
		return nil
	}
	for key, values := range c.source.FromEnv {
		for _, value := range values {
			inPath := slices.ContainsFunc(urls, func(raw string) bool {
				u, err := url.Parse(raw)
				return err == nil && strings.Contains(u.Path, value)
			})
			if strings.HasPrefix(key, "service.") && (portAlone.MatchString(value) || transport.IsLoopback(value)) {
				continue // the report names its target by them
			}
			if secretKey.MatchString(key) || accessKey.MatchString(key) || strings.HasSuffix(key, "url") && inPath {
				secrets = append(secrets, value)
			}
		}
	}
	return secrets
}

// inHeader gives a header's value, and the parts of it that a target may echo alone: the x of "Bearer x", a cookie's
// value, and the password in basic credentials.
func inHeader(value string) []string {
	last := value[strings.LastIndex(value, " ")+1:]
	secrets := []string{value, last}
	if cookies, err := http.ParseCookie(value); err == nil {
		for _, cookie := range cookies {
			secrets = append(secrets, cookie.Value)
		}
	}
	if _, password, ok := (&http.Request{Header: http.Header{"Authorization": {value}}}).BasicAuth(); ok {
		secrets = append(secrets, password)
	}
	return secrets
}
