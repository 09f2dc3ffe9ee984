package load

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness"
)

func TestAtMaxEachPaymentIsFreshAndEachReplyJudged(t *testing.T) {
	const arrivals, honest = 3000, 100 // the first replies are sound, for the checks before the load
	var (
		mu              sync.Mutex
		seen            = map[string]bool{}
		repeats         int
		invalid, failed int64
	)
	target, err := harness.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var payment struct{ TransID string }
		_ = json.NewDecoder(r.Body).Decode(&payment) // with no TransID, it counts as a repeat
		mu.Lock()
		defer mu.Unlock()
		if seen[payment.TransID] {
			repeats++
		}
		seen[payment.TransID] = true
		w.Header().Set("Content-Type", "application/json")
		reply := fmt.Sprintf(`{"ResultCode":0,"ThirdPartyTransID":"R-%d"}`, len(seen))
		switch n := len(seen); {
		case n < honest:
		case n%10 == 0:
			invalid++
			reply = reply[:len(reply)-1] + " "
		case n%7 == 0:
			failed++
			w.WriteHeader(http.StatusServiceUnavailable)
		case n%101 == 0:
			w.Header().Set("Connection", "close")
		}
		fmt.Fprint(w, reply)
	}), "dialect: daraja\nvalidation_url: /validate\nbudget: {deadline: 1m}\n")
	if err != nil {
		t.Fatal(err)
	}
	defer target.Close()

	report := Run(t.Context(), target, Plan{Arrivals: arrivals, Duration: time.Hour, Connections: 8})
	if report.Load == nil {
		t.Fatal(report.Error)
	}
	mu.Lock()
	defer mu.Unlock()
	if l := report.Load; l.Sent != arrivals || l.Samples != arrivals || l.Invalid != invalid || l.Errors != failed || repeats > 0 {
		t.Errorf("%d sent, %d timed, %d of %d invalid, %d of %d errors, %d repeats", l.Sent, l.Samples, l.Invalid, invalid, l.Errors, failed, repeats)
	}
}
