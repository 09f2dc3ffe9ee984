package config

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
)

// MSISDNPlaceholder stands for the payer's number in a hook.
const MSISDNPlaceholder = "{msisdn}"

// maxPromptWait bounds a run, which waits that long for each of several prompts.
const maxPromptWait = 10 * time.Minute

// The kinds of prompt that a service may refuse to make.
const (
	// SameAccount and SamePhone are for one that has a prompt waiting.
	SameAccount = "same-account"
	SamePhone   = "same-phone"
	// PhoneAgain is for a phone whose last prompt has only just ended.
	PhoneAgain = "phone-again"
	// ThirdPrompt is one while two others wait.
	ThirdPrompt = "third-prompt"
	// NewPrefix is for a number that starts with 2541.
	NewPrefix = "prefix-2541"
)

var refusable = []string{SameAccount, SamePhone, PhoneAgain, ThirdPrompt, NewPrefix}

// Sandbox is where c2bspec plays M-Pesa for the service's own calls, and how it has the service make them.
type Sandbox struct {
	Listen   string `yaml:"listen"`
	Register *Hook  `yaml:"register"`
	Push     *Hook  `yaml:"push"`
	// PollsAfter is the longest that the service lets a prompt wait before it asks about it, if it is known to poll.
	PollsAfter time.Duration `yaml:"polls_after"`
	// ExpiresAfter is when the service gives a prompt up by a timer of its own, if it does.
	ExpiresAfter time.Duration `yaml:"expires_after"`
	// Refuses has the kinds of prompt that the service does not make.
	Refuses []string `yaml:"refuses"`
}

// Has reports whether a hook holds a placeholder.
func (h Hook) Has(placeholder string) bool {
	return strings.Contains(h.URL+string(h.Body), placeholder) ||
		slices.ContainsFunc(h.Command, func(arg yamlfile.Verbatim) bool { return strings.Contains(string(arg), placeholder) })
}

func (c *Config) validateSandbox(k *checker) {
	s := c.Sandbox
	if s == nil {
		return
	}
	k.require(c.HasMerchant(), "sandbox", "set validation_url or confirmation_url too")
	k.require(isAddress(s.Listen), "sandbox.listen", "write the address that the service has as M-Pesa's base URL, as in 127.0.0.1:9000")
	timer := func(key string, d time.Duration) {
		k.require(d >= 0 && d <= maxPromptWait, key, "write a time of up to %s, as in 30s", maxPromptWait)
		k.require(d == 0 || s.Push != nil, key, "set sandbox.push too")
	}
	timer("sandbox.polls_after", s.PollsAfter)
	timer("sandbox.expires_after", s.ExpiresAfter)
	for _, kind := range s.Refuses {
		k.require(slices.Contains(refusable, kind), "sandbox.refuses", "%q is not one of %s", kind, strings.Join(refusable, ", "))
	}
	k.hook("sandbox.register", s.Register)
	if k.hook("sandbox.push", s.Push); s.Push != nil {
		k.placeholders("sandbox.push", s.Push.URL+string(s.Push.Body), AccountPlaceholder, AmountPlaceholder, MSISDNPlaceholder)
	}
}

var anyPlaceholder = regexp.MustCompile(`\{[A-Za-z_]+\}`)

// placeholders finds one that is misspelt, and so would be sent as it is.
func (k *checker) placeholders(key, template string, known ...string) {
	for _, found := range anyPlaceholder.FindAllString(template, -1) {
		k.require(slices.Contains(known, found), key, "%s is not one of the placeholders %s", found, strings.Join(known, ", "))
	}
}
