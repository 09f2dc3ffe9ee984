package e2e

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// These are faults that hit one payment, and that one of those which no check sends.

// short has a quick form of each command that confirms.
var short = [][]string{
	{"run", "--only", "ledger/balance,idempotency/later-repeat", "--seed", "1"},
	{"fuzz", "--seed", "1", "--workers", "1", "--requests", "20"},
	{"load", "--operation", "confirmation", "--rate", "100", "--duration", "200ms"},
}

func TestNoWrongMoneyPassesInTheFirstPayment(t *testing.T) {
	t.Parallel()
	for said, fault := range map[string]func(s *skewed, fields map[string]string) (booked bool){
		"lost":                     func(*skewed, map[string]string) bool { return false },
		"first payment of the run": func(s *skewed, fields map[string]string) bool { s.credit(fields, -1); return true },
	} {
		for _, command := range short {
			t.Run(said+"/"+command[0], func(t *testing.T) {
				u := parallelUser(t)
				u.skewed(merchant.Options{}, func(s *skewed, fields map[string]string, _ bool) bool { return len(s.seen) > 0 || fault(s, fields) })
				u.run(command...).expect(1, said)
			})
		}
	}
}

func TestBalancesAreHeldThoughTheFirstPaymentIsLost(t *testing.T) {
	u := parallelUser(t)
	u.skewed(merchant.Options{}, func(s *skewed, fields map[string]string, repeat bool) bool {
		if repeat {
			s.credit(fields, 1)
		}
		return len(s.seen) > 0
	})
	u.run("run", "--only", "ledger/balance").expect(1).expectBroken("ledger/booked-once", "ledger/balance")
}

func TestARefusedControlIsNoPass(t *testing.T) {
	t.Parallel()
	for _, command := range short {
		t.Run(command[0], func(t *testing.T) {
			u := parallelUser(t)
			refusing := func(n int64) *atomic.Int64 {
				m, confirmed := u.newMerchant(merchant.Options{}), new(atomic.Int64)
				u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if r.URL.Path == "/confirm" && confirmed.Add(1) == n {
						w.WriteHeader(http.StatusServiceUnavailable)
						return
					}
					m.ServeHTTP(w, r)
				}), "daraja")
				return confirmed
			}
			corpus := func(n int64) []string {
				return append(command, map[string][]string{"fuzz": {"--corpus", fmt.Sprint("corpus", n)}}[command[0]]...)
			}
			all := refusing(0)
			u.run(corpus(0)...).expect(0)
			// The second is the reference control, and the last the closing one.
			for _, n := range []int64{2, all.Load()} {
				if confirmed, o := refusing(n), u.run(corpus(n)...); n == 2 || confirmed.Load() >= n {
					o.expect(1, "HTTP 503")
				}
			}
		})
	}
}
