package books

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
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
		bookings, err := parseBookings([]byte(output), false, anyPadding)
		got := []string{}
		for _, b := range bookings {
			got = append(got, fmt.Sprintf("%s %q", b.Amount, b.Account))
		}
		if fmt.Sprint(got) != want || err != nil {
			t.Errorf("%q: %v, %v", output, got, err)
		}
	}
	if b, _ := parseBookings([]byte("1999"), true, anyPadding); b[0].Amount != 19_99 {
		t.Error("in cents:", b)
	}
	if b, err := parseBookings([]byte(`[{"amount": NaN}]`), false, anyPadding); err != nil || !b[0].Garbled {
		t.Error("a booked NaN:", b, err)
	}
	for _, output := range []string{"1,500.00|A", "amount|account", "KES 150", `{"amount": 1}`, `[{"total": 1}]`} {
		if b, err := parseBookings([]byte(output), false, anyPadding); err == nil && !b[0].Garbled {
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
	if _, err := p.LookUp(t.Context(), Query{TransID: "ZT'1234567"}); err == nil {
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

func TestABlankLineIsANullAmountUnlessTheProbeAlwaysPrintsIt(t *testing.T) {
	const unsent, control, other = "ZT00000001", "ZT00000002", "ZT00000003"
	for _, c := range []struct {
		unsent, control, other string
		rows                   int
	}{
		{"", "150\n", "\n", 1}, {"", "150\r\n", "\r\n", 1}, {"", "150\n", "150\n\n", 2}, {"", "150\n", "", 0},
		{"\n", "150\n", "\n", 0}, {"\n", "150\n\n", "\n\n", 1}, {"", "150\n\n", "150\n\n", 1}, {"", "150|A\n", "150|A\n\n", 1},
	} {
		p := probeOf(t, func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, map[string]string{unsent: c.unsent, control: c.control, other: c.other}[r.URL.Path[1:]])
		})
		err := errors.Join(p.Prove(t.Context(), unsent), p.Learn(t.Context(), control))
		if rows, failed := p.LookUp(t.Context(), Query{TransID: other}); err != nil || failed != nil || len(rows[0].Rows) != c.rows {
			t.Errorf("%+v: %v, %v, %v", c, rows, err, failed)
		}
	}
}

// FuzzProbeOutput prints rows as databases do, and reads them back.
func FuzzProbeOutput(f *testing.F) {
	for style := range uint8(12) {
		f.Add(int32(19_99), int32(-29), "A|B ", style)
	}
	f.Fuzz(func(t *testing.T, first, second int32, account string, style uint8) {
		if !c2b.Typable(account) {
			t.Skip()
		}
		inCents, output := style%4 == 3, ""
		for _, cents := range []int32{first, second} {
			amount := []string{
				c2b.Amount(cents).String(), c2b.Amount(cents).String() + "00", strconv.FormatFloat(float64(cents)/100, 'e', 16, 64), fmt.Sprint(cents),
			}[style%4]
			quoted, _ := json.Marshal(account)
			output += []string{amount + "|" + account + "\n", amount + "\t" + account + "\r\n", `,{"amount": ` + amount + `, "account": ` + string(quoted) + "}"}[style/4%3]
		}
		if output[0] == ',' {
			output = "[" + output[1:] + "]"
		}
		rows, err := parseBookings([]byte(output), inCents, padding{})
		if err != nil || len(rows) != 2 || rows[0].Amount != c2b.Amount(first) || rows[1].Amount != c2b.Amount(second) || rows[1].Account != account || rows[0].Garbled {
			t.Errorf("%q was read as %+v, %v", output, rows, err)
		}
	})
}
