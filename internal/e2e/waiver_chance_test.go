package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// coin gives a source of chance that many requests may share.
func coin(seed uint64, rate float64) func() bool {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, *truthSeed))
	return func() bool {
		mu.Lock()
		defer mu.Unlock()
		return random.Float64() < rate
	}
}

// skewed is the reference merchant, whose probes of the balances and the effects are off by what a test adds.
type skewed struct {
	http.Handler
	// confirmed is called before each confirmation, and says whether the merchant gets it.
	confirmed func(s *skewed, fields map[string]string, repeat bool) bool

	mu       sync.Mutex
	seen     map[string]bool
	cents    map[string]int64
	receipts map[string]int64
}

func (u *user) skewed(options merchant.Options, confirmed func(s *skewed, fields map[string]string, repeat bool) bool) {
	s := &skewed{Handler: u.newMerchant(options), confirmed: confirmed, seen: map[string]bool{}, cents: map[string]int64{}, receipts: map[string]int64{}}
	u.write("c2bspec.yaml", merchant.Config(u.serve(s), "daraja", quickSettle+8*options.Queue))
}

func (s *skewed) credit(fields map[string]string, sign int64) {
	cents, _ := strconv.ParseInt(strings.Replace(fields["TransAmount"], ".", "", 1), 10, 64)
	s.cents[fields["BillRefNumber"]] += sign * cents
}

var wellFormedAmount = regexp.MustCompile(`^[1-9]\d*\.\d\d$`)

func (s *skewed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var fields map[string]string
	s.mu.Lock()
	cents, receipts, gets := s.cents[r.URL.Query().Get("account")], s.receipts[r.URL.Query().Get("trans_id")], true
	if r.URL.Path == "/confirm" && json.Unmarshal([]byte(peek(r)), &fields) == nil && fields["TransID"] != "" && fields["BusinessShortCode"] == "600638" &&
		wellFormedAmount.MatchString(fields["TransAmount"]) {
		gets = s.confirmed(s, fields, s.seen[fields["TransID"]])
		s.seen[fields["TransID"]] = true
	}
	s.mu.Unlock()
	own := httptest.NewRecorder()
	switch {
	case !gets:
		acknowledge(w)
	case r.URL.Path == "/ledger/balance":
		s.Handler.ServeHTTP(own, r)
		booked, _ := strconv.ParseFloat(strings.TrimSpace(own.Body.String()), 64)
		fmt.Fprintf(w, "%.2f\n", booked+float64(cents)/100)
	case r.URL.Path == "/ledger/effects":
		s.Handler.ServeHTTP(own, r)
		sent, _ := strconv.ParseInt(strings.TrimSpace(own.Body.String()), 10, 64)
		fmt.Fprintln(w, max(0, sent+receipts))
	default:
		s.Handler.ServeHTTP(w, r)
	}
}

func losingWhen(holds func(fields map[string]string) bool) func(*skewed, map[string]string, bool) bool {
	return func(_ *skewed, fields map[string]string, _ bool) bool { return !holds(fields) }
}

func TestAWaiverHoldsForAFaultThatComesPartOfTheTime(t *testing.T) {
	t.Parallel()
	type fault = func(s *skewed, fields map[string]string, repeat bool, hit func() bool) bool
	for name, c := range map[string]struct {
		want  string
		fault fault
	}{
		"a name": {"Now and then a payment with an apostrophe in a name", func(_ *skewed, f map[string]string, _ bool, hit func() bool) bool {
			return !strings.Contains(f["FirstName"]+f["MiddleName"]+f["LastName"], "'") || !hit()
		}},
		"a hash": {"Now and then a payment with a hashed MSISDN", func(_ *skewed, f map[string]string, _ bool, hit func() bool) bool {
			return len(f["MSISDN"]) != 64 || !hit()
		}},
		"a receipt": {"Now and then a payment whose confirmation is repeated has too many effects", func(s *skewed, f map[string]string, repeat bool, hit func() bool) bool {
			if repeat && hit() {
				s.receipts[f["TransID"]]++
			}
			return true
		}},
		"a repeat": {want: "Now and then a repeat is booked again"},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			serve := func(seed uint64) {
				hit := coin(seed, *flakyRate)
				if c.fault == nil {
					u.target(u.forgetsRepeats(hit, false), "daraja")
					u.editConfig(`  (count|balance|effects)_url.*\n`, "")
					return
				}
				u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool { return c.fault(s, f, repeat, hit) })
			}
			only := []string{"--skip", "malformed", "--skip", "security", "--skip", "idempotency/concurrent-confirmation", "--skip", "property/delivery-orders"}
			serve(1)
			if o := u.waiveAll(false, only...).expect(1, c.want); u.report().Count("fail") != 1 {
				t.Fatal(o.brief())
			}
			for seed := range *flakyGates {
				serve(seed + 2)
				u.run(gateWithSeed(int(seed)+2, only...)...).expect(0)
			}
		})
	}
}

func TestAWaiverForALossByChanceCoversNoHigherRate(t *testing.T) {
	u := parallelUser(t)
	losesOneIn := func(n int64) {
		var sent atomic.Int64
		u.skewed(merchant.Options{}, losingWhen(func(map[string]string) bool { return sent.Add(1)%n == 0 }))
	}
	only := []string{"--only", "ledger/cents", "--only", "wire"}
	losesOneIn(13)
	u.waiveAll(false, only...)
	losesOneIn(13)
	u.run(gateWithSeed(2, only...)...).expect(0)
	losesOneIn(6)
	u.run(gateWithSeed(2, only...)...).expect(1, "a higher rate")
}

func TestAWaiverCoversNoOtherValueWithItsTrigger(t *testing.T) {
	u := parallelUser(t)
	losing := func(characters string) {
		u.skewed(merchant.Options{}, losingWhen(func(f map[string]string) bool {
			return strings.ContainsAny(f["FirstName"]+f["MiddleName"]+f["LastName"], characters)
		}))
	}
	losing("-")
	u.waiveAll(false)
	u.run(gateWithSeed(2)...).expect(0)
	losing("-,")
	u.run(gateWithSeed(2)...).expect(1, `FirstName "A,a"`)
}

// The second fault misses the credit of one payment in the whole run.
func TestAWaiverForABalanceCoversNoMissedCredit(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		options merchant.Options
		nth     int
	}{
		"in the checks":      {merchant.Options{Faults: []string{"credits-before-insert"}}, 3},
		"in the experiments": {merchant.Options{Faults: []string{"balance-drops-cents"}}, 350},
		"behind a race":      {merchant.Options{Faults: []string{"reads-then-writes"}}, 2},
		"behind stray rows":  {merchant.Options{Faults: []string{"books-no-trans-id"}}, 3},
		"behind a queue":     {merchant.Options{Faults: []string{"balance-drops-cents"}, Queue: 10 * time.Millisecond}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			missing := func(nth int) {
				u.skewed(c.options, func(s *skewed, f map[string]string, repeat bool) bool {
					if !repeat && f["BillRefNumber"] == "ACC-1001" {
						if nth--; nth == -1 {
							s.credit(f, -1)
						}
					}
					return true
				})
			}
			only := []string{"--only", "ledger/balance,ledger/no-blank-rows,ledger/cents"}
			missing(-1)
			u.waiveAll(false, only...)
			missing(-1)
			u.run(gateWithSeed(2, only...)...).expect(0)
			missing(c.nth)
			u.run(gateWithSeed(2, only...)...).expect(1, "sent again")
		})
	}
}

func TestAWaiverForABalanceThatIsWrongPartOfTheTimeCoversNoOtherTrigger(t *testing.T) {
	u := parallelUser(t)
	serve := func(seed uint64, second bool) {
		hit := coin(seed, 0.3)
		u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool {
			if repeat && hit() {
				s.credit(f, +1)
			} else if second && !repeat && len(f["MSISDN"]) == 64 && hit() {
				s.credit(f, -1)
			}
			return true
		})
	}
	only := []string{"--only", "ledger/balance", "--only", "idempotency/repeated-confirmation", "--only", "wire/msisdn-hashed"}
	serve(1, false)
	u.waiveAll(false, only...).expect(1, "Now and then, this leaves a balance wrong: a repeat")
	serve(2, false)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve(3, true)
	u.run(gateWithSeed(3, only...)...).expect(1, "does not cover", "a hashed MSISDN")
}

func TestAWaiverForEveryBalanceCoversNoRepeat(t *testing.T) {
	u := parallelUser(t)
	creditingTwice := func(faults ...string) {
		u.skewed(merchant.Options{Faults: faults}, func(s *skewed, f map[string]string, repeat bool) bool {
			if !repeat {
				s.credit(f, +1)
			}
			return true
		})
	}
	only := []string{"--only", "ledger/balance"}
	creditingTwice()
	u.waiveAll(false, only...)
	creditingTwice()
	u.run(gateWithSeed(2, only...)...).expect(0)
	creditingTwice("credits-before-insert")
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "a repeat")
}

func TestAWaiverForASumBehindAQueueCoversNoOtherName(t *testing.T) {
	u := parallelUser(t)
	uncredited := func(characters string) {
		u.skewed(merchant.Options{Queue: 25 * time.Millisecond}, func(s *skewed, f map[string]string, repeat bool) bool {
			if !repeat && strings.ContainsAny(f["FirstName"]+f["MiddleName"]+f["LastName"], characters) {
				s.credit(f, -1)
			}
			return true
		})
	}
	only := []string{"--only", "ledger/balance,wire/name-apostrophe,property/any-valid-payment"}
	uncredited("'")
	u.waiveAll(false, only...)
	uncredited("'")
	u.run(gateWithSeed(2, only...)...).expect(0)
	uncredited("'")
	u.run(gateWithSeed(2, append(only, "--only", "wire/name-accents")...)...).expect(0)
	uncredited("',")
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "together, the samples")
}

// Behind a queue the run sends all of its payments again, and a bait for the canary has to be sent as a bait.
func TestAWaiverHoldsForABalanceThatEachValidationMovesBehindAQueue(t *testing.T) {
	u := parallelUser(t)
	serve := func() {
		u.target(u.newMerchant(merchant.Options{Faults: []string{"balance-on-validation"}, Queue: 25 * time.Millisecond}), "soap")
	}
	only := []string{"--only", "ledger/balance,security/external-entity"}
	serve()
	u.waiveAll(false, only...).expect(1, "a validation alone")
	serve()
	u.run(gateWithSeed(2, only...)...).expect(0)
}

// Its queue may take a repeat in before it has booked the first delivery, and then does no harm.
func TestAWaiverHoldsForARepeatThatAQueueMayOvertake(t *testing.T) {
	u := parallelUser(t)
	serve := func(faults ...string) {
		u.skewed(merchant.Options{Faults: faults, Queue: 25 * time.Millisecond}, func(*skewed, map[string]string, bool) bool { return true })
	}
	only := []string{"--only", "ledger/balance,idempotency/later-repeat,idempotency/repeated-confirmation"}
	serve("credits-before-insert")
	u.waiveAll(false, only...).expect(1, "a repeat (KES 300.00 off)", "only if the queue has booked")
	serve("credits-before-insert")
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve("credits-before-insert", "balance-drops-cents")
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "cents")
}

func TestAWaiverForCentsCoversNoShillings(t *testing.T) {
	u := parallelUser(t)
	rounding := func(pattern string) {
		u.rewriting(regexp.MustCompile(pattern), `"TransAmount":"$1$2.00"`)
	}
	rounding(`"TransAmount":"(\d+)()\.\d\d"`)
	u.waiveAll(false, "--only", "ledger/cents")
	rounding(`"TransAmount":"(?:(\d{3,})\d\.50|(\d+)\.\d\d)"`)
	u.run(gateWithSeed(1, "--only", "ledger/cents")...).expect(1, "does not cover")
}

// The second fault wavers, and the third does not.
func TestAWaiverForEveryBalanceCoversNothingBehindChance(t *testing.T) {
	u := parallelUser(t)
	serve := func(faults int) {
		hit := coin(uint64(faults), 0.5)
		u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool {
			if !repeat {
				s.credit(f, +1)
			}
			if faults > 1 && repeat && hit() || faults > 2 && strings.Contains(f["FirstName"]+f["MiddleName"]+f["LastName"], "'") {
				s.credit(f, +1)
			}
			return true
		})
	}
	only := []string{"--only", "ledger/balance,idempotency/repeated-confirmation,idempotency/later-repeat,wire/name-apostrophe"}
	serve(2)
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve(3)
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "apostrophe")
}

func TestAWaiverCoversNoLossInTheLoad(t *testing.T) {
	u := parallelUser(t)
	losingNumber := func(n int64) {
		var confirmed atomic.Int64
		u.losing(func(map[string]string) bool { return confirmed.Add(1) == n })
		u.editConfig(`validation_url.*\n`, "")
	}
	losingNumber(100)
	u.run("run", "--only", "latency/p99").expect(1, "ledger/booked-once")
	u.write("baseline.yaml", fmt.Sprintf("{format_version: 1, cases_by: %q, waivers: [{reason: known, check: ledger/booked-once, cases: [another]}]}", u.report().ToolVersion))
	losingNumber(100)
	u.run("run", "--only", "latency/p99", "--baseline", "baseline.yaml").expect(1, "does not cover", "beside the checks")
}

// The second fault loses one payment, which the audit sends to find out why a balance is wrong.
func TestAWaiverCoversNoLossAmongThePaymentsOfTheAudit(t *testing.T) {
	u := parallelUser(t)
	serve := func(second bool) {
		var lost atomic.Bool
		u.targetLosing("daraja", func(body string) bool {
			return second && strings.Contains(body, `"23456789.01"`) && !lost.Swap(true)
		}, "loses-apostrophe", "balance-drops-cents")
	}
	only := []string{"--only", "ledger/balance,ledger/cents,wire/name-apostrophe"}
	serve(false)
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve(true)
	u.run(gateWithSeed(2, only...)...).expect(1, "Now and then a payment is lost")
}

func TestAWaiverHoldsForAnErrorSoRareThatOnlyARaceCheckMeetsIt(t *testing.T) {
	u := parallelUser(t)
	serve := func() {
		var confirmed atomic.Int64
		m := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/confirm" && confirmed.Add(1)%150 == 0 {
				answering(500, "a passing cloud")(w, r)
				return
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	only := []string{"--only", "idempotency/concurrent-confirmation"}
	serve()
	u.waiveAll(false, only...).expect(1, "Now and then a payment gets an error")
	serve()
	u.run(gateWithSeed(2, only...)...).expect(0)
}
