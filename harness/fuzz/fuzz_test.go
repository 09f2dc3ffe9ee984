package fuzz

import (
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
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
	t := must(harness.Open(path))
	f.Cleanup(t.Close)
	Native(f, t)
}

// listener hears what a campaign says.
type listener struct {
	target.Silent
	heard func()
}

func (l listener) Say(string) { l.heard() }

func campaignAgainst(ctx context.Context, tb testing.TB, o Options, console target.Console, faults ...string) *check.Report {
	t := must(harness.Serve(must(merchant.New(merchant.Options{Faults: faults})), merchant.Config("", "daraja", 10*time.Millisecond)))
	defer t.Close()
	(*target.Handle)(t).Target().Console = console
	o.Corpus, o.Duration, o.Workers = tb.TempDir(), time.Hour, 4
	report := Run(ctx, t, o)
	if report.Error != "" && ctx.Err() == nil {
		tb.Fatal(report.Error)
	}
	return report
}

func TestATransIDThatMarkupHasPartedIsNotSent(t *testing.T) {
	const transID = "ZT00000001"
	var request oracle.Request
	request.Fields, request.Class = []c2b.Field{{Name: c2b.TransID, Value: transID}}, c2b.Unruled
	for written, want := range map[string]bool{transID: true, "ZT000<a/>00001": false} {
		if keepsTransID(request, []byte("<TransID>"+written+"</TransID>"), transID) != want {
			t.Errorf("%s: want %v", written, want)
		}
	}
}

func TestAFaultOfEveryReplyIsOneFinding(t *testing.T) {
	findings := campaignAgainst(t.Context(), t, Options{Requests: 100, Seed: 1}, target.Silent{}, "html-content-type").Findings
	if len(findings) != 1 || findings[0].ID != "reply/content-type" || findings[0].Hits < 10 || findings[0].Level != check.Should {
		t.Errorf("%+v", findings)
	}
}

func TestExplains(t *testing.T) {
	set := func(field, value string) corpusfile.Input {
		return corpusfile.Input{Edits: []corpusfile.Edit{{Action: corpusfile.Set, Field: field, Value: value}}}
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
					o := Options{Requests: needleRequests, Seed: uint64(seed), blind: blind}
					if findings := campaignAgainst(ctx, b, o, listener{heard: found}, f.Name).Findings; len(findings) > 0 {
						firsts[seed] = float64(findings[0].FirstRequest)
					}
				}
				slices.Sort(firsts)
				b.ReportMetric(firsts[needleSeeds/2], unit)
			}
		})
	}
	b.Run("all-at-once", func(b *testing.B) {
		b.ReportMetric(float64(len(campaignAgainst(b.Context(), b, Options{Requests: 2 * needleRequests, Seed: 1}, target.Silent{}, all...).Findings)), "findings")
	})
}

func TestAFaultOfSomeHoursIsNamedByItsHour(t *testing.T) {
	for first := range 24 {
		during := func(values ...string) bool {
			return !slices.ContainsFunc(values, func(value string) bool { return (must(strconv.Atoi(value[8:10]))+24-first)%24 >= 9 })
		}
		if rule := timeRule(fmt.Sprintf("20270102%02d5936", first), during); !strings.HasPrefix(rule, "has the hour") {
			t.Errorf("nine hours from %d: %q", first, rule)
		}
	}
}
