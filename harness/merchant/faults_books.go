package merchant

import (
	"strings"
	"time"
)

// balanceFaults leave each payment's rows right, or nearly, and something else in the books wrong.
var balanceFaults = []Fault{
	{Name: "credits-before-insert", Check: "ledger/balance", About: "credits the balance for a repeat too",
		booking: when((*call).isBooked, drift(func(c *call) int64 { return c.cents }))},
	{Name: "balance-on-validation", Check: "ledger/balance", About: "credits the balance on a validation too",
		decided: drift(func(c *call) int64 { return c.cents })},
	{Name: "balance-drops-cents", Check: "ledger/balance", About: "credits whole shillings",
		booking: when(isNew, drift(func(c *call) int64 { return -c.cents % 100 }))},
	{Name: "balance-skips-the-night", About: "leaves the balance alone from 02:00 to 04:59, in March 2026",
		booking: when(func(c *call) bool {
			hour := c.fields[fieldTime][min(8, len(c.fields[fieldTime])):]
			return isFresh(c) && strings.HasPrefix(c.fields[fieldTime], "202603") && hour >= "02" && hour < "05"
		}, drift(func(c *call) int64 { return -c.cents }))},
	{Name: "balance-without-trans-id", About: "credits the balance for a confirmation that has no TransID, and books no row",
		read: when(func(c *call) bool { return confirmation(c) && c.has(noTransID) }, drift(func(*call) int64 { return 150_00 }))},
	{Name: "balance-as-typed", Check: "ledger/balance", About: "credits the balance only for an account that is typed exactly",
		booking: when(func(c *call) bool { return isNew(c) && c.account() != c.fields[fieldAccount] }, drift(func(c *call) int64 { return -c.cents }))},
	{Name: "reads-then-writes", Check: "ledger/balance", About: "reads a balance, and writes it back 2 ms later",
		booking: func(c *call) {
			c.insert = func(r row) {
				var before int64
				c.books.locked(func(b *books) { before = b.balances[r.Account] })
				if c.books.insertOnce(r); !c.seen("credited ") {
					time.Sleep(2 * time.Millisecond)
					c.books.locked(func(b *books) { b.balances[r.Account] = before + r.cents() })
				}
			}
		}},
	{Name: "receipt-per-delivery", Check: "idempotency/repeated-effects", About: "sends a receipt for each repeat",
		booking: when((*call).isBooked, receipts(+1))},
	{Name: "no-receipt-for-hash", Check: "ledger/effects", About: "sends no receipt when the MSISDN is hashed",
		booking: when(field(fieldMSISDN, longerThan(20)), receipts(-1))},
	{Name: "receipt-on-validation", Check: "ledger/validation-alone", About: "sends its one receipt when it accepts a validation",
		decided: when(func(c *call) bool {
			return !confirmation(c) && len(c.problems) == 0 && !c.isBooked() && !c.seen("receipt ")
		}, receipts(+1)),
		booking: when(func(c *call) bool { return isNew(c) && c.seen("receipt ") && !c.seen("receipt kept ") }, receipts(-1))},
	{Name: "time-as-utc", Check: "ledger/trans-time", About: "takes TransTime for UTC",
		booking: amend(func(_ *call, r *row) { r.Time = strings.Replace(r.Time, "+03:00", "Z", 1) })},
	{Name: "time-of-arrival", Check: "ledger/trans-time", About: "stores the time at which the callback came",
		booking: amend(func(_ *call, r *row) { r.Time = time.Now().UTC().Format(time.DateTime) })},
	{Name: "guesses-account", Check: "ledger/near-miss", About: "credits the account that the typed number starts with",
		booking: amend(func(c *call, r *row) {
			for _, account := range accounts {
				if strings.HasPrefix(c.fields[fieldAccount], account) {
					r.Account = account
				}
			}
		})},
	{Name: "ignores-token", Check: "security/forgery", About: "takes any X-Api-Token, so long as there is one",
		received: func(c *call) { c.require(c.request.Header.Get(tokenHeader) != "", forbidden) }},
	{Name: "compares-token-start", Check: "security/forgery", About: "compares the first 8 characters of X-Api-Token",
		received: func(c *call) { c.require(strings.HasPrefix(c.request.Header.Get(tokenHeader), token[:8]), forbidden) }},
	{Name: "takes-part-of-token", Check: "security/forgery", About: "takes any start of its token for the whole",
		received: func(c *call) {
			given := c.request.Header.Get(tokenHeader)
			c.require(given != "" && strings.HasPrefix(token, given), forbidden)
		}},
	{Name: "trusts-forwarded-for", Check: "security/forgery", About: "asks for no X-Api-Token when X-Forwarded-For names Safaricom",
		received: when(func(c *call) bool { return !strings.HasPrefix(c.request.Header.Get("X-Forwarded-For"), "196.201.") }, requireToken)},
}

func isNew(c *call) bool { return c.row != nil && !c.seen("confirmed ") }

// drift moves the balance of a payment's account away from its rows.
func drift(cents func(c *call) int64) hook {
	return func(c *call) {
		if account := c.account(); account != "" {
			c.books.locked(func(b *books) { b.balances[account] += cents(c) })
		}
	}
}

func receipts(more int) hook {
	return func(c *call) { c.books.locked(func(b *books) { b.moreReceipts[c.fields[fieldTransID]] += more }) }
}
