package merchant

import (
	"cmp"
	"strings"
)

// sequenceFaults depend on other payments.
var sequenceFaults = []Fault{
	{Name: "poisoned-by-repeat", Check: "sequence/after-others", About: "loses the first new payment after a repeat",
		booking: func(c *call) {
			if c.isBooked() {
				c.memory.Store("poisoned", true)
			} else if _, poisoned := c.memory.LoadAndDelete("poisoned"); poisoned {
				lose(c)
			}
		}},
	{Name: "poisoned-by-garbage", Check: "sequence/after-others", About: "fails the confirmation that follows a body which it cannot parse",
		read: when(hasProblem(unparsable), func(c *call) { c.memory.Store("garbage", true) }),
		booking: func(c *call) {
			if _, poisoned := c.memory.LoadAndDelete("garbage"); poisoned {
				refuseBooking(c)
			}
		}},
	{Name: "credits-last-validated", Check: "sequence/after-others", About: "books a validated payment to the account of the latest validation",
		decided: func(c *call) {
			c.seen(validated)
			c.memory.Store("last validated", cmp.Or(c.account(), suspenseAccount))
		},
		booking: when(wasValidated, amend(func(c *call, r *row) {
			latest, _ := c.memory.Load("last validated")
			r.Account, _ = latest.(string)
		}))},
	{Name: "drops-older-than-last", Check: "sequence/older-time", About: "loses a payment that is older than the one before it",
		booking: when(isFresh, func(c *call) {
			if last, _ := c.memory.Swap("last time", c.fields[fieldTime]); last != nil && c.fields[fieldTime] < last.(string) {
				lose(c)
			}
		})},
	{Name: "drops-older-than-any", Check: "sequence/older-time", About: "loses a payment that is older than any before it",
		booking: when(isFresh, func(c *call) {
			if latest, _ := c.memory.Load("latest time"); latest != nil && c.fields[fieldTime] < latest.(string) {
				lose(c)
			} else {
				c.memory.Store("latest time", c.fields[fieldTime])
			}
		})},
	{Name: "duplicates-by-time", Check: "idempotency/twin-payments", About: "tells duplicates by their TransTime", booking: duplicatesBy(fieldTime)},
	{Name: "duplicates-by-amount", Check: "idempotency/twin-payments", About: "tells duplicates by amount and account", booking: duplicatesBy(fieldAmount, fieldAccount)},
	{Name: "loses-now-and-then", Check: "ledger/booked-once", About: "loses one payment in 37",
		booking: when(func(c *call) bool { return isFresh(c) && c.fresh.Add(1)%37 == 0 }, lose)},
}

func isFresh(c *call) bool { return c.row != nil && !c.isBooked() }

// duplicatesBy loses a payment whose values in some fields another TransID has had.
func duplicatesBy(fields ...string) hook {
	return func(c *call) {
		var key []string
		for _, name := range fields {
			key = append(key, c.fields[name])
		}
		if first, _ := c.memory.LoadOrStore(strings.Join(key, "|"), c.fields[fieldTransID]); first != c.fields[fieldTransID] {
			lose(c)
		}
	}
}
