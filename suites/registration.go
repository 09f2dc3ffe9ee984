package suites

import (
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

var (
	registerRequest = check.Check{
		ID: "registration/request", Level: check.Must, Basis: check.Guide, Clause: "4.2.1",
		Title: "The merchant's request to register its URLs is valid.",
		Risk:  "M-Pesa refuses it, so customers pay and you are never told.",
		Fix:   "Send the ShortCode, both URLs, and a ResponseType of exactly Completed or Cancelled. docs/protocol.md has the rest.",
	}
	everyShortCode = check.Check{
		ID: "registration/short-codes", Level: check.Must, Basis: check.Guide, Clause: "4.2.1",
		Title: "Every one of the merchant's short codes is registered.",
		Risk:  "Customers pay to a till or a second PayBill, and you are never told.",
		Fix:   "Register once for each short code: the config's short_code, and those under other_short_codes.",
	}
	registeredPaths = check.Check{
		ID: "registration/paths", Level: check.Must, Basis: check.Guide, Clause: "4.2.1",
		Title: "The registered URLs have the paths that were tested, with their secrets, and are not swapped.",
		Risk:  "M-Pesa calls a URL that does not book, or books a payment that may still be cancelled.",
		Fix:   "Build the URLs from your routes, to the last slash. Only the scheme and the host may differ from the config's.",
	}
	acceptableURLs = check.Check{
		ID: "registration/urls", Level: check.Must, Basis: check.Daraja,
		Title: "The registered URLs are ones that Safaricom would accept.",
		Risk:  "They cannot be registered when you go live.",
		Fix:   "Give whole URLs, and HTTPS on a public host. For Daraja, keep mpesa, m-pesa, safaricom, exe, exec, cmd, sql and query out of them.",
	}
)

func registrationChecks() (checks []merchanttest.Check) {
	for _, c := range sandboxRules.OfRegistration() {
		checks = append(checks, merchanttest.Check{Check: c, Order: prompting, Later: func(t *merchanttest.T) {
			if t.Config.Sandbox == nil || t.Config.Sandbox.Register == nil {
				t.NotApplicable()
			}
			t.TakeOwnCalls(sandboxRules)
		}})
	}
	return checks
}
