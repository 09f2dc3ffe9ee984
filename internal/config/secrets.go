package config

import (
	"maps"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// Redactor knows the config's secrets: header values, passwords, URL user info and query values, the arguments
// and environment of commands, and what ${NAME} put into any of those or into a URL's path.
func (c *Config) Redactor() *redact.Redactor {
	urls := []string{c.ValidationURL, c.ConfirmationURL}
	tables := []map[string]string{c.Headers, c.Ledger.Headers, c.Ledger.Env}
	var commands [][]yamlfile.Verbatim
	var secrets []string
	for _, p := range c.Ledger.probes() {
		urls, commands = append(urls, p.URL), append(commands, p.Command)
	}
	if u, err := dburl.Parse(c.Ledger.Database); err == nil {
		secrets = u.Secrets()
	}
	if h := c.Accounts.Create; h != nil {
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
	for _, command := range commands {
		secrets = append(secrets, inCommand(Argv(command))...)
	}
	for _, raw := range urls {
		secrets = append(secrets, redact.InURL(raw)...)
		if u, err := url.Parse(raw); err == nil && u.User != nil {
			password, _ := u.User.Password()
			secrets = append(secrets, (&BasicAuth{u.User.Username(), yamlfile.Verbatim(password)}).encoded())
		}
	}
	secrets = append(secrets, c.secretsFromEnv(urls)...)
	return redact.New(slices.DeleteFunc(secrets, func(s string) bool { return s == Placeholder || s == AccountPlaceholder || s == AmountPlaceholder })...)
}

var (
	secretKey  = regexp.MustCompile(`headers\.|env\.|command\[|password$|secret$|body`)
	assignment = regexp.MustCompile(`(?i)(?:^-p|(?:password|passwd|pwd|token|secret|key)=)'?([^\s';&]+)`)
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
			if secretKey.MatchString(key) || strings.HasSuffix(key, "url") && inPath {
				secrets = append(secrets, value)
			}
		}
	}
	return secrets
}

// inCommand takes every argument for a secret, but for the program and the names of files, which errors need.
func inCommand(argv []string) (secrets []string) {
	for _, arg := range argv[min(1, len(argv)):] {
		if _, err := os.Stat(arg); err == nil {
			continue
		}
		secrets = append(secrets, arg)
		if strings.Contains(arg, "://") {
			secrets = append(secrets, redact.InURL(arg)...)
		}
		for _, match := range assignment.FindAllStringSubmatch(arg, -1) {
			secrets = append(secrets, match[1])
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
