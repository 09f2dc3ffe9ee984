package fuzz

import (
	"io"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
)

func TestAHangUpOnAConfirmationIsItsReplyIfItWasHeldOrIsTheSecond(t *testing.T) {
	for _, hold := range []time.Duration{0, time.Second} {
		var drops atomic.Bool
		m := must(merchant.New(merchant.Options{}))
		served := must(harness.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/confirm" && drops.Swap(false) {
				_, _ = io.Copy(io.Discard, r.Body)
				time.Sleep(hold)
				panic(http.ErrAbortHandler)
			}
			m.ServeHTTP(w, r)
		}), merchant.Config("", "daraja", 10*time.Millisecond)))
		defer served.Close()
		own := (*target.Handle)(served).Target()
		if err := own.Preflight(t.Context()); err != nil {
			t.Fatal(err)
		}
		s := newSender(must(audit.Open(t.Context(), own, audit.Options{})), rate.NewLimiter(rate.Inf, 1), new(atomic.Int64))
		defer s.session.Close()
		confirm := func(dropped bool) *trial {
			drops.Store(dropped)
			return must(s.send(t.Context(), corpusfile.Input{Operation: string(c2b.Confirmation)}, true))
		}
		confirm(false)
		confirm(false)
		// A busy machine can make any hang-up look held.
		if first := confirm(true); hold > 0 && first.Exchange.Answered() || hold == 0 && !first.Exchange.Answered() && first.Exchange.Elapsed < 200*time.Millisecond {
			t.Errorf("held for %s: %s", hold, first.Summary())
		}
		if inDoubt := s.hangUps.inDoubt(); inDoubt != 1 {
			t.Errorf("held for %s: %d in doubt", hold, inDoubt)
		}
		confirm(false)
		if second := confirm(true); second.Exchange.Answered() {
			t.Errorf("held for %s: the second hang-up was excused", hold)
		}
	}
}
