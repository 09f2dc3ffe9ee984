package config

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// This file reads values as people type them.

// WithScheme puts http:// before a URL on loopback that has no scheme. Any other host may expect HTTPS, and a guess
// would send it credentials in the clear.
func WithScheme(raw string) string {
	raw = strings.TrimSpace(raw)
	u, err := url.Parse("http://" + raw)
	if err != nil {
		return raw
	}
	host := strings.ToLower(u.Hostname())
	if address, _ := netip.ParseAddr(host); address.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost") {
		return "http://" + raw
	}
	return raw
}

// readAsTyped puts such values into their one form.
func (c *Config) readAsTyped() {
	urls := append(c.merchantURLs(), &c.Canary.URL)
	if b := c.Broker; b != nil {
		urls = append(urls, &b.URL, &b.Pay.URL, &b.Callbacks.URL)
	}
	for _, raw := range urls {
		*raw = WithScheme(*raw)
	}
	if o := c.Outage; o != nil {
		o.Listen, o.Upstream = withHost(o.Listen), withHost(o.Upstream)
	}
	if s := c.Sandbox; s != nil {
		s.Listen = withHost(strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(s.Listen), "http://"), "/"))
	}
	for i, typed := range c.Blocked.MSISDN {
		c.Blocked.MSISDN[i] = c2b.TypedMSISDN(typed)
	}
}
