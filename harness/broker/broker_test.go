package broker

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
	"github.com/c2bspec/c2bspec/schemas"
)

type bench struct {
	testing.TB
	*service
}

// open gives a Broker that can resolve no name.
func open(tb testing.TB, c Config) bench {
	c.Accounts = []Account{
		{ID: "shop", Secret: "s3cret", ShortCodes: []string{"600638", "600639"}}, {ID: "other", Secret: "hush", ShortCodes: []string{"600111"}, Passkey: "own"},
	}
	return openAsItIs(tb, c)
}

func openAsItIs(tb testing.TB, c Config) bench {
	b, err := newService(tb.Context(), c)
	if err != nil {
		tb.Fatal(err)
	}
	b.client.Guard.Lookup = func(context.Context, string) ([]netip.Addr, error) { return nil, errors.New("no such host") }
	tb.Cleanup(func() { _ = b.Close() })
	return bench{tb, b}
}

// call takes headers as name, value, name, value.
func (b bench) call(method, path, body string, headers ...string) (int, string) {
	r, w := httptest.NewRequest(method, "http://127.0.0.1:9001"+path, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	b.ServeHTTP(w, r)
	return w.Code, w.Body.String()
}

func (b bench) registerSOAP(body string) register.Result {
	status, answer := b.call(http.MethodPost, register.Path, body)
	return register.ReadSOAP(transport.Response{Status: status, Body: []byte(answer)})
}

func (b bench) isRegistered() bool {
	_, err := fetch[registration](b.state, registrationsBucket, "600638")
	return err == nil
}

var stamp = time.Date(2026, 6, 15, 10, 30, 0, 0, time.UTC)

func request(shortCode, url string, form register.Form) (body, password string) {
	envelope, password := register.Envelope(register.Request{
		ID: "shop", Secret: "s3cret", ShortCode: shortCode, Default: "Completed", ValidationURL: url, ConfirmationURL: url, Form: form,
	}, stamp)
	return string(envelope), password
}

func TestRegisterURL(t *testing.T) {
	good, password := request("600638", "http://127.0.0.1:1/c2b", register.Plain)
	raw, _ := hex.DecodeString(register.Digest("shop", "s3cret", "20260615103000"))
	for _, c := range []struct{ old, new, code, words string }{
		{"api-v1", "apiv1", register.Success, "success"},
		{password, password[:40] + "\n" + password[40:], register.Success, "success"},
		{"</Transaction>", "<Remark>" + strings.Repeat("é", 255) + "</Remark></Transaction>", register.Success, "success"},
		{"</Transaction>", "<Remark>" + strings.Repeat("x", 256) + "</Remark></Transaction>", register.InvalidValue, "Remark"},
		{"<ThirdPartyID/>", "<ThirdPartyID>" + strings.Repeat("x", 21) + "</ThirdPartyID>", register.InvalidValue, "ThirdPartyID"},
		{"<IdentifierType>11", "<IdentifierType>7", register.InvalidValue, "IdentifierType"},
		{"<CallerType>2", "<CallerType>9", register.InvalidValue, "CallerType"},
		{"<CallerType>2", "<CallerType>1", register.Success, "success"},
		{"<IdentifierType>11", "<IdentifierType>14", register.Success, "success"},
		{"</Transaction>", "<EncryptedParameters>x</EncryptedParameters></Transaction>", register.Success, "success"},
		{"</Identity>", "<ReceiverParty><IdentifierType>4</IdentifierType><Identifier>1</Identifier></ReceiverParty><AccessDevice/></Identity>", register.Success, "success"},
		{"<KeyOwner>1<", "<KeyOwner>3<", register.InvalidValue, "KeyOwner"},
		{"<KeyOwner>1</KeyOwner>", "", register.Missing, "KeyOwner"},
		{"<Key>ValidationURL", "<Key>ConfirmationURL", register.InvalidValue, "twice"},
		{"127.0.0.1:1", "192.0.2.1", register.InvalidValue, "--allow-host"},
		{"<ShortCode>600638", "<ShortCode>600111", register.NotPermitted, "may not use"},
		{password, base64.StdEncoding.EncodeToString(raw), register.AuthFailed, "hex text"},
		{"<h:spId>shop", "<h:spId>", register.AuthFailed, "needs spId"},
		{"<h:timeStamp>2026", "<h:timeStamp>26", register.InvalidValue, "timeStamp"},
		{"<request ", "<!DOCTYPE a><request ", register.InvalidValue, "DTD"},
		{"<soapenv:Envelope", "<!DOCTYPE a><soapenv:Envelope", "", "DTD"},
		{"<soapenv:Body>", "<soapenv:Body>" + strings.Repeat("<a>", 5000), "", "nested deeper"},
		{"<soapenv:Body>", "<soapenv:Body>" + strings.Repeat(" ", maxRequest), "", "limit of 65536 bytes"},
		{"</soapenv:Envelope>", "", "", "unexpected EOF"},
	} {
		b := open(t, Config{})
		got := b.registerSOAP(strings.ReplaceAll(good, c.old, c.new))
		if got.Code != c.code || !strings.Contains(got.Description, c.words) || b.isRegistered() != got.OK || c.code != "" && got.Defect != "" {
			t.Errorf("with %.60s: %+v", c.new, got)
		}
	}
}

func TestModes(t *testing.T) {
	plain, _ := request("600638", "http://127.0.0.1:1/", register.Plain)
	sample, _ := request("600638", "http://127.0.0.1:1/", register.SampleValues)
	strict, once, fresh := open(t, Config{Strict: true}), open(t, Config{RegisterOnce: true}), open(t, Config{MaxSkew: time.Minute})
	if !strict.registerSOAP(plain).OK || strict.registerSOAP(sample).OK {
		t.Error("a strict Broker does not hold a client to the tables")
	}
	if !once.registerSOAP(plain).OK || once.registerSOAP(plain).OK {
		t.Error("a short code was not registered exactly once")
	}
	for age, want := range map[time.Duration]bool{time.Second: true, time.Hour: false} {
		if fresh.now = func() time.Time { return stamp.Add(age) }; fresh.registerSOAP(plain).OK != want {
			t.Error("a timeStamp that is", age, "old")
		}
	}
}

func TestWSDLNamesTheBrokerAndItsSchemaIsBesideIt(t *testing.T) {
	b := open(t, Config{})
	for path, want := range map[string]string{
		register.Path + "?wsdl": "//127.0.0.1:9001/mminterface/registerURL", "/mminterface/register.xsd": "KeyOwner",
		"/mminterface/c2b?WSDL": "ConfirmC2BPayment", "/mminterface/c2b.xsd": "KYCInfo", "/health": "ok",
	} {
		if _, body := b.call(http.MethodGet, path, ""); !strings.Contains(body, want) {
			t.Errorf("%s: %s", path, body)
		}
	}
}

const (
	tokenPath    = "/oauth/v1/generate?grant_type=client_credentials"
	darajaURLs   = `{"ShortCode": 600638, "ResponseType": "Completed", "ValidationURL": "http://127.0.0.1:1/v", "ConfirmationURL": "http://127.0.0.1:1/c"}`
	darajaOrder  = `{"ShortCode": "600639", "CommandID": "CustomerBuyGoodsOnline", "Amount": 10, "Msisdn": 254700000001, "BillRefNumber": null}`
	paymentOrder = `{"short_code": "600638", "amount": "150.00", "account": "A", "msisdn": "254700000001", "type": "paybill"}`
)

func basic(credentials string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(credentials))
}

func (b bench) bearer() string {
	var granted map[string]string
	_, body := b.call(http.MethodGet, tokenPath, "", "Authorization", basic("shop:s3cret"))
	if err := json.Unmarshal([]byte(body), &granted); err != nil || granted["expires_in"] != "3599" {
		b.Fatal(body)
	}
	return "Bearer " + granted["access_token"]
}

func TestDarajaErrors(t *testing.T) {
	b, production := open(t, Config{}), open(t, Config{Production: true, AllowHosts: []string{"192.0.2.1"}})
	b.now = func() time.Time { return time.Now().Add(-time.Hour) }
	expired := b.bearer()
	b.now = time.Now
	const registerURL, simulate = "POST /mpesa/c2b/v1/registerurl", "POST /mpesa/c2b/v2/simulate"
	public := strings.ReplaceAll(darajaURLs, "http://127.0.0.1:1", "https://192.0.2.1") // it is never paid, so never dialled
	for _, c := range []struct {
		bench
		route, body, authorization, want string
	}{
		{b, "GET " + tokenPath, "", basic("shop:wrong"), register.BadAuthentication},
		{b, "GET " + tokenPath, "", "", register.BadAuthentication},
		{b, "GET /oauth/v1/generate", "", basic("shop:s3cret"), register.BadGrantType},
		{b, registerURL, darajaURLs, b.bearer(), ""},
		{b, registerURL, darajaURLs, "", register.BadToken},
		{b, registerURL, darajaURLs, expired, register.BadToken},
		{b, registerURL, darajaURLs, production.bearer(), register.BadToken},
		{b, registerURL, darajaURLs[:20], b.bearer(), register.BadPayload},
		{b, registerURL, `{"ShortCode": [1]}`, b.bearer(), register.BadPayload},
		{b, registerURL, strings.Replace(darajaURLs, "/c", "/MPesa", 1), b.bearer(), register.BadRequest},
		{b, simulate, darajaOrder, b.bearer(), ""},
		{b, simulate, strings.Replace(darajaOrder, "600639", "600111", 1), b.bearer(), register.BadRequest},
		{b, simulate, strings.Replace(darajaOrder, " 10,", " -10,", 1), b.bearer(), register.BadRequest},
		{b, simulate, strings.Replace(darajaOrder, " 10,", " true,", 1), b.bearer(), register.BadPayload},
		{b, "POST /mpesa/c2b/v3/simulate", darajaOrder, b.bearer(), register.NoSuchResource},
		{production, registerURL, darajaURLs, production.bearer(), register.BadRequest},
		{production, registerURL, public, production.bearer(), ""},
		{production, registerURL, public, production.bearer(), register.AlreadyRegistered},
		{production, simulate, darajaOrder, production.bearer(), register.NoSuchResource},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		status, body := c.call(method, path, c.body, "Authorization", c.authorization)
		var answer struct{ ErrorCode string }
		_ = json.Unmarshal([]byte(body), &answer)
		if err := schemas.ValidateJSON("daraja-response.schema.json", []byte(body)); err != nil || answer.ErrorCode != c.want ||
			!strings.HasPrefix(cmp.Or(c.want, "200"), strconv.Itoa(status)) {
			t.Errorf("%s %s: HTTP %d %s, want %q; %v", c.route, c.body, status, body, c.want, err)
		}
	}
}

func TestPaymentRoutesRefuse(t *testing.T) {
	b, guarded := open(t, Config{}), open(t, Config{Token: "t0ken"})
	for _, c := range []struct {
		bench
		body    string
		headers []string
		want    int
	}{
		{b, paymentOrder, []string{"Origin", "http://127.0.0.1:3000"}, 403},
		{b, paymentOrder, []string{"Sec-Fetch-Site", "cross-site"}, 403},
		{b, paymentOrder, []string{"Host", "rebound.test"}, 403},
		{b, paymentOrder, []string{"Content-Type", "text/plain"}, 415},
		{guarded, paymentOrder, []string{"Authorization", "Bearer wrong"}, 401},
		{b, strings.Replace(paymentOrder, "150.00", "1,500", 1), nil, 400},
		{b, strings.Replace(paymentOrder, "account", "acount", 1), nil, 400},
		{b, strings.Replace(paymentOrder, "600638", "600000", 1), nil, 404},
		{b, paymentOrder + strings.Repeat(" ", maxRequest), nil, 413},
	} {
		if status, body := c.call(http.MethodPost, "/payments", c.body, c.headers...); status != c.want {
			t.Errorf("%v: HTTP %d %s", c.headers, status, body)
		}
	}
	if _, listed := b.call(http.MethodGet, "/payments", ""); listed != "[]\n" {
		t.Error("a refused payment was made:", listed)
	}
	if status, body := guarded.call(http.MethodPost, "/payments", paymentOrder, "Authorization", "Bearer t0ken", "Host", "broker.test"); status != 200 {
		t.Error(body)
	}
	if err := (&Config{Listen: "0.0.0.0:9000", Accounts: b.config.Accounts}).complete(); err == nil {
		t.Error("it would listen off loopback without a token")
	}
}

func (b bench) merchant(shortCode string, handler http.HandlerFunc) {
	server := httptest.NewServer(handler)
	b.Cleanup(server.Close)
	if body, _ := request(shortCode, server.URL, register.Plain); !b.registerSOAP(body).OK {
		b.Fatal("it did not register")
	}
}

func TestASlowMerchantHoldsUpNoOther(t *testing.T) {
	b, release := open(t, Config{Deadline: time.Minute}), make(chan struct{})
	b.merchant("600639", func(http.ResponseWriter, *http.Request) { <-release })
	b.merchant("600638", func(http.ResponseWriter, *http.Request) {})
	defer close(release)
	for range 50 {
		b.call(http.MethodPost, "/mpesa/c2b/v1/simulate", strings.Replace(darajaOrder, "BuyGoods", "PayBill", 1), "Authorization", b.bearer())
	}
	_, paid := b.call(http.MethodPost, "/payments", paymentOrder)
	if _, listed := b.call(http.MethodGet, "/payments", ""); !strings.Contains(paid, `"status":"Completed"`) || strings.Count(listed, "Authorized") != 50 {
		t.Error(paid, listed)
	}
}

func TestTroubleOnDemand(t *testing.T) {
	b, confirmations := open(t, Config{}), make(chan string, 10)
	var requests atomic.Int64
	b.merchant("600638", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		switch requests.Add(1) {
		case 1:
			reply := soap.Dialect{}.WriteReply(c2b.Validation, c2b.Accepted).Body
			fmt.Fprint(w, strings.Replace(string(reply), "</ResultDesc>", "</ResultDesc><ThirdPartyTransID>R-1</ThirdPartyTransID>", 1))
			return
		case 2:
			w.WriteHeader(http.StatusInternalServerError)
		}
		confirmations <- string(body)
	})
	b.call(http.MethodPost, "/payments", paymentOrder[:len(paymentOrder)-1]+`, "trouble": {"duplicates": 1, "retries": 3, "msisdn": "masked", "delay": "1ms"}}`)
	b.flows.Wait()
	if len(confirmations) != 3 {
		t.Fatal(len(confirmations), "confirmations; want one that fails, its retry, and a duplicate")
	}
	for _, want := range []string{">R-1<", ">2547 ***** 001<", "<OrgAccountBalance>150.00<"} {
		if body := <-confirmations; !strings.Contains(body, want) {
			t.Errorf("no %s in %s", want, body)
		}
	}
}

func FuzzRoutes(f *testing.F) {
	good, _ := request("600638", "http://127.0.0.1:1/", register.Plain)
	for route, body := range []string{good, darajaURLs, darajaOrder, paymentOrder, pushBody("http://127.0.0.1:1/"), queryBody("ws_CO_1")} {
		f.Add(uint8(route), body)
	}
	f.Fuzz(func(t *testing.T, route uint8, body string) {
		// Each input has a Broker of its own, so that no payment is ever delivered to a URL that the fuzzer made up.
		b := open(t, Config{Trouble: Trouble{Prompt: waits}})
		path := []string{register.Path, "/mpesa/c2b/v2/registerurl", "/mpesa/c2b/v2/simulate", "/payments", stk.PushPath, stk.QueryPath}[route%6]
		status, answer := b.call(http.MethodPost, path, body, "Authorization", b.bearer())
		if path != register.Path {
			if status >= 500 && !strings.Contains(answer, stk.Refused) || !json.Valid([]byte(answer)) || status != 200 && b.isRegistered() {
				t.Errorf("HTTP %d %s", status, answer)
			}
			return
		}
		result := register.ReadSOAP(transport.Response{Status: status, Body: []byte(answer)})
		if result.Defect != "" && !strings.HasPrefix(result.Description, "a Fault") || !result.OK && b.isRegistered() {
			t.Errorf("%+v: %s", result, answer)
		}
	})
}
