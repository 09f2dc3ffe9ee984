package audit

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
)

func TestWhatTheCountCannotVouchForIsLookedUp(t *testing.T) {
	const payments, whole, half = 500, `{"amount": "150.00"}`, `{"amount": "75.00"}`
	for name, c := range map[string]struct {
		// odd are the rows of one payment, and more is how many the count has beyond one for each.
		odd            string
		more, mostRows int64
		want           string
		checked        int64
	}{
		"one row each":           {whole, 0, 1, "", 0},
		"one is split":           {half + "," + half, 1, 1, "", payments},
		"one is doubled":         {whole + "," + whole, 1, 1, "ledger/booked-once doubled", payments},
		"a blank row":            {whole, 1, 1, "ledger/no-blank-rows unpaid", payments},
		"a loss beside a blank":  {"", 0, 2, "ledger/booked-once lost", payments},
		"a blank beside a split": {half + "," + half, 2, 2, "ledger/no-blank-rows unpaid", payments},
	} {
		probe := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprintf(w, "[%s]", map[bool]string{true: c.odd, false: whole}[r.URL.RawQuery == "ZT00000321"])
		}))
		a := offline()
		e := *a.entryAfter(delivery{op: c2b.Confirmation, status: 200})
		a.Probe = books.New(config.Ledger{URL: probe.URL + "?{trans_id}", CountURL: "unused"}, *a.Client, nil)
		a.count, a.totals.Wrong = count{now: payments + c.more, mostRows: c.mostRows}, map[check.Money]check.Sum{}
		for i := range payments {
			e.TransID = fmt.Sprintf("ZT%08d", i)
			a.forgetUnseen(&e)
			a.reserve.add(&e)
		}
		findings, got := must(a.recall(t.Context(), a.reserve)), ""
		if f := must(a.reconcileCount()); f != nil {
			findings = append(findings, *f)
		}
		if probe.Close(); findings != nil {
			got = findings[0].Symptom()
		}
		if got != c.want || a.totals.Checked != c.checked || a.count.loose {
			t.Errorf("%s: %q after %d look-ups, want %q after %d", name, got, a.totals.Checked, c.want, c.checked)
		}
	}
}
