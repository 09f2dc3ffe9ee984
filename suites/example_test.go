package suites_test

import (
	"context"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/extensions/globals"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/suites"
)

func ExampleRun() {
	// This merchant counts cents through a float. Put your own handler in its place.
	handler, err := merchant.New(merchant.Options{Faults: []string{"float-cents"}})
	if err != nil {
		log.Panic(err)
	}
	target, err := harness.Serve(handler, merchant.Config("", "daraja", 20*time.Millisecond))
	if err != nil {
		log.Panic(err)
	}
	defer target.Close()

	report := suites.Run(context.Background(), target, suites.Options{Only: []string{"ledger/*"}, Seed: 1})
	fmt.Println("verdict:", report.Verdict)
	for _, result := range report.Checks {
		if result.Status == "fail" {
			fmt.Println("failed:", result.ID)
		}
	}
	// Output:
	// verdict: fail
	// failed: ledger/cents
}

func ExampleCatalogue() {
	checks := suites.Catalogue()
	c := checks[slices.IndexFunc(checks, func(c suites.Check) bool { return c.ID == "idempotency/concurrent-confirmation" })]
	fmt.Println(c.Group, c.Level, c.Subject, c.Dialects)
	// Output: idempotency MUST merchant [soap daraja]
}

func ExampleDescribe() {
	globals.Reset() // Only an example needs this, to start from an empty Ginkgo suite.

	// These two stand at the top level of a _test.go file.
	var _ = ginkgo.It("sends a receipt", func() { /* a spec of your own */ })
	var _ = suites.Describe(func() (*harness.Target, error) {
		handler, err := merchant.New(merchant.Options{}) // or your own
		if err != nil {
			return nil, err
		}
		return harness.Serve(handler, merchant.Config("", "daraja", 20*time.Millisecond))
	})

	// Your test calls ginkgo.RunSpecs. A preview shows what that would run, and the labels that a filter can name.
	labels := map[string][]string{}
	for _, spec := range ginkgo.PreviewSpecs("Shop").SpecReports {
		labels[spec.FullText()] = spec.Labels()
	}
	for _, name := range []string{"sends a receipt", "c2bspec ledger/cents"} {
		if its, ok := labels[name]; ok {
			fmt.Println(name, its)
		}
	}
	// Output:
	// sends a receipt []
	// c2bspec ledger/cents [ledger MUST]
}
