package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// These hold a waiver for a fault of outages or of STK Push to that fault.

func TestARedeliveryThatIsBookedAndRefusedFailsTheOutage(t *testing.T) {
	u := parallelUser(t)
	var broken sync.Map
	m := u.newMerchant(merchant.Options{})
	u.hooked(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, was := broken.Load(transIDField.FindString(peek(r))); was && r.URL.Path == "/confirm" {
			m.ServeHTTP(httptest.NewRecorder(), r)
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		m.ServeHTTP(w, r)
	}), func(w http.ResponseWriter, r *http.Request) {
		broken.Store(transIDField.FindString(peek(r)), true)
		w.WriteHeader(http.StatusInternalServerError)
	})
	u.run("run", "--only", "outage").expect(1, "every later delivery of it is refused").expectBroken("outage/redelivery")
}

func TestAWaiverForABalanceThatAnOutageLeavesShortCoversNoSecondCredit(t *testing.T) {
	u := parallelUser(t)
	serve := func(fault string) {
		books, relay := u.serve(u.newMerchant(merchant.Options{})), "127.0.0.1:"+u.freePort()
		url := u.serve(u.newMerchant(merchant.Options{Database: relay, Faults: []string{fault}}))
		u.write("c2bspec.yaml", strings.ReplaceAll(merchant.Config(url, "daraja", quickSettle), url+"/ledger", books+"/ledger")+
			fmt.Sprintf("outage: {listen: %q, upstream: %q}", relay, strings.TrimPrefix(books, "http://")))
	}
	only := []string{"--only", "outage/redelivery"}
	serve("row-then-balance")
	u.waiveAll(false, only...)
	serve("balance-then-row")
	u.run(gateWithSeed(2, only...)...).expect(1, "a new cause", "too much in the balance")
}

func TestAWaiverForAPromptCoversNoLikeFault(t *testing.T) {
	t.Parallel()
	resultCode := regexp.MustCompile(`"ResultCode": ?(\d+)`)
	booking := func(outcomes ...stk.Outcome) wrapper {
		return func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if code := resultCode.FindStringSubmatch(peek(r)); code != nil && code[1] != "0" &&
				!slices.ContainsFunc(outcomes, func(o stk.Outcome) bool { return fmt.Sprint(o.Code) == code[1] }) {
				r = withBody(r, resultCode.ReplaceAllString(peek(r), `"ResultCode":1032`))
			}
			shop.ServeHTTP(w, r)
		}
	}
	misbooking := func(msisdn string) wrapper {
		return func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			if regexp.MustCompile(`"MSISDN":"(` + msisdn + `)"`).MatchString(peek(r)) {
				r = withBody(r, otherAmount(peek(r)))
			}
			shop.ServeHTTP(w, r)
		}
	}
	paying := func(cents string) wrapper {
		return func(shop http.Handler, w http.ResponseWriter, r *http.Request) {
			shop.ServeHTTP(w, withBody(r, regexp.MustCompile(`("TransAmount":"\d+)\.00`).ReplaceAllStringFunc(peek(r), func(amount string) string {
				if !strings.Contains(peek(r), "*") {
					return amount
				}
				return strings.TrimSuffix(amount, ".00") + cents
			})))
		}
	}
	type shop struct {
		faults []string
		wrap   wrapper
	}
	early, last, timeout := stk.Outcomes[2], stk.Outcomes[len(stk.Outcomes)-1], []string{"stk-books-timeout"}
	for only, c := range map[string]struct {
		waived, second shop
		says           string
	}{
		"stk/unpaid":                     {shop{timeout, booking(early)}, shop{timeout, booking(early, last)}, fmt.Sprint("ResultCode ", last.Code)},
		"stk/both-callbacks,stk/request": {shop{nil, paying(".50")}, shop{nil, paying("0.00")}, "by under KES 10000.00"},
		"stk/both-callbacks":             {shop{nil, misbooking(`\w{64}`)}, shop{nil, misbooking(`\w{64}|[\d ]*\*[^"]*`)}, "a masked MSISDN"},
	} {
		t.Run(only, func(t *testing.T) {
			u := parallelUser(t)
			serve := func(s shop) { u.sandboxed(merchant.Options{Faults: s.faults}, "daraja", s.wrap) }
			serve(c.waived)
			u.waiveAll(false, "--only", only)
			serve(c.waived)
			u.run(gateWithSeed(2, "--only", only)...).expect(0)
			serve(c.second)
			u.run(gateWithSeed(2, "--only", only)...).expect(1, "a new cause", c.says)
		})
	}
}

func TestEveryUnknownPromptIsTriedThoughTheFirstIsBooked(t *testing.T) {
	u := parallelUser(t)
	u.sandboxed(merchant.Options{Faults: []string{"stk-by-phone"}}, "daraja", nil)
	u.run("run", "--only", "stk/unknown-prompt").expect(1, "a waiting prompt", "a paid prompt")
}
