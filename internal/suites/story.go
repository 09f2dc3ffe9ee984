package suites

import (
	"cmp"
	"time"

	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/register"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
	"github.com/c2bspec/c2bspec/internal/harness/wait"
)

// story is a payment with its first callbacks, either of which may be nil.
type story struct {
	order                    register.Order
	validation, confirmation *callback
}

func (s *story) first() *callback { return cmp.Or(s.validation, s.confirmation) }

func (s *story) exchanges() (all []*transport.Exchange) {
	for _, call := range []*callback{s.validation, s.confirmation} {
		if call != nil {
			all = append(all, call.exchange)
		}
	}
	return all
}

func (t *brokerTrial) lateness() time.Duration { return t.Client.Deadline + t.broker.Settle }

// await waits for a payment's callback of one kind, or of either for "".
func (t *brokerTrial) await(o register.Order, op c2b.Operation) *callback {
	return t.awaitFor(t.broker.Settle, o, op)
}

func (t *brokerTrial) awaitFor(patience time.Duration, o register.Order, op c2b.Operation) *callback {
	call := t.desk.await(t.Context(), patience, func(c *callback) bool { return c.amount == o.Amount && (op == "" || c.Op == op) })
	t.Must(t.Context().Err())
	return call
}

// registered makes sure that our URLs are registered with a default.
func (t *brokerTrial) registered(byDefault c2b.Status) {
	if t.route == "" || t.byDefault != byDefault {
		t.registerAnew(byDefault)
	}
}

func (t *brokerTrial) follow(o register.Order) *story {
	s := &story{order: o}
	if t.await(o, "") != nil {
		s.confirmation, s.validation = t.await(o, c2b.Confirmation), t.awaitFor(0, o, c2b.Validation)
	}
	return s
}

// plainPayment gives a payment that we accepted. It is made once.
func (t *brokerTrial) plainPayment() *story {
	if t.plain == nil {
		t.registered(c2b.Completed)
		t.plain = t.follow(t.pay(register.PayBill, nil))
	}
	return t.plain
}

// needsConfirmation ends the check unless the plain payment is confirmed.
func (t *brokerTrial) needsConfirmation() {
	if s := t.plainPayment(); s.confirmation == nil {
		root := cmp.Or(t.FirstBroken(requestSchema.ID, acceptedIsConfirmed.ID), acceptedIsConfirmed.ID)
		if t.FirstBroken(root) == "" {
			t.Blame(acceptedIsConfirmed, t.Evidence(t.Mismatch("a confirmation of KES "+s.order.Amount.String(),
				"none within "+t.broker.Settle.String()+"; if the Broker is slower, raise broker.settle"), s.exchanges()...), false)
		}
		t.BlockedBy(root)
		t.End()
	}
}

func (t *brokerTrial) needsValidation(byDefault c2b.Status) {
	if t.needsConfirmation(); t.plain.validation == nil {
		t.Skip("the Broker does not validate this short code's payments; turn that on")
	}
	t.registered(byDefault)
}

// expectOutcome tells how validated payments were settled by whether they are confirmed.
func (t *brokerTrial) expectOutcome(want c2b.Status, cause string, orders ...register.Order) {
	var stories []*story
	for _, o := range orders {
		s := &story{order: o, validation: t.awaitFor(t.lateness()+t.broker.Settle, o, c2b.Validation)}
		if stories = append(stories, s); s.validation == nil {
			t.mismatch("a validation of KES "+o.Amount.String(), "none came")
			return
		}
	}
	if want == c2b.Cancelled {
		t.Must(wait.For(t.Context(), t.broker.Settle))
	}
	for _, s := range stories {
		if want == c2b.Cancelled {
			if s.confirmation = t.awaitFor(0, s.order, c2b.Confirmation); s.confirmation != nil {
				t.mismatch("no confirmation after "+cause, "a confirmation", s.exchanges()...)
			}
		} else if t.awaitFor(t.lateness(), s.order, c2b.Confirmation) == nil { // a Broker may try the validation again until its deadline
			t.mismatch("a confirmation after "+cause, "none came", s.exchanges()...)
		}
	}
}
