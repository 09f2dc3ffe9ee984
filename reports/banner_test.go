package reports

import (
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

func TestOnlyACleanPassLooksLikeOne(t *testing.T) {
	must := check.Check{ID: "a/b", Level: check.Must}
	for _, c := range []struct {
		result      check.Result
		outcome     check.Outcome
		words, tone string
	}{
		{check.Result{Check: must, Status: check.Pass}, "", "pass", "pass"},
		{check.Result{Check: must, Status: check.Pass}, check.Conformant, "pass", "pass"},
		{check.Result{Status: check.Waived}, "", "pass", "pass"},
		{check.Result{Status: check.Waived, TookDown: true}, "", "pass with waivers", "warn"},
		{check.Result{Check: must, Status: check.Waived}, "", "pass with waivers", "warn"},
		{check.Result{Check: must, Status: check.Pass}, check.Partial, "partial", "warn"},
		{check.Result{Check: must, Status: check.Fail}, check.NotConformant, "not conformant", "fail"},
	} {
		r := &Report{Checks: []check.Result{c.result}, Outcome: c.outcome}
		check.Conclude(r)
		loud := strings.ToUpper(c.words)
		for _, shown := range [][2]string{
			{"text", loud + "  1 "}, {"markdown", ": " + loud + "\n"},
			{"html", `<header class="` + c.tone + `">`}, {"html", `"verdict">` + c.words + "<"}, {"html", ": " + c.words + "</title>"},
		} {
			if !strings.Contains(render(t, shown[0], r), shown[1]) {
				t.Errorf("%s with the outcome %q: the %s lacks %q", c.result.Status, c.outcome, shown[0], shown[1])
			}
		}
	}
}

func TestWhatABlockedCheckSawIsShown(t *testing.T) {
	r := sample("2 bookings")
	r.Checks = append(r.Checks, check.Result{
		Check: check.Check{ID: "ledger/blocked"}, Status: check.Skipped, BlockedBy: "ledger/failed", Evidence: []check.Evidence{{Found: "a booking of NaN"}},
	})
	for _, format := range []string{"html", "markdown"} {
		if n := strings.Count(render(t, format, r), "a booking of NaN"); n != 1 {
			t.Errorf("the %s has it %d times", format, n)
		}
	}
}
