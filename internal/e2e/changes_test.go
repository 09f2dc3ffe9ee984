package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// late is a question to a probe, with what the reference merchant says. It may be about the first payment that was
// confirmed, or about that of KES 19.99.
type late struct {
	path, said   string
	first, cents bool
}

// changing gives the reference merchant, and changes what its probes say of the payments so far once a run's load is under way.
func (u *user) changing(change func(late) string, faults ...string) http.Handler {
	shop := u.newMerchant(merchant.Options{Faults: faults})
	var inARow atomic.Int64
	var loaded atomic.Bool
	var first, cents, closing atomic.Value
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch id, asked := transIDField.FindStringSubmatch(peek(r)), r.URL.Query().Get("trans_id"); {
		case r.URL.Path == "/validate":
			loaded.CompareAndSwap(false, inARow.Add(1) > 200)
		case id != nil && loaded.Load():
			closing.Store(id[1])
		case id != nil:
			inARow.Store(0)
			if first.CompareAndSwap(nil, id[1]); strings.Contains(peek(r), `"19.99"`) {
				cents.CompareAndSwap(nil, id[1])
			}
		case loaded.Load() && r.Method == http.MethodGet && asked != closing.Load():
			own := httptest.NewRecorder()
			shop.ServeHTTP(own, r)
			fmt.Fprint(w, change(late{r.URL.Path, own.Body.String(), asked == first.Load(), asked == cents.Load()}))
			return
		}
		shop.ServeHTTP(w, r)
	})
}

const checksAndLoad = "ledger/cents,latency/valid-replies"

func (u *user) afterTheChecks(change func(late) string) outcome {
	u.target(u.changing(change), "daraja")
	return u.run("run", "--only", checksAndLoad)
}

// waiveWithLoad writes a baseline for some checks, and makes sure that it holds.
func (u *user) waiveWithLoad(only string) {
	u.run("run", "--only", only).expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0)
	u.gateWithLoad(only).expect(0)
}

func (u *user) gateWithLoad(only string) outcome {
	return u.run("run", "--only", only, "--baseline", "baseline.yaml")
}

// raising puts a digit before what one probe says.
func raising(path string) func(late) string {
	return func(l late) string {
		if l.path == path {
			return "9" + l.said
		}
		return l.said
	}
}

func TestARunLooksAtItsBookingsAgainAtTheEnd(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func(rows string) string{
		"lost":    func(string) string { return "" },
		"doubled": func(rows string) string { return strings.Replace(rows, "]", ",", 1) + rows[1:] },
	} {
		for _, ofFirst := range []bool{false, true} {
			t.Run(fmt.Sprint(want, "/", ofFirst), func(t *testing.T) {
				parallelUser(t).afterTheChecks(func(l late) string {
					if l.path == "/ledger" && (l.first && ofFirst || l.cents && !ofFirst) {
						return change(l.said)
					}
					return l.said
				}).expect(1, "1 "+want, "it was right when").expectBroken("ledger/booked-once")
			})
		}
	}
}

func TestARunJudgesTimesAndEffectsAgainAtTheEnd(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		path, old, now, broken string
		all                    bool
	}{
		"a second receipt":           {"/ledger/effects", "1", "2", "ledger/effects", false},
		"another time":               {"/ledger", `"20`, `"19`, "ledger/trans-time", false},
		"a statement for every one":  {"/ledger/effects", "1", "2", "", true},
		"an outbox that is sent out": {"/ledger/effects", "1", "0", "", true},
	} {
		t.Run(name, func(t *testing.T) {
			o := parallelUser(t).afterTheChecks(func(l late) string {
				if l.path == c.path && (l.cents || c.all) {
					return strings.Replace(l.said, c.old, c.now, 1)
				}
				return l.said
			})
			if c.all {
				o.expect(0)
			} else {
				o.expect(1, "it was right when").expectBroken(c.broken)
			}
		})
	}
}

func TestAnOutboxThatIsEmptiedTooSoonGivesNoVerdict(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var confirmed atomic.Int64
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" {
			confirmed.Add(1)
		} else if r.URL.Path == "/ledger/effects" && confirmed.Load() > 200 {
			fmt.Fprint(w, 0)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("fuzz", "--duration", "3s", "--rate", "300").expect(2, "count those that were sent too").expectFindings()
}

func TestARunReadsItsSumsAgainAtTheEnd(t *testing.T) {
	t.Parallel()
	for wrong, rule := range map[string]string{"/ledger/balance": "ledger/balance", "/ledger/count": "ledger/no-blank-rows"} {
		t.Run(rule, func(t *testing.T) {
			parallelUser(t).afterTheChecks(raising(wrong)).expect(1, "have changed since").expectBroken(rule)
		})
		t.Run(rule+"/beside a waiver", func(t *testing.T) {
			u := parallelUser(t)
			u.target(u.changing(raising(""), "float-cents"), "daraja")
			u.waiveWithLoad(checksAndLoad)
			u.target(u.changing(raising(wrong), "float-cents"), "daraja")
			u.gateWithLoad(checksAndLoad).expect(1).expectBroken(rule)
		})
		t.Run(rule+"/before prompts", func(t *testing.T) {
			u := parallelUser(t)
			var loaded atomic.Int64
			u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/validate" {
					loaded.Add(1)
				} else if r.URL.Path == wrong && loaded.Load() > 200 {
					fmt.Fprint(w, "1")
					own := httptest.NewRecorder()
					shop.ServeHTTP(own, r)
					fmt.Fprintf(w, "%09s", strings.TrimSpace(own.Body.String()))
					return
				}
				shop.ServeHTTP(w, r)
			})
			u.run("run", "--only", checksAndLoad+",stk/unpaid").expect(1).expectBroken(rule)
		})
	}
	t.Run("orders", func(t *testing.T) {
		u := parallelUser(t)
		var validations atomic.Int64
		shop := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			own := httptest.NewRecorder()
			if shop.ServeHTTP(own, r); r.URL.Path == "/validate" {
				validations.Add(1)
			} else if r.URL.Path == "/ledger/balance" && validations.Load() > 200 && strings.Contains(own.Body.String(), "19.99") {
				fmt.Fprint(w, "9")
			}
			maps.Copy(w.Header(), own.Header())
			fmt.Fprint(w, own.Body)
		}), "daraja")
		u.payOrders()
		u.run("run", "--only", checksAndLoad).expect(1, "have changed since").expectBroken("ledger/balance")
	})
}

func TestAWaiverOfValidationsThatMoveMoneyHoldsThroughTheLoad(t *testing.T) {
	u, only := parallelUser(t), "ledger/balance,latency/valid-replies"
	u.merchant("daraja", "balance-on-validation")
	u.waiveWithLoad(only)
	u.target(u.changing(raising("/ledger/count"), "balance-on-validation"), "daraja")
	u.gateWithLoad(only).expect(1).expectBroken("ledger/no-blank-rows")
}

func splitFirst(l late) string {
	if count := 0; l.path == "/ledger/count" && json.Unmarshal([]byte(l.said), &count) == nil {
		return fmt.Sprint(count + 1)
	} else if l.path == "/ledger" && l.first {
		half := strings.Replace(l.said, `"150.00"`, `"75.00"`, 1)
		return strings.Replace(half, "]", ",", 1) + half[1:]
	}
	return l.said
}

func TestARowMayBeSplitLater(t *testing.T) {
	parallelUser(t).afterTheChecks(splitFirst).expect(0)
}

// Every payment gets a statement some time after its receipt, so the oldest have more effects than the control.
func TestAStatementAfterEachReceiptIsNoSecondReceipt(t *testing.T) {
	u := parallelUser(t)
	stating := func(faults ...string) {
		s := &skewed{Handler: u.newMerchant(merchant.Options{Faults: faults}), seen: map[string]bool{}, receipts: map[string]int64{}}
		s.confirmed = func(s *skewed, f map[string]string, repeat bool) bool {
			if !repeat {
				time.AfterFunc(450*time.Millisecond, func() {
					s.mu.Lock()
					defer s.mu.Unlock()
					s.receipts[f["TransID"]]++
				})
			}
			return true
		}
		u.write("c2bspec.yaml", merchant.Config(u.serve(s), "daraja", 300*time.Millisecond))
	}
	only := []string{"run", "--only", "idempotency/repeated-effects,ledger/effects"}
	stating()
	u.run(only...).expect(0)
	stating("receipt-per-delivery")
	u.run(only...).expect(1).expectBroken("idempotency/repeated-effects")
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
