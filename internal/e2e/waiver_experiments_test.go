package e2e

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// These are about what only the experiments on a waived fault can tell from it.

func TestAWaiverForAOneOffCoversNoLossThatRecurs(t *testing.T) {
	u := parallelUser(t)
	losing := func(every int64) {
		var sent atomic.Int64
		u.skewed(merchant.Options{}, losingWhen(func(map[string]string) bool { return sent.Add(1)%every == 5 }))
	}
	only := []string{"--only", "ledger/cents"}
	losing(1 << 40)
	u.waiveAll(false, only...).expect(1, "Now and then")
	losing(1 << 40)
	u.run(gateWithSeed(2, only...)...).expect(0)
	losing(400)
	u.run(gateWithSeed(2, only...)...).expect(1, "a higher rate")
}

// A property draws payments that share a masked payer, and now and then an amount too.
func TestAWaiverForLikePaymentsHoldsForDrawnAmountsAndCoversNoOtherFault(t *testing.T) {
	u := parallelUser(t)
	serve := func(losesHashes bool) {
		var mu sync.Mutex
		first := map[string]string{}
		u.losing(func(f map[string]string) bool {
			mu.Lock()
			defer mu.Unlock()
			likeness := f["MSISDN"] + " " + f["TransAmount"]
			first[likeness] = cmp.Or(first[likeness], f["TransID"])
			return first[likeness] != f["TransID"] || losesHashes && len(f["MSISDN"]) == 64 && f["TransAmount"] != "150.00"
		})
	}
	only := []string{"--only", "idempotency/twin-payments,property/any-valid-payment"}
	serve(false)
	u.waiveAll(false, only...)
	for seed := 2; seed <= 4; seed++ {
		serve(false)
		u.run(gateWithSeed(seed, only...)...).expect(0)
	}
	serve(true)
	u.run(gateWithSeed(2, only...)...).expect(1, "FAIL  property/any-valid-payment")
}

func TestAWaiverForABadReplyCoversNoOther(t *testing.T) {
	t.Parallel()
	type fault = func(m http.Handler, w http.ResponseWriter, r *http.Request) (answered bool)
	answers := func(path, pattern string, books bool, answer http.HandlerFunc) fault {
		return func(m http.Handler, w http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path != path || !regexp.MustCompile(pattern).MatchString(peek(r)) {
				return false
			} else if books {
				m.ServeHTTP(httptest.NewRecorder(), r)
			}
			answer(w, r)
			return true
		}
	}
	const hashed = `"MSISDN":"\w{64}"`
	crash := answering(500, "")
	for says, c := range map[string][2]fault{
		`LastName "A,a"`: {answers("/confirm", `"LastName":"[^"]*'`, false, crash), answers("/confirm", `"LastName":"[^"]*[',]`, false, crash)},
		"is not booked":  {answers("/confirm", hashed, true, crash), answers("/confirm", hashed, false, crash)},
		"it is rejected": {answers("/validate", hashed, false, crash), answers("/validate", hashed, false, reject)},
	} {
		t.Run(says, func(t *testing.T) {
			u := parallelUser(t)
			serve := func(f fault) {
				m := u.newMerchant(merchant.Options{})
				u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if !f(m, w, r) {
						m.ServeHTTP(w, r)
					}
				}), "daraja")
			}
			only := []string{"--only", "wire/name-apostrophe,wire/msisdn-hashed"}
			serve(c[0])
			u.waiveAll(false, only...)
			u.run(gateWithSeed(2, only...)...).expect(0)
			serve(c[1])
			u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", says)
		})
	}
}

// crashingAfter serves a merchant that answers some of its confirmations with a 500, once it has dealt with them.
func (u *user) crashingAfter(crashes func(body string) bool, faults ...string) *skewed {
	s := &skewed{Handler: u.newMerchant(merchant.Options{Faults: faults}), seen: map[string]bool{}, receipts: map[string]int64{}}
	s.confirmed = func(*skewed, map[string]string, bool) bool { return true }
	u.write("c2bspec.yaml", merchant.Config(u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && crashes(peek(r)) {
			defer w.WriteHeader(http.StatusInternalServerError)
			w = httptest.NewRecorder()
		}
		s.ServeHTTP(w, r)
	})), "daraja", quickSettle))
	return s
}

func TestAWaiverForARefusedControlHoldsAndSkipsNothing(t *testing.T) {
	u := parallelUser(t)
	only := []string{"--only", "ledger/balance,ledger/effects,wire/name-apostrophe"}
	for nth := int64(1); nth <= 2; nth++ {
		serve := func(faults ...string) {
			var confirmed atomic.Int64
			u.crashingAfter(func(string) bool { return confirmed.Add(1) == nth }, faults...)
		}
		serve()
		u.write("baseline.yaml", "format_version: 1\n")
		u.waiveAll(false, only...).expect(1, "none lost").expectBroken("reply/status")
		serve()
		u.run(gateWithSeed(2, only...)...).expect(0)
		serve("loses-apostrophe")
		u.run(gateWithSeed(2, only...)...).expect(1, "FAIL  wire/name-apostrophe")
	}
}

func TestAWaiverForEveryConfirmationGivesNoVerdict(t *testing.T) {
	u := parallelUser(t)
	u.crashingAfter(func(string) bool { return true })
	u.waiveAll(false).expectBroken("confirmation/after-validation")
	u.run(gateWithSeed(2)...).expect(2, "most checks could not be made")
}

func TestAWaiverForAnErrorAfterTheBookingCoversNoMissingReceipt(t *testing.T) {
	u := parallelUser(t)
	s, only := u.crashingAfter(regexp.MustCompile(`"MSISDN":"\w{64}"`).MatchString), []string{"--only", "wire/msisdn-hashed"}
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	s.mu.Lock()
	s.confirmed = func(s *skewed, f map[string]string, _ bool) bool {
		if len(f["MSISDN"]) == 64 {
			s.receipts[f["TransID"]] = -1
		}
		return true
	}
	s.mu.Unlock()
	u.run(gateWithSeed(2, only...)...).expect(1, "too few effects")
}

func TestAWaiverHoldsForErrorsThatSeemToHaveTriggersByLuck(t *testing.T) {
	u := parallelUser(t)
	only := []string{"--only", "ledger/concurrent-payments,property,wire,sequence"}
	for seed := range 3 {
		hit := coin(uint64(seed), 0.1)
		if u.crashingAfter(func(string) bool { return hit() }); seed == 0 {
			u.waiveAll(false, only...).expectBroken("reply/status")
		} else {
			u.run(gateWithSeed(seed+1, only...)...).expect(0)
		}
	}
}

// inTheExperiments serves a merchant, but for the first confirmation of the experiments that a test picks. It is told how
// many new payments have come since the last repeat.
func (u *user) inTheExperiments(fault string, picks func(body string, sinceRepeat int) bool, answer http.HandlerFunc) *atomic.Bool {
	m, hit := u.newMerchant(merchant.Options{Faults: []string{fault}}), new(atomic.Bool)
	var mu sync.Mutex
	seen, lookedUp, sinceRepeat, picked := map[string]bool{}, 0, 0, "none"
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		switch body := peek(r); {
		case r.URL.Query().Has("trans_id"):
			lookedUp++
		case r.URL.Path != "/confirm":
		case transIDField.FindString(body) == picked: // or a repeat would book it
			answer(w, r)
			return
		case seen[transIDField.FindString(body)]:
			sinceRepeat = 0
		default:
			seen[transIDField.FindString(body)] = true
			if sinceRepeat++; lookedUp > 150 && picks(body, sinceRepeat) && !hit.Swap(true) {
				picked = transIDField.FindString(body)
				answer(w, r)
				return
			}
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	return hit
}

func TestAWaiverCoversNoOneOffInItsExperiments(t *testing.T) {
	t.Parallel()
	lose := func(w http.ResponseWriter, _ *http.Request) { acknowledge(w) }
	for name, c := range map[string]struct {
		fault, only, says string
		answer            http.HandlerFunc
	}{
		"a loss beside a sequence": {"poisoned-by-repeat", "idempotency/repeated-confirmation,ledger/cents,sequence", "Now and then a payment is lost", lose},
		"a refusal beside a loss":  {"loses-apostrophe", "ledger/cents,wire/name-apostrophe", "HTTP 500", answering(500, "")},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			never := func(string, int) bool { return false }
			u.inTheExperiments(c.fault, never, nil)
			u.waiveAll(false, "--only", c.only)
			u.inTheExperiments(c.fault, never, nil)
			u.run(gateWithSeed(2, "--only", c.only)...).expect(0)
			hit := u.inTheExperiments(c.fault, func(body string, sinceRepeat int) bool { return sinceRepeat > 3 && !strings.Contains(body, "'") }, c.answer)
			if o := u.run(gateWithSeed(2, "--only", c.only)...); !hit.Load() {
				t.Error("no experiment was picked")
			} else {
				o.expect(1, c.says)
			}
		})
	}
}

// The second fault hits a value that only the audit sends, to find out why a balance is wrong.
func TestAWaiverCoversNothingThatOnlyAnExperimentMeetsAndMeetsAgain(t *testing.T) {
	t.Parallel()
	for says, fault := range map[string]http.HandlerFunc{
		"is lost":       func(w http.ResponseWriter, _ *http.Request) { acknowledge(w) },
		"gets an error": answering(500, ""),
	} {
		t.Run(says, func(t *testing.T) {
			u := parallelUser(t)
			serve := func(pattern string) {
				m, hits := u.newMerchant(merchant.Options{Faults: []string{"balance-drops-cents"}}), regexp.MustCompile(pattern)
				u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if r.URL.Path == "/confirm" && hits.MatchString(peek(r)) {
						fault(w, r)
						return
					}
					m.ServeHTTP(w, r)
				}), "daraja")
			}
			const apostrophe = `Name":"[^"]*'`
			only := []string{"--only", "ledger/balance,ledger/cents,wire/name-apostrophe"}
			serve(apostrophe)
			u.waiveAll(false, only...)
			u.run(gateWithSeed(2, only...)...).expect(0)
			serve(apostrophe + `|"23456789.01"`)
			u.run(gateWithSeed(2, only...)...).expect(1, `(OrgAccountBalance "23456789.01") `+says)
		})
	}
}

func TestAWaiverForALossByChanceCoversNoStopInTheExperiments(t *testing.T) {
	u := parallelUser(t)
	losing := func(stopsAt int64) {
		var sent atomic.Int64
		u.skewed(merchant.Options{}, losingWhen(func(map[string]string) bool {
			n := sent.Add(1)
			return n%13 == 0 || n > stopsAt
		}))
	}
	only := []string{"--only", "ledger/cents,wire"}
	losing(1 << 40)
	u.waiveAll(false, only...)
	losing(u.report().Books.Payments - 2600) // just before its rate is measured
	u.run(gateWithSeed(1, only...)...).expect(1, "does not cover", "stops booking")
}

func TestAWaiverGivesNoPassIfTheProbeFailsInTheExperiments(t *testing.T) {
	u := parallelUser(t)
	serve := func(blindFrom int64) {
		var apostrophes atomic.Int64
		m := u.newMerchant(merchant.Options{Faults: []string{"loses-apostrophe"}})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/confirm" && strings.Contains(peek(r), "'") {
				apostrophes.Add(1)
			} else if strings.HasPrefix(r.URL.Path, "/ledger") && apostrophes.Load() >= blindFrom {
				w.WriteHeader(http.StatusInternalServerError)
				return
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	only := []string{"--only", "wire/name-apostrophe"}
	serve(1 << 40)
	u.waiveAll(false, only...)
	serve(12)
	u.run(gateWithSeed(2, only...)...).expect(2, "1 waived", "were cut short")
}

func TestAWaiverGivesNoPassIfARateLimitCutsTheSamplesShort(t *testing.T) {
	u := parallelUser(t)
	serve := func(limits bool) {
		m := u.newMerchant(merchant.Options{Faults: []string{"loses-apostrophe"}})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if limits && strings.Contains(peek(r), `"FirstName":"A a"`) {
				w.WriteHeader(http.StatusTooManyRequests)
				return
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	only := []string{"--only", "wire/name-apostrophe"}
	serve(false)
	u.waiveAll(false, only...)
	serve(true)
	u.run(gateWithSeed(2, only...)...).expect(2, "A rate limit is in the way")
	u.run(runWithSeed(2, only...)...).expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0, "may lack cases")
}

func TestAWaiverForTheEffectsOfARepeatCoversNoMoreThanOneForEachDelivery(t *testing.T) {
	u := parallelUser(t)
	sending := func(receipts int64) {
		u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool {
			if repeat {
				s.receipts[f["TransID"]] += receipts
			}
			return true
		})
	}
	only := []string{"--only", "idempotency/repeated-confirmation"}
	sending(1)
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	sending(2)
	u.run(gateWithSeed(2, only...)...).expect(1, "more effects than deliveries")
}

func TestAWaiverForOneNameCoversNoPaymentWithNone(t *testing.T) {
	u := parallelUser(t)
	losing := func(none bool) {
		u.losing(func(f map[string]string) bool {
			_, second := f["MiddleName"]
			return !second && (none || f["FirstName"] != "")
		})
	}
	only := []string{"--only", "wire/name-count"}
	losing(false)
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	losing(true)
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "names none")
}
