package config

import (
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
)

// MSISDNPlaceholder stands for the payer's number in a hook.
const MSISDNPlaceholder = "{msisdn}"

// Sandbox is where c2bspec plays M-Pesa for the service's own calls, and how it has the service make them.
type Sandbox struct {
	Listen   string `yaml:"listen"`
	Register *Hook  `yaml:"register"`
	Push     *Hook  `yaml:"push"`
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
	k.hook("sandbox.register", s.Register)
	k.hook("sandbox.push", s.Push)
}
