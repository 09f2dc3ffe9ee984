// Package c2bspec runs the M-Pesa C2B conformance suite, or a coverage-guided fuzz, on a Go merchant's own handler.
//
// Both functions serve the handler on loopback, and take a config as docs/configuration.md describes it. A URL in it
// may be a path alone, as in "validation_url: /validate".
package c2bspec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime/debug"
	"testing"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/reports"
	"github.com/c2bspec/c2bspec/suites"
)

// ErrFailed is what Run returns when the handler breaks a MUST.
var ErrFailed = errors.New("c2bspec: the merchant failed")

// Run runs the whole suite, with a fixed seed, and writes what failed and what was not tested to report.
// An error other than ErrFailed says why there is no verdict.
func Run(ctx context.Context, handler http.Handler, config string, report io.Writer) error {
	t, err := harness.Serve(handler, config)
	if err != nil {
		return fmt.Errorf("c2bspec: %w", err)
	}
	defer t.Close()
	result := suites.Run(ctx, t, suites.Options{Seed: 1})
	if len(result.Checks) > 0 {
		err = reports.Render(report, "verbose", result) // there is no page to hold the exchanges
	}
	switch result.Verdict {
	case check.VerdictPass:
		return err
	case check.VerdictFail:
		return ErrFailed
	}
	return fmt.Errorf("c2bspec: %w", cmp.Or(context.Cause(ctx), errors.New(result.Error)))
}

// Fuzz makes f a fuzz target whose inputs are payments, valid and not. An input fails if the reply or the booking
// breaks a MUST. Plain `go test` runs its seeds, and `c2bspec corpus export` adds a campaign's inputs to them.
func Fuzz(f *testing.F, handler http.Handler, config string) {
	f.Helper()
	t, err := harness.Serve(showPanics(handler), config)
	if err != nil {
		f.Fatal("c2bspec: ", err)
	}
	f.Cleanup(t.Close)
	fuzz.Native(f, t)
}

// showPanics puts a panic into the reply, where a failure shows it. net/http would only hang up.
func showPanics(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if p := recover(); p != nil {
				http.Error(w, fmt.Sprintf("panic: %v\n%s", p, debug.Stack()), http.StatusInternalServerError)
			}
		}()
		handler.ServeHTTP(w, r)
	})
}
