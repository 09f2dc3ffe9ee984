package suites

import (
	"fmt"
	"net/http"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// trial is one check of a merchant, under way. This file has what a check sends with.
type trial struct {
	*spec.T
	*session
}

// payment gives the plain payment, with a fresh TransID. Each is a second older than the last, so that a merchant
// that tells duplicates by their time fails the one check that is about that.
func (t *trial) payment() c2b.Payment {
	p, err := t.Payment()
	t.Must(err)
	t.clock = t.clock.Add(-time.Second)
	p.Time = t.clock
	return p
}

// paymentWith gives the plain payment with one thing changed.
func (t *trial) paymentWith(change change) c2b.Payment {
	p := t.payment()
	change(&p)
	return p
}

// works reports whether a callback can be tested. If the plain payment showed it broken, that is said once.
func (t *trial) works(op c2b.Operation) bool {
	if !t.Takes(op) {
		return false
	}
	f := t.Broken(op)
	if f == nil {
		return true
	}
	root := *f.Rule
	if op == c2b.Confirmation && t.Takes(c2b.Validation) && t.Plain[c2b.Validation].Handled() == nil {
		root = afterValidation
	}
	if t.FirstBroken(root.ID) == "" {
		t.Blame(root, t.Evidence(*f, t.Plain[op].Exchange), false)
	}
	t.BlockedBy(root.ID)
	return false
}

// needs ends the check unless a callback can be tested.
func (t *trial) needs(op c2b.Operation) {
	if !t.Takes(op) {
		t.Skip(fmt.Sprintf("set %s_url in the config", op))
	}
	if !t.works(op) {
		t.End()
	}
}

// needsAcceptance ends the check unless the plain payment is accepted. A merchant that rejects everything must not
// pass for rejecting the right things.
func (t *trial) needsAcceptance() {
	if t.needs(c2b.Validation); t.MissingFacts != "" {
		t.Skip(t.MissingFacts)
	}
}

// working gives the callbacks that can be tested, and ends the check if there are none.
func (t *trial) working() (ops []c2b.Operation) {
	for _, op := range t.Operations() {
		if t.works(op) {
			ops = append(ops, op)
		}
	}
	if ops == nil {
		t.End()
	}
	return ops
}

func (t *trial) validate(p c2b.Payment) *oracle.Judgement {
	t.needs(c2b.Validation)
	return t.send(p.Message(c2b.Validation), dialect.Plain)
}

func (t *trial) confirm(p c2b.Payment) *oracle.Judgement {
	t.needs(c2b.Confirmation)
	return t.send(p.Message(c2b.Confirmation), dialect.Plain)
}

// validated gives a plain payment as it stands when the Broker is about to confirm it.
func (t *trial) validated() c2b.Payment { return t.validatedWith(func(*c2b.Payment) {}) }

func (t *trial) validatedWith(change change) c2b.Payment {
	p := t.paymentWith(change)
	if t.Takes(c2b.Validation) && t.Broken(c2b.Validation) == nil {
		p.ThirdPartyID = t.validate(p).Echo()
	}
	return p
}

// pays takes a good payment through the whole flow in one form: accepted, acknowledged, and booked once.
func (t *trial) pays(p c2b.Payment, form dialect.Form) {
	for _, op := range t.working() {
		j := t.send(p.Message(op), form)
		switch {
		case op == c2b.Confirmation:
			t.expectBooked(j)
		case t.MissingFacts != "":
			t.expect(j).To(beHandled())
			t.Untested(t.MissingFacts)
		default:
			t.expect(j).To(beAccepted())
		}
		p.ThirdPartyID = j.Echo()
	}
}

func (t *trial) send(m c2b.Message, form dialect.Form) *oracle.Judgement {
	return t.exchange(m.Op, m.Get(c2b.TransID), t.Request(m, form))
}

// exchange sends a request, and makes sure that the merchant has survived any that could have hurt it.
func (t *trial) exchange(op c2b.Operation, transID string, req transport.Request) *oracle.Judgement {
	j := t.deliver(op, transID, req)
	if !j.Exchange.Answered() || j.Request.Class > c2b.Unusual || j.Exchange.Response.Status >= http.StatusInternalServerError {
		t.ensureAlive(j)
	}
	// One slow answer is the latency's fault, not this check's. Only a request that is late twice is the cause.
	if late := j.Find(&oracle.Deadline); late != nil && j.Request.Class == c2b.Valid && t.Selected(oracle.Deadline.ID) {
		if again := t.deliver(op, transID, req); again.Exchange.Answered() {
			t.Blame(oracle.Deadline, t.Evidence(*late, j.Exchange), false)
			j = again
		}
	}
	if j.Exchange.Delivered() {
		t.previous = &sentBy{j, t.Check()}
	}
	return j
}

func (t *trial) deliver(op c2b.Operation, transID string, req transport.Request) *oracle.Judgement {
	j, err := t.Send(t.Context(), op, req)
	t.Must(err)
	return t.note(transID, j)
}

// together sends messages so that they arrive at the same instant.
func (t *trial) together(messages []c2b.Message) (judgements []*oracle.Judgement) {
	var requests []transport.Request
	for _, m := range messages {
		requests = append(requests, t.Request(m, dialect.Plain))
	}
	exchanges := t.Client.Together(t.Context(), requests)
	t.Must(t.Context().Err())
	for i, m := range messages {
		j, err := t.Judge(m.Op, exchanges[i])
		t.Must(err)
		t.note(m.Get(c2b.TransID), j)
		// A full listen queue drops connections before the merchant's code sees them. The Broker would try again.
		if failure := j.Exchange.Failure; failure == transport.Unreachable || failure == transport.Closed {
			j = t.send(m, dialect.Plain)
		}
		judgements = append(judgements, j)
	}
	return judgements
}

// note remembers an exchange.
func (t *trial) note(transID string, j *oracle.Judgement) *oracle.Judgement {
	if j.Exchange.Response.Status == http.StatusTooManyRequests && j.Request.Class == c2b.Valid {
		t.Must(fmt.Errorf("%s. %s", j.Summary(), target.RateLimitAdvice))
	}
	if t.leak == nil && j.Find(&oracle.NoLeak) != nil {
		t.leak = &sentBy{j, t.Check()}
	}
	// A history keeps what a report can show, so a target's long replies do not pile up in memory.
	t.histories[transID] = append(t.histories[transID], j.Trimmed())
	t.lastSent = time.Now()
	return j
}
