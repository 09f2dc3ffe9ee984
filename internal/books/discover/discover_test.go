package discover

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
)

// shop is a merchant whose handlers are SQL, with the parameters :id, :amount, :account, :time, :utc and :body.
type shop struct {
	schema, validate, confirm string
	// work runs some time after the reply to a confirmation.
	work string
	// least is the smallest amount that it accepts.
	least c2b.Amount

	query, count, balance, effects, unit, note string
}

const wallets = `create table wallets (id integer primary key, number text, balance numeric, total_paid numeric);
	insert into wallets values (1, 'ACC-1', 40, 0), (2, 'ACC-2', 0, 0);`

var shops = map[string]shop{
	"one table in cents, with the time of writing": {
		schema:  `create table payments (trans_id text primary key, cents integer, account text, created_at datetime default current_timestamp)`,
		confirm: `insert or ignore into payments (trans_id, cents, account) values (:id, :amount * 100, :account)`,
		least:   500_00,
		query:   `select cents as amount, account as account from payments where trans_id = {trans_id}`,
		count:   `select count(*) from payments`, unit: "cents", note: "Set amount.min",
	},
	"a wallet with a log, an outbox and a suspense table": {
		schema: `create table shop_wallet (id integer primary key, number text, total_paid integer, balance_cents integer);
			insert into shop_wallet values (1, 'ACC-1', 0, 500);
			create table shop_payment (id integer primary key, ref text unique, bill_ref text, amount decimal, paid_at datetime, wallet_id integer references shop_wallet);
			create table shop_unmatched (ref text unique, cents integer, typed text);
			create table shop_outbox (id integer primary key, payment_id integer, body text);
			create table mpesa_events (ref text, amount decimal, account text, body text);
			create trigger credit after insert on shop_payment begin
				update shop_wallet set balance_cents = balance_cents + new.amount * 100, total_paid = total_paid + new.amount;
				insert into shop_outbox (payment_id, body) values (new.id, 'Thank you');
			end`,
		validate: `insert into mpesa_events values (:id, :amount, :account, :body)`,
		confirm: `insert into mpesa_events values (:id, :amount, :account, :body);
			insert or ignore into shop_payment select null, :id, :account, :amount, :utc, id from shop_wallet where number = :account;
			insert or ignore into shop_unmatched select :id, :amount * 100, :account where :account <> 'ACC-1'`,
		query: `select amount as amount, (select t1.number from shop_wallet t1 where t1.id = shop_payment.wallet_id) as account, paid_at as trans_time ` +
			`from shop_payment where ref = {trans_id} union all select cents / 100.0, null, null from shop_unmatched where ref = {trans_id}`,
		count:   `select (select count(*) from shop_payment) + (select count(*) from shop_unmatched)`,
		balance: `select balance_cents / 100.0 from shop_wallet where number = {account}`,
		effects: `select count(*) from shop_outbox where payment_id in (select id from shop_payment where ref = {trans_id})`,
		unit:    "shillings", note: "Left out mpesa_events",
	},
	"a balance that is overwritten": {
		schema:  wallets + `create table payments (trans_id text primary key, amount numeric, account text)`,
		confirm: `insert or ignore into payments values (:id, :amount, :account); update wallets set balance = :amount where number = :account`,
		query:   `select amount as amount, account as account from payments where trans_id = {trans_id}`,
		count:   `select count(*) from payments`, balance: `select balance from wallets where number = {account}`,
		unit: "shillings", note: "It moved by another sum than was paid",
	},
	"pending rows, debts and odd names": {
		schema: `create table "Member" (id text primary key, "accountNo" text); insert into "Member" values ('m1', 'ACC-1');
			create table "Loan" (id integer primary key, "memberId" text, owed real); insert into "Loan" values (7, 'm1', 90000.1);
			create table "order: #1" ("transId" text unique, "group" real, "State" text, "memberId" text, "transTime" text);
			create table "SmsLog" (text text)`,
		validate: `insert into "order: #1" values (:id, :amount, 'PENDING', (select id from "Member" where "accountNo" = :account), :time)`,
		confirm: `update "Loan" set owed = owed - :amount where :account = 'ACC-1'; insert into "SmsLog" values ('We got ' || :id || '.');
			insert into "order: #1" values (:id, :amount, 'HELD', null, :time) on conflict do update set "State" = 'PAID'`,
		query: `select group as amount, (select t1.accountNo from Member t1 where t1.id = order: #1.memberId) as account, transTime as trans_time ` +
			`from order: #1 where transId = {trans_id} and State = 'PAID' union all select group, null, transTime from order: #1 where transId = {trans_id} and State = 'HELD'`,
		count:   `select (select count(*) from order: #1 where State = 'PAID') + (select count(*) from order: #1 where State = 'HELD')`,
		balance: `select sum(owed) from Loan where memberId in (select id from Member where accountNo = {account})`,
		effects: `select count(*) from SmsLog where text like '%{trans_id}%'`,
		unit:    "shillings", note: "It falls",
	},
	"double entry behind a journal": {
		schema: `create table journal (id integer primary key, ref text unique); create table lines (journal_id integer, account text, side text, amount integer);`,
		confirm: `insert or ignore into journal values (null, :id);
			insert into lines select j.id, column1, column2, :amount from journal j, (values ('MPESA', 'debit'), (:account, 'credit'))
			where ref = :id and j.id not in (select journal_id from lines)`,
		query: `select amount as amount, account as account from lines where journal_id in (select id from journal where ref = {trans_id}) and side = 'credit'`,
		count: `select count(*) from lines where side = 'credit'`, unit: "shillings",
	},
	"split rows through a queue": {
		schema:  wallets + `create table inbox (trans_id text unique, amount numeric, account text); create table allocations (trans_id text, part numeric, wallet_id integer)`,
		confirm: `insert or ignore into inbox values (:id, :amount, :account)`,
		work: `update wallets set balance = balance + :amount where number = :account and :id not in (select trans_id from allocations);
			insert into allocations select :id, column1, (select id from wallets where number = :account) from (values (100), (:amount - 100))
			where :id not in (select trans_id from allocations)`,
		query:   `select part as amount, (select t1.number from wallets t1 where t1.id = allocations.wallet_id) as account from allocations where trans_id = {trans_id}`,
		count:   `select count(*) from allocations`,
		balance: `select balance from wallets where number = {account}`, unit: "shillings", note: "several rows",
	},
	"a merchant that books a repeat again is still found": {
		schema:  wallets + `create table payments (trans_id text, amount numeric, account text, raw text); create table receipts (trans_id text, amount numeric)`,
		confirm: `insert into payments values (:id, :amount, :account, :body); insert into receipts values (:id, :amount)`,
		query:   `select amount as amount, account as account from payments where trans_id = {trans_id}`,
		count:   `select count(*) from payments`, effects: `select count(*) from receipts where trans_id = {trans_id}`,
		unit: "shillings", note: "Not found: a balance",
	},
	"a foreign key that only its value shows": {
		schema:  wallets + `create table takings (code text unique, till integer, kes real, owner integer)`,
		confirm: `insert or ignore into takings values (:id, 1, :amount, (select id from wallets where number = :account))`,
		query:   `select kes as amount, (select t1.number from wallets t1 where t1.id = takings.owner) as account from takings where code = {trans_id}`,
		count:   `select count(*) from takings`, unit: "shillings",
	},
	"a count that does not hold is not written": {
		schema:  `create table payments (trans_id text, amount numeric)`,
		confirm: `insert into payments values (:id, :amount), ('fee', 1)`,
		query:   `select amount as amount from payments where trans_id = {trans_id}`, unit: "shillings", note: "Not found: a count",
	},
	"a log alone is no booking": {
		schema:   `create table request_log (trans_id text, amount numeric, body text)`,
		validate: `insert into request_log values (:id, null, :body)`,
		confirm:  `insert into request_log values (:id, :amount, :body)`,
		note:     "Not found: the payment's amount",
	},
}

// start gives the URLs of the shop and of its database.
func (s shop) start(t *testing.T) (server, database string) {
	path := filepath.Join(t.TempDir(), "shop.db")
	db, err := sql.Open("sqlite", path+"?_pragma=busy_timeout(60000)&_pragma=journal_mode(wal)&_pragma=synchronous(0)")
	if err == nil {
		db.SetMaxOpenConns(1)
		_, err = db.Exec(s.schema)
	}
	if err != nil {
		t.Fatal(err)
	}
	queue, drained := make(chan []any, 100), make(chan struct{})
	run := func(script string, args []any) {
		if _, err := db.Exec("begin immediate; "+script+"; commit", args...); err != nil {
			t.Error(err)
		}
	}
	go func() {
		defer close(drained)
		for args := range queue {
			time.Sleep(100 * time.Millisecond)
			run(s.work, args)
		}
	}()
	merchant := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var m struct{ TransID, TransAmount, BillRefNumber, TransTime string }
		if err := json.Unmarshal(body, &m); err != nil {
			t.Error(err)
		}
		amount, _ := c2b.ParseAmount(m.TransAmount)
		at, _ := time.ParseInLocation(c2b.TimeLayout, m.TransTime, c2b.Nairobi)
		args := []any{
			sql.Named("id", m.TransID), sql.Named("amount", int64(amount/100)), sql.Named("account", m.BillRefNumber),
			sql.Named("time", m.TransTime), sql.Named("utc", at.UTC().Format(time.DateTime)), sql.Named("body", string(body)),
		}
		code := "0"
		switch {
		case r.URL.Path == "/confirm":
			if run(s.confirm, args); s.work != "" {
				queue <- args
			}
		case m.BillRefNumber != "ACC-1":
			code = "C2B00012"
		case amount < s.least:
			code = "C2B00013"
		case s.validate != "":
			run(s.validate, args)
		}
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"ResultCode": %q, "ResultDesc": "Done"}`, code)
	}))
	t.Cleanup(func() {
		merchant.Close()
		close(queue)
		<-drained
		db.Close()
	})
	return merchant.URL, "sqlite:" + path
}

func open(t *testing.T, server, account string) *target.Target {
	c, err := config.ForURLs(server+"/validate", server+"/confirm")
	if err != nil {
		t.Fatal(err)
	}
	c.Dialect, c.Accounts.Valid = "daraja", []string{account}
	tested, err := target.Open(c, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	return tested
}

func TestFindsTheBooks(t *testing.T) {
	for name, s := range shops {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, database := s.start(t)
			tested, waits := open(t, server, "ACC-1"), pace{patience: 3 * time.Second, quiet: 200 * time.Millisecond}
			if s.work != "" {
				waits = pace{patience: time.Minute, quiet: time.Second}
			}
			found, err := find(t.Context(), tested, database, waits)
			if err != nil {
				t.Fatal(err)
			}
			c := tested.Config
			c.Ledger, c.Accounts.Unknown = found.Ledger, found.Unknown
			written, err := config.Template(c, found.Notes)
			if err == nil {
				c, err = config.Parse("c2bspec.yaml", []byte(written))
			}
			if err != nil {
				t.Fatal(err, written)
			}
			l := c.Ledger
			got := strings.ReplaceAll(strings.Join([]string{l.Query, l.CountQuery, l.BalanceQuery, l.EffectsQuery, l.Unit}, "\n"), `"`, "")
			if want := strings.Join([]string{s.query, s.count, s.balance, s.effects, s.unit}, "\n"); got != want {
				t.Errorf("got\n%s\nwant\n%s\n%s", got, want, strings.Join(found.Notes, "\n"))
			}
			if !strings.Contains(strings.Join(found.Notes, "\n"), s.note) || len(c.Accounts.Unknown) != 1 {
				t.Errorf("no note says %q, or no account is unknown:\n%s", s.note, written)
			}
		})
	}
}

func TestBadInputIsExplained(t *testing.T) {
	server, database := shop{schema: wallets, confirm: "select 1"}.start(t)
	tested := open(t, server, "ACC-1")
	if _, err := Find(t.Context(), tested, database+".missing"); !strings.Contains(fmt.Sprint(err), "there is no file") || tested.IDs.Issued() > 0 {
		t.Errorf("a missing database: %v, after %d payments", err, tested.IDs.Issued())
	}
	if _, err := Find(t.Context(), open(t, server, "ACC-9"), database); !strings.Contains(fmt.Sprint(err), "C2B00012") {
		t.Error("a wrong account:", err)
	}
}

func TestAPasswordBecomesAVariable(t *testing.T) {
	t.Setenv("DB_PASSWORD", "")
	t.Setenv("A_NAME", "p@ss-2")
	t.Setenv("SHOP_PASSWORD", "p@ss-2")
	for url, want := range map[string]string{
		"mysql://u:p%40ss-1@localhost/d": "mysql://u:${DB_PASSWORD}@localhost/d [DB_PASSWORD]",
		"mysql://u:p%40ss-2@localhost/d": "mysql://u:${SHOP_PASSWORD}@localhost/d []",
		"sqlite:${odd}.db":               "sqlite:$${odd}.db []",
	} {
		if hidden, unset, err := HidePassword(url); fmt.Sprint(hidden, " ", unset) != want || err != nil {
			t.Errorf("%s: %s %v %v", url, hidden, unset, err)
		}
	}
}

func TestANoteStaysAComment(t *testing.T) {
	written, err := config.Template(&config.Config{ConfirmationURL: "http://localhost/c"}, []string{"a\nshort_code: '600000'\u2028dialect: soap\r\x1b[2J"})
	if err != nil {
		t.Fatal(err)
	}
	if c, err := config.Parse("c", []byte(written)); err != nil || c.ShortCode != "" || c.Dialect != "" {
		t.Error(err, written)
	}
}
