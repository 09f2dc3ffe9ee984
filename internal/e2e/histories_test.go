package e2e

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// Each is one finding, which says its rule, is saved whole, and is fixed when the fault is.
func TestFuzzFindsPairsHistoriesAndForgetting(t *testing.T) {
	t.Parallel()
	for i, c := range []struct{ fault, rule, says string }{
		{"needle-hash-one-name", "ledger/booked-once", "whose MSISDN is hashed and whose"},
		{"needle-till-at-night", "ledger/booked-once", "whose TransTime has the hour 23"},
		{"needle-forgets", "ledger/booked-once", "A repeat goes wrong after"},
		{"needle-empties-cache", "ledger/booked-once", "A repeat goes wrong after"},
		{"needle-starts-late", "ledger/account", "It starts late"},
		{"needle-balance-at-night", "ledger/balance", "whose MSISDN is hashed and whose TransTime has the hour 23"},
		{"poisoned-by-repeat", "sequence/after-others", "is lost after a repeated payment"},
		{"poisoned-by-garbage", "sequence/after-others", "gets an error at confirmation after"},
		{"credits-last-validated", "sequence/after-others", "parted by a validation"},
		{"duplicates-by-likeness", "idempotency/twin-payments", "the last payment's payer"},
		{"validation-resets-payment", "ledger/booked-once", "(confirmed, validated)"},
		{"race", "ledger/booked-once", "at the same instant"},
		{"narrow-name-column", "ledger/booked-once", "FirstName has 51 characters or more"},
		{"drops-unknown-account", "ledger/booked-once", "an unknown account"},
	} {
		t.Run(c.fault, func(t *testing.T) {
			u, dialect := parallelUser(t), dialects[i%2]
			u.fuzzTarget(dialect, c.fault)
			o := u.fuzz(3500).expect(1, c.says)
			if r := u.report(); len(r.Findings) != 1 || r.Findings[0].ID != c.rule || r.Fuzz.Unrepeated != nil {
				t.Fatalf("want one finding of %s:\n%s", c.rule, o.brief())
			}
			u.fuzzTarget(dialect, c.fault) // a fresh one has nothing left over from the campaign
			u.run("replay").expect(1, "still failing")
			u.fuzzTarget(dialect)
			u.run("replay").expect(0, "fixed ")
		})
	}
}

// An ordinary payment has the present time, so such a fault seems at first to have nothing to do with the time.
func TestFuzzSavesTheTimeOfAFaultOfThePresentHour(t *testing.T) {
	u := parallelUser(t)
	now := time.Now().In(c2b.Nairobi)
	atThisHour := regexp.MustCompile(`"TransTime":"[0-9]{8}(` + now.Format("15") + "|" + now.Add(10*time.Minute).Format("15") + ")")
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body := peek(r); strings.Contains(body, `"MSISDN":"0`) && atThisHour.MatchString(body) {
			answering(500, "Oops")(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(1500).expect(1, "starts with 0", "whose TransTime has the hour")
	u.run("corpus", "stats").expect(0, `TransTime "`)
}

func TestFuzzSavesABalanceThatARepeatMoves(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja", "credits-before-insert")
	u.fuzz(600).expect(1, "a repeat")
	u.run("replay").expect(1, "still failing")
	u.fuzzTarget("daraja")
	u.run("replay").expect(0, "fixed ")
}

func TestOneCauseThatShowsInSeveralWaysIsOneFinding(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("soap", "literal-prefix-blank-row")
	u.fuzz(2500).expect(1, "other namespace prefixes is lost", "It breaks ledger/no-blank-rows too").expectFindings("prefix")
	u.run("corpus", "stats").expect(0, "1 finding")
}

func TestATriggerIsNamedByItsRule(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(peek(r), `"MSISDN":"0`) {
			answering(500, "Oops")(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(1500).expect(1, "starts with 0")
}

func TestCoverageIsCountedAndResumed(t *testing.T) {
	u := parallelUser(t)
	u.fuzzTarget("daraja")
	u.fuzz(1200).expect(0, "pairs of classes")
	first := *u.report().Fuzz
	u.fuzz(2000).expect(0, "Resuming after", "100% of")
	second := u.report().Fuzz
	if first.Pairs.Covered == 0 || first.Pairs.Covered == first.Pairs.Of || second.Pairs.Covered != second.Pairs.Of || second.Triples.Covered <= first.Triples.Covered {
		t.Errorf("%+v and then %+v", first, second)
	}
	// With no probe nothing of that is known to be booked.
	u.editConfig(`ledger:(\n  .*)*`, "")
	if u.fuzz(100).expect(0); u.report().Fuzz.Pairs.Covered == second.Pairs.Of {
		t.Error("coverage with the books was taken for coverage without")
	}
}

func TestACounterThatWrapsIsNamed(t *testing.T) {
	u := parallelUser(t)
	var n atomic.Int64
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && n.Add(1)%256 == 0 {
			u.newMerchant(merchant.Options{}).ServeHTTP(w, r) // it answers as usual, and its books are thrown away
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(5000, "--workers", "1").expect(1, "look for a counter that wraps").expectFindings("now and then")
}

func TestAFailureThatDoesNotComeAgainHasItsEvidence(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var validations atomic.Int64
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/validate" && strings.Contains(peek(r), `"TransAmount":"100.10"`) && validations.Add(1) == 1 {
			answering(500, "a passing cloud")(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja")
	u.fuzz(700).expect(0, "1 failure did not come again", `TransAmount "100.10"`, "a passing cloud").expectFindings()
	if e := u.report().Fuzz.Unrepeated; len(e) != 1 || len(e[0].Exchanges) != 1 || !strings.Contains(u.read("c2bspec-out/report.html"), "Failures that did not come again") {
		t.Errorf("%+v", e)
	}
}

func TestImportedShapesAreSentFirst(t *testing.T) {
	u := parallelUser(t)
	u.losing(func(f map[string]string) bool { return len(f["InvoiceNumber"]) == 17 })
	u.write("callbacks.log", `{"TransactionType":"Pay Bill","TransID":"QK71ABCDEF","TransTime":"20260615103000","TransAmount":"150.00","BusinessShortCode":"600638",`+
		`"BillRefNumber":"ACC-1001","InvoiceNumber":"INV-2026-00000017","OrgAccountBalance":"10.00","ThirdPartyTransID":"","MSISDN":"254700000001","FirstName":"Amani"}`+"\n")
	u.run("corpus", "import", "callbacks.log").expect(0)
	u.fuzz(60).expect(1, "InvoiceNumber has exactly 17 characters")
}

func TestAHistoryIsStoredInFormatVersion2(t *testing.T) {
	u := parallelUser(t)
	u.check(os.CopyFS(u.dir, os.DirFS("testdata/v2")))
	u.merchant("daraja", "poisoned-by-repeat")
	u.run("replay", "--corpus", "corpus").expect(1, "still failing", "after a repeated payment")
	u.merchant("daraja")
	u.run("replay", "--corpus", "corpus").expect(0, "fixed ")
}
