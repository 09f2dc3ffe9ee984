package merchant

import (
	"sync/atomic"
	"time"
)

const tokenHeader, token = "X-Api-Token", "plum-river-lantern"

// styles are designs that are as sound as the usual one, and must pass as it does.
var styles = []Fault{
	{Name: "style-split-rows", About: "spreads a payment over two bills, a row for each",
		booking: func(c *call) {
			c.insert = func(r row) {
				c.books.update(r.transID, func(rows []row) []row {
					if first, rest := r, r; len(rows) == 0 && r.cents() > 100_00 {
						first.Amount, rest.Amount = shillings(100_00), shillings(r.cents()-100_00)
						return []row{first, rest}
					} else if len(rows) == 0 {
						return []row{r}
					}
					return rows
				})
			}
		}},
	{Name: "style-debts", About: "keeps debts, so that a balance falls with a payment"},
	{Name: "style-parks", About: "parks a payment that is outside its limits in suspense",
		booking: when(func(c *call) bool { return c.cents < leastCents || c.cents > mostCents }, amend(func(_ *call, r *row) { r.Account = suspenseAccount }))},
	{Name: "style-payer-limit", About: "rejects a payer who has paid 20 times",
		booking: when(isNew, func(c *call) { c.timesPaid().Add(1) }),
		decided: when(func(c *call) bool { return c.timesPaid().Load() >= 20 }, rejectAs(badMSISDN))},
	{Name: "style-no-limits", About: "has no limits of its own", decided: overlook(badAmount)},
	{Name: "style-alias", About: "knows ACC-1001 as 1001 too",
		read: when(field(fieldAccount, matches(`^ *1001 *$`)), func(c *call) { c.fields[fieldAccount] = accounts[0] })},
	{Name: "style-utc", About: "stores times in UTC, with no zone",
		booking: amend(func(_ *call, r *row) {
			if instant, err := time.Parse(time.RFC3339, r.Time); err == nil {
				r.Time = instant.UTC().Format(time.DateTime)
			}
		})},
	{Name: "style-token", About: "asks for the header " + tokenHeader + ": " + token, received: requireToken},
}

func requireToken(c *call) { c.require(c.request.Header.Get(tokenHeader) == token, forbidden) }

func (c *call) timesPaid() *atomic.Int64 {
	n, _ := c.memory.LoadOrStore("payer "+c.fields[fieldMSISDN], new(atomic.Int64))
	return n.(*atomic.Int64)
}
