package cause

import (
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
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

	// Older puts its TransTime a little before that of the payment before it, and the others take a value from that
	// payment. SameEnd is the end of the TransID.
	Older, SamePayer, SameTime, SameEnd bool
	// SameOrder pays that payment's order again, at a merchant whose accounts are paid once.
	SameOrder bool
	// Others are the payments that are sent before it. One that is Between comes after this one's first call.
	Others  []Case
	Between bool
	// By is the check that first sent it.
	By string

	// try tells copies of one experiment apart, and rounds is the least number of payments that each has.
	try, rounds int
	// control marks the plain payment among the Others that shows how the merchant was doing just then.
	control bool
	// ownSecond keeps its TransTime from being that of the payment before.
	ownSecond bool
	// patient holds each repeat back until the payment is booked.
	patient bool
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
	// Write, if set, writes the whole request instead.
	Write func(c2b.Payment) (transport.Request, error)
	// Source is whatever its maker needs to know it by.
	Source any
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

// Request is Message in writing.
func (c Case) Request(p c2b.Payment, op c2b.Operation, write func(c2b.Message, dialect.Form) transport.Request) (transport.Request, error) {
	if n := len(c.Damages); n > 0 && c.Damages[n-1].Write != nil {
		return c.Damages[n-1].Write(p)
	}
	return write(c.Message(p, op)), nil
}

func (c Case) clone() Case {
	c.Names, c.Calls, c.Damages = slices.Clone(c.Names), slices.Clone(c.Calls), slices.Clone(c.Damages)
	c.Others = slices.Clone(c.Others)
	return c
}

// key is the same for cases that are sent alike.
func (c Case) key() string {
	var damage string
	if len(c.Damages) > 0 {
		damage = c.Damages[len(c.Damages)-1].Name
	}
	altered, others := c.Altered, ""
	for _, other := range c.Others {
		others += other.key()
	}
	c.Damages, c.Altered, c.Others, c.By = nil, nil, nil, ""
	return fmt.Sprintf("%#v %s %v [%s]", c, damage, altered, others)
}

func (c Case) once() Case {
	c.rounds = 0
	return c
}

// alone gives the case as one payment, which is no experiment's copy and has nothing before it.
func (c Case) alone() Case {
	c.Others, c.Between, c.try, c.rounds, c.control = nil, false, 0, 0, false
	return c
}

// timed reports whether what the case shows depends on what happens at the same instant.
func (c Case) timed() bool { return c.Overlap || c.Crowd > 0 }

// DependsOnTiming also holds of a case that hangs up.
func (c Case) DependsOnTiming() bool { return c.timed() || c.HangUp }

// InTurn gives the case with one request at a time, and a wait for each reply.
func (c Case) InTurn() Case {
	c.Crowd, c.Overlap, c.HangUp = 0, false, false
	return c
}

func (c Case) confirms() bool { return c.firstConfirmation() < len(c.Calls) }

// Repeats reports whether it has several confirmations.
func (c Case) Repeats() bool {
	return c.confirms() && slices.Contains(c.Calls[c.firstConfirmation()+1:], c2b.Confirmation)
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
