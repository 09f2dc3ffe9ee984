package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/internal/check"
)

// front stands before the reference Broker, and may answer for it.
type front func(w http.ResponseWriter, r *http.Request, reference http.Handler)

func passOn(w http.ResponseWriter, r *http.Request, reference http.Handler) {
	reference.ServeHTTP(w, r)
}

func (u *user) brokerBehind(f front, dialect string, c broker.Config) {
	c.Deadline, c.Accounts = 700*time.Millisecond, []broker.Account{{ID: "shop", Secret: "s3cret", ShortCodes: []string{"600638"}}}
	b, err := broker.Start(c)
	u.check(err)
	u.Cleanup(func() { u.check(b.Close()) })
	address, err := url.Parse(b.URL)
	u.check(err)
	reference := httputil.NewSingleHostReverseProxy(address)
	at := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { f(w, r, reference) }))
	u.write("c2bspec.yaml", fmt.Sprintf(`
dialect: %s
budget: {deadline: 1500ms}
broker: {url: "%s", id: shop, secret: s3cret, short_code: "600638", settle: 700ms, pay: {url: "%[2]s/payments"}}`, dialect, at))
}

func setBody(r *http.Request, body string) {
	r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
}

func registers(r *http.Request) bool {
	return strings.HasSuffix(strings.ToLower(r.URL.Path), "registerurl")
}

func (o outcome) expectNoPass(id string) {
	if o.Helper(); slices.Contains(withStatus(o.report(), check.Pass), id) {
		o.Fatalf("%s passed:\n%s", id, o.brief())
	}
}

func TestABrokerThatRegistersOnce(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		u.brokerBehind(passOn, dialect, broker.Config{RegisterOnce: true})
		u.run("run").expect(0, "does not register a short code again").expectBroken()
		if !slices.Contains(withStatus(u.report(), check.Pass), "register/wrong-password") {
			u.Error("a refusal with a code of its own did not pass")
		}

		u.brokerBehind(passOn, dialect, broker.Config{RegisterOnce: true, Faults: []string{"any-password"}})
		if o := u.run("run", "--only", "register"); dialect == "daraja" {
			o.expect(1, "no access token").expectBroken("register/wrong-password")
		} else {
			o.expect(2, "register/wrong-password proved nothing", "whether it is good or bad").expectBroken()
		}
	})
}

func TestRefusalsThatProveNothing(t *testing.T) {
	t.Parallel()
	for name, refuse := range map[string]func(w http.ResponseWriter, n int64){
		"a rate limit": func(w http.ResponseWriter, _ int64) { w.WriteHeader(http.StatusTooManyRequests) },
		"a crash":      func(http.ResponseWriter, int64) { panic(http.ErrAbortHandler) },
		"other words each time": func(w http.ResponseWriter, n int64) {
			http.Error(w, "taken, see "+strings.Repeat("x", int(n)), http.StatusConflict)
		},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			var seen atomic.Int64
			u.brokerBehind(func(w http.ResponseWriter, r *http.Request, reference http.Handler) {
				if registers(r) && seen.Add(1) > 1 {
					refuse(w, seen.Load())
					return
				}
				reference.ServeHTTP(w, r)
			}, "soap", broker.Config{})
			u.run("run", "--only", "register/good,register/wrong-password").expect(2, "proved nothing").expectNoPass("register/wrong-password")
		})
	}
}

func TestARefusalThatOnlyEchoesItsRequestProvesNothing(t *testing.T) {
	u := parallelUser(t)
	var seen atomic.Int64
	u.brokerBehind(func(w http.ResponseWriter, r *http.Request, reference http.Handler) {
		if !registers(r) || seen.Add(1) == 1 {
			reference.ServeHTTP(w, r)
			return
		}
		var sent struct{ ResponseType string }
		_ = json.NewDecoder(r.Body).Decode(&sent)
		w.WriteHeader(http.StatusInternalServerError)
		fmt.Fprintf(w, `{"requestId": "1", "errorCode": "500.003.1001", "errorMessage": "Already registered; ignored type=%s"}`, sent.ResponseType)
	}, "daraja", broker.Config{})
	u.run("run", "--only", "register/good,register/bad-response-type").expect(2, "proved nothing").expectNoPass("register/bad-response-type")
}

func TestErrorCodesOfABrokerThatRefusesNothing(t *testing.T) {
	u := parallelUser(t)
	u.brokerBehind(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		fmt.Fprint(w, `{"access_token": "abcdef", "OriginatorCoversationID": "1", "ResponseCode": "0", "ResponseDescription": "Success"}`)
	}, "daraja", broker.Config{})
	u.run("run", "--only", "register/good,register/error-codes").expect(2, "refused no bad registration")
	u.run("run", "--only", "register").expect(1).expectNoPass("register/error-codes")
}

func TestABrokerThatStopsCallingBackPassesNoFlow(t *testing.T) {
	t.Parallel()
	for _, id := range []string{"flow/unique-trans-ids", "flow/no-redirect", "flow/buy-goods"} {
		t.Run(id, func(t *testing.T) {
			u := parallelUser(t)
			var payments atomic.Int64
			u.brokerBehind(func(w http.ResponseWriter, r *http.Request, reference http.Handler) {
				if registers(r) || payments.Add(1) == 1 {
					reference.ServeHTTP(w, r)
				}
			}, "soap", broker.Config{})
			u.run("run", "--only", id).expect(1).expectBroken("flow/accepted")
		})
	}
}

func TestABrokerThatStopsConfirmingRejectsNothing(t *testing.T) {
	u := parallelUser(t)
	var payments atomic.Int64
	u.brokerBehind(func(w http.ResponseWriter, r *http.Request, reference http.Handler) {
		if !registers(r) && payments.Add(1) > 1 {
			setBody(r, strings.Replace(peek(r), "{", `{"trouble": {"withhold": true},`, 1))
		}
		reference.ServeHTTP(w, r)
	}, "soap", broker.Config{})
	u.run("run", "--only", "flow/rejected").expect(1).expectNoPass("flow/rejected")
}

func TestAHookThatIgnoresTheTypeShowsNoTill(t *testing.T) {
	u := parallelUser(t)
	u.brokerBehind(func(w http.ResponseWriter, r *http.Request, reference http.Handler) {
		setBody(r, strings.Replace(peek(r), `"account":""`, `"account":"A"`, 1))
		setBody(r, strings.Replace(peek(r), "buygoods", "paybill", 1))
		reference.ServeHTTP(w, r)
	}, "soap", broker.Config{})
	u.run("run", "--only", "flow/accepted,flow/buy-goods").expect(0, "the type of a PayBill payment").expectNoPass("flow/buy-goods")
}

func TestABrokerCheckIsPutDownToAnotherOnlyByWhatWasSeen(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		u.broker(dialect, "no-balance", "iso-time", "confirms-another-account", "no-till-confirmation")
		u.run("run", "--only", "flow/request-*,flow/accepted,flow/buy-goods").expect(1).
			expectBroken("flow/request-schema", "flow/request-values", "flow/accepted", "flow/buy-goods")
	})
}
