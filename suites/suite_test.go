package suites

import (
	"context"
	"fmt"
	"io"
	"net/http/httptest"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/onsi/ginkgo/v2"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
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

// TestConformance runs the catalogue as Ginkgo specs.
func TestConformance(t *testing.T) { ginkgo.RunSpecs(t, "c2bspec") }

// The target is that of the config that C2BSPEC_CONFIG names, or else the reference merchant and Broker.
var _ = Describe(func() (*harness.Target, error) {
	if path := os.Getenv("C2BSPEC_CONFIG"); path != "" {
		return harness.Open(path)
	}
	b := must(broker.Start(broker.Config{Deadline: time.Second, Accounts: []broker.Account{{ID: "shop", Secret: "s3cret", ShortCodes: []string{"600638"}}}}))
	ginkgo.DeferCleanup(b.Close)
	return harness.Serve(must(merchant.New(merchant.Options{})), merchant.Config("", "soap", 20*time.Millisecond)+
		fmt.Sprintf(`broker: {url: "%s", id: shop, secret: s3cret, short_code: 600638, settle: 700ms, pay: {url: "%[1]s/payments"}}`, b.URL))
})

func ids() (all []string) {
	for _, c := range Catalogue() {
		all = append(all, c.ID)
	}
	return all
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
		report := Run(t.Context(), (*harness.Target)(tested.Handle()), Options{Only: []string{id}})
		if report.Error != "" || report.Checks[0].Status != check.Warn {
			t.Errorf("%s: %+v, %v", id, report.Checks, report.Error)
		}
	}
}

// internal/e2e runs the matrix. This keeps it whole.
func TestEveryCheckHasAFaultInEachOfItsDialects(t *testing.T) {
	for i, entry := range Catalogue() {
		if slices.Index(ids(), entry.ID) != i || entry.Title == "" || entry.Risk == "" || entry.Fix == "" || entry.Basis == "" {
			t.Errorf("%s is there twice, or is not described in full", entry.ID)
		}
		for _, dialect := range entry.Dialects {
			seeded := urlFaults[entry.ID] != nil ||
				slices.ContainsFunc(merchant.Faults(), func(f merchant.Fault) bool { return f.Check == entry.ID && (f.Dialect == "" || f.Dialect == dialect) }) ||
				slices.ContainsFunc(broker.Faults(), func(f broker.Fault) bool { return f.Check == entry.ID && (f.Dialect == "" || f.Dialect == dialect) })
			if !seeded {
				t.Errorf("%s has no seeded fault in %s", entry.ID, dialect)
			}
		}
	}
}
