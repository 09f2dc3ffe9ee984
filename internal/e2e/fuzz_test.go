package e2e

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/netutil"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

func (o outcome) expectFindings(triggers ...string) {
	o.Helper()
	findings := o.report().Findings
	if !slices.EqualFunc(findings, triggers, func(f check.Finding, part string) bool { return strings.Contains(f.Trigger, part) }) {
		o.Fatalf("want findings with %q:\n%s", triggers, o.brief())
	}
}

// fuzzTarget runs the merchant as a process, since it is several times slower under the race detector.
func (u *user) fuzzTarget(dialect string, faults ...string) {
	url, _ := u.start("merchant", "--listen", ":0", "--fault", strings.Join(faults, ","))
	u.write("c2bspec.yaml", merchant.Config(url, dialect, quickSettle))
}

func (u *user) fuzz(requests int, more ...string) outcome {
	return u.run(append([]string{"fuzz", "--seed", "1", "--duration", "10m", "--requests", fmt.Sprint(requests)}, more...)...)
}

func TestFuzzFindsMinimisesAndReplays(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		u.fuzzTarget(dialect, "needle-percent", "needle-int16", "needle-trail-order")
		u.fuzz(5000).expect(1)
		triggers := u.run("corpus", "stats").expect(0, "3 findings", `BillRefNumber "%"`, `TransAmount "32768.00"`, `BillRefNumber "#0-a"`)
		u.run("replay").expect(1, "still failing")
		u.run("run", "--only", "reply", "--corpus", "c2bspec-corpus").expect(1, "FAIL  regression/")
		u.run("corpus", "export", "seeds").expect(0)
		if len(u.glob("seeds/finding-*")) != 3 {
			u.Error("the export lacks findings:", triggers.output)
		}

		u.fuzzTarget(dialect, "needle-percent")
		if o := u.run("replay").expect(1); strings.Count(o.output, "fixed ") != 2 {
			u.Error(o.output)
		}
		u.fuzz(100).expect(1, "Resuming after").expectFindings(`"%"`)
		u.fuzzTarget(dialect)
		u.run("replay").expect(0)
	})
}

func TestFuzzReportsOneFaultOnce(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string]struct {
		rule   string
		status int
	}{
		"html-content-type": {"reply/content-type", 0}, "crash-page": {"malformed/proper-refusal", 0},
		"never-books": {"ledger/booked-once", 1}, "needs-validation": {"ledger/booked-once", 1}, "stops-booking": {"ledger/booked-once", 1},
		"accepts-garbage": {"malformed/unreadable", 1}, "sql-error": {"security/quotes", 1}, "empty-reply": {"reply/well-formed", 1},
		"credits-on-validation": {"ledger/validation-alone", 1}, "books-no-trans-id": {"ledger/no-blank-rows", 1},
		"books-negative": {"malformed/unreadable", 1}, "hangs-up-when-busy": {"reply/status", 1},
	} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			u.fuzzTarget("daraja", fault)
			o := u.fuzz(2000).expect(want.status)
			if findings := u.report().Findings; len(findings) != 1 || findings[0].ID != want.rule {
				t.Fatalf("want one finding of %s:\n%s", want.rule, o.brief())
			}
		})
	}
}

func TestFuzzTellsMoneyFaultsApart(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "float-cents", "narrow-amount-column")
	u.fuzz(900).expect(1).expectFindings("TransAmount", "TransAmount")
	u.fuzzTarget("daraja", "loses-now-and-then")
	u.fuzz(1000, "--corpus", "other").expect(1, "no booking")
}

func TestFuzzCorpusStaysSmallWhenTheTargetEchoesAndRandomises(t *testing.T) {
	u := parallelUser(t)
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		noise := strings.Map(func(r rune) rune { return 'a' + r%26 }, rand.Text()) + " " + strings.Repeat(rand.Text()[:1], 4)
		fmt.Fprintf(w, `{"ResultCode": "C2B00012", "ResultDesc": "refused %s at %s: %x"}`, noise, time.Now().Format(time.StampNano), peek(r))
	}))
	u.fuzz(1000, url+"/validate", "--dialect", "daraja").expect(2, "rejected our made-up payment")
	if n := len(u.glob("c2bspec-corpus/inputs/*")); n == 0 || n > 8 {
		t.Error("the corpus has", n, "inputs")
	}
}

func TestAServerOfOneConnectionAtATimeIsNotBlamed(t *testing.T) {
	u := parallelUser(t)
	server := httptest.NewUnstartedServer(u.newMerchant(merchant.Options{}))
	server.Listener = netutil.LimitListener(server.Listener, 1)
	server.Start()
	defer server.Close()
	u.write("c2bspec.yaml", merchant.Config(server.URL, "daraja", quickSettle))
	u.fuzz(300).expect(0).expectFindings()
	u.run("run", "--strict", "--only", "idempotency,latency").expect(0)
}

func TestFuzzWaitsOutARestartAndKeepsTheKiller(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var refusals atomic.Int64 // the target is down for this many more requests
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refusals.Add(-1) >= 0 {
			panic(http.ErrAbortHandler)
		}
		if strings.Contains(peek(r), `"TransTime":"202402`) {
			refusals.Store(16)
			panic(http.ErrAbortHandler)
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(1200, "--workers", "2").expect(1, "The target is down", "malformed/recovers").expectFindings(`TransTime "20240229120000"`)
	if r := u.report(); r.Fuzz.Requests < 600 || len(u.glob("c2bspec-corpus/findings/*")) != 1 {
		t.Errorf("%d requests, and the saved findings %v", r.Fuzz.Requests, u.glob("c2bspec-corpus/findings/*"))
	}
}

func TestFuzzLosesNothingToAKillOrADamagedFile(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "needle-percent")
	campaign := u.command(binary, "fuzz", "--duration", "10m")
	u.background(campaign)
	u.eventually("a finding", func() bool { return len(u.glob("c2bspec-corpus/findings/*.json")) > 0 })
	kill(campaign)
	if o := u.run("corpus", "stats").expect(0, "1 finding"); strings.Contains(o.output, "passed over") {
		t.Fatal(o.output)
	}

	damaged := u.glob("c2bspec-corpus/findings/*.json")[0]
	u.check(os.WriteFile(damaged, []byte("{half"), 0o644))
	u.fuzz(4000).expect(1, damaged[len(u.dir)+1:]+" was passed over")
	u.run("corpus", "minimize").expect(0, "passed over")
	u.run("corpus", "stats").expect(0, "1 finding")
	if data, _ := os.ReadFile(damaged); string(data) != "{half" {
		t.Error("the damaged file was not left as it is")
	}
}

func TestFuzzShardsMerge(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "needle-percent", "needle-int16", "needle-octal")
	var shards sync.WaitGroup
	for i := range 3 {
		shards.Go(func() {
			u.fuzz(1500, "--shard", fmt.Sprint(i+1, "/3"), "--corpus", fmt.Sprint("shard-", i), "--out", fmt.Sprint("out-", i))
		})
	}
	shards.Wait()
	if !slices.ContainsFunc([]string{"out-0", "out-1", "out-2"}, func(out string) bool { return len(u.report(out).Findings) < 3 }) {
		t.Error("every shard did all of the work")
	}
	u.run("corpus", "merge", "shard-0", "shard-1", "shard-2").expect(0)
	u.run("corpus", "merge", "shard-0").expect(0, "Added 0 files")
	u.run("corpus", "minimize").expect(0)
	u.run("corpus", "stats").expect(0, "3 findings")
}
