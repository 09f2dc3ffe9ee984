package books

import (
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/transport"
)

func sqlProbe(t *testing.T, c config.Ledger) *Probe {
	path := filepath.Join(t.TempDir(), "shop.db")
	db, err := sql.Open("sqlite", path)
	if err == nil {
		_, err = db.Exec(`create table p (id, cents, who, at datetime);
			insert into p values ('ZT00000001', 1999, 'A|"B', '2026-01-02 03:04:05'), ('ZT00000001', null, null, null)`)
	}
	if err != nil {
		t.Fatal(err)
	}
	db.Close()
	c.Database, c.Timeout = "sqlite:"+path, time.Minute
	p := New(c, transport.Client{}, nil)
	t.Cleanup(p.Close)
	return p
}

func TestQueriesGiveRowsAndFigures(t *testing.T) {
	p := sqlProbe(t, config.Ledger{
		Unit:         "cents",
		Query:        "select at as trans_time, id, who as ACCOUNT, cents as amount from p where id = {trans_id}",
		CountQuery:   "select count(*) from p",
		BalanceQuery: "select -sum(cents) from p where who = '{account}'",
		EffectsQuery: "select count(at) from p where id like '%{trans_id}%'",
	})
	if err := p.Prove(t.Context(), "ZT00000002"); err != nil {
		t.Fatal(err)
	}
	found, err := p.LookUp(t.Context(), Query{TransID: "ZT00000001", Effects: true})
	if got := fmt.Sprint(found, err); got != `[{[{1999 19.99 false A|"B true 2026-01-02 03:04:05 true} { 0.00 false  true  false}] 1}] <nil>` {
		t.Error(got)
	}
	if n, err := p.Count(t.Context()); n != 2 || err != nil {
		t.Error(n, err)
	}
	for account, want := range map[string]string{`A|"B`: "-19.99", "nobody": "0.00"} {
		if b, err := p.Balance(t.Context(), account); b.Amount.String() != want || err != nil {
			t.Error(account, b, err)
		}
	}
}

func TestABadQueryIsFoundBeforeAnythingIsPaid(t *testing.T) {
	const rows = "select cents from p where id = {trans_id}"
	for words, c := range map[string]config.Ledger{
		"as amount": {Query: "select cents, who from p where id = {trans_id}"},
		"readonly":  {Query: "delete from p where id = {trans_id} returning cents"},
		"ledger.balance_query: SQL logic error: no such table: w": {Query: rows, BalanceQuery: "select n from w where a = {account}"},
		"gave 2 rows": {Query: rows, CountQuery: "select 1 from p"},
	} {
		if err := sqlProbe(t, c).Prove(t.Context(), "ZT00000002"); !errors.Is(err, ErrProbe) || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: %v", words, err)
		}
	}
}

func TestASlowProbeIsTriedOnceMore(t *testing.T) {
	for _, hangs := range []int64{1, 2} {
		var tries atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if tries.Add(1) <= hangs {
				<-r.Context().Done()
			}
		}))
		err := New(config.Ledger{URL: server.URL + "/{trans_id}", Timeout: time.Second}, transport.Client{}, nil).Prove(t.Context(), "ZT00000001")
		server.Close()
		if hangs == 1 && err != nil || hangs == 2 && !strings.Contains(fmt.Sprint(err), "ledger.timeout") {
			t.Errorf("after %d hangs: %v", hangs, err)
		}
	}
}
