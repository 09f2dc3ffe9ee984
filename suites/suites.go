// Package suites is the catalogue of checks, a file for each group. A check is written once, in terms of
// payments, and runs in every dialect, from the binary and under `go test` or `ginkgo`.
package suites

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/brokertest"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

// When a check runs, if not with the ordinary ones. Of two checks that fail for one cause and are as simple as
// each other, the earlier names it. Those that may kill the target come late.
const (
	foundation = -2
	early      = -1
	hostile    = 1
	attack     = 2
	closing    = 3
	last       = 4
	// ahead is for a TransTime in the future, after which a merchant may take every other payment for an old one.
	ahead = 5
	// prompting is for what the merchant does at the sandbox, which takes books that are at rest.
	prompting = 6
	// breaking is for an outage, from which a merchant may not come back.
	breaking = 7
)

func merchantChecks() []merchanttest.Check {
	return slices.Concat(replyChecks(), validationChecks(), confirmationChecks(), wireChecks(), malformedChecks(),
		idempotencyChecks(), ledgerChecks(), sequenceChecks(), securityChecks(), latencyChecks(), propertyChecks(),
		stkChecks(), registrationChecks(), outageChecks())
}

func brokerChecks() []brokertest.Check { return slices.Concat(registerChecks(), flowChecks()) }

// Check is a check as the catalogue lists it. It has the fields ID, Level, Basis, Clause, Title, Risk and Fix too.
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
		add(c.Check, "merchant", c.AppliesTo)
	}
	for _, c := range brokerChecks() {
		add(c.Check, "broker", c.AppliesTo)
	}
	return entries
}
