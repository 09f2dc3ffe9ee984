package e2e

import (
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

// The test is of what is reported, not of any speed: a busy machine can only make the percentile larger.
func TestLoadShowsAFreezeOnOneConnection(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var mu sync.Mutex
	served := 0
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		if served++; served == 100 {
			time.Sleep(time.Second)
		}
		mu.Unlock()
		m.ServeHTTP(w, r)
	}), "daraja", "budget: {p99: 200ms}")
	u.run("load", "--rate", "50", "--duration", "5s", "--connections", "1")
	r := u.report()
	if l := r.Load; l.P99MS < 900 || l.Sent+l.Unsent != 250 || len(l.Series) != 5 || slices.Contains(withStatus(r, check.Pass), "latency/p99") {
		t.Errorf("p99 %v ms of %d sent, in %d seconds; passed: %v", l.P99MS, l.Sent, len(l.Series), withStatus(r, check.Pass))
	}
}

func TestLoadReconcilesAndMerges(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		flow := []string{"load", "--operation", "flow", "--rate", "60", "--duration", "1s", "--duplicates", "50%"}
		u.merchant(dialect, "loses-under-load")
		// A duplicate could make good a booking that was lost.
		u.run(append(flow, "--out", "lossy", "--duplicates", "0")...).expect(1, "FAIL  ledger/booked-once", "lost, 0 doubled")
		u.merchant(dialect, "books-duplicates")
		u.run(flow...).expect(1, "0 lost").expectBroken("ledger/booked-once")
		u.merchant(dialect)
		u.run(append(flow, "--out", "sound")...).expect(0)

		u.run("report", "merge", "sound", "lossy", "--out", "all").expect(1, "joins 2 runs")
		sound, lossy, all := u.report("sound").Load, u.report("lossy").Load, u.report("all").Load
		if all.Sent != sound.Sent+lossy.Sent || all.Samples != sound.Samples+lossy.Samples || all.MaxMS != max(sound.MaxMS, lossy.MaxMS) {
			u.Errorf("%+v and %+v merged to %+v", sound, lossy, all)
		}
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
	limiter := rate.NewLimiter(1300, 100)
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !limiter.Allow() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = io.WriteString(w, `{"ResultCode": 0}`)
	}))
	u.run("load", url+"/validate", "--dialect", "daraja", "--capacity", "--rate", "800", "--duration", "500ms")
	capacity := u.report().Load.Capacity
	for _, step := range capacity.Steps {
		if step.Offered > capacity.Rate == (step.Status == check.Pass) || capacity.Rate > 1600 {
			t.Errorf("%+v", capacity)
		}
	}
}
