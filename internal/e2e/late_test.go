package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

// These merchants book after their reply, or change their books behind the audit's back.

func confirm(m http.Handler, like *http.Request, body string) {
	r := httptest.NewRequest(http.MethodPost, "/confirm", strings.NewReader(body))
	r.Header = like.Header
	m.ServeHTTP(httptest.NewRecorder(), r)
}

func acknowledge(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, `{"ResultCode":0,"ResultDesc":"Accepted"}`)
}

func confirmUnderAnotherID(m http.Handler, r *http.Request) {
	confirm(m, r, regexp.MustCompile(`"TransID":"..`).ReplaceAllString(peek(r), `"TransID":"QQ`))
}

func TestASecondRowForEveryPaymentIsNotTakenForOthersPaying(t *testing.T) {
	u := parallelUser(t)
	for _, args := range [][]string{{"run", "--only", "wire"}, {"fuzz", "--requests", "200"}, {"load", "--operation", "flow", "--rate", "100", "--duration", "300ms"}} {
		m := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/confirm" {
				confirmUnderAnotherID(m, r)
			}
			m.ServeHTTP(w, r)
		}), "daraja")
		u.run(args...).expect(1, "that no TransID finds")
	}
}

func TestFuzzLooksAgainAtWhatItFoundRight(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var mu sync.Mutex
	shown := map[string]int{}
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id := r.URL.Query().Get("trans_id")
		mu.Lock()
		gone := shown[id] > 5
		if r.URL.Path == "/ledger" && shown[id] == 0 {
			shown[id] = len(shown) + 1
		}
		mu.Unlock()
		if gone { // each booking but the controls shows once
			r.URL.RawQuery = "trans_id=NONE"
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.editConfig(`\n  (count|balance|effects)_url.*`, "")
	// The audit may look at a few twice before it judges them, and those then name the finding. That most are lost shows the second look too.
	o := u.run("fuzz", "--duration", "2s").expect(1)
	if books := o.report().Books; 2*books.Wrong[check.Lost].Count < books.Payments {
		o.expect(1, "it was right when it was first looked up")
	}
}

func TestAQueueThatKeepsNoOrderIsSound(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var queue sync.WaitGroup
	var delivered atomic.Int64
	u.Cleanup(queue.Wait)
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/confirm" {
			m.ServeHTTP(w, r)
			return
		}
		body, delay := peek(r), quickSettle/2
		if n := delivered.Add(1); n > 2 && n < 6 {
			delay = 5 * quickSettle // a later delivery would overtake these
		}
		queue.Go(func() {
			time.Sleep(delay)
			confirm(m, r, body)
		})
		acknowledge(w)
	}), "daraja")
	u.run("run", "--only", "idempotency/altered-replay").expect(0)
}

func TestAWrittenWaiverCoversNoNewCase(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var losesTills atomic.Bool
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var p struct{ BillRefNumber *string }
		if json.Unmarshal([]byte(peek(r)), &p) == nil && r.URL.Path == "/confirm" && p.BillRefNumber != nil &&
			(*p.BillRefNumber == "NOPE-0000" || *p.BillRefNumber == "" && losesTills.Load()) {
			acknowledge(w)
		} else {
			m.ServeHTTP(w, r)
		}
	}), "daraja")
	gate := []string{"run", "--skip", "latency", "--baseline", "baseline.yaml"}
	u.run(gate[:3]...).expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0)
	u.run(gate...).expect(0)
	losesTills.Store(true)
	u.run(gate...).expect(1, "new case")
}

func TestNoWaiverPassesAMerchantThatBooksNothing(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja")
	u.editConfig(`trans_id=(.*)(\n  \w+_url.*)*`, "other=$1")
	u.run(append(u.waive("ledger/booked-once"), "--only", "ledger/booked-once")...).expect(2, "never saw a booking")
}
