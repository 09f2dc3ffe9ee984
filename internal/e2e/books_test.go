package e2e

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// soundDesigns are the reference merchant's styles, each with what its config needs.
var soundDesigns = map[string]struct {
	styles     []string
	edit, with string
}{
	"rows that add up, and debts": {styles: []string{"style-split-rows", "style-debts"}},
	"suspense, a payer limit":     {styles: []string{"style-parks", "style-payer-limit", "style-utc"}},
	"no limits":                   {[]string{"style-no-limits"}, `amount: .*`, `amount: {min: "1.00", max: "250000.00"}`},
	"an alias":                    {[]string{"style-alias"}, `accounts: \{`, `accounts: {aliases: {"1001": ACC-1001}, `},
	"a token":                     {[]string{"style-token"}, `\z`, tokenConfig},
	"orders":                      {nil, `(?s)(confirmation_url: (\S+)/confirm.*accounts: \{)valid: \[.*?\]`, `${1}create: {url: "$2/orders", body: "amount={amount}"}`},
}

func TestSoundDesignsPass(t *testing.T) {
	t.Parallel()
	for i, name := range slices.Sorted(maps.Keys(soundDesigns)) {
		for _, dialect := range dialectsOf(i, "") {
			t.Run(name+"/"+dialect, func(t *testing.T) {
				u, design := parallelUser(t), soundDesigns[name]
				if u.merchant(dialect, design.styles...); design.edit != "" {
					u.editConfig(design.edit, design.with)
				}
				u.run("run", "--strict", "--skip", "latency").expect(0, "none lost").expectStatus("ledger/balance", check.Pass).expectStatus("ledger/near-miss", check.Pass)
				u.fuzz(600, "--strict").expect(0, "none lost")
				u.run("load", "--operation", "flow", "--rate", "100", "--duration", "600ms").expect(0, "none lost")
			})
		}
	}
}

// The limit counts validations, and lets each payer have three.
func TestSoundDesignsMayLimitAPayersTries(t *testing.T) {
	u := parallelUser(t)
	shop, tries, madeUp := u.newMerchant(merchant.Options{}), map[string][]string{}, regexp.MustCompile(`^25470\d{7}$`)
	var mu sync.Mutex
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var fields map[string]string
		if r.URL.Path == "/validate" && json.Unmarshal([]byte(peek(r)), &fields) == nil && madeUp.MatchString(fields["MSISDN"]) {
			mu.Lock()
			tries[fields["MSISDN"]] = text.Union(tries[fields["MSISDN"]], []string{fields["TransID"]})
			over := slices.Index(tries[fields["MSISDN"]], fields["TransID"]) >= 3
			if mu.Unlock(); over {
				answering(200, `{"ResultCode": "C2B00011", "ResultDesc": "Too many payments"}`, "Content-Type", "application/json")(w, r)
				return
			}
		}
		shop.ServeHTTP(w, r)
	}), "daraja")
	u.run("run").expect(0).expectStatus("latency/valid-replies", check.Pass)
	u.run("load", "--rate", "100", "--duration", "600ms").expect(0)
	u.fuzz(2500).expect(0)
}

func TestAnAccountThatIsKnownAtAnotherShortCodeIsCreditedThere(t *testing.T) {
	u := parallelUser(t)
	parking := func(paths ...string) {
		shop := u.newMerchant(merchant.Options{})
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if body := peek(r); slices.Contains(paths, r.URL.Path) && !strings.Contains(body, `"600638"`) {
				r = withBody(r, strings.Replace(body, "ACC-1001", "TILL", 1))
			}
			shop.ServeHTTP(w, r)
		}), "daraja")
	}
	parking("/confirm")
	u.run("run", "--only", "confirmation/other-short-codes").expect(1, "SUSPENSE", "short code").expectBroken("confirmation/other-short-codes")
	u.fuzz(2000).expect(1, "SUSPENSE")
	u.run("replay").expect(1, "still failing")
	parking("/confirm", "/validate")
	u.run("run", "--only", "confirmation/other-short-codes").expect(0)
	u.fuzz(2000).expect(0)
}

func TestAWrongBalanceNamesWhatMovesIt(t *testing.T) {
	t.Parallel()
	for fault, kind := range map[string]string{
		"credits-before-insert": "a repeat (KES 300.00 off)", "balance-on-validation": "a validation alone (KES 150.00 off).",
		"balance-drops-cents": "an amount with cents (KES 2.41 off)", "balance-as-typed": "an account typed in another case or with a space (KES 300.00 off)",
		"reads-then-writes": "payments that arrive together",
	} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", fault)
			u.run("run", "--only", "ledger/balance").expect(1, "this makes a balance wrong: "+kind, "wrong in the balances").expectBroken("ledger/balance")
		})
	}
}

func TestEveryCommandHoldsTheWholeBooks(t *testing.T) {
	t.Parallel()
	for fault, rule := range map[string]string{"balance-on-validation": "ledger/balance", "time-as-utc": "ledger/trans-time"} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", fault)
			u.fuzz(300).expect(1, "FAIL  "+rule, "1 finding")
			u.run("load", "--operation", "flow", "--duration", "300ms").expect(1).expectBroken(rule)
		})
	}
}

func TestABalanceIsHeldWithAProbeOfAmountsAlone(t *testing.T) {
	t.Parallel()
	for fault, status := range map[string]int{"style-parks": 0, "credits-before-insert": 1} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			m, account := u.newMerchant(merchant.Options{Faults: []string{fault}}), regexp.MustCompile(`,"account":"[^"]*"`)
			u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/ledger" {
					fmt.Fprint(w, account.ReplaceAllString(rowsOf(m, r.URL.Query().Get("trans_id")), ""))
				} else {
					m.ServeHTTP(w, r)
				}
			}), "daraja")
			u.run("run", "--skip", "latency").expect(status)
		})
	}
}

func TestProbesThatShowNothingAreNoPass(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja")
	u.editConfig(`effects\?trans_id`, "effects?other")
	u.run("run", "--only", "ledger/effects,ledger/cents").expect(2, "counted none for a plain payment").expectStatus("ledger/effects", check.Skipped)
	u.merchant("daraja")
	u.editConfig(`balance\?account`, "balance?other")
	u.run("run", "--only", "ledger/balance").expect(1, "a plain payment (KES 150.00 off)", "make the balance probe read")
}

func TestWhatHasNoProbeIsListedAndNotSkipped(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja", "credits-before-insert")
	u.editConfig(`  (balance|effects)_url.*`, "")
	u.run("run", "--only", "ledger,security/forgery").expect(0, "Not checked: balances, effects", "Anyone who finds its URL")
	if skipped := withStatus(u.report(), check.Skipped); skipped != nil {
		t.Error("skipped", skipped)
	}
}

func TestEveryKindOfCredentialIsForged(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		edit, with string
		holds      func(*http.Request) bool
	}{
		"basic auth": {`\z`, "basic_auth: {username: shop, password: quince}", func(r *http.Request) bool {
			_, password, _ := r.BasicAuth()
			return password == "quince"
		}},
		"a bearer":      {`\z`, "headers: {Authorization: Bearer quince}", func(r *http.Request) bool { return r.Header.Get("Authorization") == "Bearer quince" }},
		"a query value": {`/confirm`, "/confirm?v=2&api_key=quince", func(r *http.Request) bool { return r.FormValue("api_key") == "quince" }},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			for status, checks := range []bool{true, false} {
				m := u.newMerchant(merchant.Options{})
				u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if r.URL.Path == "/confirm" && checks && !c.holds(r) {
						w.WriteHeader(http.StatusUnauthorized)
					} else {
						m.ServeHTTP(w, r)
					}
				}), "daraja")
				u.editConfig(c.edit, c.with)
				u.run("run", "--only", "security/forgery", "--verbose").expect(status, "security/forgery")
			}
		})
	}
}

func TestAClientCertificateIsForged(t *testing.T) {
	u := parallelUser(t)
	const files = "tls: {ca: cert.pem, cert: cert.pem, key: key.pem}"
	u.write("c2bspec.yaml", merchant.Config(u.mutualTLS(u.newMerchant(merchant.Options{})), "soap", quickSettle)+files)
	u.run("run", "--only", "security/forgery").expect(0, "1 passed")

	pair, err := tls.LoadX509KeyPair(u.path("cert.pem"), u.path("key.pem"))
	u.check(err)
	unverified := httptest.NewUnstartedServer(u.newMerchant(merchant.Options{}))
	unverified.Config.ErrorLog = log.New(io.Discard, "", 0)
	unverified.TLS = &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequireAnyClientCert}
	unverified.StartTLS()
	defer unverified.Close()
	u.write("c2bspec.yaml", merchant.Config(unverified.URL, "soap", quickSettle)+files)
	u.run("run", "--only", "security/forgery").expect(1, "sent with a wrong credential")
}

func TestABrokenOrderHookIsOurError(t *testing.T) {
	u := parallelUser(t)
	for hook, says := range map[string]string{`[echo, ORD-1]`: "twice", `[sh, -c, "echo no such table >&2; exit 1"]`: "no such table", `["true"]`: `printed ""`} {
		u.merchant("daraja")
		u.editConfig(`accounts: \{`, "accounts: {create: {command: "+hook+"}, ")
		u.run("run", "--only", "ledger/cents").expect(2, "accounts.create is broken", says)
	}
}

func TestANearMissIsNotCreditedByThePayersPhone(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var lastPaid sync.Map
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var p struct{ MSISDN, BillRefNumber string }
		if body := peek(r); r.URL.Path == "/confirm" && json.Unmarshal([]byte(body), &p) == nil {
			if account, known := lastPaid.LoadOrStore(p.MSISDN, p.BillRefNumber); known {
				r.Body = io.NopCloser(strings.NewReader(strings.Replace(body, `"`+p.BillRefNumber+`"`, `"`+account.(string)+`"`, 1)))
			}
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("run", "--only", "ledger/near-miss").expect(1).expectBroken("ledger/near-miss")
}

func TestAForgeryLeavesNoTrace(t *testing.T) {
	u := parallelUser(t)
	for trace, says := range map[string]string{"a receipt": "though it is not booked", "a mark": "a forgery with its TransID came first"} {
		m := u.newMerchant(merchant.Options{})
		var forged sync.Map
		u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			p := struct{ TransID string }{r.URL.Query().Get("trans_id")}
			_ = json.Unmarshal([]byte(peek(r)), &p) // a probe has no body
			switch _, marked := forged.Load(p.TransID); {
			case r.URL.Path == "/confirm" && r.Header.Get("X-Token") != "right-0123456789":
				forged.Store(p.TransID, true)
				w.WriteHeader(http.StatusUnauthorized)
			case marked && trace == "a receipt" && r.URL.Path == "/ledger/effects":
				_, _ = io.WriteString(w, "1")
			case marked && trace == "a mark" && r.URL.Path == "/confirm":
				acknowledge(w)
			default:
				m.ServeHTTP(w, r)
			}
		}), "daraja", "headers: {X-Token: right-0123456789}")
		u.run("run", "--only", "security/forgery").expect(1, says)
	}
}

func TestADebtThatStopsAtZeroIsNeitherFaultNorPass(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/ledger/balance" {
			m.ServeHTTP(w, r)
			return
		}
		paid := httptest.NewRecorder()
		m.ServeHTTP(paid, r)
		shillings, _ := strconv.ParseFloat(strings.TrimSpace(paid.Body.String()), 64)
		_, _ = fmt.Fprintf(w, "%.2f", max(1000-shillings, 0))
	}), "daraja")
	u.run("run", "--only", "ledger/balance,ledger/booked-once").expect(0, "stops at zero").expectStatus("ledger/balance", check.Skipped)
}

func TestANearlyRightCredentialIsAsSecretAsTheRealOne(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		given := r.Header.Get("X-Api-Token")
		if r.URL.Path == "/confirm" && !strings.HasPrefix(given, "plum-riv") {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		w.Header().Set("X-Echo", given)
		m.ServeHTTP(w, r)
	}), "daraja", tokenConfig)
	u.run("run", "--only", "security/forgery").expect(1, "last characters")
	if report := u.read("c2bspec-out/report.json"); strings.Contains(report, "plum") || !strings.Contains(report, "X-Echo: REDACTED") {
		t.Error(report)
	}
}
