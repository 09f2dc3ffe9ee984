package cause

import (
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Case is one payment, and how it is delivered. It has no TransID, since each experiment needs a fresh one.
type Case struct {
	// Payment has no Time if it is made now, and the MSISDN of the plain payment if any payer will do.
	c2b.Payment
	Form dialect.Form
	// Damages ends with the one that spoils the message. Those before it are cruder ways to do the same.
	Damages []*Damage
	// Calls are the callbacks, in order.
	Calls []c2b.Operation
	// NoReference keeps the merchant's ThirdPartyTransID out of the confirmation.
	NoReference bool
	LongTransID bool
	// HangUp drops the connection of the first confirmation. Overlap sends the others before the first is done.
	HangUp, Overlap bool
	// Crowd is the number of payments that are confirmed at the same instant.
	Crowd int
	// Altered, if set, has the amount and the account of the last confirmation.
	Altered *Alteration
}

// Alteration is what a replay changes.
type Alteration struct {
	Amount  c2b.Amount
	Account string
}

// Damage is one way to spoil a message.
type Damage struct {
	Name string
	Form dialect.Form
	Edit func(c2b.Message) c2b.Message
}

// Message gives a callback of a payment as the case has it sent.
func (c Case) Message(p c2b.Payment, op c2b.Operation) (c2b.Message, dialect.Form) {
	m := p.Message(op)
	if len(c.Damages) == 0 {
		return m, c.Form
	}
	d := c.Damages[len(c.Damages)-1]
	if d.Edit != nil {
		m = d.Edit(m)
	}
	return m, c.Form | d.Form
}

func (c Case) clone() Case {
	c.Names, c.Calls, c.Damages = slices.Clone(c.Names), slices.Clone(c.Calls), slices.Clone(c.Damages)
	return c
}

// key is the same for cases that are sent alike.
func (c Case) key() string {
	var damage string
	if len(c.Damages) > 0 {
		damage = c.Damages[len(c.Damages)-1].Name
	}
	altered := c.Altered
	c.Damages, c.Altered = nil, nil
	return fmt.Sprintf("%#v %s %v", c, damage, altered)
}

// firstConfirmation gives its place among the calls, or their number if there is none.
func (c Case) firstConfirmation() int {
	if i := slices.Index(c.Calls, c2b.Confirmation); i >= 0 {
		return i
	}
	return len(c.Calls)
}

// dropCalls takes away the calls of one kind from some place on.
func (c *Case) dropCalls(op c2b.Operation, from int) {
	from = min(from, len(c.Calls))
	c.Calls = append(c.Calls[:from], slices.DeleteFunc(c.Calls[from:], func(call c2b.Operation) bool { return call == op })...)
}
