package merchanttest

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// noticeHangUp is long enough for a merchant to notice that a connection was dropped.
const noticeHangUp = 30 * time.Millisecond

// Validate sends a payment's validation.
func (t *T) Validate(p c2b.Payment) *Delivery {
	t.Needs(c2b.Validation)
	return t.Deliver(p, c2b.Validation, dialect.Plain)
}

// Confirm sends a payment's confirmation.
func (t *T) Confirm(p c2b.Payment) *Delivery {
	t.Needs(c2b.Confirmation)
	return t.Deliver(p, c2b.Confirmation, dialect.Plain)
}

// Validated gives a new payment as it stands when the Broker is about to confirm it.
func (t *T) Validated(changes ...Change) c2b.Payment {
	p := t.NewPayment(changes...)
	if t.Validates() {
		p.ThirdPartyID = t.Validate(p).Echo()
	}
	return p
}

// Booked confirms a new payment, and expects one booking for it whatever follows.
func (t *T) Booked(changes ...Change) c2b.Payment {
	p := t.Validated(changes...)
	t.ExpectBooked(t.Confirm(p))
	return p
}

// Pays takes a good payment through the whole flow in one form: accepted, acknowledged, and booked once.
func (t *T) Pays(p c2b.Payment, form dialect.Form) {
	for _, op := range t.Working() {
		d := t.Deliver(p, op, form)
		switch {
		case op == c2b.Confirmation:
			t.ExpectBooked(d)
		case t.MissingFacts != "":
			t.ExpectHandled(d)
			t.Untested(t.MissingFacts)
		default:
			t.ExpectAccepted(d)
		}
		p.ThirdPartyID = d.Echo()
	}
}

// Deliver makes one callback of a payment. Of some damages, the last spoils it: see cause.Case. It makes sure that the
// merchant has survived any request that could have hurt it.
func (t *T) Deliver(p c2b.Payment, op c2b.Operation, form dialect.Form, damages ...*cause.Damage) *Delivery {
	req, err := cause.Case{Form: form, Damages: damages}.Request(p, op, t.Request)
	t.Must(err)
	r := t.record(p, op, form, damages)
	d := t.send(r, op, req)
	if !d.Exchange.Answered() || d.Request.Class > c2b.Unusual || d.Exchange.Response.Status >= http.StatusInternalServerError {
		t.ensureAlive(d)
	}
	// One slow answer is the latency's fault, not this check's. Only a request that is late twice is the cause.
	if late := d.Find(&oracle.Deadline); late != nil && d.Request.Class == c2b.Valid && t.Selected(oracle.Deadline.ID) {
		if again := t.send(r, op, req); again.Exchange.Answered() {
			t.Blame(oracle.Deadline, t.Evidence(*late, d.Exchange), false)
			d = again
		}
	}
	if d.Exchange.Delivered() {
		t.previous = d
	}
	return d
}

func (t *T) send(r *payment, op c2b.Operation, req transport.Request) *Delivery {
	j, err := t.Send(t.Context(), op, req)
	t.Must(err)
	d := t.note(r, j)
	t.stopIfLimited(d)
	if j.Exchange.Answered() { // or else the merchant may be at work on it still, or down
		t.Audit.EndStep(t.Context())
	}
	return d
}

// stopIfLimited ends a run whose good requests meet a rate limit.
func (t *T) stopIfLimited(deliveries ...*Delivery) {
	for _, d := range deliveries {
		if d.Exchange.Response.Status == http.StatusTooManyRequests && d.Request.Class == c2b.Valid {
			t.Must(fmt.Errorf("%s. %s", d.Summary(), target.RateLimitAdvice))
		}
	}
}

// Abandon sends a confirmation, and hangs up before the reply.
func (t *T) Abandon(p c2b.Payment, form dialect.Form) {
	r := t.record(p, c2b.Confirmation, form, nil)
	j, err := t.Judge(c2b.Confirmation, t.Client.Abandon(t.Context(), t.Request(p.Message(c2b.Confirmation), form)))
	t.Must(err)
	t.note(r, j)
	r.HangUp, r.Overlap = true, true
	t.Must(sys.Sleep(t.Context(), noticeHangUp))
}

// Forge sends a payment's confirmation as a forger would.
func (t *T) Forge(p c2b.Payment, forgery target.Forgery) *Delivery {
	r, req := t.record(p, c2b.Confirmation, dialect.Plain, nil), t.Request(p.Message(c2b.Confirmation), dialect.Plain)
	req.URL = forgery.URL
	maps.Copy(req.Header, forgery.Header)
	j, err := t.Judge(c2b.Confirmation, forgery.Client.Do(t.Context(), req))
	t.Must(cmp.Or(t.Context().Err(), err))
	t.Audit.NoteForgery(r.Entry, j, forgery.Name)
	t.Audit.EndStep(t.Context())
	kept := j.Trimmed()
	r.judgements, r.forgeries, r.unrepeatable = append(r.judgements, kept), append(r.forgeries, kept), true
	return &Delivery{Judgement: j, payment: r, By: t.Check()}
}

// Await lets a queue book a payment before the next request for it is sent, and reports whether it has.
func (t *T) Await(p c2b.Payment) (booked bool) {
	booked, err := t.Audit.AwaitBooked(t.Context(), t.payments[p.TransID].Entry)
	t.Must(err)
	return booked
}

// RepeatBooked sends a confirmation again once it is booked. If it never is, a repeat could only hide that.
func (t *T) RepeatBooked(p c2b.Payment) {
	if t.Await(p) {
		t.Confirm(p)
	}
}

// ConfirmTogether sends confirmations so that they arrive at the same instant, and gives how many of them did.
// The payments may be copies of one.
func (t *T) ConfirmTogether(payments []c2b.Payment, form dialect.Form) (deliveries []*Delivery, together int) {
	var requests []transport.Request
	for _, p := range payments {
		requests = append(requests, t.Request(p.Message(c2b.Confirmation), form))
	}
	usual := t.Plain[c2b.Confirmation].Exchange.Elapsed
	t.races++
	exchanges, together := t.Client.ForRace(t.races, usual).Together(t.Context(), requests, usual)
	t.Must(t.Context().Err())
	for i, p := range payments {
		r := t.record(p, c2b.Confirmation, form, nil)
		if r.Overlap = p.TransID == payments[(i+1)%len(payments)].TransID; !r.Overlap {
			r.Crowd = len(payments)
		}
		j, err := t.Judge(c2b.Confirmation, exchanges[i])
		t.Must(err)
		deliveries = append(deliveries, t.note(r, j))
	}
	t.Audit.EndStep(t.Context())
	for i, d := range deliveries {
		// A full listen queue turns connections away before the merchant's code sees them. One that the merchant
		// has read is never sent again: hanging up on it is its answer.
		if !d.Exchange.Delivered() {
			t.Notice("Some of the connections that were opened together were turned away unread, and were tried again. " +
				"The Broker may not try again: make the server's listen queue longer.")
			deliveries[i] = t.send(d.payment, c2b.Confirmation, requests[i])
		}
	}
	t.stopIfLimited(deliveries...)
	return deliveries, together
}
