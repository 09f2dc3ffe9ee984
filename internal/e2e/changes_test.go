package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// afterTheChecks serves the reference merchant, and changes what its probes say once a run's load is under way. The
// change is told whether the probe is asked about the first payment that was confirmed, or about that of KES 19.99.
func (u *user) afterTheChecks(change func(path, said string, first, cents bool) string) outcome {
	shop := u.newMerchant(merchant.Options{})
	var validations atomic.Int64
	var first, cents atomic.Value
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch id, asked := transIDField.FindStringSubmatch(peek(r)), r.URL.Query().Get("trans_id"); {
		case r.URL.Path == "/validate":
			validations.Add(1)
		case id != nil:
			if first.CompareAndSwap(nil, id[1]); strings.Contains(peek(r), `"19.99"`) {
				cents.Store(id[1])
			}
		case validations.Load() > 200:
			own := httptest.NewRecorder()
			shop.ServeHTTP(own, r)
			fmt.Fprint(w, change(r.URL.Path, own.Body.String(), asked == first.Load(), asked == cents.Load()))
			return
		}
		shop.ServeHTTP(w, r)
	}), "daraja")
	return u.run("run", "--only", "ledger/cents,latency/valid-replies")
}

func TestARunLooksAtItsBookingsAgainAtTheEnd(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func(rows string) string{
		"lost":    func(string) string { return "" },
		"doubled": func(rows string) string { return strings.Replace(rows, "]", ",", 1) + rows[1:] },
	} {
		for _, ofFirst := range []bool{false, true} {
			t.Run(fmt.Sprint(want, "/", ofFirst), func(t *testing.T) {
				parallelUser(t).afterTheChecks(func(path, said string, first, cents bool) string {
					if path == "/ledger" && (first && ofFirst || cents && !ofFirst) {
						return change(said)
					}
					return said
				}).expect(1, "1 "+want, "it was right when").expectBroken("ledger/booked-once")
			})
		}
	}
}

func TestARunReadsItsSumsAgainAtTheEnd(t *testing.T) {
	t.Parallel()
	for wrong, rule := range map[string]string{"/ledger/balance": "ledger/balance", "/ledger/count": "ledger/no-blank-rows"} {
		t.Run(rule, func(t *testing.T) {
			parallelUser(t).afterTheChecks(func(path, said string, _, _ bool) string {
				if path == wrong {
					return "9" + said
				}
				return said
			}).expect(1, "have changed since").expectBroken(rule)
		})
	}
}

func TestARowMayBeSplitLater(t *testing.T) {
	parallelUser(t).afterTheChecks(func(path, said string, first, _ bool) string {
		if count := 0; path == "/ledger/count" && json.Unmarshal([]byte(said), &count) == nil {
			return fmt.Sprint(count + 1)
		} else if path == "/ledger" && first {
			half := strings.Replace(said, `"150.00"`, `"75.00"`, 1)
			return strings.Replace(half, "]", ",", 1) + half[1:]
		}
		return said
	}).expect(0)
}

// The merchant parks what is outside its limits, and credits it long after the settle time.
func TestFuzzFollowsMoneyThatIsMovedOnFromSuspense(t *testing.T) {
	u := parallelUser(t)
	shop := u.newMerchant(merchant.Options{Faults: []string{"style-parks"}})
	moved, count := map[string]bool{}, new(atomic.Int64)
	s := &skewed{seen: map[string]bool{}, cents: map[string]int64{}}
	rowsOf := func(transID string) string {
		own := httptest.NewRecorder()
		shop.ServeHTTP(own, httptest.NewRequest(http.MethodGet, "/ledger?trans_id="+transID, nil))
		return own.Body.String()
	}
	s.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		transID := r.URL.Query().Get("trans_id")
		s.mu.Lock()
		credited := moved[transID]
		if s.mu.Unlock(); credited && r.URL.Path == "/ledger" {
			fmt.Fprint(w, strings.Replace(rowsOf(transID), "SUSPENSE", "ACC-1001", 1))
			return
		}
		shop.ServeHTTP(w, r)
	})
	s.confirmed = func(s *skewed, f map[string]string, repeat bool) bool {
		if !repeat && f["BillRefNumber"] == "ACC-1001" {
			time.AfterFunc(time.Second, func() {
				s.mu.Lock()
				defer s.mu.Unlock()
				if rows := rowsOf(f["TransID"]); strings.Contains(rows, "SUSPENSE") && strings.Contains(rows, `"`+f["TransAmount"]+`"`) {
					moved[f["TransID"]] = true
					s.credit(f, +1)
					count.Add(1)
				}
			})
		}
		return true
	}
	u.target(s, "daraja")
	if u.run("fuzz", "--duration", "4s", "--rate", "300", "--seed", "1").expect(0); count.Load() == 0 {
		t.Error("no money was moved")
	}
}
