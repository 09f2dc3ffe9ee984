package merchant

import (
	"hash/crc32"
	"net/http"
	"strconv"
	"time"
)

const validated = "validated "

func noteValidation(c *call) { c.seen(validated) }

var confirmationFaults = []Fault{
	{Name: "validation-is-a-duplicate", Check: "confirmation/after-validation", About: "fails a confirmation because its validation had the same TransID",
		decided: noteValidation, booking: when(wasValidated, refuseBooking)},
	{Name: "needs-validation", Check: "confirmation/without-validation", About: "books only what it has validated",
		decided: noteValidation, booking: when(func(c *call) bool { return !wasValidated(c) }, lose)},
	{Name: "needs-third-party-id", Check: "confirmation/third-party-id", About: "finds a payment by its ThirdPartyTransID",
		booking: when(field(fieldThirdParty, func(id string) bool { return id == "" }), lose)},
	{Name: "loses-till-payments", Check: "confirmation/buy-goods", About: "loses a till payment, whose type is too long for its column",
		booking: when(field(fieldType, longerThan(20)), lose)},
	{Name: "needs-msisdn", Check: "confirmation/business-payer", About: "loses a payment with a blank MSISDN",
		booking: when(field(fieldMSISDN, func(msisdn string) bool { return msisdn == "" }), lose)},
	{Name: "narrow-balance-column", Check: "confirmation/large-balance", About: "loses a payment once the balance is a million",
		booking: when(field(fieldBalance, longerThan(9)), lose)},
	{Name: "refuses-unknown-account", Check: "confirmation/unknown-account", About: "refuses a confirmation for an unknown account",
		booking: when(toUnknownAccount, refuseBooking)},
	{Name: "narrow-short-code-column", Check: "confirmation/other-short-codes", About: "loses a payment to a 7-digit short code",
		booking: when(field(fieldShortCode, longerThan(6)), lose)},
	{Name: "text-after-acknowledgement", Check: "reply/nothing-else", Dialect: darajaOnly, About: "prints debug text after an acknowledgement, which is a warning",
		written: when(confirmation, func(c *call) { c.reply += "\nArray ( [saved] => 1 )" })},
	{Name: "plain-acknowledgement", Check: "confirmation/result-code", Dialect: darajaOnly, About: "acknowledges with OK",
		written: when(confirmation, func(c *call) { c.contentType, c.reply = "text/plain", "OK" })},
}

func wasValidated(c *call) bool { return c.recalls(validated) }

func toUnknownAccount(c *call) bool { return c.account() == "" }

func refuseBooking(c *call) {
	lose(c)
	refuse(c)
}

var idempotencyFaults = []Fault{
	{Name: "rejects-repeated-validation", Check: "idempotency/repeated-validation", About: "rejects a validation that it has seen before",
		decided: when(func(c *call) bool { return c.seen(validated) }, rejectAs(cause{"C2B00016", "Duplicate"}))},
	{Name: "new-reference-each-time", Check: "idempotency/same-third-party-id", About: "numbers its ThirdPartyTransIDs by request",
		answered: when(func(c *call) bool { return c.answer.thirdPartyID != "" }, func(c *call) {
			c.answer.thirdPartyID = strconv.FormatInt(c.serial.Add(1), 10)
		})},
	{Name: "fails-on-duplicate", Check: "idempotency/repeat-acknowledged", About: "answers a duplicate with an error",
		booking: when(func(c *call) bool { return c.seen("confirmed ") }, refuseBooking)},
	{Name: "books-duplicates", Check: "idempotency/repeated-confirmation", About: "books every duplicate", booking: allowDuplicates},
	{Name: "doubles-suspense", Check: "idempotency/repeat-any-payment", About: "books every duplicate of a payment to an unknown account",
		booking: when(toUnknownAccount, allowDuplicates)},
	{Name: "forgetful-cache", Check: "idempotency/later-repeat", About: "has forgotten its first payment by the time that is repeated",
		booking: func(c *call) {
			if !c.isBooked() {
				c.memory.LoadOrStore("first", c.fields[fieldTransID])
			} else if first, _ := c.memory.Load("first"); first == c.fields[fieldTransID] {
				allowDuplicates(c)
			}
		}},
	{Name: "race", Check: "idempotency/concurrent-confirmation", About: "looks a TransID up, and inserts it 1 ms later", booking: insertAfterLookUp},
	{Name: "rare-race", Check: "idempotency/concurrent-confirmation", About: "has that race for one payment in five",
		booking: when(field(fieldTransID, func(id string) bool { return crc32.ChecksumIEEE([]byte(id))%5 == 0 }), insertAfterLookUp)},
	{Name: "aborts-on-hang-up", Check: "idempotency/dropped-connection", About: "marks a TransID as seen, and stops if the client has hung up",
		booking: func(c *call) {
			first := !c.seen("confirmed ")
			sleep(2 * time.Millisecond)(c)
			if !first || c.request.Context().Err() != nil {
				lose(c)
			}
		}},
	{Name: "validation-resets-payment", Check: "idempotency/late-validation", About: "sets a paid payment back to pending on a late validation",
		decided: func(c *call) { c.books.update(c.fields[fieldTransID], func([]row) []row { return nil }) }},
	{Name: "overwrites-on-replay", Check: "idempotency/altered-replay", About: "overwrites the amount on a replay",
		booking: func(c *call) {
			c.insert = func(r row) { c.books.update(r.transID, func([]row) []row { return []row{r} }) }
		}},
	{Name: "moves-on-replay", Check: "idempotency/altered-replay", About: "overwrites the account on a replay",
		booking: amend(func(c *call, r *row) {
			c.books.update(r.transID, func(rows []row) []row {
				for i := range rows {
					rows[i].Account = r.Account
				}
				return rows
			})
		})},
	{Name: "duplicates-by-likeness", Check: "idempotency/twin-payments", About: "tells duplicates by payer, amount and time",
		booking: duplicatesBy(fieldMSISDN, fieldAmount, fieldTime, fieldAccount)},
}

var ledgerFaults = []Fault{
	{Name: "credits-on-validation", Check: "ledger/validation-alone", About: "credits on each validation",
		decided: when(func(c *call) bool { return !rejected(c) }, func(c *call) { c.insertBlindly(*c.newRow()) })},
	{Name: "never-books", Check: "ledger/booked-once", About: "acknowledges every payment, and books none", booking: lose},
	{Name: "stops-booking", About: "books 40 payments, and then acknowledges and loses the rest",
		booking: when(func(c *call) bool { return c.books.size() >= 40 }, lose)},
	{Name: "books-to-first-account", Check: "ledger/account", About: "credits every known account's payment to the first",
		booking: amend(func(c *call, r *row) {
			if c.account() != "" {
				r.Account = accounts[0]
			}
		})},
	{Name: "float-cents", Check: "ledger/cents", About: "counts cents through a float, and books 19.99 as 19.98",
		booking: amend(func(_ *call, r *row) {
			amount, _ := strconv.ParseFloat(r.Amount, 64) // we wrote it
			r.Amount = shillings(int64(amount * 100))
		})},
	{Name: "narrow-amount-column", Check: "ledger/large-amounts", About: "loses a payment of 1000.00 or more",
		booking: when(func(c *call) bool { return c.cents >= 1000_00 }, lose)},
	{Name: "drops-unknown-account", Check: "ledger/unknown-account", About: "acknowledges a payment to an unknown account, and forgets it",
		booking: when(toUnknownAccount, lose)},
	{Name: "drops-rejected", Check: "ledger/after-rejection", About: "ignores the confirmation of a payment that it rejected",
		decided: when(rejected, noteValidation), booking: when(wasValidated, lose)},
	{Name: "limit-at-confirmation", Check: "ledger/after-rejection", About: "drops a confirmation that is above its maximum",
		booking: when(func(c *call) bool { return c.cents > mostCents }, lose)},
	{Name: "rules-at-confirmation", Check: "ledger/after-rejection", About: "drops a confirmation that is below its minimum, or from a blocked number",
		booking: when(func(c *call) bool { return c.cents < leastCents || c.fields[fieldMSISDN] == blockedMSISDN }, lose)},
	{Name: "narrow-account-column", Check: "ledger/long-account", About: "loses a payment whose account number has over 12 characters",
		booking: when(field(fieldAccount, longerThan(12)), lose)},
	{Name: "exact-account-at-confirmation", Check: "ledger/accepted-as-typed", About: "accepts acc-1001, and then finds no account to book it to",
		booking: when(func(c *call) bool { return c.account() != "" && c.account() != c.fields[fieldAccount] }, lose)},
	{Name: "loses-when-busy", Check: "ledger/concurrent-payments", About: "swallows the error of a locked database",
		booking: func(c *call) {
			defer c.active.Add(-1)
			if c.active.Add(1) > 1 && c.cents != 150_00 {
				lose(c)
			}
			time.Sleep(time.Millisecond)
		}},
	{Name: "hangs-up-when-busy", Check: "ledger/concurrent-payments", About: "reads a confirmation, and hangs up if it is busy with another",
		booking: func(c *call) {
			defer c.busy.Add(-1)
			if c.busy.Add(1) > 1 {
				panic(http.ErrAbortHandler)
			}
			time.Sleep(3 * time.Millisecond)
		}},
	{Name: "pool-of-ten", Check: "ledger/concurrent-payments", About: "runs out of database connections with over ten confirmations at once",
		booking: func(c *call) {
			defer c.pooled.Add(-1)
			if c.pooled.Add(1) > 10 {
				refuseBooking(c)
			}
			time.Sleep(10 * time.Millisecond)
		}},
	{Name: "shared-account", Check: "ledger/concurrent-payments", About: "keeps the account in a variable that requests share",
		booking: amend(func(c *call, r *row) {
			c.memory.Store("account", r.Account)
			time.Sleep(time.Millisecond)
			latest, _ := c.memory.Load("account")
			r.Account, _ = latest.(string)
		})},
	{Name: "blank-rows", Check: "ledger/no-blank-rows", About: "inserts a blank row for a confirmation that it cannot read",
		read: when(func(c *call) bool { return confirmation(c) && c.has(unparsable) }, func(c *call) { c.insertBlindly(row{}) })},
	{Name: "books-no-trans-id", Check: "ledger/no-blank-rows", About: "books a confirmation that has no TransID",
		read: when(func(c *call) bool { return confirmation(c) && len(c.problems) == 1 && c.has(noTransID) }, func(c *call) { c.insertBlindly(*c.newRow()) })},
	{Name: "stores-account-as-typed", Check: "ledger/account-as-typed", About: `stores "ACC-1001 " in the row, as it was typed`,
		booking: amend(func(c *call, r *row) { r.Account = c.fields[fieldAccount] })},
	{Name: "books-foreign-short-code", Check: "ledger/foreign-short-code", About: "books a payment to any short code",
		booking: func(c *call) { c.row = c.newRow() }},
}

func amend(change func(c *call, r *row)) hook {
	return func(c *call) {
		if c.row != nil {
			change(c, c.row)
		}
	}
}

// The property faults need two things at once, which no single check sends.
var propertyFaults = []Fault{
	{Name: "indented-and-hidden", Check: "property/any-valid-payment", About: "loses an indented payment whose MSISDN is hashed or masked",
		booking: when(func(c *call) bool { return bodyHas("\n")(c) && len(c.fields[fieldMSISDN]) > 12 }, lose)},
	{Name: "row-for-each-validation", Check: "property/delivery-orders", About: "keeps a pending row for each validation, and credits them all",
		decided: when(func(c *call) bool { return !c.isBooked() && c.seen(validated) }, func(c *call) { c.seen("twice ") }),
		booking: when(func(c *call) bool { return c.recalls("twice ") && !c.isBooked() }, amend(func(c *call, r *row) {
			c.insertBlindly(*r)
			allowDuplicates(c)
		}))},
}
