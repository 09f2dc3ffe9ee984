package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// misdating serves a merchant that stores some payments a century early.
func (u *user) misdating(hits func(fields map[string]string) bool, faults ...string) {
	m := u.newMerchant(merchant.Options{Faults: faults})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var fields map[string]string
		if r.URL.Path == "/confirm" && json.Unmarshal([]byte(peek(r)), &fields) == nil && hits(fields) {
			r = withBody(r, strings.Replace(peek(r), `"TransTime":"20`, `"TransTime":"19`, 1))
		}
		m.ServeHTTP(w, r)
	}), "daraja")
}

func TestAWaiverHoldsForATimeThatIsWrongPartOfTheTime(t *testing.T) {
	u := parallelUser(t)
	serve := func(seed uint64) {
		hit := coin(seed, 0.4)
		u.misdating(func(map[string]string) bool { return hit() })
	}
	only := []string{"--only", "wire/times,ledger/trans-time"}
	serve(1)
	u.waiveAll(false, only...)
	serve(2)
	u.run(gateWithSeed(2, only...)...).expect(0)
}

func TestAWaiverForSomeTimesCoversNoDrawnName(t *testing.T) {
	u := parallelUser(t)
	serve := func(characters string) {
		u.misdating(func(f map[string]string) bool {
			return strings.HasPrefix(f["TransTime"], "20240229") || strings.ContainsAny(f["FirstName"]+f["MiddleName"]+f["LastName"], characters)
		})
	}
	only := []string{"--only", "wire/times,ledger/trans-time,property/any-valid-payment"}
	serve("")
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve("(,")
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover").expectCase(`FirstName "A,a"`)
}

func TestAWaiverForATimeThatIsWrongPartOfTheTimeCoversNoOneOff(t *testing.T) {
	u := parallelUser(t)
	serve := func(nth int64) {
		var sent, hashed atomic.Int64
		u.misdating(func(f map[string]string) bool {
			return sent.Add(1) == nth || len(f["MSISDN"]) == 64 && hashed.Add(1)%3 != 0
		})
	}
	only := []string{"--only", "ledger/cents,ledger/trans-time,wire/msisdn-hashed"}
	serve(0)
	u.waiveAll(false, only...)
	serve(4)
	u.run(gateWithSeed(2, only...)...).expect(1, "now and then a time is wrong")
}

func TestAWaiverForAPayersTimesCoversNoOtherPayment(t *testing.T) {
	u := parallelUser(t)
	serve := func(second func(fields map[string]string) bool) {
		u.misdating(func(f map[string]string) bool { return len(f["MSISDN"]) == 64 || second(f) })
	}
	only := []string{"--only", "wire/msisdn-hashed,ledger/trans-time,property/any-valid-payment"}
	serve(func(map[string]string) bool { return false })
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)

	serve(func(f map[string]string) bool { return strings.Contains(f["FirstName"], ",") })
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover").expectCase(`FirstName "A,a"`)

	hit := coin(1, 0.3)
	serve(func(f map[string]string) bool { return !strings.HasSuffix(f["TransAmount"], ".00") && hit() })
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover")

	var once atomic.Bool // only the experiments send this name
	serve(func(f map[string]string) bool { return f["FirstName"] == "A,a" && !once.Swap(true) })
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover").expectCase("now and then a time is wrong")
}

// shifting serves a merchant that stores some payments later than they were made.
func (u *user) shifting(by func(fields map[string]string, paid time.Time) time.Duration, faults ...string) {
	m := u.newMerchant(merchant.Options{Faults: faults})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var fields map[string]string
		if json.Unmarshal([]byte(peek(r)), &fields) == nil {
			paid, _ := time.Parse(c2b.TimeLayout, fields["TransTime"])
			r = withBody(r, strings.Replace(peek(r), fields["TransTime"], paid.Add(by(fields, paid)).Format(c2b.TimeLayout), 1))
		}
		m.ServeHTTP(w, r)
	}), "daraja")
}

func TestAWaiverForAPayersOffsetCoversNoOther(t *testing.T) {
	u, only := parallelUser(t), []string{"--only", "wire/msisdn-hashed,ledger/trans-time"}
	serve := func(off time.Duration) {
		u.shifting(func(f map[string]string, _ time.Time) time.Duration { return time.Duration(len(f["MSISDN"])/64) * off })
	}
	serve(3 * time.Hour)
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve(5 * time.Hour)
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "off by 5h")
}

func TestAWaiverForAZoneCoversNoOtherOffset(t *testing.T) {
	u, only := parallelUser(t), []string{"--only", "wire/times,wire/msisdn-hashed,ledger/trans-time"}
	serve := func(by func(fields map[string]string, paid time.Time) time.Duration) { u.shifting(by, "time-as-utc") }
	serve(func(map[string]string, time.Time) time.Duration { return 0 })
	u.waiveAll(false, only...)
	u.run(gateWithSeed(2, only...)...).expect(0)
	serve(func(f map[string]string, _ time.Time) time.Duration {
		return time.Duration(len(f["MSISDN"])/64) * 20 * time.Second
	})
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "of the same time")
	serve(func(_ map[string]string, paid time.Time) time.Duration {
		return time.Duration(paid.Hour()/23) * -12 * time.Hour
	})
	u.run(gateWithSeed(2, only...)...).expect(1, "does not cover", "off by -9h")
}

// expectCase wants some words in a failing case of the report.
func (o outcome) expectCase(words string) {
	o.Helper()
	for _, result := range o.report().Checks {
		if strings.Contains(strings.Join(result.Cases, "\n"), words) {
			return
		}
	}
	o.Errorf("no case has %s:\n%s", words, o.output)
}
