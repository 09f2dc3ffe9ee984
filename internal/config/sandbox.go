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

// maxPollsAfter bounds a run, which waits that long for each of several prompts.
const maxPollsAfter = 10 * time.Minute

// Sandbox is where c2bspec plays M-Pesa for the service's own calls, and how it has the service make them.
type Sandbox struct {
	Listen   string `yaml:"listen"`
	Register *Hook  `yaml:"register"`
	Push     *Hook  `yaml:"push"`
	// PollsAfter is the longest that the service lets a prompt wait before it asks about it, if it is known to poll.
	PollsAfter time.Duration `yaml:"polls_after"`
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
	k.require(s.PollsAfter >= 0 && s.PollsAfter <= maxPollsAfter, "sandbox.polls_after", "write a time of up to %s, as in 30s", maxPollsAfter)
	k.require(s.PollsAfter == 0 || s.Push != nil, "sandbox.polls_after", "set sandbox.push too")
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
