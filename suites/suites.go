// Package suites is the catalogue of checks, a file for each group. A check is written once, in terms of
// payments, and runs in every dialect, from the binary and under `go test` or `ginkgo`.
package suites

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/brokertest"
)

// When a check runs, if not with the ordinary ones. Those that others are put down to come first, and those that
// may kill the target come late.
const (
	foundation = -2
	early      = -1
	hostile    = 1
	attack     = 2
	closing    = 3
	// afterCount is for checks whose later part adds rows, once the books have been counted.
	afterCount = 4
)

// merchantCheck is a check of a merchant.
type merchantCheck struct {
	check.Check
	order int
	// unless names the checks whose failure would account for this one's.
	unless []string
	// The check applies in the dialects that know all of its forms and have all of its traits.
	forms  dialect.Form
	traits dialect.Trait
	run    func(t *trial)
	// later, if set, runs when the books have settled. Claims on the books are audited then in any case.
	later func(t *trial)
}

func (c merchantCheck) appliesTo(d dialect.Dialect) bool {
	return d.Forms()&c.forms == c.forms && d.Traits().Has(c.traits)
}

func merchantChecks() []merchantCheck {
	return slices.Concat(replyChecks(), validationChecks(), confirmationChecks(), wireChecks(), malformedChecks(),
		idempotencyChecks(), ledgerChecks(), securityChecks(), latencyChecks(), propertyChecks())
}

func brokerChecks() []brokertest.Check { return slices.Concat(registerChecks(), flowChecks()) }

// Check is a check as the catalogue lists it.
type Check struct {
	check.Check
	Group string `json:"group"`
	// Subject is "merchant" or "broker".
	Subject  string   `json:"subject"`
	Dialects []string `json:"dialects"`
}

// Catalogue lists every check.
func Catalogue() (entries []Check) {
	add := func(c check.Check, subject string, applies func(dialect.Dialect) bool) {
		entry := Check{Check: c, Group: c.Group(), Subject: subject}
		for _, d := range target.Dialects {
			if applies(d) {
				entry.Dialects = append(entry.Dialects, d.Name())
			}
		}
		entries = append(entries, entry)
	}
	for _, c := range merchantChecks() {
		add(c.Check, "merchant", c.appliesTo)
	}
	for _, c := range brokerChecks() {
		add(c.Check, "broker", c.AppliesTo)
	}
	return entries
}
