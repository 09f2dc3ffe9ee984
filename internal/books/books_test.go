package books

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/transport"
)

var outputs = map[string]string{
	"":                                       "[]",
	"[]\n":                                   "[]",
	"null":                                   "[]",
	"150\n":                                  `[150.00 ""]`,
	"150.0000|ACC 1 \r\n":                    `[150.00 "ACC 1 "]`,
	"\uFEFF19.989999999999998\tA|B\n1e3|C\n": `[19.99 "A|B" 1000.00 "C"]`,
	`[{"amount": 0.29, "account": 1001}]`:    `[0.29 "1001"]`,
	`[{"amount": "-50.00"}]`:                 `[-50.00 ""]`,
}

func TestReadsWhatDatabasesPrint(t *testing.T) {
	for output, want := range outputs {
		bookings, err := parseBookings([]byte(output), false)
		got := []string{}
		for _, b := range bookings {
			got = append(got, fmt.Sprintf("%s %q", b.Amount, b.Account))
		}
		if fmt.Sprint(got) != want || err != nil {
			t.Errorf("%q: %v, %v", output, got, err)
		}
	}
	if b, _ := parseBookings([]byte("1999"), true); b[0].Amount != 19_99 {
		t.Error("in cents:", b)
	}
	if b, err := parseBookings([]byte(`[{"amount": NaN}]`), false); err != nil || !b[0].Garbled {
		t.Error("a booked NaN:", b, err)
	}
	for _, output := range []string{"1,500.00|A", "amount|account", "KES 150", `{"amount": 1}`, `[{"total": 1}]`} {
		if b, err := parseBookings([]byte(output), false); err == nil && !b[0].Garbled {
			t.Errorf("%q was read as %v", output, b)
		}
	}
}

func probeOf(t *testing.T, handler http.HandlerFunc) *Probe {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return New(config.Ledger{URL: server.URL + "/{trans_id}", Settle: time.Millisecond, Timeout: time.Minute}, transport.Client{}, nil)
}

func TestOnlyOurTransIDsAreSubstituted(t *testing.T) {
	p := probeOf(t, func(http.ResponseWriter, *http.Request) { t.Error("the probe was called") })
	if _, err := p.Bookings(t.Context(), Query{TransID: "ZT'1234567"}); err == nil {
		t.Error("no error")
	}
}

func TestALockedDatabaseIsTriedAgain(t *testing.T) {
	var tries atomic.Int64
	p := probeOf(t, func(w http.ResponseWriter, _ *http.Request) {
		if tries.Add(1) < 4 {
			http.Error(w, "database is locked", http.StatusInternalServerError)
		}
	})
	if err := p.Prove(t.Context(), "ZT00000001"); err != nil {
		t.Error(err)
	}
}

func TestSettledWaitsWhileAQueueMoves(t *testing.T) {
	ids := []string{"ZT00000001", "ZT00000002", "ZT00000003", "ZT00000004"}
	var looks [4]atomic.Int64
	// The nth payment shows at the nth look, and the last one never.
	p := probeOf(t, func(w http.ResponseWriter, r *http.Request) {
		if n := slices.Index(ids, r.URL.Path[1:]); looks[n].Add(1) > int64(n) && n < 3 {
			fmt.Fprintln(w, "150")
		}
	})
	var queries []Query
	for _, id := range ids {
		queries = append(queries, Query{TransID: id, Due: true})
	}
	books, err := p.Settled(t.Context(), queries, time.Now())
	if err != nil || len(books[ids[2]]) != 1 || len(books[ids[3]]) != 0 {
		t.Error(books, err)
	}
}

func FuzzProbeOutput(f *testing.F) {
	for output := range outputs {
		f.Add([]byte(output), false)
	}
	f.Fuzz(func(t *testing.T, output []byte, inCents bool) {
		bookings, _ := parseBookings(output, inCents)
		for _, b := range bookings {
			if b.Amount != 0 && !b.Garbled && !number.MatchString(b.Printed) {
				t.Errorf("%q was read as %s", b.Printed, b.Amount)
			}
		}
		if n, _ := parseCount(output); n < 0 {
			t.Error("the count is", n)
		}
	})
}
