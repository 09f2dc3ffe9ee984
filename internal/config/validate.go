package config

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/text"
)

var (
	transIDPrefix = regexp.MustCompile(`^[A-Z0-9]{1,4}$`)
)

// checker gathers every mistake, so that one edit can fix them all.
type checker struct {
	source   *yamlfile.Source
	mistakes []error
}

func (k *checker) require(ok bool, key, format string, args ...any) {
	if !ok {
		k.mistakes = append(k.mistakes, k.source.Errorf(key, format, args...))
	}
}

func (k *checker) oneOf(key, value string, choices ...string) {
	k.require(value == "" || slices.Contains(choices, value), key, "%q is not %s%s",
		value, strings.Join(choices, " or "), text.Suggest(value, choices))
}

// url does not quote the value, which may hold a secret.
func (k *checker) url(key, value string) {
	if value != "" {
		err := CheckURL(value)
		k.require(err == nil, key, "%v", err)
	}
}

// CheckURL says why a URL cannot be called, without quoting it.
func CheckURL(raw string) error {
	u, err := url.Parse(raw)
	switch {
	case !strings.HasPrefix(strings.ToLower(raw), "http://") && !strings.HasPrefix(strings.ToLower(raw), "https://"):
		return errors.New("a URL starts with http:// or https://")
	case strings.ContainsAny(raw, " \u00a0"):
		return errors.New("a URL holds no spaces; write %20 for one")
	case err != nil || u.Hostname() == "":
		return errors.New("the URL has no valid host and port, or holds a character that needs a % escape")
	}
	return nil
}

func (k *checker) listener(key string, l Listener) {
	_, _, err := net.SplitHostPort(l.Listen)
	k.require(l.Listen == "" || err == nil, key+".listen", "write an address and a port, as in 0.0.0.0:9090")
	k.require(l.URL == "" || l.Listen != "", key+".url", "say where to listen too")
	k.url(key+".url", l.URL)
}

func (k *checker) shortCode(key, value string) {
	k.require(c2b.IsShortCode(value), key, "%q is not a short code, which has 5 to 7 digits", value)
}

func (k *checker) headers(key string, headers map[string]string) {
	for name, value := range headers {
		k.require(httpguts.ValidHeaderFieldName(name), key+"."+name, "this is not a header name")
		k.require(httpguts.ValidHeaderFieldValue(value), key+"."+name, "a header's value holds no line break or control character")
	}
}

func each(key string, values []string, check func(key, value string)) {
	for i, value := range values {
		check(fmt.Sprintf("%s[%d]", key, i), value)
	}
}

func (c *Config) validate() error {
	k := &checker{source: c.source}
	k.require(c.HasMerchant() || c.Broker != nil, "", "there is nothing to test: set validation_url, confirmation_url or both")
	k.oneOf("dialect", c.Dialect, "soap", "daraja")
	k.url("validation_url", c.ValidationURL)
	k.url("confirmation_url", c.ConfirmationURL)
	k.headers("headers", c.Headers)
	k.require(transIDPrefix.MatchString(c.TransIDPrefix), "trans_id_prefix", "%q is not 1 to 4 capitals or digits", c.TransIDPrefix)
	each("allow_hosts", c.AllowHosts, func(key, host string) {
		k.require(host != "" && !strings.ContainsAny(host, "/*@ "), key, "write a host name or address alone, as in staging.example.com")
	})
	k.listener("canary", c.Canary)
	c.validateFacts(k)
	c.Budget.validate(k)
	c.Ledger.validate(k)
	k.hook("accounts.create", c.Accounts.Create)
	c.validateOutage(k)
	c.validateSandbox(k)
	if c.Broker != nil {
		c.validateBroker(k)
	}
	return errors.Join(k.mistakes...)
}

func (c *Config) validateFacts(k *checker) {
	if c.ShortCode != "" {
		k.shortCode("short_code", c.ShortCode)
	}
	each("other_short_codes", c.OtherShortCodes, k.shortCode)
	each("blocked.short_code", c.Blocked.ShortCode, func(key, code string) {
		k.shortCode(key, code)
		k.require(code != c.ShortCode && !slices.Contains(c.OtherShortCodes, code), key, "%s is also the merchant's own", code)
	})
	each("blocked.msisdn", c.Blocked.MSISDN, func(key, msisdn string) {
		k.require(c2b.IsMSISDN(msisdn), key, "%q is not a Kenyan mobile number: write it as in 0700000999 or 254700000999", msisdn)
	})
	typed := func(limit int) func(key, value string) {
		return func(key, value string) {
			k.require(value != "", key, "the value is empty")
			k.require(len([]rune(value)) <= limit, key, "%q is longer than the %d characters that a payer can send", value, limit)
			k.require(c2b.Typable(value), key, "%q holds an invisible character", value)
		}
	}
	each("blocked.name", c.Blocked.Name, typed(c2b.MaxNameLength))
	each("accounts.valid", c.Accounts.Valid, typed(c2b.MaxAccountLength))
	each("accounts.unknown", c.Accounts.Unknown, func(key, account string) {
		typed(c2b.MaxAccountLength)(key, account)
		k.require(!slices.ContainsFunc(c.Accounts.Valid, func(valid string) bool { return strings.EqualFold(valid, account) }),
			key, "%q is also under accounts.valid", account)
	})
	for _, alias := range slices.Sorted(maps.Keys(c.Accounts.Aliases)) {
		key, credited := "accounts.aliases."+alias, c.Accounts.Aliases[alias]
		typed(c2b.MaxAccountLength)(key, alias)
		k.require(credited != "", key, "say which account is credited")
		k.require(credited == alias || c.Accounts.Aliases[credited] == "", key, "%q is an alias itself; name the account that is credited", credited)
		k.require(!slices.Contains(c.Accounts.Unknown, alias) && !slices.Contains(c.Accounts.Unknown, credited), key, "it is also under accounts.unknown")
	}
	least, most := c.Amount.Min, c.Amount.Max
	k.require(least == nil || most == nil || *least <= *most, "amount.min", "%v is more than amount.max, %v", least, most)
	k.require(least == nil || *least <= c2b.MaxAmount, "amount.min", "%v is more than M-Pesa's limit of %v", least, c2b.MaxAmount)
	k.require(most == nil || *most > 0, "amount.max", "it must be more than zero")
}

// validate catches milliseconds that were written with no unit, which would make a budget that nothing can miss.
func (b Budget) validate(k *checker) {
	for i, budget := range []time.Duration{b.P50, b.P95, b.P99} {
		key := "budget." + []string{"p50", "p95", "p99"}[i]
		k.require(budget <= b.Deadline || !k.source.InSeconds(key), key,
			"a bare number is seconds, and %[1]g is beyond the deadline of %[2]v; for milliseconds, write %[1]gms", budget.Seconds(), b.Deadline)
	}
}

func (k *checker) hook(key string, h *Hook) {
	if h == nil {
		return
	}
	k.require((h.URL == "") != (h.Command == nil), key, "give url or command, and not both")
	k.require(h.URL != "" || h.Body == "" && h.Headers == nil, key, "headers and a body go with a url")
	k.headers(key+".headers", h.Headers)
	if k.url(key+".url", h.URL); h.Command != nil {
		k.command(key+".command", h.Command)
	}
}

func (k *checker) command(key string, command []yamlfile.Verbatim) {
	k.require(len(command) > 1 || len(command) == 1 && !strings.Contains(string(command[0]), " "), key,
		`a command runs without a shell, so write it as a list: [program, argument, "another argument"]`)
}

func (c *Config) validateBroker(k *checker) {
	b := c.Broker
	k.require(c.Dialect != "", "broker", "set dialect to say which of the Broker's interfaces to grade")
	k.require(b.URL != "", "broker.url", "the Broker's address is missing")
	k.require(b.ID != "" && b.Secret != "", "broker", "id and secret are both needed")
	k.require(b.ShortCode != "", "broker.short_code", "the checks change where a short code's callbacks go, so name one that is only for tests")
	k.url("broker.url", b.URL)
	k.listener("broker.callbacks", b.Callbacks)
	k.url("broker.pay.url", b.Pay.URL)
	k.headers("broker.pay.headers", b.Pay.Headers)
	k.require(b.Pay.URL == "" || b.Pay.Command == nil, "broker.pay.command", "give url or command, not both")
	k.require(b.Pay.URL != "" || b.Pay.Body == "", "broker.pay.body", "a body goes with a url")
	if b.ShortCode != "" {
		k.shortCode("broker.short_code", b.ShortCode)
	}
	if b.ForeignShortCode != "" {
		k.shortCode("broker.foreign_short_code", b.ForeignShortCode)
	}
	if b.Pay.Command != nil {
		k.command("broker.pay.command", b.Pay.Command)
	}
}
