package e2e

import (
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/netutil"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

// These are merchants on which a verdict is easy to get wrong: wrong money behind another failure, or a pass that
// rests on nothing.

// editConfig replaces whatever a pattern matches in the config.
func (u *user) editConfig(pattern, with string) {
	u.write("c2bspec.yaml", regexp.MustCompile(pattern).ReplaceAllString(u.read("c2bspec.yaml"), with))
}

func (u *user) waive(id string) []string {
	u.write("waivers.yaml", "{format_version: 1, waivers: [{reason: known, check: "+id+"}]}")
	return []string{"run", "--skip", "latency", "--baseline", "waivers.yaml"}
}

func (o outcome) expectStatus(id string, want check.Status) outcome {
	o.Helper()
	if !slices.Contains(withStatus(o.report(), want), id) {
		o.Fatalf("%s is not %s:\n%s", id, want, o.brief())
	}
	return o
}

func TestOneFaultHidesNoOther(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ faults, failed []string }{
		"a negative amount behind a lax validation": {
			[]string{"accepts-garbage", "books-negative"}, []string{"malformed/unreadable", "malformed/negative-amount"}},
		"blank rows behind a loss": {
			[]string{"loses-empty-name", "books-no-trans-id"}, []string{"wire/name-empty", "ledger/no-blank-rows"}},
		"two losses": {
			[]string{"needs-validation", "drops-unknown-account"}, []string{"confirmation/without-validation", "ledger/unknown-account"}},
		"a race behind an early credit": {
			[]string{"credits-on-validation", "race"}, []string{"idempotency/concurrent-confirmation", "ledger/validation-alone"}},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", c.faults...)
			u.run("run", "--skip", "latency").expect(1).expectBroken(c.failed...)
		})
	}
}

func TestAWaiverCoversItsOwnCauseAndNoOther(t *testing.T) {
	u := parallelUser(t)
	gate := u.waive("ledger/after-rejection")
	u.merchant("daraja", "limit-at-confirmation")
	u.run(gate...).expect(0, "lost (KES").expectStatus("idempotency/repeat-any-payment", check.Skipped)
	u.merchant("daraja", "limit-at-confirmation", "float-cents", "loses-when-busy")
	u.run(gate...).expect(1).expectBroken("ledger/cents", "ledger/concurrent-payments")
}

func TestAWrittenWaiverCoversNoNewKindOfWrongMoney(t *testing.T) {
	u := parallelUser(t)
	gate := []string{"run", "--only", "ledger/cents", "--baseline", "baseline.yaml"}
	u.merchant("daraja", "float-cents")
	u.run(gate[:3]...).expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0)
	u.run(gate...).expect(0)
	u.merchant("daraja", "float-cents", "rules-at-confirmation")
	u.run(gate...).expect(1, "does not cover money that is lost")
}

func TestWrongMoneyIsReportedWhateverWasSelected(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "books-no-trans-id")
	u.run("run", "--only", "malformed/no-trans-id").expect(1).expectStatus("malformed/no-trans-id", check.Skipped).expectBroken("ledger/no-blank-rows")
	u.merchant("daraja", "loses-ampersand")
	u.run("run", "--only", "reply/escapes").expect(1, "--only reply/escapes").expectBroken("ledger/booked-once")
}

func TestAMerchantThatStopsBookingIsOneFailure(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "stops-booking")
	u.run("run", "--skip", "latency").expect(1, "has stopped booking").expectStatus("malformed/negative-amount", check.Skipped).expectBroken("ledger/booked-once")
	u.merchant("daraja", "stops-booking")
	u.run("load", "--operation", "confirmation", "--rate", "200", "--duration", "500ms").expect(1, "has stopped booking")
}

func TestAProbeThatSeesNothingPassesNothing(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "books-negative")
	u.editConfig(`trans_id=(.*)(\n  \w+_url.*)*`, "other=$1")
	u.run("run", "--only", "malformed/negative-amount").expect(1).expectStatus("malformed/negative-amount", check.Skipped)
}

func TestAGuessedShortCodeIsNoVerdictForAnyCommand(t *testing.T) {
	t.Parallel()
	for _, args := range [][]string{{"run", "--only", "wire"}, {"fuzz", "--requests", "100"}, {"load", "--operation", "flow", "--duration", "300ms"}} {
		t.Run(args[0], func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", "never-books")
			u.editConfig(`(?m)^(other_)?short_code.*`, "")
			u.run(args...).expect(2, "never saw a booking", "set short_code")
		})
	}
}

func TestAQueueSlowerThanSettleIsNeitherBlamedNorIgnored(t *testing.T) {
	u := parallelUser(t)
	u.target(u.newMerchant(merchant.Options{Queue: 10 * quickSettle}), "daraja")
	u.run("run", "--only", "ledger").expect(0, "more than ledger.settle")
	u.fuzz(300).expect(0)
	u.target(u.newMerchant(merchant.Options{Queue: 10 * quickSettle, Faults: []string{"books-negative"}}), "daraja")
	u.fuzz(800, "--corpus", "other").expect(1, "KES -")
}

func TestFuzzReportsWhatItFindsAfterItsEnd(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{Faults: []string{"float-cents"}})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			time.Sleep(40 * time.Millisecond)
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.editConfig("settle: .*", "settle: 500ms")
	u.run("fuzz", "--seed", "1", "--requests", "500").expect(1, "ledger/booked-once", "misbooked")
}

func TestAThrottledCampaignHasNoVerdict(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var requests atomic.Int64
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) > 3 {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		m.ServeHTTP(w, r)
	}))
	u.run("fuzz", url+"/validate", url+"/confirm", "--account", "ACC-1001", "--dialect", "daraja", "--duration", "1s").expect(2, "HTTP 429")
}

func TestFuzzHasNoVerdictOnPaymentsThatAlwaysGet429(t *testing.T) {
	u := parallelUser(t)
	limiting := func(limited func(r *http.Request) bool) {
		m := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost && limited(r) {
				w.WriteHeader(http.StatusTooManyRequests)
				return
			}
			m.ServeHTTP(w, r)
		}), "daraja")
	}
	limiting(func(r *http.Request) bool { return r.URL.Path == "/confirm" && strings.Contains(peek(r), "*") })
	u.fuzz(1000).expect(2, "HTTP 429 each time", "MSISDN")
	all := rate.NewLimiter(200, 50)
	limiting(func(*http.Request) bool { return !all.Allow() })
	u.fuzz(400).expect(0, "got HTTP 429, and were not judged")
}

func TestReplayCallsNothingFixedWhenNothingIsBooked(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "books-negative")
	u.fuzz(800).expect(1)
	u.fuzzTarget("daraja", "never-books")
	if o := u.run("replay").expect(1, "not tested", "ledger/booked-once"); strings.Contains(o.output, "fixed ") {
		t.Error(o.output)
	}
	u.fuzzTarget("daraja")
	u.run("replay").expect(0, "fixed ")
}

func TestReplayCallsNothingFixedThatItsConfigCannotSee(t *testing.T) {
	t.Parallel()
	for fault, instead := range map[string]string{"books-to-first-account": "", "accepts-any-account": "accounts: {valid: [ACC-1001]}\n"} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			u.fuzzTarget("daraja", fault)
			u.fuzz(800).expect(1)
			if u.editConfig(`accounts:.*\n`, instead); strings.Contains(u.run("replay").expect(2, "not tested").output, "fixed ") {
				t.Error("a finding was called fixed")
			}
		})
	}
}

func TestReplayCallsNoBalanceFixedThatItNoLongerReads(t *testing.T) {
	u := parallelUser(t)
	u.skewed(merchant.Options{}, func(s *skewed, f map[string]string, repeat bool) bool {
		if repeat && f["BillRefNumber"] == "ACC-1002" {
			s.credit(f, 1)
		}
		return true
	})
	u.fuzz(1000).expect(1)
	u.editConfig(`, ACC-1002`, "")
	u.run("replay").expect(2, `no longer lists "ACC-1002"`)
}

func TestReplayAccusesNobodyOfARateLimit(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "loses-till-payments")
	u.fuzz(800).expect(1)
	m := u.newMerchant(merchant.Options{})
	var confirmed atomic.Int64
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && confirmed.Add(1) == 20 {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("replay").expect(2, "HTTP 429; lift the limit")
}

func TestATillMayAcceptAnyAccount(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body := peek(r); r.URL.Path == "/validate" && strings.Contains(body, `"4123456"`) {
			body = strings.ReplaceAll(body, "NOPE-0000", "ACC-1001")
			r.Body, r.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(3000).expect(0).expectFindings()
}

func TestARateLimitInABurstAccusesNobody(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var confirmations atomic.Int64
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && confirmations.Add(1) == 10 {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("run", "--only", "ledger/concurrent-payments").expect(2, "429", "none lost, doubled or misbooked")
}

func TestAFindingThatIsNotTestedGivesNoPass(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "books-negative")
	u.fuzz(800).expect(1)
	u.fuzzTarget("daraja")
	sound := u.glob("c2bspec-corpus/findings/*.json")
	u.write("c2bspec-corpus/findings/README.md", "our findings")
	u.check(os.WriteFile(strings.TrimSuffix(sound[0], ".json")+"-2.json", []byte("{half"), 0o644))
	u.run("replay").expect(0, "fixed ", "passed over")

	config := u.read("c2bspec.yaml")
	u.editConfig(`ledger:(\n  .*)*`, "")
	u.run("run", "--only", "reply", "--corpus", "c2bspec-corpus").expect(2, "was not tested: it shows only in the books")
	u.write("c2bspec.yaml", config)

	u.write("c2bspec-corpus/findings/0123456789abcdef.json", "{half")
	u.run("replay").expect(2, "fixed ", "0123456789abcdef.json", "restore")
	u.run("replay", "--finding", sound[0]).expect(0, "fixed ")
	for _, path := range sound {
		u.check(os.Remove(path))
	}
	u.run("run", "--only", "reply", "--corpus", "c2bspec-corpus").expect(2, "restore")
}

func TestFuzzChecksThePaymentsFromBeforeARestart(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		wipes  bool
		status int
		says   string
	}{"a queue in memory": {false, 1, "no booking"}, "books in memory": {true, 2, "a restart emptied"}} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			var m atomic.Value
			m.Store(u.newMerchant(merchant.Options{}))
			var crashed atomic.Bool
			var refusals atomic.Int64 // the service is down for this many more requests
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.Method == http.MethodPost && refusals.Add(-1) >= 0:
					panic(http.ErrAbortHandler)
				case r.URL.Path == "/confirm" && strings.Contains(peek(r), `"TransAmount":"4.35"`) && !crashed.Swap(true):
					// It acknowledges this payment, and dies before it is stored.
					refusals.Store(15)
					u.newMerchant(merchant.Options{}).ServeHTTP(w, r)
					if c.wipes {
						m.Store(u.newMerchant(merchant.Options{}))
					}
				default:
					m.Load().(http.Handler).ServeHTTP(w, r)
				}
			}), "daraja")
			u.editConfig("settle: .*", "settle: 500ms")
			u.fuzz(600, "--workers", "1").expect(c.status, "The target is down", c.says)
		})
	}
}

func TestLoadHoldsTheCountBothWays(t *testing.T) {
	u := parallelUser(t)
	m, extra := u.newMerchant(merchant.Options{}), atomic.Int64{}
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && extra.Add(1) == 30 {
			confirmUnderAnotherID(m, r)
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	load := []string{"load", "--operation", "confirmation", "--rate", "200", "--duration", "500ms"}
	u.run(load...).expect(1, "1 that no TransID finds")
	extra.Store(0)
	u.run(append(load, "--shared")...).expect(0)
	u.merchant("daraja", "doubles-under-load")
	u.run("load", "--operation", "confirmation", "--rate", "600", "--duration", "2s").expect(1, "doubled")
	u.merchant("daraja", "credits-on-validation")
	u.run("load", "--duration", "300ms").expect(1, "FAIL  ledger/validation-alone")
}

// slowListener takes as long to accept as a host on another continent does to shake hands.
type slowListener struct{ net.Listener }

type slowConn struct {
	net.Conn
	once sync.Once
}

func (l slowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return &slowConn{Conn: conn}, err
}

func (c *slowConn) Read(b []byte) (int, error) {
	c.once.Do(func() { time.Sleep(150 * time.Millisecond) })
	return c.Conn.Read(b)
}

func (u *user) serveTLS(handler http.Handler, wrap func(net.Listener) net.Listener) {
	server := httptest.NewUnstartedServer(handler)
	server.Listener = wrap(server.Listener)
	server.StartTLS()
	u.Cleanup(server.Close)
	u.write("ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	u.write("c2bspec.yaml", merchant.Config(server.URL, "daraja", quickSettle)+"tls: {ca: ca.pem}")
}

func TestARaceIsFoundBehindASlowHandshake(t *testing.T) {
	u := parallelUser(t)
	u.serveTLS(u.newMerchant(merchant.Options{Faults: []string{"race"}}), func(l net.Listener) net.Listener { return slowListener{l} })
	u.run("run", "--only", "idempotency/concurrent-confirmation").expect(1, "bookings")
}

// lateListener accepts a connection some time after the system has completed it.
type lateListener struct{ net.Listener }

func (l lateListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	time.Sleep(10 * time.Millisecond)
	return conn, err
}

func TestARaceIsFoundBehindASlowAccept(t *testing.T) {
	u := parallelUser(t)
	server := httptest.NewUnstartedServer(u.newMerchant(merchant.Options{Faults: []string{"race"}}))
	server.Listener = lateListener{server.Listener}
	server.Start()
	u.Cleanup(server.Close)
	u.write("c2bspec.yaml", merchant.Config(server.URL, "daraja", quickSettle))
	u.editConfig(`  (count|balance|effects)_url.*\n`, "")
	u.run("run", "--only", "idempotency/concurrent-confirmation").expect(1, "bookings")
}

func TestCopiesThatDidNotOverlapAreNoPass(t *testing.T) {
	u := parallelUser(t)
	u.serveTLS(u.newMerchant(merchant.Options{}), func(l net.Listener) net.Listener { return netutil.LimitListener(l, 1) })
	u.run("run", "--only", "idempotency/concurrent-confirmation").expect(2, "could not be made to arrive together")
}

func TestACanaryThatCannotHearIsNoPass(t *testing.T) {
	u := parallelUser(t)
	listen, elsewhere := "127.0.0.1:"+u.freePort(), u.serve(http.NotFoundHandler())
	u.target(u.newMerchant(merchant.Options{Faults: []string{"fetches-entities"}}), "soap", fmt.Sprintf("canary: {listen: %q, url: %q}", listen, elsewhere))
	u.run("run", "--only", "security/external-entity", "--only", "reply").expect(2, "did not hear our own request")
}

func TestANullAmountIsABooking(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{Faults: []string{"books-zero"}})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/ledger" {
			m.ServeHTTP(w, r)
			return
		}
		var rows []struct{ Amount string }
		_ = json.Unmarshal([]byte(rowsOf(m, r.URL.Query().Get("trans_id"))), &rows)
		for _, row := range rows {
			fmt.Fprintln(w, strings.TrimPrefix(row.Amount, "0.00"))
		}
	}), "daraja")
	u.run("run", "--only", "malformed/zero-amount").expect(1, `the amount ""`).expectBroken("malformed/zero-amount")
}

func TestFuzzOwesNothingForWhatTheBrokerCannotSend(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	impossible := regexp.MustCompile(`"TransAmount":"0\.[0-9]{2}"|"BusinessShortCode":"(12345|1234567|00000)"`)
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if impossible.MatchString(peek(r)) {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(600).expect(0).expectFindings()
}

func TestAGuardAgainstInternalEntitiesHidesNoFetch(t *testing.T) {
	u := parallelUser(t)
	fetching, sound := u.newMerchant(merchant.Options{Faults: []string{"fetches-entities"}}), u.newMerchant(merchant.Options{})
	for _, fetches := range []string{`<!ENTITY % \w+ SYSTEM`, `<!DOCTYPE \S+ SYSTEM`} {
		external, internal := regexp.MustCompile(fetches), regexp.MustCompile(`<!ENTITY \w+ "`)
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if body := peek(r); external.MatchString(body) && !internal.MatchString(body) {
				fetching.ServeHTTP(httptest.NewRecorder(), withBody(r, body))
			}
			sound.ServeHTTP(w, r)
		}), "soap")
		u.run("run", "--only", "security/external-entity").expect(1).expectBroken("security/external-entity")
	}
}
