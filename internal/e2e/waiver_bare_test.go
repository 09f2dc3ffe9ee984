package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// These are the waivers that have only a check and a reason.

func (u *user) waiveBare(id string) {
	u.write("baseline.yaml", "{format_version: 1, waivers: [{reason: known, check: "+id+"}]}")
}

func TestAWaiverThatNamesNoCauseCoversOneFault(t *testing.T) {
	u := parallelUser(t)
	u.waiveBare("property/any-valid-payment")
	gate := gateWithSeed(1)
	bracket := func(f map[string]string) bool {
		return strings.Contains(f["FirstName"]+f["MiddleName"]+f["LastName"], "(")
	}
	u.skewed(merchant.Options{}, losingWhen(bracket))
	u.run(gate...).expect(0, "covers every fault under that check")
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var f map[string]string
		if r.URL.Path == "/confirm" && json.Unmarshal([]byte(peek(r)), &f) == nil && bracket(f) {
			acknowledge(w)
			return
		} else if strings.HasPrefix(f["TransTime"], "202606") {
			r = withBody(r, strings.Replace(peek(r), `"TransAmount":"`, `"TransAmount":"1`, 1))
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run(gate...).expect(1, "two faults")
}

func TestAWaiverThatNamesNoCauseCoversOneFaultOfTheBalances(t *testing.T) {
	u := parallelUser(t)
	u.waiveBare("ledger/balance")
	gate := gateWithSeed(1, "--only", "ledger/balance,idempotency/repeated-confirmation")
	missing := func(misses func(f map[string]string) bool) {
		u.skewed(merchant.Options{Faults: []string{"credits-before-insert"}}, func(s *skewed, f map[string]string, repeat bool) bool {
			if !repeat && misses(f) {
				s.credit(f, -1)
			}
			return true
		})
	}
	missing(func(map[string]string) bool { return false })
	u.run(gate...).expect(0)
	missing(func(f map[string]string) bool { return len(f["MSISDN"]) == 64 })
	u.run(gate...).expect(1, "two faults", "delivery (credited too often)", "payer (not credited)")
}

func TestAWaiverThatNamesNoCauseCoversOneFaultOfTheTimes(t *testing.T) {
	u := parallelUser(t)
	u.waiveBare("ledger/trans-time")
	gate := gateWithSeed(1, "--only", "ledger/trans-time,wire/times,wire/msisdn-hashed,idempotency")
	for _, fault := range []string{"time-of-arrival", "time-as-utc"} {
		u.merchant("daraja", fault)
		u.run(gate...).expect(0)
	}
	u.misdating(func(f map[string]string) bool { return len(f["MSISDN"]) == 64 }, "time-as-utc")
	u.run(gate...).expect(1, "two faults")
}
