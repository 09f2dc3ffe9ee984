package e2e

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites"
)

// losing serves a Daraja merchant that acknowledges and drops the confirmations that something holds of.
func (u *user) losing(loses func(fields map[string]string) bool) {
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var fields map[string]string
		if r.URL.Path == "/confirm" && json.Unmarshal([]byte(peek(r)), &fields) == nil && loses(fields) {
			answering(200, `{"ResultCode": "0", "ResultDesc": "Received"}`, "Content-Type", "application/json")(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
}

func TestNarrowColumnsAreNamedWithTheirWidths(t *testing.T) {
	u := parallelUser(t)
	u.losing(func(f map[string]string) bool {
		return len([]rune(f["FirstName"])) > 10 || len(f["BillRefNumber"]) > 11 || len(f["TransactionType"]) > 12
	})
	u.run("run", "--skip", "latency").
		expect(1, "FirstName of 11 characters is lost; 10 is booked", "BillRefNumber of 12 characters", "TransactionType of 13 characters").
		expectBroken("confirmation/buy-goods", "wire/name-length", "ledger/long-account")
}

func TestWhatEveryValidationDoesHasOneCause(t *testing.T) {
	t.Parallel()
	for fault, cause := range map[string]string{"credits-on-validation": "A validation is booked", "receipt-on-validation": "A validation has an effect"} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("soap", fault)
			o := u.run(runWithSeed(1)...).expect(1, cause)
			if strings.Count(o.brief(), "\n  cause ") != 1 {
				t.Error(o.brief())
			}
		})
	}
}

func TestASequenceIsShownAtItsShortest(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string]struct {
		cause string
		steps int
	}{
		"poisoned-by-repeat":     {"A plain payment is lost after a repeated payment", 2},
		"poisoned-by-garbage":    {"gets an error at confirmation after a confirmation with", 2},
		"credits-last-validated": {"if its callbacks are parted by a validation", 3},
		"drops-older-than-last":  {"a TransTime before the last payment's is lost", 2},
	} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", fault)
			o := u.run("run", "--seed", "1", "--skip", "latency").expect(1, want.cause)
			failed := slices.DeleteFunc(u.report().Checks, func(r check.Result) bool { return !r.Broken() })
			if len(failed) != 1 || failed[0].Group() != "sequence" || len(failed[0].Evidence[0].Sequence) != want.steps {
				t.Error(o.brief())
			}
		})
	}
}

// A glance at the books would take the late booking for a second loss.
func TestALateBookingIsNotBlamedByAnExperiment(t *testing.T) {
	u := parallelUser(t)
	m, late := u.newMerchant(merchant.Options{Faults: []string{"loses-apostrophe"}}), u.newMerchant(merchant.Options{Queue: 150 * time.Millisecond})
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body := peek(r); strings.Contains(body, "Ng-eno") && r.URL.Path == "/confirm" || r.URL.Path == "/ledger" && rowsOf(m, r.FormValue("trans_id")) == "[]\n" {
			late.ServeHTTP(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}))
	u.write("c2bspec.yaml", regexp.MustCompile(`.*(count|balance|effects)_url.*\n`).ReplaceAllString(merchant.Config(url, "daraja", 600*time.Millisecond), ""))
	u.run("run", "--only", "wire/name-apostrophe").expect(1, "an apostrophe in a name").expectBroken("wire/name-apostrophe")
}

func TestACrashOnOurMadeUpAccountIsNamed(t *testing.T) {
	u := parallelUser(t)
	url := u.serve(u.newMerchant(merchant.Options{Faults: []string{"refuses-unknown-account", "accepts-any-account"}}))
	u.run("run", url+"/validate", url+"/confirm", "--only", "confirmation").expect(1, "which c2bspec made up").expectBroken("confirmation/unknown-account")
}

func TestAPlainRequestThatFailsIsExplained(t *testing.T) {
	t.Parallel()
	soap := func(u *user, faults ...string) http.Handler {
		return u.newMerchant(merchant.Options{Dialect: "soap", Faults: faults})
	}
	for name, c := range map[string]struct {
		merchant func(u *user) http.Handler
		status   int
		says     []string
	}{
		"prefix": {func(u *user) http.Handler { return soap(u, "guide-prefix-only", "loses-apostrophe") }, 1,
			[]string{"works with the guide's prefix c2b", "FAIL wire/name-apostrophe"}},
		"crash": {func(u *user) http.Handler {
			mux := http.NewServeMux()
			mux.Handle("GET /", soap(u))
			mux.Handle("POST /", answering(500, "Oops"))
			return mux
		}, 1, []string{"The handler crashes", "in daraja: HTTP 500"}},
		"slash": {func(u *user) http.Handler {
			m := soap(u)
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if path, slashed := strings.CutSuffix(r.URL.Path, "/"); slashed || r.Method == http.MethodGet {
					r.URL.Path = path
					m.ServeHTTP(w, r)
				} else {
					http.NotFound(w, r)
				}
			})
		}, 2, []string{"wrong by a trailing slash", "/validate/"}},
		"dialect": {func(u *user) http.Handler { return u.newMerchant(merchant.Options{Dialect: "daraja"}) }, 2, []string{"Set `dialect: daraja`", "in daraja: ResultCode 0"}},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			u.target(c.merchant(u), "soap")
			u.run("run", "--only", "wire/name-apostrophe").expect(c.status, c.says...)
		})
	}
}

// targetLosing targets a merchant with some faults, which also acknowledges the chosen confirmations and never books them.
func (u *user) targetLosing(dialect string, loses func(body string) bool, faults ...string) {
	m, unread := u.newMerchant(merchant.Options{Faults: faults}), u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && loses(peek(r)) {
			unread.ServeHTTP(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), dialect)
}

func TestALostFirstPaymentIsNotBlamedOnItsForm(t *testing.T) {
	t.Parallel()
	for name, loses := range map[string]func(n int64) bool{
		"the first":      func(n int64) bool { return n == 1 },
		"every other":    func(n int64) bool { return n%2 == 1 },
		"two of three":   func(n int64) bool { return n%3 != 0 },
		"the first pair": func(n int64) bool { return n <= 2 },
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			var confirmations atomic.Int64
			u.targetLosing("soap", func(string) bool { return loses(confirmations.Add(1)) })
			o := u.run("run", "--only", "ledger/booked-once").expect(1)
			if slices.ContainsFunc(u.report().Checks, func(r check.Result) bool { return r.Broken() && r.Group() == "wire" }) {
				t.Error(o.brief())
			}
		})
	}
}

func TestADarajaReportHasNoWordOfSOAP(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja")
	u.run("run")
	soapWords := regexp.MustCompile(`SOAP|XML|Fault|TransType|Envelope|\bR\d{4}|namespace`)
	for _, r := range u.report().Checks {
		if text := strings.Join([]string{r.Title, r.Risk, r.Fix, r.Clause, r.Reason}, " "); soapWords.MatchString(text) || r.Basis == check.SOAP {
			t.Errorf("%s: %s", r.ID, text)
		}
	}
}

var pairSeed = flag.Uint64("pair-seed", 1, "draws the faults of TestMatrixOfPairs")

// entangled are the faults that hide others, or that every payment sets off. No pair with one is independent.
var entangled = []string{
	"never-books", "wrong-success-code", "empty-reply", "no-result-code", "wrong-result-element", "validation-is-a-duplicate",
	"guide-prefix-only", "books-guide-prefix-only", "guide-shape-only", "duplicates-by-amount", "dies-on-garbage",
	"accepts-garbage",            // it accepts whatever another fault refuses
	"text-after-acknowledgement", // it only warns
}

// hidden has the faults that another keeps from ever showing.
var hidden = map[string][]string{
	"refuses-unknown-account": {"guesses-account", "narrow-account-column"},
	"needs-validation":        {"books-zero", "books-negative"},
	"needs-third-party-id":    {"limit-at-confirmation", "drops-unknown-account"},
}

// Faults are taken for independent if their checks are in different groups.
func TestMatrixOfPairs(t *testing.T) {
	t.Parallel()
	draws := 2
	if *full {
		draws = *fullPairs
	}
	levels := map[string]check.Level{}
	for _, c := range suites.Catalogue() {
		levels[c.ID] = c.Level
	}
	group := func(f merchant.Fault) string { return check.Check{ID: f.Check}.Group() }
	for draw := range draws {
		random, dialect := rand.New(rand.NewPCG(*pairSeed, uint64(draw))), dialects[draw%2]
		pool := slices.DeleteFunc(merchant.Faults(), func(f merchant.Fault) bool {
			return ofSandbox(f) || levels[f.Check] != check.Must || f.Dialect != "" && f.Dialect != dialect || slices.Contains(entangled, f.Name) ||
				slices.Contains([]string{"latency", "security", "outage"}, group(f))
		})
		first := pool[random.IntN(len(pool))]
		pool = slices.DeleteFunc(pool, func(f merchant.Fault) bool { return group(f) == group(first) })
		second := pool[random.IntN(len(pool))]
		if slices.Contains(hidden[first.Name], second.Name) || slices.Contains(hidden[second.Name], first.Name) {
			continue
		}
		t.Run(fmt.Sprint(first.Name, "+", second.Name, "/", dialect), func(t *testing.T) {
			u := parallelUser(t)
			u.merchant(dialect, first.Name, second.Name)
			o := u.run("run", "--seed", "1", "--skip", "latency").expect(1)
			got, want := withStatus(u.report(), check.Fail), []string{first.Check, second.Check}
			// What the validation has booked makes up for the other fault's loss, until a property sends none.
			if i := slices.Index([]string{second.Name, first.Name}, "credits-on-validation"); i >= 0 && slices.Contains(got, "property/any-valid-payment") {
				want[i] = "property/any-valid-payment"
			}
			if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
				t.Errorf("failed %v, want %s and %s:\n%s", got, first.Check, second.Check, o.brief())
			}
		})
	}
}

func TestAWaiverCoversNoSecondFaultOfItsCheck(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{
		{"balance-drops-cents", "credits-before-insert", "after a repeat"},
		{"balance-on-validation", "balance-drops-cents", "after an amount with cents"},
		{"balance-drops-cents", "balance-skips-the-night", "of a payment"},
		{"loses-now-and-then", "stops-booking", "the merchant stops booking"},
	} {
		t.Run(c[0]+"+"+c[1], func(t *testing.T) {
			u := parallelUser(t)
			u.merchant("daraja", c[0])
			u.waiveAll(false, ofSums...)
			u.merchant("daraja", c[0])
			u.run(gateWithSeed(1, ofSums...)...).expect(0, "WAIVED")
			u.merchant("daraja", c[0], c[1])
			u.run(gateWithSeed(1, ofSums...)...).expect(1, "does not cover", c[2])
		})
	}
}

func TestAWaiverForOneAccountCoversNoOther(t *testing.T) {
	u := parallelUser(t)
	run := func(args []string, lost ...string) outcome {
		u.losing(func(f map[string]string) bool { return slices.Contains(lost, f["BillRefNumber"]) })
		u.editConfig("ACC-1002", "ACC-1002, acc-1002")
		return u.run(append([]string{"run", "--only", "ledger/account"}, args...)...)
	}
	run(nil, "ACC-1002").expect(1)
	u.run("baseline", "c2bspec-out", "--reason", "known").expect(0)
	run([]string{"--baseline", "baseline.yaml"}, "ACC-1002").expect(0)
	run([]string{"--baseline", "baseline.yaml"}, "ACC-1002", "acc-1002").expect(1, "does not cover")
}

func TestOneRuleThatTripsManyChecksIsOneFailure(t *testing.T) {
	t.Parallel()
	for cause, loses := range map[string]func(map[string]string) bool{
		"an MSISDN that is not all digits is lost":      func(f map[string]string) bool { return !regexp.MustCompile(`^\d+$`).MatchString(f["MSISDN"]) },
		"MSISDN of 13 characters is lost; 12 is booked": func(f map[string]string) bool { return len(f["MSISDN"]) > 12 },
		"a type other than Pay Bill is lost":            func(f map[string]string) bool { return f["TransactionType"] != "Pay Bill" },
	} {
		t.Run(cause, func(t *testing.T) {
			u := parallelUser(t)
			u.losing(loses)
			if o := u.run("run", "--skip", "latency").expect(1, cause); len(withStatus(u.report(), check.Fail)) != 1 {
				t.Error(o.brief())
			}
		})
	}
}

func TestAMerchantThatBooksSomePaymentsLateLosesNone(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body := peek(r); r.URL.Path == "/confirm" && strings.Contains(body, `"70000.00"`) {
			later := r.Clone(context.Background())
			time.AfterFunc(20*quickSettle, func() { m.ServeHTTP(httptest.NewRecorder(), later) })
			answering(200, `{"ResultCode": "0"}`, "Content-Type", "application/json")(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("run", "--only", "ledger/large-amounts").expect(0)
}

// The values that an experiment makes up are owed nothing, and have to show a wrong amount all the same.
func TestAWrongAmountIsNotBlamedOnTheNarrowestFormOfItsTrigger(t *testing.T) {
	u := parallelUser(t)
	u.rewriting(regexp.MustCompile(`"TransAmount":"[\d.]+"(.*"MSISDN":"\w{21,}")`), `"TransAmount":"11.11"$1`)
	u.run("run", "--only", "wire/msisdn-hashed").expect(1, "MSISDN of 21 characters is booked for a wrong amount")
}
