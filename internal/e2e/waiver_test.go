package e2e

import (
	"flag"
	"fmt"
	"maps"
	"math"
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

var (
	waivedFaults = flag.Int("waived", 2, "how many faults TestABaselineHoldsAfterAnUpgrade draws, with -full")
	flakyRate    = flag.Float64("flaky-rate", 0.5, "how often the faults of TestAWaiverHoldsForAFaultThatComesPartOfTheTime come")
	flakyGates   = flag.Uint64("flaky-gates", 1, "how many runs it holds to each baseline")
)

// ofSums are the checks that a test of the count or of the balances needs. Its runs send every payment several times.
var ofSums = []string{"--only", "ledger/balance,ledger/cents,ledger/no-blank-rows,wire/times,idempotency/repeated-confirmation,malformed/no-trans-id,malformed/unreadable"}

func runWithSeed(seed int, more ...string) []string {
	return append([]string{"run", "--skip", "latency", "--seed", fmt.Sprint(seed)}, more...)
}

func gateWithSeed(seed int, more ...string) []string {
	return append(runWithSeed(seed, more...), "--baseline", "baseline.yaml")
}

// waiveAll runs the suite, and writes a baseline of what failed, as another release would have if it is upgraded.
func (u *user) waiveAll(upgraded bool, more ...string) outcome {
	u.Helper()
	o := u.run(runWithSeed(1, more...)...).expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0)
	if upgraded {
		u.write("baseline.yaml", regexp.MustCompile(`cases_by: .*`).ReplaceAllString(u.read("baseline.yaml"), "cases_by: v0.0.1"))
	}
	return o
}

func TestABaselineHoldsAfterAnUpgrade(t *testing.T) {
	t.Parallel()
	names := []string{"indented-and-hidden"}
	for seed := 0; *full && seed < *waivedFaults; seed++ {
		names = append(names, drawFaults(rand.New(rand.NewPCG(*truthSeed+1, uint64(seed))), "daraja")[0].Name)
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", name)
			u.waiveAll(true)
			u.merchant("daraja", name)
			u.run(gateWithSeed(2)...).expect(0)
		})
	}
}

func TestAnUpgradeLetsNoWorseFaultOfTheSameCauseThrough(t *testing.T) {
	u := parallelUser(t)
	rounding := func(pattern string) { u.rewriting(regexp.MustCompile(`("TransAmount":"\d+)\.`+pattern+`"`), `$1.00"`) }
	rounding(`\d9`)
	u.waiveAll(true)
	u.run(gateWithSeed(2)...).expect(0)
	rounding(`\d\d`)
	u.run(gateWithSeed(2)...).expect(1, "does not cover")
}

// rewriting serves a merchant that changes each confirmation before it reads it.
func (u *user) rewriting(pattern *regexp.Regexp, with string) {
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" {
			r = withBody(r, pattern.ReplaceAllString(peek(r), with))
		}
		m.ServeHTTP(w, r)
	}), "daraja")
}

func withBody(r *http.Request, body string) *http.Request {
	own := httptest.NewRequest(r.Method, "http://"+r.Host+r.URL.RequestURI(), strings.NewReader(body))
	own.Header = r.Header.Clone()
	return own
}

func TestAWaiverForABalanceOfOrdersCoversNoSecondFault(t *testing.T) {
	u := parallelUser(t)
	withOrders := func(faults ...string) {
		u.merchant("daraja", faults...)
		u.payOrders()
	}
	withOrders("balance-drops-cents")
	u.waiveAll(false, ofSums...)
	withOrders("balance-drops-cents")
	u.run(gateWithSeed(1, ofSums...)...).expect(0)
	withOrders("balance-drops-cents", "balance-skips-the-night")
	u.run(gateWithSeed(1, ofSums...)...).expect(1, "does not cover")
}

func (u *user) payOrders() {
	u.editConfig(`(?s)(validation_url: (\S+)/validate.*)accounts: .*?\n`, "${1}accounts: {create: {url: \"${2}/orders?amount={amount}\"}}\n")
}

func TestAWaiverForARepeatByChanceCoversNoRace(t *testing.T) {
	u := parallelUser(t)
	serve := func(races bool) {
		repeats := 0
		u.target(u.forgetsRepeats(func() bool {
			repeats++
			return repeats%25 == 0
		}, races), "daraja")
		u.editConfig(`  (count|balance|effects)_url.*\n`, "")
	}
	serve(false)
	u.waiveAll(false)
	serve(true)
	u.run(gateWithSeed(1)...).expect(1, "idempotency/concurrent-confirmation")
}

// forgetsRepeats gives a merchant that books some repeats again, and perhaps any copy that overlaps the first.
func (u *user) forgetsRepeats(forgets func() bool, races bool) http.Handler {
	var mu sync.Mutex
	blind, booked := u.newMerchant(merchant.Options{Faults: []string{"books-duplicates"}}), map[string]bool{}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id := regexp.MustCompile(`ZT\w{8,}`).FindString(peek(r))
		if r.URL.Path != "/confirm" || id == "" {
			blind.ServeHTTP(w, r)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		if booked[id] {
			if !forgets() {
				acknowledge(w)
				return
			}
		} else if races {
			mu.Unlock()
			time.Sleep(3 * time.Millisecond)
			mu.Lock()
		}
		blind.ServeHTTP(w, r)
		booked[id] = rowsOf(blind, id) != rowsOf(blind, "NEVER-SENT")
	})
}

func TestAWaiverForALimitCoversNoLowerOne(t *testing.T) {
	u := parallelUser(t)
	losesFrom := func(limit float64) {
		u.losing(func(f map[string]string) bool {
			amount, _ := strconv.ParseFloat(f["TransAmount"], 64)
			return amount >= limit
		})
	}
	losesFrom(50_000)
	u.waiveAll(true)
	u.run(gateWithSeed(2)...).expect(0)
	losesFrom(30_000)
	u.run(gateWithSeed(2)...).expect(1, "from TransAmount 30000.00")
}

func TestAWaiverForBlankRowsCoversNoRepeatUnderAnotherTransID(t *testing.T) {
	u := parallelUser(t)
	serve := func(renames bool) {
		m := u.newMerchant(merchant.Options{Faults: []string{"books-no-trans-id"}})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if id := transIDField.FindStringSubmatch(peek(r)); renames && r.URL.Path == "/confirm" && id != nil && rowsOf(m, id[1]) != rowsOf(m, "NEVER-SENT") {
				r = withBody(r, strings.Replace(peek(r), id[1], id[1]+"2", 1))
			}
			m.ServeHTTP(w, r)
		}), "daraja")
		u.editConfig(`  (balance|effects)_url.*\n`, "")
	}
	serve(false)
	u.waiveAll(false, ofSums...)
	u.run(gateWithSeed(2, ofSums...)...).expect(0)
	serve(true)
	u.run(gateWithSeed(2, ofSums...)...).expect(1, "adds a row that no TransID finds", "a repeat")
}

func TestAWaiverForMissingReceiptsCoversNoneTooMany(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "no-receipt-for-hash")
	u.waiveAll(false)
	m := u.newMerchant(merchant.Options{Faults: []string{"no-receipt-for-hash"}})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		counted := httptest.NewRecorder()
		if m.ServeHTTP(counted, r); r.URL.Path == "/ledger/effects" && counted.Body.String() == "0\n" && strings.Contains(rowsOf(m, r.FormValue("trans_id")), "ACC-") {
			fmt.Fprintln(w, 2)
			return
		}
		maps.Copy(w.Header(), counted.Header())
		w.WriteHeader(counted.Code)
		_, _ = counted.Body.WriteTo(w)
	}), "daraja")
	u.run(gateWithSeed(1)...).expect(1, "too many effects")
}

func TestAWaiverForSomeBlankRowsCoversNoOthers(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "blank-rows")
	u.waiveAll(true, ofSums...)
	u.run(gateWithSeed(2, ofSums...)...).expect(0)
	u.merchant("daraja", "blank-rows", "books-no-trans-id")
	u.run(gateWithSeed(2, ofSums...)...).expect(1, "does not cover")
}

func TestAWaiverForABalanceCoversNoMalformedConfirmation(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "credits-before-insert")
	u.waiveAll(false, ofSums...)
	u.run(gateWithSeed(2, ofSums...)...).expect(0)
	u.merchant("daraja", "credits-before-insert", "balance-without-trans-id")
	u.run(gateWithSeed(2, ofSums...)...).expect(1, "A malformed confirmation moves a balance")
}

// The second fault hits every 140th confirmation, and shows only in the effects or in the count.
func TestAWaiverCoversNoFaultThatNoCheckAsksAbout(t *testing.T) {
	t.Parallel()
	for waived, second := range map[string]func(m http.Handler, w http.ResponseWriter, r *http.Request, hit *sync.Map){
		"no-receipt-for-hash": func(m http.Handler, w http.ResponseWriter, r *http.Request, hit *sync.Map) {
			if _, is := hit.Load(r.URL.Query().Get("trans_id")); is && r.URL.Path == "/ledger/effects" {
				fmt.Fprintln(w, 0)
				return
			}
			m.ServeHTTP(w, r)
		},
		"books-no-trans-id": func(m http.Handler, w http.ResponseWriter, r *http.Request, hit *sync.Map) {
			body := peek(r)
			if id := transIDField.FindStringSubmatch(body); id != nil && r.URL.Path == "/confirm" {
				if _, is := hit.LoadAndDelete(id[1]); is {
					m.ServeHTTP(httptest.NewRecorder(), withBody(r, strings.Replace(body, id[1], id[1]+"2", 1)))
				}
			}
			m.ServeHTTP(w, r)
		},
	} {
		t.Run(waived, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", waived)
			u.editConfig(`  balance_url.*\n`, "")
			u.waiveAll(false)
			var hit sync.Map
			var confirmed atomic.Int64
			m := u.newMerchant(merchant.Options{Faults: []string{waived}})
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if id := transIDField.FindStringSubmatch(peek(r)); id != nil && r.URL.Path == "/confirm" && confirmed.Add(1)%140 == 0 {
					hit.Store(id[1], true)
				}
				second(m, w, r, &hit)
			}), "daraja")
			u.editConfig(`  balance_url.*\n`, "")
			u.run(gateWithSeed(1)...).expect(1, "does not cover")
		})
	}
}

// The second fault comes so late in the run that it hits only the experiments on the first.
func TestAWaiverCoversNoLossBesideTheExperiments(t *testing.T) {
	t.Parallel()
	for _, second := range []struct {
		fromTheEnd int64
		lasts      bool
		want       string
	}{{9, false, "Now and then"}, {20, false, "FAIL"}, {35, false, "FAIL"}, {20, true, "stopped booking"}} {
		t.Run(fmt.Sprint(second), func(t *testing.T) {
			u := parallelUser(t)
			losingFrom := func(n int64) *atomic.Int64 {
				var confirmed atomic.Int64
				u.targetLosing("daraja", func(body string) bool {
					if strings.Contains(body, "'") || strings.Contains(body, `\u0027`) {
						return false
					}
					nth := confirmed.Add(1)
					return nth == n || nth > n && second.lasts
				}, "loses-apostrophe")
				return &confirmed
			}
			confirmed := losingFrom(math.MaxInt64)
			u.waiveAll(false)
			losingFrom(confirmed.Load() - second.fromTheEnd)
			u.run(gateWithSeed(1)...).expect(1, second.want)
		})
	}
}

func TestAWaiverCoversNoOtherTrigger(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct {
		waived, both string
		hitsNext     bool
	}{
		"of a payment's own":    {`Name":"[^"]*'`, `Name":"[^"]*['-]`, false},
		"of the payment before": {`Name":"[^"]*'`, `Name":"[^"]*('|[^\x00-\x7f])`, true},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			losing := func(pattern string) {
				var spoilt atomic.Bool
				trigger := regexp.MustCompile(pattern)
				u.targetLosing("daraja", func(body string) bool {
					if fault.hitsNext {
						return spoilt.Swap(trigger.MatchString(body))
					}
					return trigger.MatchString(body)
				})
			}
			losing(fault.waived)
			u.waiveAll(true)
			losing(fault.waived)
			u.run(gateWithSeed(2)...).expect(0)
			losing(fault.both)
			u.run(gateWithSeed(2)...).expect(1, "does not cover")
		})
	}
}

func TestAWaiverForMoneyInSuspenseCoversNoneThatAnotherCustomerHas(t *testing.T) {
	u := parallelUser(t)
	hashed := regexp.MustCompile(`"MSISDN":"[0-9a-f]{64}"`)
	misdirecting := func(changes ...string) {
		m := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/confirm" && hashed.MatchString(peek(r)) {
				r = withBody(r, strings.NewReplacer(changes...).Replace(peek(r)))
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	misdirecting("ACC-1001", "NOPE-0000")
	u.waiveAll(false)
	misdirecting("ACC-1001", "NOPE-0000")
	u.run(gateWithSeed(2)...).expect(0)
	misdirecting("ACC-1001", "ACC-1002")
	u.run(gateWithSeed(2)...).expect(1, "credited to another customer")
}

func TestAWaiverForAPaidOrderCoversNoOtherLoss(t *testing.T) {
	u := parallelUser(t)
	losing := func(every int) {
		paid := map[string]bool{}
		u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool {
			again := paid[f["BillRefNumber"]]
			paid[f["BillRefNumber"]] = true
			return !repeat && !again && len(s.seen)%every != every-1
		})
		u.payOrders()
	}
	only := []string{"--only", "idempotency/twin-payments"}
	losing(1 << 20)
	u.waiveAll(false, only...).expect(1, "an order that is paid already")
	losing(1 << 20)
	u.run(gateWithSeed(2, only...)...).expect(0)
	losing(25)
	u.run(gateWithSeed(2, only...)...).expect(1)
}
