package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// shop gives a database's writer and its reader.
func shop(t *testing.T, schema string) (*sql.DB, *DB) {
	t.Helper()
	folder := t.TempDir()
	writer, err := sql.Open("sqlite", filepath.Join(folder, "the shop.db"))
	if err == nil {
		_, err = writer.Exec(schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { writer.Close() })
	return writer, open(t, "sqlite:the shop.db", Options{Folder: folder, Timeout: time.Minute})
}

func open(t *testing.T, url string, o Options) *DB {
	t.Helper()
	db, err := Open(url, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	return db
}

// read gives the cells with a bar after each, or the error.
func read(t *testing.T, db *DB, query, account string) (cells string) {
	result, err := db.Read(t.Context(), query, map[string]string{"{account}": account})
	if err != nil {
		return "error: " + err.Error()
	}
	for _, row := range result.Rows {
		for _, cell := range row {
			cells += cell.String + "|"
		}
	}
	return cells
}

func TestPlaceholdersAreBound(t *testing.T) {
	for _, c := range []struct {
		engine      dburl.Engine
		query, want string
	}{
		{dburl.Postgres, `select {a}, '{a}'::int, "{a}";`, `select $1 , $2 ::int, $3 [x'y x'y x'y]`},
		{dburl.Postgres, `select '%''{a}\', E'\'{a}', $q$;{a}$q$ -- {a};`, `select $1 , $2 , $3 [%'x'y\ 'x'y ;x'y]`},
		{dburl.MySQL, "select '\\'{a}\\_', `a;b` # it's {a}", "select ? , `a;b` ['x'y\\_]"},
		{dburl.SQLite, `/* ; */ (select '{b};', [it's], lower({a}))`, `(select '{b};', [it's], lower( ? )) [x'y]`},
	} {
		statement, args, err := bind(c.engine, c.query, map[string]string{"{a}": "x'y"})
		if got := strings.Join(strings.Fields(fmt.Sprint(statement, " ", args)), " "); got != c.want || err != nil {
			t.Errorf("%s: %s, %v", c.query, got, err)
		}
	}
	if _, _, err := bind(dburl.MySQL, "select 1 into outfile 'x'", nil); err == nil {
		t.Error("a query may write a file")
	}
}

func TestValuesStayAsTheyAreKept(t *testing.T) {
	_, db := shop(t, `create table t (n integer, s text, untyped, naive datetime, zoned timestamp, f real, b blob);
		insert into t values (1001, '007', 42, '2026-01-02 03:04:05', '2026-01-02T03:04:05Z', 12345678.9, x'3135')`)
	for _, c := range [][3]string{
		{"select naive, zoned, f, b, null from t where n = {account};", "1001", "2026-01-02 03:04:05|2026-01-02T03:04:05Z|12345678.9|15||"},
		{"select n from t where n = '{account}'", "1001x", ""},
		{"select n from t where s = {account}", "7", ""},
		{"select n from t where s = {account} and s like '%{account}'", "007", "1001|"},
		{"select n from t where untyped = {account}", "42", "1001|"},
		{"select\u00a0n,\u00a0'a\u00a0b'\u00a0from\u00a0t where n =\u00a0{account}", "1001", "1001|a\u00a0b|"},
		{"select n from t where s = '{account}'", "x' or '1'='1", ""},
	} {
		if got := read(t, db, c[0], c[1]); got != c[2] {
			t.Errorf("%s for %s: %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestNothingIsWritten(t *testing.T) {
	_, db := shop(t, "create table t (n); insert into t values (1)")
	other := filepath.Join(t.TempDir(), "other.db")
	for query, words := range map[string]string{
		"delete from t returning n":                                      "readonly database",
		"with x as (select 2) insert into t select * from x":             "readonly database",
		"select 1; delete from t":                                        "several",
		"pragma query_only = 0":                                          "read-only",
		"vacuum into '" + other + "'":                                    "read-only",
		"select n from missing":                                          "no such table: missing",
		"with r as (select 1 union all select 1 from r) select * from r": "more than",
	} {
		if got := read(t, db, query, ""); !strings.Contains(got, words) {
			t.Errorf("%s: %.200s", query, got)
		}
	}
	if got := read(t, db, "select n from t", ""); got != "1|" {
		t.Error("the table holds", got)
	}
	got := read(t, open(t, "sqlite:"+other, Options{Timeout: time.Minute}), "select 1", "")
	if _, err := os.Stat(other); err == nil || !strings.Contains(got, "there is no file") {
		t.Error("a file that is missing:", got, err)
	}
}

func TestReadsAreFreshAndLeaveNoLock(t *testing.T) {
	for _, mode := range []string{"wal", "delete"} {
		writer, db := shop(t, "pragma journal_mode = "+mode+"; create table t (n)")
		for n := range 3 {
			if got := read(t, db, "select count(*) from t", ""); got != fmt.Sprint(n, "|") {
				t.Errorf("%s: %s after %d rows", mode, got, n)
			}
			if _, err := writer.Exec("insert into t values (1)"); err != nil { // it does not wait for a lock
				t.Error(mode, err)
			}
		}
	}
}

func TestAnEndlessQueryIsStopped(t *testing.T) {
	_, db := shop(t, "create table t (n)")
	db.timeout = 50 * time.Millisecond
	if _, err := db.Read(t.Context(), "with r as (select 1 union all select 1 from r) select count(*) from r", nil); !errors.Is(err, ErrSlow) {
		t.Error(err)
	}
}

func TestDialsGoThroughTheGuard(t *testing.T) {
	for _, c := range []struct{ url, allow, dialled string }{
		{"postgres://u@db.test:5432/d", "", ""},
		{"postgres://u@127.0.0.1:5432/d?host=db.test", "", ""},
		{"mysql://u@db.test/d", "", ""},
		{"postgres://u@db.test:5432/d", "db.test", "tcp 192.0.2.1:5432"},
		{"mysql://u@db.test/d", "db.test", "tcp 192.0.2.1:3306"},
		{"postgres://u@/d?host=/sockets&port=5", "", "unix /sockets/.s.PGSQL.5"},
		{"mysql://u@localhost/d?socket=/sockets/my", "", "unix /sockets/my"},
	} {
		dialled, want := "", "no network in this test"
		guard := transport.Guard{
			Allow: []string{c.allow},
			Lookup: func(context.Context, string) ([]netip.Addr, error) {
				return []netip.Addr{netip.MustParseAddr("192.0.2.1")}, nil
			},
			Dial: func(_ context.Context, network, address string) (net.Conn, error) {
				dialled = network + " " + address
				return nil, errors.New("no network in this test")
			},
		}
		if c.dialled == "" {
			want = "--allow-host db.test"
		}
		if got := read(t, open(t, c.url, Options{Guard: guard, Timeout: time.Minute}), "select 1", ""); dialled != c.dialled || !strings.Contains(got, want) {
			t.Errorf("%s: dialled %q; %s", c.url, dialled, got)
		}
	}
}
