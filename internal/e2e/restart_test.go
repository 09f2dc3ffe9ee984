package e2e

import (
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// These are about a service that goes down during a campaign, though no request takes it down.

// restarting serves a merchant that is away for a moment after some of its callbacks. With refuses, it waits for three
// confirmations that follow their validations, and answers the first with a 500.
func (u *user) restarting(downAt func(n int64) bool, refuses bool) {
	m := u.newMerchant(merchant.Options{})
	var mu sync.Mutex
	requests, back, toGo, validated := int64(0), time.Time{}, 0, ""
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if r.Method != http.MethodPost {
			m.ServeHTTP(w, r)
			return
		} else if time.Now().Before(back) {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		if requests++; downAt(requests) {
			toGo = 3
		}
		id := transIDField.FindString(peek(r))
		if r.URL.Path == "/validate" {
			validated = id
		} else if toGo > 0 && id == validated {
			if toGo, validated = toGo-1, ""; toGo == 0 {
				back = time.Now().Add(2 * time.Second)
			} else if toGo == 2 && refuses {
				w.WriteHeader(http.StatusInternalServerError)
				return
			}
		}
		m.ServeHTTP(w, r)
	}), "daraja")
}

func TestFuzzPassesARestartAndNoCrashLoop(t *testing.T) {
	u := parallelUser(t)
	u.restarting(func(n int64) bool { return n == 200 }, false)
	u.fuzz(900, "--workers", "1").expect(0, "went down 1 time")
	u.restarting(func(n int64) bool { return n == 200 || n == 500 || n == 800 }, false)
	u.fuzz(2000, "--workers", "1", "--corpus", "loop").expect(2, "went down 3 times", "service.command")
}

func TestFuzzForgivesNoRefusalThatWasOverBeforeARestart(t *testing.T) {
	u := parallelUser(t)
	u.restarting(func(n int64) bool { return n == 200 }, true)
	u.fuzz(900, "--workers", "1").expect(1, "The target is down", "HTTP 500")
}

// It dies once it has marked a TransID as seen, and comes back by itself.
func TestFuzzDeliversAgainWhatARestartHasCutOff(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var mu sync.Mutex
	requests, back, validated, marked := 0, time.Time{}, "", "none"
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		id := transIDField.FindString(peek(r))
		switch requests++; {
		case r.Method == http.MethodPost && time.Now().Before(back):
			w.WriteHeader(http.StatusBadGateway)
		case r.URL.Path == "/confirm" && id == marked:
			acknowledge(w)
		case r.URL.Path == "/confirm" && id == validated && requests > 200 && back.IsZero():
			marked, back = id, time.Now().Add(2*time.Second)
			w.WriteHeader(http.StatusBadGateway)
		default:
			validated = map[string]string{"/validate": id}[r.URL.Path]
			m.ServeHTTP(w, r)
		}
	}), "daraja")
	u.fuzz(900, "--workers", "1").expect(1, "The target is down", "1 lost")
}

func TestFuzzWaitsForARestartThatOutlastsTheCampaign(t *testing.T) {
	u := parallelUser(t)
	u.restarting(func(n int64) bool { return n == 100 }, false)
	u.run("fuzz", "--seed", "1", "--workers", "1", "--duration", "1500ms").expect(0)
}

func TestFuzzFailsAServiceOfOursThatDiesOfNoOneRequest(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it takes a shell")
	}
	u := parallelUser(t)
	u.wallet("daraja")
	u.write("leaks.sh", `if [ -e died ]; then exec "$@"; fi
"$@" & until [ -e c2bspec-corpus ] && [ "$(wc -l < c2bspec-out/trans-ids.txt)" -gt 200 ]; do sleep 0.05; done
touch died; echo out of memory; kill -9 $!; exit 137`)
	u.editConfig(`service: \{command: \[`, "service: {command: [sh, leaks.sh, ")
	u.fuzz(1500).expect(1, "stayed down until it was started again", "out of memory")
}

// answeringValidations has the reference merchant give some of them, counted from 1, a bare status.
func (u *user) answeringValidations(status int, chosen func(n int64) bool) {
	var validations atomic.Int64
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/validate" && chosen(validations.Add(1)) {
			w.WriteHeader(status)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
}

func TestFuzzTakesNoSpellOfErrorsForARestart(t *testing.T) {
	u := parallelUser(t)
	u.answeringValidations(http.StatusInternalServerError, func(n int64) bool { return n > 100 && n <= 160 })
	u.fuzz(900).expect(1, "latency/error-rate", "HTTP 500")
}

func TestFuzzHasNoVerdictIfValidationsStayThrottled(t *testing.T) {
	u := parallelUser(t)
	u.answeringValidations(http.StatusTooManyRequests, func(n int64) bool { return n > 200 })
	u.fuzz(800).expect(2, "fuzzed validations got HTTP 429")
}
