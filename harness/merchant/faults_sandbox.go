package merchant

import (
	"context"
	"fmt"
	"strings"
	"time"
)

func isPaid(c *call) bool { return c.row != nil }

// waitingFor gives the prompt that a confirmation looks like, if its STK callback has not come.
func (c *call) waitingFor() *prompt {
	return c.findPrompt(func(p *prompt) bool {
		return p.callback.Load() == nil && p.account == c.fields[fieldAccount] && p.cents == c.cents
	})
}

func (m *shop) bookUnderID(p *prompt) {
	m.books.insertOnce(row{transID: p.id, Amount: shillings(p.cents), Account: p.account})
}

// polling books a prompt once the answer to its query has a key with the value 0.
func polling(key string) func(*shop, *prompt) {
	return func(m *shop, p *prompt) {
		go m.poll(p, func(answer map[string]string) bool {
			if answer[key] == "0" {
				m.bookUnderID(p)
			}
			return answer[key] == "0"
		})
	}
}

var stkFaults = []Fault{
	{Name: "push-with-plus", Check: "stk/request", About: "writes the payer's number with a +",
		pushing: func(fields map[string]any) { fields["PhoneNumber"] = fmt.Sprint("+", fields["PhoneNumber"]) }},
	{Name: "push-two-timestamps", Check: "stk/request", About: "makes the Password with another Timestamp than it sends",
		pushing: func(fields map[string]any) { fields["Timestamp"] = time.Now().UTC().Format("20060102150405") }},
	{Name: "push-without-passkey", Check: "stk/request", About: "makes the Password with a passkey that is not set",
		pushing: func(fields map[string]any) {
			fields["Password"] = inBase64(fmt.Sprint(shortCodes[0], fields["Timestamp"]))
		}},
	{Name: "push-to-test-code", Check: "stk/request", About: "prompts for a short code that is not its own",
		pushing: func(fields map[string]any) { fields["PartyB"] = "174379" }},
	{Name: "stk-needs-metadata", Check: "stk/acknowledged", About: "crashes on the callback of a prompt that was not paid",
		resulted: when(func(c *call) bool { return c.items == nil }, func(c *call) { c.unstored = true })},
	{Name: "stk-books-on-push", Check: "stk/unpaid", About: "credits as soon as M-Pesa has accepted the push",
		prompted: (*shop).bookUnderID},
	{Name: "stk-books-timeout", Check: "stk/unpaid", About: "takes any ResultCode but 1032 for paid",
		resulted: when(func(c *call) bool { return c.prompt != nil && c.result != 0 && c.result != 1032 }, func(c *call) {
			c.row = &row{transID: "", Amount: shillings(c.prompt.cents), Account: c.prompt.account}
			c.insert = c.insertBlindly
		})},
	{Name: "stk-amount-as-cents", Check: "stk/one-callback", About: "books the callback's shillings as cents",
		resulted: when(isPaid, func(c *call) { c.row.Amount = shillings(c.cents / 100) })},
	{Name: "stk-time-as-utc", Check: "stk/one-callback", About: "reads TransactionDate as UTC",
		resulted: when(isPaid, func(c *call) { c.row.Time = strings.Replace(c.row.Time, "+03:00", "Z", 1) })},
	{Name: "stk-confirmation-only", Check: "stk/either-callback", About: "books a prompt only from its confirmation", resulted: lose},
	{Name: "stk-callback-only", Check: "stk/either-callback", About: "books a prompt only from its STK callback",
		booking: when(func(c *call) bool { return c.waitingFor() != nil }, lose)},
	{Name: "stk-by-position", Check: "stk/balance-item", About: "takes the phone for the fifth item",
		resulted: when(func(c *call) bool { return isPaid(c) && len(c.items) < 5 }, func(c *call) { c.row, c.unstored = nil, true })},
	{Name: "stk-ignores-confirmed", Check: "stk/both-callbacks", About: "books a prompt's first STK callback, though its confirmation has",
		resulted: when(isPaid, func(c *call) {
			if allowDuplicates(c); c.seen("booked by prompt ") {
				lose(c)
			}
		})},
	{Name: "stk-under-checkout-id", Check: "stk/one-callback", About: "books a paid prompt under its CheckoutRequestID",
		resulted: when(isPaid, func(c *call) { c.row.transID = c.prompt.id })},
	{Name: "stk-race", Check: "stk/concurrent-callbacks", About: "looks the receipt up, and then inserts it",
		resulted: when(isPaid, func(c *call) {
			if c.seen("looked up ") || c.isBooked() {
				lose(c)
			}
			time.Sleep(5 * time.Millisecond)
			allowDuplicates(c)
		})},
	{Name: "stk-credits-repeats", Check: "stk/repeated-callback", About: "adds to the balance again for a repeated STK callback",
		resulted: when(func(c *call) bool { return isPaid(c) && c.seen("credited ") }, func(c *call) {
			c.books.locked(func(b *books) { b.balances[c.row.Account] += c.cents })
		})},
	{Name: "stk-by-phone", Check: "stk/unknown-prompt", About: "finds a prompt by the phone if it does not know the CheckoutRequestID",
		resulted: when(func(c *call) bool { return c.prompt == nil }, func(c *call) {
			if p := c.findPrompt(func(p *prompt) bool { return p.msisdn == c.fields[fieldMSISDN] }); p != nil {
				c.bookPrompt(p)
			}
		})},
	{Name: "stk-by-past-payer", Check: "stk/unknown-prompt", About: "credits a callback that it does not know to the account for which that phone has paid",
		resulted: when(func(c *call) bool { return c.prompt == nil }, func(c *call) {
			if p := c.findPrompt(func(p *prompt) bool { return p.msisdn == c.fields[fieldMSISDN] && p.callback.Load() != nil }); p != nil {
				c.bookPrompt(p)
			}
		})},
	{Name: "stk-by-amount", Check: "stk/similar-payments", About: "credits the latest prompt that waits for the amount",
		resulted: when(isPaid, func(c *call) {
			if p := c.findPrompt(func(p *prompt) bool { return p.callback.Load() == nil && p.cents == c.cents }); p != nil {
				c.bookPrompt(p)
			}
		})},
	{Name: "stk-one-for-each-account", Check: "stk/similar-payments", About: "keeps only the latest prompt of an account, and books that one's amount",
		resulted: when(isPaid, func(c *call) {
			if p := c.findPrompt(func(p *prompt) bool { return p.account == c.prompt.account }); p != nil {
				c.row.Amount = shillings(p.cents)
			}
		})},
	{Name: "stk-cancel-voids-menu", Check: "stk/similar-payments", About: "takes a payment from the menu for a waiting prompt's, and voids it when that is cancelled",
		booking: func(c *call) {
			if p := c.waitingFor(); p != nil {
				p.taken.Store(new(c.fields[fieldTransID]))
			}
		},
		resulted: when(func(c *call) bool { return c.prompt != nil && c.result != 0 && c.prompt.taken.Load() != nil }, func(c *call) {
			c.books.update(*c.prompt.taken.Load(), func([]row) []row { return nil })
		})},
	{Name: "stk-keeps-first-try", Check: "stk/similar-payments", About: "finds no prompt that is the payer's second try at a cancelled one",
		resulted: when(func(c *call) bool {
			return isPaid(c) && c.findPrompt(func(p *prompt) bool {
				ended := p.callback.Load()
				return ended != nil && ended.receipt == "" && p.made.Before(c.prompt.made) && p.msisdn == c.prompt.msisdn && p.cents == c.cents
			}) != nil
		}, func(c *call) { c.row.Account = suspenseAccount })},
	{Name: "stk-reads-then-writes", Check: "stk/similar-payments", About: "reads a balance for an STK callback, and writes it back 5 ms later",
		resulted: when(func(c *call) bool { return isPaid(c) && !c.seen("read for ") }, func(c *call) {
			defer c.crediting.Add(-1)
			crowded := c.crediting.Add(1) > 1
			if time.Sleep(5 * time.Millisecond); crowded {
				c.books.locked(func(b *books) { b.balances[c.row.Account] -= c.cents })
			}
		})},
	{Name: "stk-remembers-last-receipt", Check: "stk/repeated-callback", About: "takes an STK callback for a repeat only if no later prompt has been made",
		resulted: when(func(c *call) bool {
			return isPaid(c) && c.prompt.callback.Load() != nil && c.findPrompt(func(*prompt) bool { return true }) != c.prompt
		}, allowDuplicates)},
	{Name: "stk-gives-up", Check: "stk/late-callback", About: "ignores both callbacks of a prompt that has had neither in 2 s; it takes sandbox.expires_after to show",
		prompted: func(_ *shop, p *prompt) {
			time.AfterFunc(2*time.Second, func() { p.expired.Store(p.callback.Load() == nil && p.taken.Load() == nil) })
		},
		resulted: when(func(c *call) bool { return c.prompt != nil && c.prompt.expired.Load() }, lose),
		booking: func(c *call) {
			p := c.findPrompt(func(p *prompt) bool { return p.msisdn == c.fields[fieldMSISDN] && p.cents == c.cents })
			if p != nil && p.expired.Load() {
				lose(c)
			} else if p != nil {
				p.taken.Store(new(c.fields[fieldTransID]))
			}
		}},
	{Name: "query-misspelt", Check: "stk/request", About: "polls with a misspelt key for the CheckoutRequestID",
		prompted: func(m *shop, p *prompt) {
			_, _ = m.askDaraja(context.Background(), queryPath, withPassword(map[string]any{"CheckoutRequestId": p.id}))
		}},
	{Name: "query-response-code", Check: "stk/query", About: "polls, and takes ResponseCode 0 for paid", prompted: polling("ResponseCode")},
	{Name: "query-books-apart", Check: "stk/query", About: "polls, and books a paid prompt beside what its confirmation books", prompted: polling("ResultCode")},
	{Name: "query-after-a-while", About: "is query-books-apart, but first polls after 4 s, so that it takes sandbox.polls_after to show",
		prompted: func(m *shop, p *prompt) { time.AfterFunc(4*time.Second, func() { polling("ResultCode")(m, p) }) }},
	{Name: "style-polls", About: "polls the STK query, and books only from the callbacks",
		prompted: func(m *shop, p *prompt) {
			go m.poll(p, func(answer map[string]string) bool { return answer["ResultCode"] != "4999" })
		}},
}

var registrationFaults = []Fault{
	{Name: "register-lower-case", Check: "registration/request", About: "registers with the ResponseType completed",
		registering: func(r *registration) { r.responseType = "completed" }},
	{Name: "register-one-code", Check: "registration/short-codes", About: "registers only its first short code",
		registering: func(r *registration) { r.shortCodes = r.shortCodes[:1] }},
	{Name: "register-swapped", Check: "registration/paths", About: "registers its two URLs the wrong way round",
		registering: func(r *registration) { r.validationURL, r.confirmationURL = r.confirmationURL, r.validationURL }},
	{Name: "register-slash", Check: "registration/paths", About: "registers a confirmation URL that ends in a slash",
		registering: func(r *registration) { r.confirmationURL += "/" }},
	{Name: "register-no-scheme", Check: "registration/urls", About: "registers a URL with no http://",
		registering: func(r *registration) { r.confirmationURL = strings.TrimPrefix(r.confirmationURL, "http://") }},
	{Name: "register-word", Check: "registration/urls", Dialect: darajaOnly, About: "registers a URL that holds mpesa",
		registering: func(r *registration) { r.confirmationURL += "?from=mpesa" }},
}
