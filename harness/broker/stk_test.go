package broker

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

const credentials = `"BusinessShortCode": 600638, "Password": "NjAwNjM4a2V5MjAyNjA2MTUxMDMwMDA=", "Timestamp": "20260615103000"` // the passkey is "key"

func pushBody(url string) string {
	return `{` + credentials + `, "TransactionType": "CustomerPayBillOnline", "Amount": 150, "PartyA": 254700000001, "PartyB": "600638",
		"PhoneNumber": "254700000001", "CallBackURL": "` + url + `", "AccountReference": "ACC-1001"}`
}

func queryBody(id string) string { return `{` + credentials + `, "CheckoutRequestID": "` + id + `"}` }

func (b bench) daraja(path, body string) (answer map[string]string) {
	_, reply := b.call(http.MethodPost, path, body, "Authorization", b.bearer())
	if err := json.Unmarshal([]byte(reply), &answer); err != nil {
		b.Fatal(reply)
	}
	return answer
}

// listener is a merchant that notes each callback as its path and its body.
type listener struct {
	url   string
	mu    sync.Mutex
	calls []string
}

func (b bench) listen(version string) *listener {
	l := new(listener)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.calls = append(l.calls, r.URL.Path+" "+string(body))
	}))
	b.Cleanup(server.Close)
	if l.url = server.URL; b.daraja("/mpesa/c2b/"+version+"/registerurl", strings.ReplaceAll(darajaURLs, "http://127.0.0.1:1", l.url))["ResponseCode"] != "0" {
		b.Fatal("it did not register")
	}
	return l
}

func (l *listener) paths() (paths []string) {
	for _, call := range l.calls {
		paths = append(paths, strings.Fields(call)[0])
	}
	return paths
}

func (b bench) prompt(l *listener) (checkoutID, transID string) {
	checkoutID = b.daraja(stk.PushPath, pushBody(l.url+"/stk?secret=walnut-tree"))["CheckoutRequestID"]
	asked, _, err := b.state.prompt(checkoutID)
	if err != nil {
		b.Fatal(err)
	}
	return checkoutID, asked.TransID
}

func (b bench) answer(transID, outcome string) int {
	status, _ := b.call(http.MethodPost, "/payments/"+transID+"/answer", `{"outcome": "`+outcome+`"}`)
	return status
}

func TestTheCallbacksOfAPaidPrompt(t *testing.T) {
	for order, want := range map[string][]string{
		"": {"/stk", "/c"}, confirmationFirst: {"/c", "/stk"}, together: {"/c", "/stk"}, callbackOnly: {"/stk"}, confirmationOnly: {"/c"},
	} {
		b := open(t, Config{Trouble: Trouble{Prompt: waits, Callbacks: order}})
		l := b.listen("v2")
		checkoutID, transID := b.prompt(l)
		if waiting := b.daraja(stk.QueryPath, queryBody(checkoutID)); waiting["errorCode"] != stk.Refused {
			t.Error("while it waits:", waiting)
		}
		if first, second := b.answer(transID, "paid"), b.answer(transID, "cancelled"); first != http.StatusOK || second != http.StatusConflict {
			t.Error("the answers got", first, second)
		}
		b.flows.Wait()
		got := l.paths()
		if order == together {
			slices.Sort(got)
		}
		if !slices.Equal(got, want) || slices.ContainsFunc(l.calls, func(call string) bool { return !strings.Contains(call, `"`+transID+`"`) }) {
			t.Errorf("%q: %v", order, l.calls)
		}
		_, record := b.call(http.MethodGet, "/payments/"+transID, "")
		if result := b.daraja(stk.QueryPath, queryBody(checkoutID)); result["ResultCode"] != "0" || strings.Contains(record, "walnut") {
			t.Error(result, record)
		}
	}
}

func TestAPromptAnswersItself(t *testing.T) {
	t.Parallel()
	for _, outcome := range stk.Outcomes {
		t.Run(outcome.Name, func(t *testing.T) {
			t.Parallel()
			b := open(t, Config{Trouble: Trouble{Prompt: strings.TrimPrefix(outcome.Name, "paid")}})
			l := b.listen("v1")
			checkoutID, _ := b.prompt(l)
			b.flows.Wait()
			paid := outcome == stk.Paid
			if !strings.Contains(l.calls[0], fmt.Sprintf(`"ResultCode":%d,`, outcome.Code)) || strings.Contains(l.calls[0], `"Value":150.00`) != paid || len(l.calls) > 1 != paid {
				t.Error(l.calls)
			}
			if result := b.daraja(stk.QueryPath, queryBody(checkoutID)); result["ResultCode"] != fmt.Sprint(outcome.Code) {
				t.Error(result)
			}
		})
	}
}

func TestAWaitingPromptOutlivesARestart(t *testing.T) {
	c := Config{State: filepath.Join(t.TempDir(), "state"), Trouble: Trouble{Prompt: waits}}
	b := open(t, c)
	l := b.listen("v2")
	_, transID := b.prompt(l)
	if err := b.Close(); err != nil {
		t.Fatal(err)
	}
	b = open(t, c)
	b.answer(transID, "paid")
	if b.flows.Wait(); !slices.Equal(l.paths(), []string{"/stk", "/c"}) {
		t.Error(l.calls)
	}
}

func TestPushErrors(t *testing.T) {
	waiting := Trouble{Prompt: waits}
	lenient, strict, keyed := open(t, Config{Trouble: waiting}), open(t, Config{Trouble: waiting, Strict: true}), open(t, Config{Trouble: waiting, Passkey: "key"})
	for _, c := range []struct {
		bench
		old, new, code, words string
	}{
		{lenient, `"Amount": 150`, `"Amount": "150"`, "", ""},
		{lenient, `"Amount": 150`, `"Amount": 150.5`, stk.BadField, "Invalid Amount"},
		{lenient, `"Amount": 150`, `"Amount": 250001`, stk.BadField, "Invalid Amount"},
		{lenient, `"254700000001"`, `"0700000001"`, "", ""},
		{strict, `"254700000001"`, `"0700000001"`, stk.BadField, "Invalid PhoneNumber"},
		{lenient, `20260615103000`, `2026-06-15`, stk.BadField, "Invalid Timestamp"},
		{lenient, `"ACC-1001"`, `""`, stk.BadField, "Invalid AccountReference"},
		{lenient, `127.0.0.1:1`, `192.0.2.1`, stk.BadField, "--allow-host"},
		{lenient, `600638`, `600111`, stk.Refused, "may not use"},
		{lenient, `NjAw`, `any`, "", ""},
		{keyed, ``, ``, "", ""},
		{keyed, `NjAw`, `any`, stk.Refused, "Wrong credentials"},
	} {
		got := c.daraja(stk.PushPath, strings.Replace(pushBody("http://127.0.0.1:1/"), c.old, c.new, 1))
		if got["errorCode"] != c.code || !strings.Contains(got["errorMessage"], c.words) || (got["CheckoutRequestID"] != "") != (c.code == "") {
			t.Errorf("with %s: %v", c.new, got)
		}
	}
	if status, body := lenient.call(http.MethodPost, stk.PushPath, pushBody("http://127.0.0.1:1/"), "Authorization", "Bearer x"); status != 404 || !strings.Contains(body, stk.BadToken) {
		t.Error(body)
	}
	if got := lenient.daraja(stk.QueryPath, queryBody("ws_CO_1")); got["errorCode"] != stk.BadField {
		t.Error(got)
	}
	if got := strict.daraja("/mpesa/c2b/v2/registerurl", strings.Replace(darajaURLs, "Completed", "complete", 1)); got["errorCode"] != register.BadRequest {
		t.Error(got)
	}
}

func TestWithNoAccounts(t *testing.T) {
	spaced, _ := c2b.MaskMSISDN("254700000001")
	for version, want := range map[string]string{"v1": c2b.HashMSISDN("254700000001"), "v2": spaced} {
		b := openAsItIs(t, Config{})
		l := b.listen(version)
		b.call(http.MethodPost, "/payments", strings.Replace(paymentOrder, "2547", "07", 1))
		if b.flows.Wait(); len(l.calls) != 2 || !strings.Contains(l.calls[1], want) {
			t.Error(version, l.calls)
		}
	}
	b := openAsItIs(t, Config{})
	soap, _ := request("700100", "http://127.0.0.1:1/", register.Plain)
	if status, _ := b.call(http.MethodPost, register.Path, soap, "Origin", "http://shop.test"); status != http.StatusForbidden || !b.registerSOAP(soap).OK {
		t.Error("a web page got", status)
	}
	if got := b.daraja("/mpesa/b2c/v3/paymentrequest", "{}"); !strings.Contains(got["errorMessage"], "not emulated") {
		t.Error(got)
	}
	if err := (&Config{Listen: "0.0.0.0:9000", Token: "t"}).complete(); err == nil {
		t.Error("it would take any credentials off loopback")
	}
}

func TestOnlyItsOwnPageMayUseTheRoutes(t *testing.T) {
	b := open(t, Config{})
	for _, route := range []string{"GET /payments", "GET /registrations", "GET /refusals", "PUT /trouble", "POST /payments/X/resend", "POST /payments/X/answer"} {
		method, path, _ := strings.Cut(route, " ")
		for _, headers := range [][]string{
			{"Origin", "http://127.0.0.1:3000"}, {"Origin", "null"}, {"Sec-Fetch-Site", "same-site"}, {"Host", "rebound.test", "Origin", "http://rebound.test"},
		} {
			if status, _ := b.call(method, path, "{}", headers...); status != http.StatusForbidden {
				t.Error(route, headers, status)
			}
		}
		if status, _ := b.call(method, path, "{}", "Origin", "http://127.0.0.1:9001", "Sec-Fetch-Site", "same-origin"); status == http.StatusForbidden {
			t.Error(route, "is refused to the page")
		}
	}
}

func TestTheLog(t *testing.T) {
	var log bytes.Buffer
	b := open(t, Config{Log: slog.New(slog.NewTextHandler(&log, nil)), State: filepath.Join(t.TempDir(), "state")})
	b.routes.HandleFunc("/bug", func(http.ResponseWriter, *http.Request) { panic("a mistake") })
	for _, c := range []struct{ method, path, body, want string }{
		{http.MethodGet, tokenPath, "", "Invalid Authentication"},
		{http.MethodPost, "/mpesa/c2b/v1/simulate", "{}", "Invalid Access Token"},
		{http.MethodPost, register.Path, "<a", "unexpected EOF"},
		{http.MethodPost, "/payments", `{"amount": "x"}`, "is not an amount"},
		{http.MethodGet, "/nowhere", "", "/nowhere"},
		{http.MethodGet, "/bug", "", "a mistake"},
	} {
		if status, _ := b.call(c.method, c.path, c.body); status < 400 || !strings.Contains(log.String(), c.want) {
			t.Error(c.path, status, log.String())
		}
	}
	if err := b.state.close(); err != nil {
		t.Fatal(err)
	}
	paid, _ := b.call(http.MethodPost, "/payments", paymentOrder)
	if health, _ := b.call(http.MethodGet, "/health", ""); paid < 500 || health < 500 || strings.Contains(log.String(), "Authorized") {
		t.Error("with no state:", paid, health, log.String())
	}
}
