package e2e

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

func TestFuzzReplaysAFaultThatComesPartOfTheTime(t *testing.T) {
	u := parallelUser(t)
	losingOneHashIn := func(n int64) {
		var hashed atomic.Int64
		u.losing(func(f map[string]string) bool { return len(f["MSISDN"]) == 64 && n > 0 && hashed.Add(1)%n == 0 })
	}
	losingOneHashIn(1)
	u.run("fuzz", "--requests", "700", "--seed", "1").expect(1)
	losingOneHashIn(20)
	u.run("replay").expect(1)
	losingOneHashIn(0)
	u.run("replay").expect(0)
}

func TestFuzzReplaysAKillerThatComesPartOfTheTime(t *testing.T) {
	u := parallelUser(t)
	dyingOnOneIn := func(n, refused int64) {
		var leapDays, refusals atomic.Int64
		m := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost && refusals.Add(-1) >= 0 {
				panic(http.ErrAbortHandler)
			}
			if strings.Contains(peek(r), `"TransTime":"202402`) && leapDays.Add(1)%n == 0 {
				refusals.Store(refused)
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	dyingOnOneIn(1, 16)
	u.fuzz(600, "--workers", "1").expect(1, "malformed/recovers")
	dyingOnOneIn(20, 1000)
	u.run("replay").expect(1, "the service went down")
	dyingOnOneIn(1, 0)
	u.run("replay").expect(0, "fixed ")
}

func TestFuzzReplaysARepeatThatIsForgottenPartOfTheTime(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "needle-forgets")
	u.fuzz(3500).expect(1, "A repeat goes wrong after")
	var repeats atomic.Int64
	u.target(u.forgetsRepeats(func() bool { return repeats.Add(1)%20 == 0 }, false), "daraja")
	u.run("replay").expect(1, "still failing")
}

// The fuzzer may take the two faults of each pair for one.
func TestFuzzReplaysAFindingThatIsHalfFixed(t *testing.T) {
	t.Parallel()
	hashed := func(f map[string]string) bool { return len(f["MSISDN"]) == 64 }
	masked := func(f map[string]string) bool { return strings.Contains(f["MSISDN"], "*") }
	for name, serve := range map[string]func(*user, func(map[string]string) bool){
		"losses": (*user).losing,
		"times":  func(u *user, hits func(map[string]string) bool) { u.misdating(hits) },
		"balances": func(u *user, hits func(map[string]string) bool) {
			u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool {
				if !repeat && hits(f) {
					s.credit(f, -1)
				}
				return true
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			serve(u, func(f map[string]string) bool { return hashed(f) || masked(f) })
			u.fuzz(1000).expect(1)
			for _, left := range []func(map[string]string) bool{hashed, masked} {
				serve(u, left)
				u.run("replay").expect(1, "still failing")
			}
			serve(u, func(map[string]string) bool { return false })
			u.run("replay").expect(0, "fixed ")
		})
	}
}

func TestFuzzReplayPassesNoRefusedControl(t *testing.T) {
	u := parallelUser(t)
	u.losing(func(f map[string]string) bool { return len(f["MSISDN"]) == 64 })
	u.run("fuzz", "--requests", "700", "--seed", "1").expect(1)
	var confirmed atomic.Int64
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && confirmed.Add(1) == 2 {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("replay").expect(1, "fixed ", "was refused")
}
