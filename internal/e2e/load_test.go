package e2e

import (
	"io"
	"math"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

// timedLoad runs a load and gives its report. A busy machine may hold the generator up, which rightly leaves a timing
// undecided, so a run that says so is made again.
func (u *user) timedLoad(prepare func(), args ...string) *check.Report {
	u.Helper()
	for range 5 {
		prepare()
		o := u.run(append([]string{"load"}, args...)...)
		if r := u.report(); r.Load == nil {
			u.Fatal(o.output)
		} else if r.Load.LagMS < 200 && r.Load.Bottleneck != check.AtGenerator {
			return r
		}
	}
	u.Skip("the machine is too busy to time anything")
	return nil
}

func TestLoadShowsAFreezeOnOneConnection(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var served atomic.Int64
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/validate" && served.Add(1) == 30 {
			time.Sleep(2 * time.Second)
		}
		m.ServeHTTP(w, r)
	}), "daraja", "budget: {p99: 200ms}")
	r := u.timedLoad(func() { served.Store(0) }, "--rate", "25", "--duration", "5s", "--connections", "1")
	if l := r.Load; l.P99MS < 1800 || l.Sent+l.Unsent != 125 || len(l.Series) != 5 || !slices.Equal(withStatus(r, check.Fail), []string{"latency/p99"}) {
		t.Errorf("p99 %v ms of %d sent, in %d seconds: %+v", l.P99MS, l.Sent, len(l.Series), r.Checks)
	}
}

func TestLoadFailsAMerchantThatFallsBehind(t *testing.T) {
	u := parallelUser(t)
	m, limiter := u.newMerchant(merchant.Options{}), rate.NewLimiter(25, 1)
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = limiter.Wait(r.Context())
		m.ServeHTTP(w, r)
	}), "daraja")
	r := u.timedLoad(func() {}, "--rate", "50", "--duration", "4s", "--connections", "64")
	if r.Load.Bottleneck != check.AtMerchant || !slices.Equal(withStatus(r, check.Fail), []string{"latency/deadline"}) {
		t.Errorf("the bottleneck is %q: %+v", r.Load.Bottleneck, r.Checks)
	}
}

func TestLoadReconcilesAndMerges(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		flow := []string{"load", "--operation", "flow", "--rate", "60", "--duration", "1s", "--duplicates", "50%"}
		// Shards have one target, so one URL serves each merchant in turn.
		var current atomic.Pointer[http.Handler]
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*current.Load()).ServeHTTP(w, r) }), dialect)
		serve := func(faults ...string) { current.Store(new(u.newMerchant(merchant.Options{Faults: faults}))) }
		serve("loses-under-load")
		// A duplicate could make good a booking that was lost.
		u.run(append(flow, "--out", "lossy", "--duplicates", "0")...).expect(1, "FAIL  ledger/booked-once", "lost, 0 doubled")
		serve("books-duplicates")
		u.run(flow...).expect(1, "0 lost").expectBroken("ledger/booked-once")
		serve()
		u.run(append(flow, "--out", "sound")...).expect(0)

		u.run("report", "merge", "sound", "lossy", "--out", "all").expect(1, "joins 2 runs")
		sound, lossy, all := u.report("sound").Load, u.report("lossy").Load, u.report("all").Load
		if all.Sent != sound.Sent+lossy.Sent || all.Samples != sound.Samples+lossy.Samples || all.MaxMS != max(sound.MaxMS, lossy.MaxMS) {
			u.Errorf("%+v and %+v merged to %+v", sound, lossy, all)
		}
		u.run("report", "merge", "all", "sound", "--out", "twice").expect(2, "counted twice")
	})
}

func TestLoadIsInconclusiveWhenItCannotKnow(t *testing.T) {
	u := parallelUser(t)
	u.target(u.newMerchant(merchant.Options{Delay: 50 * time.Millisecond}), "daraja", "budget: {p99: 2s}")
	u.run("load", "--rate", "20", "--duration", "1s").expect(0, "samples cannot show p99")
	u.run("load", "--rate", "400", "--duration", "1s", "--connections", "2").expect(0, "could not keep its schedule", "Raise --connections")
}

func TestLoadDoesNotBlameAnUnannouncedClose(t *testing.T) {
	u := parallelUser(t)
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peek(r)
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: 16\r\n\r\n{\"ResultCode\":0}")
	}))
	u.run("load", url+"/validate", "--dialect", "daraja", "--rate", "100", "--duration", "500ms").expect(0, "without saying so", "0 errors")
}

func TestCapacitySearchEndsWhereTheMerchantFails(t *testing.T) {
	u := parallelUser(t)
	// Of a step's 800 arrivals, the burst covers a quarter. So the merchant takes a step at up to 800 a second.
	limiter := rate.NewLimiter(600, 200)
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !limiter.Allow() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = io.WriteString(w, `{"ResultCode": 0}`)
	}))
	capacity := u.timedLoad(func() {}, url+"/validate", "--dialect", "daraja", "--capacity", "--rate", "500", "--duration", "500ms").Load.Capacity
	held, tooMuch := 0.0, math.Inf(1)
	for _, step := range capacity.Steps {
		if step.Status == check.Pass {
			held = max(held, step.Offered)
		} else {
			tooMuch = min(tooMuch, step.Offered)
		}
	}
	// A busy machine can only lower what is found.
	if held == 0 || held != capacity.Rate || held >= 1000 || tooMuch <= held || tooMuch > 1.1*held {
		t.Errorf("%+v", capacity)
	}
}
