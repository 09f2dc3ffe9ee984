package brokertest

import (
	"cmp"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// Payment is a payment with its first callbacks, either of which may be nil.
type Payment struct {
	Order                    register.Order
	Validation, Confirmation *Callback
}

// First gives the first callback, or nil.
func (s *Payment) First() *Callback { return cmp.Or(s.Validation, s.Confirmation) }

// Exchanges gives the exchanges of the callbacks that came.
func (s *Payment) Exchanges() (all []*transport.Exchange) {
	for _, call := range []*Callback{s.Validation, s.Confirmation} {
		if call != nil {
			all = append(all, call.Exchange)
		}
	}
	return all
}

// Lateness is a delay that is surely past the Broker's deadline.
func (t *T) Lateness() time.Duration { return t.Client.Deadline + t.Broker.Settle }

// Await waits for a payment's callback of one kind, or of either for "".
func (t *T) Await(o register.Order, op c2b.Operation) *Callback {
	return t.AwaitFor(t.Broker.Settle, o, op)
}

// AwaitFor is Await for a given time.
func (t *T) AwaitFor(patience time.Duration, o register.Order, op c2b.Operation) *Callback {
	call := t.Merchant.Await(t.Context(), patience, func(c *Callback) bool { return c.Amount == o.Amount && (op == "" || c.Op == op) })
	t.Must(t.Context().Err())
	return call
}

// Follow waits for a payment's callbacks.
func (t *T) Follow(o register.Order) *Payment {
	s := &Payment{Order: o}
	if t.Await(o, "") != nil {
		s.Confirmation, s.Validation = t.Await(o, c2b.Confirmation), t.AwaitFor(0, o, c2b.Validation)
	}
	return s
}

// PlainPayment gives a payment that we accepted. It is made once.
func (t *T) PlainPayment() *Payment {
	if t.plain == nil {
		t.Registered(c2b.Completed)
		t.plain = t.Follow(t.Pay(register.PayBill, nil))
	}
	return t.plain
}

// NeedsConfirmation ends the check unless the plain payment is confirmed.
func (t *T) NeedsConfirmation() { t.NeedsConfirmed(t.PlainPayment()) }

// Control makes a payment that we accept, under the registration that stands, and ends the check unless it is
// confirmed. Only beside that does a missing confirmation say anything about another payment.
func (t *T) Control() { t.NeedsConfirmed(t.Follow(t.Pay(register.PayBill, nil))) }

// NeedsConfirmed ends the check unless a payment that we accepted was confirmed.
func (t *T) NeedsConfirmed(s *Payment) {
	if s.Confirmation != nil {
		return
	}
	// A payment is known by its amount, so a confirmation without one may be this payment's.
	calls, _ := t.Merchant.All()
	if !slices.ContainsFunc(calls, func(c *Callback) bool { return c.Op == c2b.Confirmation && t.LacksBySchema(c, c2b.TransAmount) }) {
		found, exchanges := "none within "+t.Broker.Settle.String()+"; if the Broker is slower, raise broker.settle", s.Exchanges()
		if i := slices.IndexFunc(calls, func(c *Callback) bool {
			return c.Op == c2b.Confirmation && s.Order.Account != "" && c.Get(c2b.BillRefNumber) == s.Order.Account
		}); i >= 0 {
			found, exchanges = "one for its account, with the TransAmount "+calls[i].Get(c2b.TransAmount), append(exchanges, calls[i].Exchange)
		}
		t.putDownTo(t.premises.Confirms, "a confirmation of KES "+s.Order.Amount.String()+", with the default "+string(t.byDefault), found, exchanges...)
	}
	t.End()
}

// NeedsValidation ends the check unless payments are validated, and registers a default.
func (t *T) NeedsValidation(byDefault c2b.Status) {
	if t.NeedsConfirmation(); t.plain.Validation == nil {
		t.Skip("the Broker does not validate this short code's payments; turn that on")
	}
	t.Registered(byDefault)
}

// ExpectOutcome tells how validated payments were settled by whether they are confirmed.
func (t *T) ExpectOutcome(want c2b.Status, cause string, orders ...register.Order) {
	var payments []*Payment
	for _, o := range orders {
		s := &Payment{Order: o, Validation: t.AwaitFor(t.Lateness()+t.Broker.Settle, o, c2b.Validation)}
		if payments = append(payments, s); s.Validation == nil {
			t.Control()
			t.FailWith("a validation of KES "+o.Amount.String(), "none came")
			return
		}
	}
	if want == c2b.Cancelled {
		t.expectUnconfirmed(cause, payments)
		return
	}
	validated := time.Now()
	for _, s := range payments {
		if t.AwaitFor(t.Lateness(), s.Order, c2b.Confirmation) != nil { // a Broker may try the validation again until its deadline
			t.slowest = max(t.slowest, time.Since(validated))
			continue
		}
		t.Control()
		t.FailWith("a confirmation after "+cause, "none came", s.Exchanges()...)
	}
}

func (t *T) expectUnconfirmed(cause string, payments []*Payment) {
	// A Broker that was slow to apply one default may be as slow to apply the wrong one.
	t.Must(sys.Sleep(t.Context(), t.slowest+t.Broker.Settle))
	for _, s := range payments {
		if s.Confirmation = t.AwaitFor(0, s.Order, c2b.Confirmation); s.Confirmation != nil {
			t.FailWith("no confirmation after "+cause, "a confirmation", s.Exchanges()...)
		}
	}
	t.Control()
}
