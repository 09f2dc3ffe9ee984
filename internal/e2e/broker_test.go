package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

const account600638 = "shop:s3cret:600638"

type brokerPayment struct {
	TransID string `json:"trans_id"`
	Status  c2b.Status
	Balance c2b.Amount
}

func (u *user) register(brokerURL, dialect, byDefault, merchantURL string) {
	u.Helper()
	u.run("register", "--broker", brokerURL, "--account", account600638, "--dialect", dialect, "--default", byDefault,
		merchantURL+"/validate", merchantURL+"/confirm").expect(0, "Registered")
}

func (u *user) pay(brokerURL string, more ...string) outcome {
	return u.run(append([]string{"pay", "--broker", brokerURL, "--short-code", "600638", "--amount", "150", "--account", "ACC-1001"}, more...)...)
}

func TestEveryRowOfTheStateTable(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		brokerURL, _ := u.start("broker", "--listen", ":0", "--deadline", "1s", "--account", account600638)
		good, _ := u.start("merchant", "--listen", ":0")
		late, _ := u.start("merchant", "--listen", ":0", "--delay", "1m")
		unreadable, _ := u.start("merchant", "--listen", ":0", "--fault", "debug-output")

		u.pay(brokerURL).expect(0, "registered no URLs")
		u.run("register", "--broker", brokerURL, "--account", "shop:wrong:600638", "--dialect", dialect, good).expect(1, "refused")
		u.register(brokerURL, dialect, "Cancelled", good)
		u.pay(brokerURL).expect(0, "ResultCode 0", "confirmation: acknowledged")
		u.pay(brokerURL, "--account", "NOPE").expect(1, "C2B00012", "is Cancelled")
		u.pay(brokerURL, "--type", "buygoods").expect(0, "not validated", "confirmation: acknowledged")
		u.pay(brokerURL, "--withhold").expect(0, "withheld")
		if _, count := call(http.MethodGet, good+"/ledger/count", ""); count != "2\n" {
			u.Error("the merchant booked", count)
		}
		for _, troubled := range []string{"http://127.0.0.1:1", late, unreadable} {
			for byDefault, status := range map[string]int{"Completed": 0, "Cancelled": 1} {
				u.register(brokerURL, dialect, byDefault, troubled)
				u.pay(brokerURL).expect(status, "its default decides", "is "+byDefault)
			}
		}

		u.write("broker.yaml", "accounts: [{id: shop, secret: s3cret, short_codes: [600638]}]\nno_validation: [600638]\nlisten: 127.0.0.1:1")
		unvalidating, _ := u.start("broker", "--config", "broker.yaml", "--listen", ":0")
		u.register(unvalidating, dialect, "Cancelled", good)
		u.pay(unvalidating, "--account", "NOPE").expect(0, "validation is off", "confirmation: acknowledged")
	})
}

func TestBrokerSurvivesKillUnderConcurrentPayments(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var (
		stalling           atomic.Bool
		stalled, callbacks atomic.Int64
		acknowledged       sync.Map
		payers             sync.WaitGroup
	)
	stalling.Store(true)
	// After a good start it leaves every callback hanging, so that the kill finds both kinds unfinished.
	merchantURL := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if n := callbacks.Add(1); stalling.Load() && (n > 60 || n > 40 && r.URL.Path == "/confirm") {
			peek(r)
			stalled.Add(1)
			<-r.Context().Done()
			return
		}
		m.ServeHTTP(w, r)
	}))
	serve := []string{"broker", "--listen", ":0", "--deadline", "1m", "--state", "state.db", "--account", account600638}
	brokerURL, process := u.start(serve...)
	u.run(serve...).expect(2, "in use")
	u.register(brokerURL, "daraja", "Cancelled", merchantURL)
	for range 8 {
		payers.Go(func() {
			for status := 200; status == 200; {
				var body string
				var p brokerPayment
				status, body = call(http.MethodPost, brokerURL+"/payments",
					`{"short_code": "600638", "amount": "100.00", "account": "ACC-1001"}`, "Content-Type", "application/json")
				if json.Unmarshal([]byte(body), &p) == nil {
					acknowledged.Store(p.TransID, true)
				}
			}
		})
	}
	u.eventually("callbacks to hang", func() bool { return callbacks.Load() >= 68 && stalled.Load() > 8 })
	kill(process)
	payers.Wait()
	stalling.Store(false)

	brokerURL, _ = u.start(serve...)
	var payments []brokerPayment
	u.eventually("every payment to finish", func() bool {
		_, body := call(http.MethodGet, brokerURL+"/payments?limit=1000", "")
		u.check(json.Unmarshal([]byte(body), &payments))
		return !strings.Contains(body, "Authorized") && !strings.Contains(body, `"confirmations_owed":1`)
	})
	balances := map[c2b.Amount]bool{}
	for _, p := range payments {
		acknowledged.Delete(p.TransID)
		balances[p.Balance] = true
		if _, rows := call(http.MethodGet, merchantURL+"/ledger?trans_id="+p.TransID, ""); p.Status != c2b.Completed || strings.Count(rows, "100.00") != 1 {
			t.Errorf("%s is %s, and booked as %s", p.TransID, p.Status, rows)
		}
	}
	for transID := range acknowledged.Range {
		t.Error(transID, "was acknowledged and is gone")
	}
	if len(payments) < 30 || len(balances) != len(payments) || !balances[c2b.Amount(len(payments))*100_00] {
		t.Errorf("%d payments with %d balances", len(payments), len(balances))
	}
}
