// Package c2bspec runs the M-Pesa C2B conformance suite, or a coverage-guided fuzz, on a Go merchant's own handler.
//
// Both functions serve the handler on loopback, and take a config as docs/configuration.md describes it. A URL in it
// may be a path alone, as in "validation_url: /validate".
package c2bspec

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime/debug"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/harness/serve"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/reports"
	"github.com/c2bspec/c2bspec/internal/suites"
)

// ErrFailed is what Run returns when the handler breaks a MUST.
var ErrFailed = errors.New("c2bspec: the merchant failed")

// Run runs the whole suite, with a fixed seed, and writes what failed and what was not tested to report.
// An error other than ErrFailed says why there is no verdict.
//
// The checks are Ginkgo specs, and Ginkgo keeps one suite for a process. So do not call Run in a package that has
// Ginkgo specs of its own.
func Run(ctx context.Context, handler http.Handler, config string, report io.Writer) error {
	t, server, err := open(ctx, handler, config)
	if err != nil {
		return err
	}
	defer server.Close()
	result, start := new(check.Report), time.Now()
	if err := suites.Run(ctx, t, suites.Options{Seed: 1}, result); err != nil {
		return fmt.Errorf("c2bspec: %w", err)
	}
	t.Describe(result)
	result.DurationMS = check.Milliseconds(time.Since(start))
	result.Conclude()
	switch err := reports.Text(report, result, reports.Style{}); result.Verdict {
	case check.VerdictPass:
		return err
	case check.VerdictFail:
		return ErrFailed
	}
	return errors.New("c2bspec: " + result.Error)
}

// Fuzz makes f a fuzz target whose inputs are payments, valid and not. An input fails if the reply or the booking
// breaks a MUST. Plain `go test` runs its seeds, and `c2bspec corpus export` adds a campaign's inputs to them.
func Fuzz(f *testing.F, handler http.Handler, config string) {
	f.Helper()
	t, server, err := open(f.Context(), showPanics(handler), config)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(server.Close)
	fuzz.Native(f, t)
}

func open(ctx context.Context, handler http.Handler, yaml string) (t *target.Target, server *serve.Server, err error) {
	if server, err = serve.Start(ctx, "", handler); err != nil {
		return nil, nil, fmt.Errorf("c2bspec: %w", err)
	}
	c, err := config.ParseAt(server.URL, "config", []byte(yaml))
	if err == nil {
		t, err = target.Open(c, io.Discard)
	}
	if err != nil {
		server.Close()
		return nil, nil, fmt.Errorf("c2bspec: %w", err)
	}
	return t, server, nil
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
