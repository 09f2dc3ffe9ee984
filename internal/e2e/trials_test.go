package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// spoiler changes every confirmation of the nth payment. One that it empties is acknowledged, and lost.
type spoiler struct {
	nth    int
	change func(body string) string
	mu     sync.Mutex
	places map[string]int
	// spoilt is set once that payment has come.
	spoilt atomic.Bool
}

var (
	transIDField   = regexp.MustCompile(`"TransID": ?"(\w+)"`)
	transYearField = regexp.MustCompile(`("TransTime": ?")\d{4}`)
	amountField    = regexp.MustCompile(`("TransAmount": ?")[\d.]+`)
)

func otherAmount(body string) string { return amountField.ReplaceAllString(body, "${1}11.11") }

func otherYear(body string) string { return transYearField.ReplaceAllString(body, "${1}2021") }

func (s *spoiler) wrap(shop http.Handler, w http.ResponseWriter, r *http.Request) {
	id := transIDField.FindStringSubmatch(peek(r))
	if r.URL.Path != "/confirm" || id == nil {
		shop.ServeHTTP(w, r)
		return
	}
	s.mu.Lock()
	if s.places[id[1]] == 0 {
		s.places[id[1]] = len(s.places) + 1
	}
	if s.places[id[1]] == s.nth {
		r = withBody(r, s.change(peek(r)))
		s.spoilt.Store(true)
	}
	if s.mu.Unlock(); peek(r) == "" {
		acknowledge(w)
		return
	}
	shop.ServeHTTP(w, r)
}

// The trials of outages and of STK Push have controls of their own. Whichever of a run's
// payments is booked wrongly, the run does not pass.
func TestNoWrongMoneyPassesInTrials(t *testing.T) {
	t.Parallel()
	const mostPayments = 12
	for name, change := range map[string]func(string) string{"amount": otherAmount, "time": otherYear} {
		for _, only := range []string{"outage/redelivery", "stk/unpaid"} {
			t.Run(name+"/"+only, func(t *testing.T) {
				u, tried := parallelUser(t), 0
				for nth := 1; nth <= mostPayments; nth++ {
					s := &spoiler{nth: nth, change: change, places: map[string]int{}}
					u.spoiled(s, only)
					o := u.run("run", "--only", only)
					if !s.spoilt.Load() {
						o.expect(0)
						break
					}
					if tried++; o.status == 0 {
						t.Errorf("exit 0, though payment %d was booked wrongly:\n%s", nth, o.brief())
					}
				}
				if tried < 4 {
					t.Error("only", tried, "payments were spoilt")
				}
			})
		}
	}
}

// One of a run's last payments goes wrong: those of the trials, and before them those of the experiments.
func TestAWaiverCoversNoWrongMoneyInTrials(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		fault, only string
		change      func(string) string
		last        int
	}{
		{"books-duplicates", "outage/redelivery,idempotency/repeated-confirmation", otherAmount, 8},
		{"float-cents", "outage/redelivery,ledger/cents", otherAmount, 1},
		{"time-as-utc", "stk/unpaid,ledger/trans-time", otherYear, 2},
		{"loses-apostrophe", "stk/unpaid,wire/name-apostrophe", func(string) string { return "" }, 2},
	} {
		t.Run(c.fault, func(t *testing.T) {
			u := parallelUser(t)
			serve := func(nth int) *spoiler {
				s := &spoiler{nth: nth, change: c.change, places: map[string]int{}}
				u.spoiled(s, c.only, c.fault)
				return s
			}
			serve(0)
			u.waiveAll(false, "--only", c.only)
			unspoilt, tried := serve(0), 0
			u.run(gateWithSeed(2, "--only", c.only)...).expect(0)
			for back := 0; tried < c.last; back++ { // the number of payments may differ by a few
				s := serve(len(unspoilt.places) - back)
				if o := u.run(gateWithSeed(2, "--only", c.only)...); s.spoilt.Load() {
					tried++
					o.expect(1)
				} else if s.nth < 1 {
					t.Fatal("no payment was spoilt")
				}
			}
		})
	}
}

// spoiled serves the reference merchant behind a spoiler, with the hooks that a check needs.
func (u *user) spoiled(s *spoiler, only string, faults ...string) {
	if strings.HasPrefix(only, "stk/") {
		u.sandboxed(merchant.Options{Faults: faults}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/stk" || !strings.Contains(peek(r), "MpesaReceiptNumber") { // a paid prompt is left to its confirmation
				s.wrap(shop, w, r)
			}
		})
		return
	}
	shop := u.newMerchant(merchant.Options{Faults: faults})
	u.hooked(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.wrap(shop, w, r) }), answering(500, "Oops"))
}
