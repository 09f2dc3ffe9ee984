package e2e

import (
	"fmt"
	"hash/crc32"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// expectOneSteadyFailure holds a merchant that counts an early repeat to one failure, and to its own baseline.
func (u *user) expectOneSteadyFailure(serve func()) {
	u.Helper()
	serve()
	u.waiveAll(false).expect(1, "repeated before it is in the books", "1 failed")
	serve()
	u.run(gateWithSeed(2)...).expect(0)
}

func TestAWaiverForALookUpBeforeTheQueueHoldsAndCoversNoOtherRepeat(t *testing.T) {
	u := parallelUser(t)
	// queued books a repeat again while the first is in its queue, and any repeat that it forgets.
	queued := func(forgets func(body string, age int) bool) {
		var mu sync.Mutex
		m, first := u.newMerchant(merchant.Options{Faults: []string{"books-duplicates"}, Queue: 25 * time.Millisecond}), map[string]int{}
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if id := transIDField.FindStringSubmatch(peek(r)); r.URL.Path == "/confirm" && id != nil {
				mu.Lock()
				if _, seen := first[id[1]]; !seen {
					first[id[1]] = len(first)
				}
				age := len(first) - first[id[1]]
				mu.Unlock()
				if rowsOf(m, id[1]) != rowsOf(m, "NEVER-SENT") && !forgets(peek(r), age) {
					acknowledge(w)
					return
				}
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	u.expectOneSteadyFailure(func() { queued(func(string, int) bool { return false }) })
	for _, forgets := range []func(string, int) bool{
		func(string, int) bool { return true },
		func(body string, _ int) bool { return strings.Contains(body, "NOPE") },
		func(_ string, age int) bool { return age > 150 },
	} {
		queued(forgets)
		u.run(gateWithSeed(3)...).expect(1)
	}
}

func TestAWaiverHoldsForALookUpThatMissesTheQueuePartOfTheTime(t *testing.T) {
	u := parallelUser(t)
	serve := func() {
		var seen sync.Map
		m := u.newMerchant(merchant.Options{Faults: []string{"books-duplicates"}, Queue: 25 * time.Millisecond})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if id := transIDField.FindStringSubmatch(peek(r)); r.URL.Path == "/confirm" && id != nil && id[1] != "" {
				if _, again := seen.LoadOrStore(id[1], true); again && (crc32.ChecksumIEEE([]byte(id[1]))%3 > 0 || rowsOf(m, id[1]) != rowsOf(m, "NEVER-SENT")) {
					acknowledge(w)
					return
				}
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	u.expectOneSteadyFailure(serve)
}

func TestAWaiverForAReceiptBeforeTheQueueHolds(t *testing.T) {
	u := parallelUser(t)
	serve := func() {
		var mu sync.Mutex
		m, early := u.newMerchant(merchant.Options{Queue: 25 * time.Millisecond}), map[string]int{}
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			mu.Lock()
			defer mu.Unlock()
			id := transIDField.FindStringSubmatch(peek(r))
			if r.URL.Path == "/confirm" && id != nil && rowsOf(m, id[1]) == rowsOf(m, "NEVER-SENT") {
				early[id[1]]++
			}
			if asked := r.URL.Query().Get("trans_id"); r.URL.Path == "/ledger/effects" && early[asked] > 1 {
				fmt.Fprint(w, early[asked])
				return
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	u.expectOneSteadyFailure(serve)
}

func TestAWaiverForASecondBookingCoversNoOtherAmountAccountOrTime(t *testing.T) {
	u := parallelUser(t)
	doubling := func(changes ...string) {
		m := u.newMerchant(merchant.Options{Faults: []string{"books-duplicates"}})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if id := transIDField.FindStringSubmatch(peek(r)); r.URL.Path == "/confirm" && id != nil && rowsOf(m, id[1]) != rowsOf(m, "NEVER-SENT") {
				r = withBody(r, strings.NewReplacer(changes...).Replace(peek(r)))
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	doubling()
	u.waiveAll(false)
	doubling()
	u.run(gateWithSeed(2)...).expect(0)
	doubling("ACC-1001", "ACC-1002")
	u.run(gateWithSeed(2)...).expect(1, "credited to another customer")
	doubling("ACC-1001", "NOPE-0000")
	u.run(gateWithSeed(2)...).expect(1, "booked again (to another account)")
	doubling(`"150.00"`, `"1500.00"`)
	u.run(gateWithSeed(2)...).expect(1, "booked again (for another amount)")
	doubling(`"157.00"`, `"159.00"`) // only the altered replay
	u.run(gateWithSeed(2)...).expect(1, "booked again (for another amount)")
	doubling(`"20260304`, `"20260305`)
	u.run(gateWithSeed(2)...).expect(1, "booked again with a wrong time")
}

func TestAWaiverForACreditedRepeatBehindAQueueHoldsAndCoversNoOtherPayment(t *testing.T) {
	t.Parallel()
	checks := []string{"--only", ofSums[1] + ",property/delivery-orders"}
	for name, test := range map[string]struct {
		early, late bool
		cause       string
	}{
		"early": {true, false, "only while the first delivery is not in the books"},
		"late":  {false, true, "only if the queue has booked the first delivery"},
		"any":   {true, true, "a repeat (KES 300.00 off)"},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			// crediting also moves the balance for the first payment to a second account, by oneOff times its amount.
			crediting := func(early, late bool, oneOff int64) {
				u.skewed(merchant.Options{Queue: 25 * time.Millisecond}, func(s *skewed, f map[string]string, repeat bool) bool {
					if booked := rowsOf(s.Handler, f["TransID"]) != rowsOf(s.Handler, "NEVER-SENT"); repeat && (booked && late || !booked && early) {
						s.credit(f, 1)
					} else if !repeat && f["BillRefNumber"] == "ACC-1002" {
						s.credit(f, oneOff)
						oneOff = 0
					}
					return true
				})
			}
			crediting(test.early, test.late, 0)
			u.waiveAll(false, checks...).expect(1, test.cause)
			crediting(test.early, test.late, 0)
			u.run(gateWithSeed(2, checks...)...).expect(0)
			crediting(test.early, test.late, -1)
			u.run(gateWithSeed(2, checks...)...).expect(1, "does not cover")
			if !test.late {
				crediting(true, true, 0)
				u.run(gateWithSeed(2, checks...)...).expect(1, "does not cover")
			}
		})
	}
}
