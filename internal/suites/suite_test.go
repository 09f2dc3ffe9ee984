package suites

import (
	"context"
	"io"
	"log/slog"
	"net/http/httptest"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/extensions/globals"

	"github.com/c2bspec/c2bspec/internal/harness/broker"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/suites/spec"
)

func must[V any](value V, err error) V {
	if err != nil {
		panic(err)
	}
	return value
}

func referenceConfig(t *testing.T, dialect string) string {
	server := httptest.NewServer(must(merchant.New(merchant.Options{})))
	t.Cleanup(server.Close)
	return merchant.Config(server.URL, dialect, 20*time.Millisecond)
}

// TestConformance runs the catalogue as Ginkgo specs, against the target of the config that C2BSPEC_CONFIG names,
// or else the reference merchant. It lists the TransIDs beside the config.
func TestConformance(t *testing.T) {
	c, journal := must(config.Parse("reference", []byte(referenceConfig(t, "soap")))), io.Discard
	if path := os.Getenv("C2BSPEC_CONFIG"); path != "" {
		file := must(os.OpenFile(path+".trans-ids.txt", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644))
		defer file.Close()
		c, journal = must(config.Load(path)), file
	}
	suite, err := Prepare(t.Context(), must(target.Open(c, journal)), Options{Seed: uint64(ginkgo.GinkgoRandomSeed())})
	if err != nil {
		t.Fatal(err)
	}
	defer suite.Close()
	defer globals.Reset()
	suite.Register()
	ginkgo.RunSpecs(t, "c2bspec")
}

func TestTheReferenceBrokerPassesUnderTheRaceDetector(t *testing.T) {
	b := must(broker.Open(t.Context(), broker.Config{Accounts: []broker.Account{{ID: "shop", Secret: "s3cret", ShortCodes: []string{"600638"}}}},
		slog.New(slog.DiscardHandler)))
	server := httptest.NewServer(b)
	defer b.Close()
	defer server.Close()
	c := must(config.Parse("c", []byte(`{dialect: daraja, broker: {url: "`+server.URL+`", id: shop, secret: s3cret, short_code: 600638, settle: 1m}}`)))
	report, only := new(check.Report), []string{"register/bad-url", "flow/accepted", "flow/unique-trans-ids"}
	err := Run(t.Context(), must(target.Open(c, io.Discard)), Options{Options: spec.Options{Filter: spec.Filter{Only: only}}}, report)
	if err != nil || report.Count(check.Pass) != len(only) {
		t.Error(report.Checks, err)
	}
}

// urlFaults are the faults that lie in a merchant's address, by the check that names each.
var urlFaults = map[string]*strings.Replacer{
	"security/https":     strings.NewReplacer("127.0.0.1", "shop.test"),
	"security/url-words": strings.NewReplacer("/confirm", "/confirm?via=M-Pesa"),
}

func TestFaultsOfTheURL(t *testing.T) {
	for id, spoil := range urlFaults {
		tested := must(target.Open(must(config.Parse("c", []byte(spoil.Replace(referenceConfig(t, "daraja"))))), io.Discard))
		tested.Probe = nil
		tested.Client.Guard.Lookup = func(context.Context, string) ([]netip.Addr, error) {
			return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
		}
		report := new(check.Report)
		err := Run(t.Context(), tested, Options{Options: spec.Options{Filter: spec.Filter{Only: []string{id}}}}, report)
		if err != nil || report.Checks[0].Status != check.Warn {
			t.Errorf("%s: %+v, %v", id, report.Checks, err)
		}
	}
}

// internal/e2e runs the matrix. This keeps it whole.
func TestEveryCheckHasAFaultInEachOfItsDialects(t *testing.T) {
	for i, entry := range Catalogue() {
		if slices.Index(IDs(), entry.ID) != i || entry.Title == "" || entry.Risk == "" || entry.Fix == "" || entry.Basis == "" {
			t.Errorf("%s is there twice, or is not described in full", entry.ID)
		}
		for _, dialect := range entry.Dialects {
			seeded := urlFaults[entry.ID] != nil ||
				slices.ContainsFunc(merchant.Faults(), func(f merchant.Fault) bool { return f.Check == entry.ID && f.AppliesTo(dialect) }) ||
				slices.ContainsFunc(broker.Faults, func(f broker.Fault) bool { return f.Check == entry.ID && (f.Dialect == "" || f.Dialect == dialect) })
			if !seeded {
				t.Errorf("%s has no seeded fault in %s", entry.ID, dialect)
			}
		}
	}
}

func TestEveryExplanationNamesACheck(t *testing.T) {
	globs := slices.Clone(quoteExplanations)
	for _, c := range merchantChecks() {
		globs = append(globs, c.unless...)
	}
	if err := (spec.Filter{Only: globs}).Validate(IDs()); err != nil {
		t.Error(err)
	}
}
