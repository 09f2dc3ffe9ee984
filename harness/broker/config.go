package broker

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Config has the keys of the Broker's config file, which docs/broker.md describes. None is required.
type Config struct {
	// Listen is the address. Without one it is a free port on loopback.
	Listen string `yaml:"listen"`
	// Accounts are who may use which short codes. With none, any credentials may use any.
	Accounts []Account `yaml:"accounts"`
	// Passkey is for STK Push, where an account has none of its own. With neither, any Password is taken.
	Passkey string `yaml:"passkey" spaces:"kept"`
	// State is a bbolt file. Without one, state is kept in memory.
	State    string        `yaml:"state"`
	Deadline time.Duration `yaml:"deadline"`
	// Token guards the payment routes. It is required off loopback.
	Token string `yaml:"token" spaces:"kept"`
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

	AllowHosts []string `yaml:"allow_hosts"`
	TLS        struct {
		CA         string `yaml:"ca"`
		Cert       string `yaml:"cert"`
		Key        string `yaml:"key"`
		ServerName string `yaml:"server_name"`
	} `yaml:"tls"`

	// Log, if set, gets a line for each step of a payment.
	Log *slog.Logger

	path   string
	source *yamlfile.Source
	// sandbox is set for the Broker of a run: see package sandbox.
	sandbox bool
}

// anyone is the ID of whoever calls a Broker that has no accounts.
const anyone = "anyone"

// Account is an spId with its password, or a consumer key with its secret.
type Account struct {
	ID         string   `yaml:"id"`
	Secret     string   `yaml:"secret" spaces:"kept"`
	ShortCodes []string `yaml:"short_codes"`
	// Passkey is for STK Push.
	Passkey string `yaml:"passkey" spaces:"kept"`
}

// Load reads a config file into c.
func (c *Config) Load(path string) (err error) {
	c.path = path
	c.source, err = yamlfile.Load(path, c)
	return err
}

// complete fills in the defaults, and checks the values.
func (c *Config) complete() error {
	c.Listen = transport.ListenAddress(c.Listen)
	c.Deadline, c.TokenLife = cmp.Or(c.Deadline, transport.DefaultDeadline), cmp.Or(c.TokenLife, 3599*time.Second)
	c.RegisterOnce = c.RegisterOnce || c.Production
	var mistakes []error
	require := func(ok bool, key, format string, args ...any) {
		if !ok {
			mistakes = append(mistakes, c.source.Errorf(key, format, args...))
		}
	}
	closed := transport.IsLoopback(c.Listen) || c.sandbox // a sandbox calls nobody, and has no payment routes
	require(closed || !c.takesAnyone(), "accounts", "%s is not loopback, so any credentials will not do; add --account ID:SECRET:SHORTCODE", c.Listen)
	require(c.Deadline > 0 && c.TokenLife > 0 && c.MaxSkew >= 0, "", "a length of time must be more than zero")
	require(closed || c.Token != "", "token", "%s is not loopback, so the payment routes need a token; add --token", c.Listen)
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

func (c *Config) takesAnyone() bool { return len(c.Accounts) == 0 }

// asDaraja reports whether Daraja's routes refuse all that Daraja does.
func (c *Config) asDaraja() bool { return c.Strict || c.sandbox }

func (c *Config) accountIDs() (ids []string) {
	for _, a := range c.Accounts {
		ids = append(ids, a.ID)
	}
	if ids == nil {
		return []string{anyone}
	}
	return ids
}

// owner gives the place of the account by which an ID may use a short code, or -1.
func (c *Config) owner(id, shortCode string) int {
	return slices.IndexFunc(c.Accounts, func(a Account) bool { return a.ID == id && slices.Contains(a.ShortCodes, shortCode) })
}

func (c *Config) owns(id, shortCode string) bool {
	return c.takesAnyone() || c.owner(id, shortCode) >= 0
}

func (c *Config) passkey(id, shortCode string) string {
	if i := c.owner(id, shortCode); i >= 0 {
		return cmp.Or(c.Accounts[i].Passkey, c.Passkey)
	}
	return c.Passkey
}

func (c *Config) knows(shortCode string) bool {
	return c.takesAnyone() && c2b.IsShortCode(shortCode) ||
		slices.ContainsFunc(c.Accounts, func(a Account) bool { return slices.Contains(a.ShortCodes, shortCode) })
}
