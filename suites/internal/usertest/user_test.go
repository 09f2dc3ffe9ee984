// Package usertest_test is a user's package: it has Ginkgo specs of its own, and imports only what is public.
// Ginkgo runs one suite in a process, so each test runs the suite in a process of its own.
package usertest_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/types"
	"github.com/onsi/gomega"

	"github.com/c2bspec/c2bspec"
	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/suites"
)

// faultsVariable names the faults of the merchant that Describe tests. It is set only in the suite's process.
const faultsVariable = "USERTEST_FAULTS"

var (
	config = merchant.Config("", "daraja", 20*time.Millisecond)
	shop   http.Handler
)

func run(ctx context.Context, faults ...string) error {
	handler, err := merchant.New(merchant.Options{Faults: faults})
	if err != nil {
		return err
	}
	return c2bspec.Run(ctx, handler, config, io.Discard)
}

var _ = ginkgo.BeforeSuite(func() {
	var err error
	shop, err = merchant.New(merchant.Options{Faults: strings.Fields(os.Getenv(faultsVariable))})
	gomega.Expect(err).NotTo(gomega.HaveOccurred())
})

var _ = ginkgo.Describe("shop", func() {
	ginkgo.It("is set up", ginkgo.Label("own"), func() { gomega.Expect(shop).NotTo(gomega.BeNil()) })
	ginkgo.It("calls Run", ginkgo.Label("run"), func(ctx ginkgo.SpecContext) {
		gomega.Expect(run(ctx)).To(gomega.Succeed())
		gomega.Expect(run(ctx, "float-cents")).To(gomega.MatchError(c2bspec.ErrFailed))
	})
})

var _ = suites.Describe(func() (*harness.Target, error) { return harness.Serve(shop, config) })

func TestShop(t *testing.T) {
	if _, set := os.LookupEnv(faultsVariable); !set {
		t.Skip("the other tests run this one")
	}
	gomega.RegisterFailHandler(ginkgo.Fail)
	ginkgo.RunSpecs(t, "Shop")
}

// runSuite gives whether the suite's process passed, and its specs by their state.
func runSuite(t *testing.T, faults, labelFilter string) (passed bool, specs map[types.SpecState][]types.SpecReport) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "ginkgo.json")
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestShop$", "-test.timeout=5m",
		"-ginkgo.seed=1", "-ginkgo.no-color", "-ginkgo.json-report="+path, "-ginkgo.label-filter="+labelFilter)
	cmd.Env = append(os.Environ(), faultsVariable+"="+faults)
	output, exit := cmd.CombinedOutput()
	t.Logf("%s", output)
	var reports []types.Report
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &reports)
	}
	if err != nil || len(reports) != 1 {
		t.Fatalf("the suite left no report: %v", errors.Join(exit, err))
	}
	specs = map[types.SpecState][]types.SpecReport{}
	for _, spec := range reports[0].SpecReports.WithLeafNodeType(types.NodeTypeIt) {
		specs[spec.State] = append(specs[spec.State], spec)
	}
	return exit == nil, specs
}

func names(specs []types.SpecReport) (all []string) {
	for _, spec := range specs {
		all = append(all, spec.FullText())
	}
	return all
}

func TestRunWorksBesideGinkgoSpecs(t *testing.T) {
	if err := run(t.Context(), "float-cents"); !errors.Is(err, c2bspec.ErrFailed) {
		t.Errorf("a faulty merchant gave %v", err)
	}
}

func TestOneSuiteHasTheUsersSpecsAndTheChecks(t *testing.T) {
	passed, specs := runSuite(t, "", "")
	if !passed {
		t.Errorf("a correct merchant failed %q", names(specs[types.SpecStateFailed]))
	}
	for _, name := range []string{"shop is set up", "shop calls Run", "c2bspec reply/status", "c2bspec ledger/cents"} {
		if !slices.Contains(names(specs[types.SpecStatePassed]), name) {
			t.Errorf("%q did not pass", name)
		}
	}
}

func TestAFaultyMerchantFailsTheSuite(t *testing.T) {
	passed, specs := runSuite(t, "float-cents", "!run")
	failed := specs[types.SpecStateFailed]
	if passed || len(failed) != 1 || !strings.Contains(failed[0].FailureMessage(), "ledger/cents") {
		t.Errorf("passed: %v; failed: %q, want ledger/cents alone", passed, names(failed))
	}
	if !slices.Contains(names(specs[types.SpecStatePassed]), "shop is set up") {
		t.Error("the user's own spec did not pass")
	}
}

func TestALabelFilterSelectsChecks(t *testing.T) {
	// The fault is one that the filter leaves out.
	passed, specs := runSuite(t, "float-cents", "validation && MUST")
	ran := specs[types.SpecStatePassed]
	if !passed || !slices.Contains(names(ran), "c2bspec validation/good-payment") {
		t.Errorf("passed: %v, with %q", passed, names(ran))
	}
	for _, spec := range ran {
		if !slices.Contains(spec.Labels(), "validation") || !slices.Contains(spec.Labels(), "MUST") {
			t.Errorf("%q ran, with the labels %q", spec.FullText(), spec.Labels())
		}
	}
}
