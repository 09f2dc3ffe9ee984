package harness_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/suites"
)

func ExampleServe() {
	// This handler accepts every payment, even to an account that does not exist.
	handler := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"ResultCode": 0, "ResultDesc": "Accepted"}`)
	})
	target, err := harness.Serve(handler, `
dialect: daraja
validation_url: /validate
accounts: {valid: [ACC-1001], unknown: [NOPE-0000]}
`)
	if err != nil {
		log.Panic(err)
	}
	defer target.Close()

	for _, id := range []string{"validation/good-payment", "validation/unknown-account"} {
		fmt.Println(id, suites.Run(context.Background(), target, suites.Options{Only: []string{id}}).Verdict)
	}
	// Output:
	// validation/good-payment pass
	// validation/unknown-account fail
}

func ExampleOpen() {
	// A merchant that is running, and the config file that describes it.
	shop, err := merchant.Start(merchant.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer shop.Close()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "c2bspec.yaml")
	if err := os.WriteFile(path, []byte(merchant.Config(shop.URL, "soap", 20*time.Millisecond)), 0o600); err != nil {
		log.Panic(err)
	}

	target, err := harness.Open(path)
	if err != nil {
		log.Panic(err)
	}
	defer target.Close()
	report := suites.Run(context.Background(), target, suites.Options{Only: []string{"ledger/booked-once"}})
	sent, err := os.ReadFile(path + ".trans-ids.txt")
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("verdict:", report.Verdict)
	fmt.Printf("the listed TransIDs start with %.2s\n", sent)
	// Output:
	// verdict: pass
	// the listed TransIDs start with ZT
}
