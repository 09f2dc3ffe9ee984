// Package suites is the catalogue of checks, a file for each group. A check is written once, in terms of
// payments, and runs in every dialect, from the binary and under `go test` or `ginkgo`.
package suites

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/dialect"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/suites/spec"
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

// Entry is a check as the catalogue lists it.
type Entry struct {
	check.Check
	Group string `json:"group"`
	// Subject is "merchant" or "broker".
	Subject  string   `json:"subject"`
	Dialects []string `json:"dialects"`
}

// Catalogue lists every check.
func Catalogue() (entries []Entry) {
	add := func(c check.Check, subject string, applies func(dialect.Dialect) bool) {
		entry := Entry{Check: c, Group: c.Group(), Subject: subject}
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
		add(c.Check, "broker", c.appliesTo)
	}
	return entries
}

// IDs lists the ID of every check.
func IDs() (ids []string) {
	for _, entry := range Catalogue() {
		ids = append(ids, entry.ID)
	}
	return ids
}

// CatalogueVersion changes whenever a check is added, or its level or its rule changes.
func CatalogueVersion() string {
	sum := sha256.New()
	for _, entry := range Catalogue() {
		fmt.Fprintln(sum, entry.ID, entry.Level, entry.Title)
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:6])
}

// Options shape a run.
type Options struct {
	spec.Options
	// Seed decides whatever a run draws by chance, but for its TransIDs.
	Seed uint64
}

// Suite is a run that is ready to start.
type Suite struct {
	*spec.Run
	merchant *session
	cleanups []func()
}

// Prepare runs the preflight, and gathers the specs that apply. The caller closes the Suite.
func Prepare(ctx context.Context, t *target.Target, options Options) (*Suite, error) {
	if err := options.Filter.Validate(IDs()); err != nil {
		return nil, err
	}
	s := new(Suite)
	var specs []spec.Spec
	if t.Config.HasMerchant() {
		var err error
		if s.merchant, err = newSession(ctx, t, options.Seed); err != nil {
			return nil, err
		}
		s.cleanups = append(s.cleanups, s.merchant.close)
		specs = s.merchant.specs()
	}
	if t.Config.Broker != nil {
		b, err := newBrokerSession(ctx, t)
		if err != nil {
			s.Close()
			return nil, err
		}
		s.cleanups, specs = append(s.cleanups, b.desk.Close), append(specs, b.specs()...)
	}
	if !slices.ContainsFunc(specs, func(one spec.Spec) bool { return options.Filter.Selects(one.ID) }) {
		s.Close()
		return nil, errors.New("none of the selected checks applies to this target: they are for another dialect, or for a merchant or a Broker that the config lacks")
	}
	s.Run = spec.NewRun(ctx, specs, options.Options)
	return s, nil
}

// Close stops the listeners that the checks started.
func (s *Suite) Close() {
	for _, cleanup := range s.cleanups {
		cleanup()
	}
}

// Run runs the checks, and puts what became of them into the report. The error says why none could run.
func Run(ctx context.Context, t *target.Target, options Options, report *check.Report) error {
	s, err := Prepare(ctx, t, options)
	if err != nil {
		return err
	}
	defer s.Close()
	s.Execute()
	report.Checks = s.Results()
	if reason := s.Halted(); reason != "" {
		report.Incomplete = true
		report.Notices = append(report.Notices, "The run stopped early: "+reason+".")
	}
	if s.merchant != nil {
		s.merchant.describe(report)
	}
	return nil
}
