package suites

import (
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
	"github.com/c2bspec/c2bspec/suites/internal/outagetest"
)

var outageRules = outagetest.Rules{
	Acknowledged: check.Check{
		ID: "outage/acknowledged-is-booked", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation that is acknowledged during an outage or a crash is booked once things are back, with no second delivery.",
		Risk:  "The customer has paid, M-Pesa has been told that you have it, and your books do not.",
		Fix:   "Never swallow a database error. Answer 500 if the payment is not committed, or write it to a queue on disk before you acknowledge.",
	},
	Redelivered: check.Check{
		ID: "outage/redelivery", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation that an outage or a crash has broken off is booked exactly once, and in full, when it is delivered again.",
		Risk:  "The first try is half done, so the second is passed over, or is credited on top of it.",
		Fix:   "Mark the TransID, insert the row, credit the balance and queue the receipt in one transaction.",
	},
	Recovers: check.Check{
		ID: "outage/recovers", Level: check.Must, Basis: check.Policy,
		Title: "The service books payments again once its database is back, with no restart.",
		Risk:  "One lost connection stops every payment until somebody restarts the service.",
		Fix:   "Use a pool that drops a broken connection and opens a new one, in your workers too.",
	},
	Remembers: check.Check{
		ID: "outage/repeat-after-restart", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation that is repeated after a restart is still booked once.",
		Risk:  oracle.CreditedTwice, Fix: "What is remembered in memory is gone at a restart. " + oracle.CreditOnce,
	},
	Answers: check.Check{
		ID: "outage/validation-in-time", Level: check.Should, Basis: check.Policy,
		Title: "A validation is answered before the deadline while the database hangs.",
		Risk:  "M-Pesa applies your default action, so a payment that you would reject may be completed.",
		Fix:   "Give connecting and each query a time-out of a few seconds, and then answer as you have decided to when you cannot know.",
	},
}

func outageChecks() []merchanttest.Check {
	of := func(c check.Check, applies func(t *merchanttest.T) bool) merchanttest.Check {
		return merchanttest.Check{Check: c, Order: breaking, Later: func(t *merchanttest.T) {
			if !applies(t) {
				t.NotApplicable()
			}
			t.NeedsBookings()
			t.TakeOutages(outageRules)
		}}
	}
	cuts := func(t *merchanttest.T) bool { return t.Config.Outage != nil }
	kills := func(t *merchanttest.T) bool { return t.Config.Service != nil }
	either := func(t *merchanttest.T) bool { return cuts(t) || kills(t) }
	return []merchanttest.Check{
		of(outageRules.Acknowledged, either),
		of(outageRules.Redelivered, either),
		of(outageRules.Recovers, cuts),
		of(outageRules.Remembers, kills),
		of(outageRules.Answers, func(t *merchanttest.T) bool {
			if cuts(t) && t.Takes(c2b.Validation) {
				t.Needs(c2b.Validation)
			}
			return cuts(t) && t.Takes(c2b.Validation)
		}),
	}
}
