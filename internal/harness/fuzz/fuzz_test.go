package fuzz

import (
	"context"
	"io"
	"math"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/harness/target"
)

func must[V any](value V, err error) V {
	if err != nil {
		panic(err)
	}
	return value
}

// FuzzEndpoint fuzzes the merchant of the config that C2BSPEC_CONFIG names, and lists its TransIDs beside that.
func FuzzEndpoint(f *testing.F) {
	path := os.Getenv("C2BSPEC_CONFIG")
	if path == "" {
		f.Skip("set C2BSPEC_CONFIG to a config's absolute path")
	}
	journal := must(os.OpenFile(path+".trans-ids.txt", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644))
	defer journal.Close()
	Native(f, must(target.Open(must(config.Load(path)), journal)))
}

func campaignAgainst(ctx context.Context, tb testing.TB, o Options, faults ...string) *check.Report {
	server := httptest.NewServer(must(merchant.New(merchant.Options{Faults: faults})))
	defer server.Close()
	t := must(target.Open(must(config.Parse("c", []byte(merchant.Config(server.URL, "daraja", 10*time.Millisecond)))), io.Discard))
	o.Corpus, o.Duration, o.Workers = must(corpus.Open(tb.TempDir())), time.Hour, 4
	report := new(check.Report)
	if err := t.Preflight(ctx); err != nil {
		tb.Fatal(err)
	}
	if err := Run(ctx, t, o, report); err != nil && ctx.Err() == nil {
		tb.Fatal(err)
	}
	return report
}

func TestAFaultOfEveryReplyIsOneFinding(t *testing.T) {
	findings := campaignAgainst(t.Context(), t, Options{Requests: 100, Seed: 1}, "html-content-type").Findings
	if len(findings) != 1 || findings[0].ID != "reply/content-type" || findings[0].Hits < 10 || findings[0].Level != check.Should {
		t.Errorf("%+v", findings)
	}
}

func TestExplains(t *testing.T) {
	set := func(field, value string) corpus.Input {
		return corpus.Input{Edits: []corpus.Edit{{Action: corpus.Set, Field: field, Value: value}}}
	}
	percent := set("BillRefNumber", "%")
	if !explains(percent, set("BillRefNumber", "100%")) || explains(percent, set("BillRefNumber", "100")) ||
		explains(percent, set("FirstName", "%")) || explains(set("FirstName", ""), set("FirstName", "a")) ||
		explains(set("TransAmount", "1.00"), set("TransAmount", "11.00")) {
		t.Error("an input is put down to the wrong fault")
	}
}

const (
	needleRequests = 20_000
	needleSeeds    = 5
)

// BenchmarkNeedles gives the requests to first detection, as the median of five seeds; +Inf is not within 20,000.
func BenchmarkNeedles(b *testing.B) {
	var all []string
	for _, f := range merchant.Faults() {
		if !strings.HasPrefix(f.Name, "needle-") {
			continue
		}
		all = append(all, f.Name)
		b.Run(f.Name, func(b *testing.B) {
			for unit, blind := range map[string]bool{"requests": false, "requests-blind": true} {
				firsts := slices.Repeat([]float64{math.Inf(1)}, needleSeeds)
				for seed := range needleSeeds {
					ctx, found := context.WithCancel(b.Context())
					o := Options{Requests: needleRequests, Seed: uint64(seed), Blind: blind, Say: func(string) { found() }}
					if findings := campaignAgainst(ctx, b, o, f.Name).Findings; len(findings) > 0 {
						firsts[seed] = float64(findings[0].FirstRequest)
					}
				}
				slices.Sort(firsts)
				b.ReportMetric(firsts[needleSeeds/2], unit)
			}
		})
	}
	b.Run("all-at-once", func(b *testing.B) {
		b.ReportMetric(float64(len(campaignAgainst(b.Context(), b, Options{Requests: 2 * needleRequests, Seed: 1}, all...).Findings)), "findings")
	})
}
