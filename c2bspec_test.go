package c2bspec_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec"
	"github.com/c2bspec/c2bspec/harness/merchant"
)

func ExampleRun() {
	// This handler accepts whatever it is sent.
	handler := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"ResultCode": 0, "ResultDesc": "Accepted"}`)
	})
	fmt.Println(c2bspec.Run(context.Background(), handler, "{dialect: daraja, validation_url: /validate}", io.Discard))
	// Output: c2bspec: the merchant failed
}

func ExampleFuzz() {
	var handler http.Handler // yours
	// In a _test.go file, this is func FuzzCallbacks(f *testing.F).
	_ = func(f *testing.F) {
		c2bspec.Fuzz(f, handler, "{validation_url: /validate, confirmation_url: /confirm, accounts: {valid: [ACC-1001]}}")
	}
}

func reference(tb testing.TB, faults ...string) http.Handler {
	m, err := merchant.New(merchant.Options{Faults: faults})
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

func TestRunNamesTheFault(t *testing.T) {
	var report strings.Builder
	err := c2bspec.Run(t.Context(), reference(t, "float-cents"), merchant.Config("", "daraja", 20*time.Millisecond), &report)
	if !errors.Is(err, c2bspec.ErrFailed) || !strings.Contains(report.String(), "FAIL  ledger/cents") || !strings.Contains(report.String(), " 1 failed") {
		t.Errorf("%v:\n%s", err, &report)
	}
}

func TestRunTellsABadConfigFromAFailure(t *testing.T) {
	err := c2bspec.Run(t.Context(), reference(t), "validaton_url: /validate", io.Discard)
	if err == nil || errors.Is(err, c2bspec.ErrFailed) || !strings.Contains(err.Error(), `"validation_url"`) {
		t.Error(err)
	}
}

func FuzzMerchantSOAP(f *testing.F) {
	c2bspec.Fuzz(f, reference(f), merchant.Config("", "soap", time.Millisecond))
}

func FuzzMerchantDaraja(f *testing.F) {
	c2bspec.Fuzz(f, reference(f), merchant.Config("", "daraja", time.Millisecond))
}
