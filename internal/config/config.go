// Package config is the user's description of a target: where it is, what its rules are, and how to see its books.
package config

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Config is a config file. A nil list is a fact that the user has not given; an empty one says "there are none".
type Config struct {
	Dialect         string `yaml:"dialect"`
	ValidationURL   string `yaml:"validation_url"`
	ConfirmationURL string `yaml:"confirmation_url"`

	ShortCode       string   `yaml:"short_code"`
	OtherShortCodes []string `yaml:"other_short_codes"`
	Accounts        Accounts `yaml:"accounts"`
	Amount          Limits   `yaml:"amount"`
	Blocked         Blocked  `yaml:"blocked"`

	Ledger Ledger   `yaml:"ledger"`
	Budget Budget   `yaml:"budget"`
	Canary Listener `yaml:"canary"`
	Broker *Broker  `yaml:"broker"`

	Service *Service `yaml:"service"`
	Outage  *Outage  `yaml:"outage"`
	Sandbox *Sandbox `yaml:"sandbox"`

	Headers       map[string]string `yaml:"headers"`
	BasicAuth     *BasicAuth        `yaml:"basic_auth"`
	TLS           TLS               `yaml:"tls"`
	AllowHosts    []string          `yaml:"allow_hosts"`
	TransIDPrefix string            `yaml:"trans_id_prefix"`
	MaxReplyBytes int               `yaml:"max_reply_bytes"`

	// Path is the file that was read, if any.
	Path string
	// OneURL is set when both URLs are one that the user gave without saying which callbacks it takes.
	OneURL bool

	source *yamlfile.Source
}

// Accounts are account numbers whose fate the user knows.
type Accounts struct {
	Valid   []string `yaml:"valid"`
	Unknown []string `yaml:"unknown"`
	// Aliases has the account that is credited, by what a payer types for it.
	Aliases map[string]string `yaml:"aliases"`
	// Create makes an account that can be paid only once, for {amount}, and prints its number.
	Create *Hook `yaml:"create"`
}

// Limits are the least and the most that the merchant accepts.
type Limits struct {
	Min *c2b.Amount `yaml:"min"`
	Max *c2b.Amount `yaml:"max"`
}

// Blocked are values that the merchant rejects.
type Blocked struct {
	MSISDN    []string `yaml:"msisdn"`
	Name      []string `yaml:"name"`
	ShortCode []string `yaml:"short_code"`
}

// Budget is how fast the merchant has to be. A zero budget is not held.
type Budget struct {
	Deadline  time.Duration `yaml:"deadline"`
	P50       time.Duration `yaml:"p50"`
	P95       time.Duration `yaml:"p95"`
	P99       time.Duration `yaml:"p99"`
	ErrorRate Share         `yaml:"error_rate"`
	// Rate is the number of validations a second at which `run` holds the budgets; 0 sends one at a time.
	Rate int `yaml:"rate"`
}

// Share is a fraction, written 0.01 or 1%.
type Share float64

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Share) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(string(text), "%")
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		n /= 100
	}
	if inRange := n >= 0 && n < 1; err != nil || !inRange {
		return fmt.Errorf("%q is not a share below 100%%: write 0.01 or 1%%", text)
	}
	*s = Share(n)
	return nil
}

// Broker describes a Broker to be graded.
type Broker struct {
	URL    string            `yaml:"url"`
	ID     string            `yaml:"id"`
	Secret yamlfile.Verbatim `yaml:"secret"`
	// ShortCode is the one whose registration the checks may change.
	ShortCode string `yaml:"short_code"`
	// ForeignShortCode is one that the account may not register.
	ForeignShortCode string `yaml:"foreign_short_code"`
	// Callbacks is where we play the merchant.
	Callbacks Listener `yaml:"callbacks"`
	// Pay starts a payment.
	Pay Hook `yaml:"pay"`
	// Settle is how long the Broker may take to make a callback.
	Settle time.Duration `yaml:"settle"`
}

// Listener is a server of ours that the target calls. Unless it is configured, it takes any free port on loopback.
type Listener struct {
	Listen string `yaml:"listen"`
	// URL is how the target reaches Listen, where that is not plain to see.
	URL string `yaml:"url"`
}

// Hook is something that the user has c2bspec do: a command, or a POST to a URL.
type Hook struct {
	URL     string              `yaml:"url"`
	Headers map[string]string   `yaml:"headers"`
	Body    yamlfile.Document   `yaml:"body"`
	Command []yamlfile.Verbatim `yaml:"command"`
}

// BasicAuth is sent with every callback.
type BasicAuth struct {
	Username string            `yaml:"username"`
	Password yamlfile.Verbatim `yaml:"password"`
}

// TLS names PEM files, relative to the config's folder.
type TLS struct {
	CA         string `yaml:"ca"`
	Cert       string `yaml:"cert"`
	Key        string `yaml:"key"`
	ServerName string `yaml:"server_name"`
}

// Load reads and checks a config file.
func Load(path string) (*Config, error) {
	c := &Config{Path: path}
	var err error
	if c.source, err = yamlfile.Load(path, c); err != nil {
		return nil, err
	}
	return c, c.Complete()
}

// Parse is Load for a file's contents.
func Parse(name string, data []byte) (*Config, error) { return ParseAt("", name, data) }

// ParseAt is Parse for a target whose address is not known until it runs: a URL that is only a path is at base.
func ParseAt(base, name string, data []byte) (*Config, error) {
	c := &Config{}
	var err error
	if c.source, err = yamlfile.Parse(name, data, c); err != nil {
		return nil, err
	}
	for _, url := range c.merchantURLs() {
		if strings.HasPrefix(*url, "/") {
			*url = base + *url
		}
	}
	return c, c.Complete()
}

func (c *Config) merchantURLs() []*string {
	urls := []*string{&c.ValidationURL, &c.ConfirmationURL, &c.Ledger.URL, &c.Ledger.CountURL, &c.Ledger.BalanceURL, &c.Ledger.EffectsURL}
	for _, h := range c.hooks() {
		urls = append(urls, &h.URL)
	}
	return urls
}

// ForURLs gives the config of a user who knows only the URL, or the validation URL and then the confirmation URL.
func ForURLs(urls ...string) (*Config, error) {
	c := &Config{
		ValidationURL:   strings.TrimSpace(urls[0]),
		ConfirmationURL: strings.TrimSpace(urls[len(urls)-1]),
		OneURL:          len(urls) == 1,
	}
	return c, c.Complete()
}

// Complete fills in the defaults, and checks the values.
func (c *Config) Complete() error {
	c.readAsTyped()
	c.Dialect = strings.ToLower(c.Dialect)
	c.TransIDPrefix = cmp.Or(c.TransIDPrefix, "ZT")
	c.MaxReplyBytes = cmp.Or(c.MaxReplyBytes, transport.DefaultMaxReply)
	c.Budget.Deadline = cmp.Or(c.Budget.Deadline, transport.DefaultDeadline)
	c.Ledger.Settle = cmp.Or(c.Ledger.Settle, time.Second)
	c.Ledger.Timeout = cmp.Or(c.Ledger.Timeout, 10*time.Second)
	if c.Broker != nil {
		c.Broker.Settle = cmp.Or(c.Broker.Settle, 2*time.Second)
	}
	return c.validate()
}

// URL gives the URL of a callback, or "" if the merchant does not take it.
func (c *Config) URL(op c2b.Operation) string {
	if op == c2b.Validation {
		return c.ValidationURL
	}
	return c.ConfirmationURL
}

// HasMerchant reports whether there is a merchant to test, and not only a Broker.
func (c *Config) HasMerchant() bool { return c.ValidationURL != "" || c.ConfirmationURL != "" }

// Argv gives a command as plain strings.
func Argv(command []yamlfile.Verbatim) []string {
	argv := make([]string, len(command))
	for i, arg := range command {
		argv[i] = string(arg)
	}
	return argv
}
