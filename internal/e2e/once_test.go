package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// These are about the payments and the replies that no check asks about.

var reject = answering(200, `{"ResultCode": "C2B00016", "ResultDesc": "Rejected"}`, "Content-Type", "application/json")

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

func TestNoWrongMoneyPassesInTheFirstPaymentBehindAQueue(t *testing.T) {
	t.Parallel()
	queued := merchant.Options{Queue: 25 * time.Millisecond}
	for _, command := range short {
		t.Run("a shilling short/"+command[0], func(t *testing.T) {
			u := parallelUser(t)
			u.skewed(queued, func(s *skewed, fields map[string]string, _ bool) bool {
				if len(s.seen) == 0 {
					time.AfterFunc(queued.Queue, func() {
						s.mu.Lock()
						defer s.mu.Unlock()
						s.cents[fields["BillRefNumber"]] -= 100
					})
				}
				return true
			})
			u.run(command...).expect(1, "first payment of the run", "it moved by KES 149.00")
		})
		t.Run("a stray row/"+command[0], func(t *testing.T) {
			u := parallelUser(t)
			var first sync.Once
			m := u.newMerchant(queued)
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/confirm" {
					first.Do(func() { confirmUnderAnotherID(m, r) })
				}
				m.ServeHTTP(w, r)
			}), "daraja")
			u.editConfig("settle: .*", "settle: 300ms")
			u.run(command...).expect(1, "first payment of the run", "1 more that no TransID finds")
		})
	}
}

// Somebody else's payment is in the queue as the command starts, and moves the sums between the two readings.
func TestAQueueThatIsStillAtWorkIsNotBlamedOnTheFirstPayment(t *testing.T) {
	u := parallelUser(t)
	var counted atomic.Int64
	var earlier atomic.Value
	m := u.newMerchant(merchant.Options{Queue: 100 * time.Millisecond})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" {
			earlier.CompareAndSwap(nil, withBody(r, peek(r)))
		}
		if m.ServeHTTP(w, r); r.URL.Path == "/ledger/count" && earlier.Load() != nil && counted.Add(-1) == 0 {
			confirmUnderAnotherID(m, earlier.Load().(*http.Request))
		}
	}), "daraja")
	u.editConfig("settle: .*", "settle: 500ms")
	if o := u.run(short[2]...).expect(0); strings.Contains(o.output, "the first payment") {
		t.Error(o.output)
	}
	counted.Store(2) // the first proves the probe
	u.run(short[2]...).expect(0, "what the first payment did to the sums")
}

func TestThePaymentThatFindsTheDialectIsAudited(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		for _, loses := range []bool{false, true} {
			var confirmed atomic.Int64
			m, unread := u.newMerchant(merchant.Options{}), u.newMerchant(merchant.Options{})
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.URL.Path == "/confirm" && strings.HasPrefix(peek(r), "{") != (dialect == "daraja"):
					w.WriteHeader(http.StatusBadRequest)
				case r.URL.Path == "/confirm" && loses && confirmed.Add(1) == 1:
					unread.ServeHTTP(w, r)
				default:
					m.ServeHTTP(w, r)
				}
			}), dialect)
			u.editConfig(`(validation_url|dialect).*\n`, "")
			if o := u.run(short[2]...); loses {
				o.expect(1, "1 lost")
			} else {
				o.expect(0)
			}
		}
	})
}

func TestARefusalOfThePaymentThatFindsTheDialectIsNoPass(t *testing.T) {
	t.Parallel()
	for path, without := range map[string]string{"/validate": `dialect.*\n`, "/confirm": `(validation_url|dialect).*\n`} {
		t.Run(path[1:], func(t *testing.T) {
			u := parallelUser(t)
			for _, command := range [][]string{short[0], {"load", "--rate", "100", "--duration", "200ms"}} {
				var refused atomic.Bool
				m := u.newMerchant(merchant.Options{})
				u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					switch {
					case r.Method == http.MethodPost && !strings.HasPrefix(peek(r), "{"):
						w.WriteHeader(http.StatusBadRequest)
					case r.URL.Path == path && !refused.Swap(true):
						w.WriteHeader(http.StatusInternalServerError)
					default:
						m.ServeHTTP(w, r)
					}
				}), "daraja")
				u.editConfig(without, "")
				u.run(command...).expect(1, "HTTP 500")
			}
		})
	}
}

func TestAColdStartIsNoPass(t *testing.T) {
	t.Parallel()
	load := []string{"load", "--operation", "validation", "--rate", "100", "--duration", "200ms"}
	for name, test := range map[string]struct {
		command []string
		path    string
		answer  http.HandlerFunc
	}{
		"a confirmation before validations": {load, "/confirm", answering(500, "")},
		"a page":                            {load, "/validate", answering(200, "<html>starting</html>")},
		"a rejection beside warnings":       {[]string{"run", "--only", "wire,malformed"}, "/validate", reject},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			var warm atomic.Bool
			m := u.newMerchant(merchant.Options{})
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.URL.Path == test.path && !warm.Swap(true):
					test.answer(w, r)
				case r.URL.Path == "/validate" && strings.HasPrefix(peek(r), "\ufeff"):
					reject(w, r)
				default:
					m.ServeHTTP(w, r)
				}
			}), "daraja")
			u.run(test.command...).expect(1, "was refused, and others like it were not")
		})
	}
}

func TestFuzzHoldsTheFirstPaymentsEffectsBehindAQueue(t *testing.T) {
	u := parallelUser(t)
	u.skewed(merchant.Options{Queue: 50 * time.Millisecond}, func(s *skewed, fields map[string]string, _ bool) bool {
		if len(s.seen) == 0 {
			s.receipts[fields["TransID"]]++
		}
		return true
	})
	u.fuzz(600).expect(1, "too many effects")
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

func TestAValidCallbackThatNoCheckAsksAboutIsJudgedAllTheSame(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		command []string
		// refuses is given the number of requests for the path so far, and for the TransID.
		refuses func(path, body string, all, own int) bool
		answer  http.HandlerFunc
		rule    string
	}{
		"a control's validation": {short[0], func(path, _ string, all, _ int) bool { return path == "/validate" && all == 3 }, reject, "validation/good-payment"},
		"a check's validation":   {short[0], func(path, _ string, all, _ int) bool { return path == "/validate" && all == 20 }, reject, "validation/good-payment"},
		"a campaign's validations": {
			[]string{"fuzz", "--seed", "1", "--workers", "1", "--requests", "20"},
			func(path, _ string, all, _ int) bool { return path == "/validate" && all > 2 && all < 20 && all%4 == 3 }, reject, "latency/error-rate",
		},
		"a copy in suspense": {
			[]string{"run", "--only", "idempotency/concurrent-confirmation"},
			func(path, body string, _, own int) bool {
				return path == "/confirm" && own == 2 && strings.Contains(body, "NOPE")
			},
			answering(500, "duplicate key"), "idempotency/concurrent-confirmation",
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			var mu sync.Mutex
			m, seen := u.newMerchant(merchant.Options{}), map[string]int{}
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				path, own := r.URL.Path, r.URL.Path+transIDField.FindString(peek(r))+"."
				mu.Lock()
				seen[path]++
				seen[own]++
				refused := test.refuses(path, peek(r), seen[path], seen[own])
				mu.Unlock()
				if refused {
					test.answer(w, r)
					return
				}
				m.ServeHTTP(w, r)
			}), "daraja")
			u.run(test.command...).expect(1, "FAIL  "+test.rule)
		})
	}
}

func TestAFirstCreditThatLagsBehindItsRowIsWaitedFor(t *testing.T) {
	t.Parallel()
	for _, command := range short {
		t.Run(command[0], func(t *testing.T) {
			u := parallelUser(t)
			u.skewed(merchant.Options{}, func(s *skewed, fields map[string]string, repeat bool) bool {
				if !repeat {
					s.credit(fields, -1)
					time.AfterFunc(10*quickSettle, func() {
						s.mu.Lock()
						defer s.mu.Unlock()
						s.credit(fields, 1)
					})
				}
				return true
			})
			u.run(command...).expect(0, "to move its balance")
		})
	}
}

func TestALateValidationMayBeRejected(t *testing.T) {
	u := parallelUser(t)
	var rejected atomic.Int64
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id := transIDField.FindStringSubmatch(peek(r)); r.URL.Path == "/validate" && id != nil && id[1] != "" && rowsOf(m, id[1]) != rowsOf(m, "NEVER-SENT") {
			rejected.Add(1)
			reject(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	if u.run("run", "--only", "property/delivery-orders", "--seed", "1").expect(0); rejected.Load() == 0 {
		t.Error("no validation came late")
	}
}

func TestAMerchantMustStillBookAfterTheLoadOfValidations(t *testing.T) {
	u := parallelUser(t)
	var validations atomic.Int64
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/validate" {
			validations.Add(1)
		} else if r.URL.Path == "/confirm" && validations.Load() > 100 {
			acknowledge(w)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("run", "--only", "latency/p99").expect(1, "The merchant booked at first, and then stopped")
}

func TestAWaiverForAFormatCoversNoRefusalOfThePaymentThatFindsTheDialect(t *testing.T) {
	u := parallelUser(t)
	serve := func(refuses bool) {
		var refused atomic.Bool
		m := u.newMerchant(merchant.Options{Dialect: "daraja", Faults: []string{"debug-output"}})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if refuses && r.URL.Path == "/validate" && strings.HasPrefix(peek(r), "{") && !refused.Swap(true) {
				w.WriteHeader(http.StatusInternalServerError)
				return
			}
			m.ServeHTTP(w, r)
		}), "daraja")
		u.editConfig(`dialect.*\n`, "")
	}
	only := []string{"--only", "reply"}
	serve(false)
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve(true)
	u.run(gateWithSeed(2, only...)...).expect(1, "was refused")
}
