package e2e

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

func ofSandbox(f merchant.Fault) bool {
	return strings.HasPrefix(f.Check, "stk/") || strings.HasPrefix(f.Check, "registration/")
}

type wrapper = func(shop http.Handler, w http.ResponseWriter, r *http.Request)

// sandboxed serves the reference merchant, behind a wrapper if there is one, and gives its config a sandbox.
func (u *user) sandboxed(options merchant.Options, dialect string, wrap wrapper) {
	listen := "127.0.0.1:" + u.freePort()
	if options.MPesa == "" {
		options.MPesa = "http://" + listen
	}
	shop := u.newMerchant(options)
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if wrap == nil {
			shop.ServeHTTP(w, r)
		} else {
			wrap(shop, w, r)
		}
	}))
	u.write("c2bspec.yaml", merchant.Config(url, dialect, quickSettle+8*options.Queue)+fmt.Sprintf(`sandbox:
  listen: %s
  register: {url: "%s/register?dialect=%s"}
  push: {url: "%[2]s/push", body: "account={account}&amount={amount}&msisdn={msisdn}"}
`, listen, url, dialect))
}

func (u *user) runOwnCalls(more ...string) outcome {
	return u.run(append([]string{"run", "--only", "stk", "--only", "registration"}, more...)...)
}

func TestNoFalseAlarmOnOwnCalls(t *testing.T) {
	t.Parallel()
	var prompted sync.Map
	isHook := func(r *http.Request) bool { return r.URL.Path == "/push" || r.URL.Path == "/register" }
	for name, design := range map[string]struct {
		dialect string
		options merchant.Options
		wrap    wrapper
		config  string
	}{
		"daraja": {dialect: "daraja"},
		"soap":   {dialect: "soap", config: "  expires_after: 10ms"},
		"polls":  {dialect: "daraja", options: merchant.Options{Faults: []string{"style-polls"}}},
		"queue":  {dialect: "daraja", options: merchant.Options{Queue: 20 * time.Millisecond}},
		"it redirects, and prompts a phone once": {dialect: "daraja", config: "  refuses: [phone-again]", wrap: func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/push" {
				shop.ServeHTTP(w, r)
			} else if _, again := prompted.LoadOrStore(r.FormValue("msisdn"), true); again {
				w.WriteHeader(http.StatusTooManyRequests)
			} else {
				shop.ServeHTTP(httptest.NewRecorder(), r)
				w.WriteHeader(http.StatusSeeOther)
			}
		}},
		"a worker makes the calls": {dialect: "daraja", wrap: func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if !isHook(r) {
				shop.ServeHTTP(w, r)
				return
			}
			later := withBody(r, peek(r))
			time.AfterFunc(20*time.Millisecond, func() { shop.ServeHTTP(httptest.NewRecorder(), later) })
			w.WriteHeader(http.StatusAccepted)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			u.sandboxed(design.options, design.dialect, design.wrap)
			u.addConfig(design.config)
			u.runOwnCalls("--strict").expect(0)
			if r := u.report(); r.Count(check.Pass) != 15+len(design.options.Faults)+strings.Count(design.config, "expires") || slices.Contains(r.NotChecked, "STK Push") || slices.Contains(r.NotChecked, "registration") || r.Books.Checked < 40 {
				t.Fatal(withStatus(r, check.Skipped, check.Inconclusive), r.NotChecked, r.Books)
			}
		})
	}
}

// A refused prompt ends all calls of the hook, so the trials behind it are no pass. The config can move it to the end.
func TestOwnCallsOfAMerchantThatRefusesAPrompt(t *testing.T) {
	u := parallelUser(t)
	var prompted sync.Map
	start := func() {
		prompted.Clear()
		u.sandboxed(merchant.Options{Faults: []string{"stk-one-for-each-account"}}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/push" {
				shop.ServeHTTP(w, r)
			} else if _, again := prompted.LoadOrStore(r.FormValue("msisdn"), true); again {
				w.WriteHeader(http.StatusConflict)
			} else {
				shop.ServeHTTP(w, r)
			}
		})
	}
	start()
	u.run("run", "--only", "stk/similar-payments").expect(2, "inconclusive", "phone-again")
	start()
	u.addConfig("  refuses: [phone-again]")
	u.run("run", "--only", "stk/similar-payments").expect(1).expectBroken("stk/similar-payments")
}

func TestPromptsForOrders(t *testing.T) {
	u := parallelUser(t)
	u.sandboxed(merchant.Options{}, "daraja", nil)
	u.payOrders()
	u.runOwnCalls("--strict").expect(0, "15 passed")
}

func TestNoHookIsCalledOnceOneHasMissedTheSandbox(t *testing.T) {
	u := parallelUser(t)
	elsewhere, _ := u.start("broker", "--listen", ":0", "--prompt", "wait")
	var calls atomic.Int64
	u.sandboxed(merchant.Options{MPesa: elsewhere}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/push" || r.URL.Path == "/register" {
			calls.Add(1)
		}
		shop.ServeHTTP(w, r)
	})
	u.editConfig(`ledger:`, "ledger:\n  timeout: 1s")
	u.runOwnCalls().expect(2, "no hook was called again", "base URL")
	if r := u.report(); calls.Load() != 1 || r.Count(check.Pass) > 0 || !slices.Contains(r.NotChecked, "STK Push") {
		t.Fatal(calls.Load(), "calls; passed:", withStatus(r, check.Pass))
	}
}

func TestACallBackURLIsUnderTheGuardAndGetsNoSecrets(t *testing.T) {
	u := parallelUser(t)
	var leaked atomic.Bool
	var shopOf atomic.Value
	other := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		leaked.CompareAndSwap(false, r.Header.Get("X-Api-Token") != "")
		shopOf.Load().(http.Handler).ServeHTTP(w, r)
	}))
	for host, status := range map[string]int{strings.TrimPrefix(other, "http://"): 0, "192.0.2.1": 2} { // the guard refuses the second before it dials
		u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if shopOf.Store(shop); r.URL.Path == "/push" {
				r.Host = host
			}
			shop.ServeHTTP(w, r)
		})
		u.addConfig(tokenConfig)
		if o := u.run("run", "--only", "stk/one-callback").expect(status); status == 2 {
			o.expect(2, "--allow-host 192.0.2.1")
		}
	}
	if leaked.Load() {
		t.Error("the config's header went to a server that it does not name")
	}
}

func TestAnUnpaidPromptNeedsATotal(t *testing.T) {
	u := parallelUser(t)
	u.sandboxed(merchant.Options{Faults: []string{"stk-books-timeout"}}, "daraja", nil)
	u.editConfig(`  count_url.*\n  balance_url.*\n`, "")
	u.run("run", "--only", "stk/unpaid").expect(2, "nothing was tested")
}

// The merchant splits the row of its first payment just as it starts its first prompt.
func TestAPromptIsNotBlamedForAnEarlierRowThatIsSplit(t *testing.T) {
	u := parallelUser(t)
	var first atomic.Value
	var split atomic.Bool
	u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
		switch id := transIDField.FindStringSubmatch(peek(r)); {
		case r.URL.Path == "/confirm" && id != nil:
			first.CompareAndSwap(nil, id[1])
		case r.URL.Path == "/push":
			split.Store(true)
		case split.Load() && r.Method == http.MethodGet:
			own := httptest.NewRecorder()
			shop.ServeHTTP(own, r)
			fmt.Fprint(w, splitFirst(late{path: r.URL.Path, said: own.Body.String(), first: r.URL.Query().Get("trans_id") == first.Load()}))
			return
		}
		shop.ServeHTTP(w, r)
	})
	u.editConfig(`  balance_url.*\n`, "")
	u.run("run", "--only", "stk/unpaid").expect(0)
}

func TestAPromptThatIsCreditedAndTakenBackIsAFailure(t *testing.T) {
	u := parallelUser(t)
	var waits atomic.Bool
	u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			waits.Store(r.URL.Path == "/push")
		} else if waits.Load() && r.URL.Path == "/ledger/balance" {
			fmt.Fprint(w, "9")
		}
		shop.ServeHTTP(w, r)
	})
	u.run("run", "--only", "stk/unpaid").expect(1).expectBroken("stk/unpaid")
}

func TestAServiceThatDiesOfACallback(t *testing.T) {
	u := parallelUser(t)
	var dead atomic.Bool
	u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/stk" && strings.Contains(peek(r), "1032") {
			dead.Store(true)
		}
		if dead.Load() {
			panic(http.ErrAbortHandler)
		}
		shop.ServeHTTP(w, r)
	})
	u.runOwnCalls().expect(1, "ResultCode 1032", "the service stops").expectBroken("stk/acknowledged")
}

func TestAWaiverOfOnePromptsFaultHidesNoOther(t *testing.T) {
	u := parallelUser(t)
	u.sandboxed(merchant.Options{Faults: []string{"stk-ignores-confirmed"}}, "daraja", nil)
	u.run("run", "--only", "stk").expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0)
	u.run("run", "--only", "stk", "--baseline", "baseline.yaml").expect(0)
	u.sandboxed(merchant.Options{Faults: []string{"stk-credits-repeats", "stk-ignores-confirmed"}}, "daraja", nil)
	u.run("run", "--only", "stk", "--baseline", "baseline.yaml").expect(1).expectBroken("stk/repeated-callback")
}

func TestReportsOfOwnCallsHoldNoCredentials(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		u.sandboxed(merchant.Options{Faults: []string{"push-with-plus", "register-one-code"}}, dialect, nil)
		u.runOwnCalls().expect(1)
		for _, c := range u.report().Checks {
			for _, e := range c.Evidence {
				shown := fmt.Sprint(e.Exchanges)
				if strings.Contains(shown, "Bearer") || strings.Contains(shown, "NjAwNjM4") || dialect == "soap" && c.Group() == "registration" && !strings.Contains(shown, "<spPassword>REDACTED") {
					u.Error(shown)
				}
			}
		}
	})
}

func TestAHookThatQuotesItsPushLeaksNothing(t *testing.T) {
	u := parallelUser(t)
	const passkey, secret = "f3a9c07be1d24568f3a9c07b", "Zk41mQp7Lr20"
	password := base64.StdEncoding.EncodeToString([]byte("600638" + passkey + "20260101120000"))
	u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/push" {
			shop.ServeHTTP(w, r)
			return
		}
		mpesa := "http://" + regexp.MustCompile(`listen: (.*)`).FindStringSubmatch(u.read("c2bspec.yaml"))[1]
		client := new(transport.Client)
		var answer struct {
			Token string `json:"access_token"`
		}
		withSecret := strings.Replace(mpesa, "//", "//key:"+secret+"@", 1)
		_ = json.Unmarshal(client.Do(r.Context(), transport.Request{Method: http.MethodGet, URL: withSecret + "/oauth/v1/generate?grant_type=client_credentials"}).Response.Body, &answer)
		client.Do(r.Context(), transport.Request{
			Method: http.MethodPost, URL: mpesa + "/mpesa/stkpush/v1/processrequest", Header: http.Header{"Authorization": {"Bearer " + answer.Token}},
			Body: fmt.Appendf(nil, `{"BusinessShortCode": "600638", "Password": %q, "Timestamp": "20260101120000", "TransactionType": "CustomerPayBillOnline",
				"Amount": %s, "PartyA": %[3]q, "PartyB": "600638", "PhoneNumber": %[3]q, "CallBackURL": "http://%s/stk?key=walnut", "AccountReference": %q,
				"TransactionDesc": "Top-up"}`, password, r.FormValue("amount"), r.FormValue("msisdn"), r.Host, r.FormValue("account")),
		})
		answering(500, strings.Join([]string{passkey, secret, "walnut", password}, " "))(w, r)
	})
	u.run("run", "--only", "stk/request").expect(2, "success")
	if !strings.Contains(u.read("c2bspec-out/report.json"), "HTTP 500: REDACTED REDACTED REDACTED REDACTED") {
		t.Error(u.read("c2bspec-out/report.json"))
	}
}

func TestOwnCallsOfALatePoller(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault, key, says string
		status           int
	}{
		"untold":         {"query-after-a-while", "", "set sandbox.polls_after", 0},
		"told":           {"query-after-a-while", "  polls_after: 4s\n", "stk/query", 1},
		"it never polls": {"style-debts", "  polls_after: 10ms\n", "did not ask about a waiting", 2},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			u.sandboxed(merchant.Options{Faults: []string{c.fault}}, "daraja", nil)
			u.addConfig(c.key)
			u.run("run", "--only", "stk/query", "--only", "stk/request").expect(c.status, c.says)
		})
	}
}

func TestOwnCallsWithAProbeThatRefusesAPromptsID(t *testing.T) {
	u := parallelUser(t)
	u.sandboxed(merchant.Options{}, "daraja", func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.RawQuery, "ws_CO") {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		shop.ServeHTTP(w, r)
	})
	u.editConfig(`  count_url.*\n  balance_url.*\n`, "")
	if u.run("run", "--only", "stk/both-callbacks").expect(0); !strings.Contains(u.read("c2bspec-out/report.json"), "the probe refuses to look up") {
		t.Error("the report does not say what the probe could not show")
	}
}
