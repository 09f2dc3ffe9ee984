package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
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
		u.pay(brokerURL, "--withhold").expect(0, "withheld", "c2bspec resend")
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

func TestResendAndStrict(t *testing.T) {
	u := parallelUser(t)
	brokerURL, _ := u.start("broker", "--listen", ":0")
	var failing atomic.Bool
	m := u.newMerchant(merchant.Options{})
	merchantURL := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if failing.Load() && r.URL.Path == "/confirm" {
			http.Error(w, "oops", http.StatusInternalServerError)
			return
		}
		m.ServeHTTP(w, r)
	}))
	transID := func(o outcome) string { return regexp.MustCompile(`ZB\w{8}`).FindString(o.output) }
	resend := func(id string) outcome { return u.run("resend", "--broker", brokerURL, id) }

	unregistered := transID(u.pay(brokerURL, "--strict").expect(1, "no confirmation was sent"))
	resend(unregistered).expect(2, "registered no URLs")
	u.register(brokerURL, "daraja", "Completed", merchantURL)
	u.pay(brokerURL, "--strict", "--msisdn", "0700 000 001", "-v").expect(0, "the merchant acknowledged it", "2547 ***** 001")
	withheld := transID(u.pay(brokerURL, "--strict", "--withhold").expect(1))
	resend(transID(u.pay(brokerURL, "--account", "NOPE").expect(1))).expect(2, "is Cancelled")
	resend("ZB00000000").expect(2, "no such payment")

	failing.Store(true)
	u.pay(brokerURL).expect(0, "did not acknowledge")
	failed := transID(u.pay(brokerURL, "--strict", "--retries", "1").expect(1, "did not acknowledge"))
	resend(failed).expect(1, "HTTP 500")
	failing.Store(false)

	u.register(brokerURL, "daraja", "Completed", "http://127.0.0.1:1")
	unreached := u.pay(brokerURL, "--strict").expect(1, "not sent again unless you ask")
	if strings.Contains(unreached.output, "restart") {
		t.Error("it promises a retry, and has no state:", unreached.output)
	}
	u.register(brokerURL, "soap", "Completed", merchantURL)
	for _, id := range []string{unregistered, withheld, failed, transID(unreached)} {
		resend(id).expect(0, "acknowledged with HTTP 200")
		_, rows := call(http.MethodGet, merchantURL+"/ledger?trans_id="+id, "")
		if _, record := call(http.MethodGet, brokerURL+"/payments/"+id, ""); strings.Count(rows, "150.00") != 1 || !strings.Contains(record, `"confirmations_owed":0`) {
			t.Error(rows, record)
		}
	}
}

// simulator serves ours as a public one might be: with v1 alone, and a simulate that takes only a number, if any.
func (u *user) simulator(simulates bool, faults ...string) (url string) {
	u.broker("daraja", faults...)
	own := regexp.MustCompile(`url: (\S+)`).FindStringSubmatch(u.read("c2bspec.yaml"))[1]
	url = u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path, body := r.URL.RequestURI(), peek(r)
		if r.URL.Path == "/own/pay" {
			path, body = "/payments", strings.NewReplacer(`"code"`, `"short_code"`, `"sum"`, `"amount"`).Replace(body)
		}
		if strings.Contains(path, "/v2/") || strings.Contains(path, "simulate") && (!simulates || strings.Contains(body, `"Amount":"`)) {
			http.NotFound(w, r)
			return
		}
		status, reply := call(r.Method, own+path, body, "Authorization", r.Header.Get("Authorization"), "Content-Type", r.Header.Get("Content-Type"))
		w.WriteHeader(status)
		_, _ = io.WriteString(w, reply)
	}))
	u.editConfig(regexp.QuoteMeta(own), url)
	return url
}

func TestGradingOtherSimulators(t *testing.T) {
	u := parallelUser(t)
	u.simulator(true)
	u.run("run", "--only", "register/good", "--only", "flow/accepted").expect(0, "2 passed")

	url := u.simulator(false)
	u.run("run").expect(0, "the Broker has no simulate")
	if passed := withStatus(u.report(), check.Pass); len(passed) < 10 || slices.Contains(passed, "flow/accepted") {
		t.Error("passed:", passed)
	}
	config := u.read("c2bspec.yaml")
	u.write("c2bspec.yaml", config+fmt.Sprintf(`pay: {url: "%s/own/pay", body: {code: "{short_code}", sum: "{amount}", account: "{account}"}}`, url))
	u.run("run", "--only", "flow/accepted").expect(0, "1 passed")
	u.write("c2bspec.yaml", config+fmt.Sprintf(`pay: {url: "%s/nowhere"}`, url))
	u.run("run", "--only", "register").expect(0)
	u.run("run").expect(2, "the payment hook is broken")

	u.simulator(false, "any-password")
	u.run("run", "--only", "register/wrong-password").expect(1, "no access token for wrong credentials")
	if grant := u.report().Checks[0].Evidence[0].Exchanges[0]; !strings.Contains(grant.URL, "/oauth/") || !strings.Contains(grant.ResponseBody, `"access_token":"REDACTED"`) {
		t.Error("the evidence starts with", grant)
	}
}
