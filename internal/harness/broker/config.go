package broker

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/serve"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
	"github.com/c2bspec/c2bspec/internal/harness/yamlfile"
)

// DefaultAddress is where the Broker listens, and where its clients look for it.
const DefaultAddress = "127.0.0.1:9000"

// Config is the Broker's config file. Each key has a flag too, but for tls.
type Config struct {
	Listen   string    `yaml:"listen"`
	Accounts []Account `yaml:"accounts"`
	// State is a bbolt file. Without one, state is kept in memory.
	State    string        `yaml:"state"`
	Deadline time.Duration `yaml:"deadline"`
	// Token guards the payment routes. It is required off loopback.
	Token yamlfile.Verbatim `yaml:"token"`
	// NoValidation lists the short codes whose payments complete without a validation.
	NoValidation []string `yaml:"no_validation"`

	Strict       bool          `yaml:"strict"`
	Production   bool          `yaml:"production"`
	RegisterOnce bool          `yaml:"register_once"`
	MaxSkew      time.Duration `yaml:"max_skew"`
	TokenLife    time.Duration `yaml:"token_life"`

	// Trouble is what every payment gets, unless it asks for its own.
	Trouble Trouble `yaml:"trouble"`
	// Faults are names from Faults.
	Faults []string `yaml:"faults"`

	AllowHosts []string   `yaml:"allow_hosts"`
	TLS        config.TLS `yaml:"tls"`

	path   string
	source *yamlfile.Source
}

// Account is an spId with its password, or a consumer key with its secret.
type Account struct {
	ID         string            `yaml:"id"`
	Secret     yamlfile.Verbatim `yaml:"secret"`
	ShortCodes []string          `yaml:"short_codes"`
}

// ParseAccount reads ID:SECRET:SHORTCODE, with commas between several short codes. The secret may hold colons.
func ParseAccount(s string) (Account, error) {
	first, last := strings.Index(s, ":"), strings.LastIndex(s, ":")
	if first == last {
		return Account{}, errors.New("write an account as ID:SECRET:SHORTCODE")
	}
	return Account{s[:first], yamlfile.Verbatim(s[first+1 : last]), strings.Split(s[last+1:], ",")}, nil
}

// Load reads a config file into c.
func (c *Config) Load(path string) (err error) {
	c.path = path
	c.source, err = yamlfile.Load(path, c)
	return err
}

// complete fills in the defaults, and checks the values.
func (c *Config) complete() error {
	c.Listen = serve.Address(cmp.Or(c.Listen, DefaultAddress))
	c.Deadline, c.TokenLife = cmp.Or(c.Deadline, transport.DefaultDeadline), cmp.Or(c.TokenLife, 3599*time.Second)
	c.RegisterOnce = c.RegisterOnce || c.Production
	var mistakes []error
	require := func(ok bool, key, format string, args ...any) {
		if !ok {
			mistakes = append(mistakes, c.source.Errorf(key, format, args...))
		}
	}
	require(len(c.Accounts) > 0, "accounts", "there are none; add --account ID:SECRET:SHORTCODE")
	require(c.Deadline > 0 && c.TokenLife > 0 && c.MaxSkew >= 0, "", "a length of time must be more than zero")
	require(c.Token != "" || serve.IsLoopback(c.Listen), "token", "%s is not loopback, so the payment routes need a token; add --token", c.Listen)
	for i, a := range c.Accounts {
		key := fmt.Sprintf("accounts[%d]", i)
		require(a.ID != "" && a.Secret != "" && len(a.ShortCodes) > 0, key, "an account needs an ID, a secret and a short code")
		require(c.account(a.ID).Secret == a.Secret, key, "the ID is given before, with another secret")
		// A value that is no short code may be a misplaced secret, so it is not quoted.
		require(!slices.ContainsFunc(a.ShortCodes, func(code string) bool { return !c2b.IsShortCode(code) }), key, "a short code has 5 to 7 digits")
	}
	for _, code := range c.NoValidation {
		require(c.knows(code), "no_validation", "%q is no account's short code", code)
	}
	err := c.Trouble.validate()
	require(err == nil, "trouble", "%v", err)
	return errors.Join(mistakes...)
}

// account gives the first account with an ID, or the zero Account.
func (c *Config) account(id string) Account {
	if i := slices.IndexFunc(c.Accounts, func(a Account) bool { return a.ID == id }); i >= 0 {
		return c.Accounts[i]
	}
	return Account{}
}

func (c *Config) owns(id, shortCode string) bool {
	return slices.ContainsFunc(c.Accounts, func(a Account) bool { return a.ID == id && slices.Contains(a.ShortCodes, shortCode) })
}

func (c *Config) knows(shortCode string) bool {
	return slices.ContainsFunc(c.Accounts, func(a Account) bool { return slices.Contains(a.ShortCodes, shortCode) })
}
