package broker

import (
	"cmp"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// This file tells a merchant of a payment that has settled.

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = time.Minute
)

// callback is one of the two that follow a payment: the C2B confirmation, or the result of its prompt.
type callback struct {
	name string
	// owed counts the deliveries to come.
	owed    *int
	replies *replies
	// delay is how long after the payment it first goes out, and resend is the command that sends it again.
	delay  time.Duration
	resend string
	// send makes one delivery, and adds its step. The error is ours, or that the Broker is stopping.
	send func() (delivery, error)
}

// delivery is what came of sending a callback once.
type delivery struct {
	reached, acknowledged bool
	// credit is what a seeded fault adds to the balance.
	credit c2b.Amount
}

// replies counts the deliveries of a callback, but for those that were retried.
type replies struct {
	Acknowledged   int `json:"acknowledged,omitempty"`
	Unacknowledged int `json:"unacknowledged,omitempty"`
}

func (r *replies) add(d delivery) {
	if d.acknowledged {
		r.Acknowledged++
	} else {
		r.Unacknowledged++
	}
}

func (f *flow) confirmation() callback {
	return callback{"confirmation", &f.Owed, &f.replies, time.Duration(f.Trouble.Delay), "c2bspec resend " + f.TransID, f.confirm}
}

// deliverAll delivers what is owed, in the order that was asked for.
func (f *flow) deliverAll() error {
	first := f.confirmation()
	if f.STK == nil {
		return f.deliver(first)
	}
	second := f.result()
	switch f.Trouble.Callbacks {
	case together:
		other := make(chan error)
		go func() {
			f.lock.Lock()
			err := f.deliver(second)
			f.lock.Unlock()
			other <- err
		}()
		err := f.deliver(first)
		f.waiting(func() { err = cmp.Or(err, <-other) })
		return err
	case confirmationFirst:
	default:
		first, second = second, first
	}
	if err := f.deliver(first); err != nil {
		return err
	}
	return f.deliver(second)
}

// deliver sends a callback as often as it is owed. What never reached the merchant stays owed.
func (f *flow) deliver(c callback) (err error) {
	pause, retries := time.Until(f.Time.Add(c.delay)), 0
	for *c.owed > 0 {
		if f.waiting(func() { err = sys.Sleep(f.ctx, pause) }); err != nil {
			return err
		}
		d, err := c.send()
		switch {
		case err != nil:
			return err
		case !d.acknowledged && retries < f.Trouble.Retries:
			pause, retries = min(firstRetry<<retries, lastRetry), retries+1
		case !d.reached:
			f.Undelivered = true
			c.replies.add(d)
			f.step(nil, "the %s did not reach the merchant. %s", c.name, f.whatSendsAgain(c))
			return f.save(0)
		default:
			c.replies.add(d)
			*c.owed, pause, retries = max(0, *c.owed-1), 0, 0
			f.Undelivered = f.Undelivered && f.owes()
		}
		if err := f.save(d.credit); err != nil {
			return err
		}
	}
	return nil
}

func (f *flow) whatSendsAgain(c callback) string {
	if f.config.State != "" {
		return fmt.Sprintf("It is sent again by `%s`, or when the Broker restarts on the same --state", c.resend)
	}
	return fmt.Sprintf("It is not sent again unless you ask: `%s`", c.resend)
}

// sendAgain makes one more delivery of a callback, which stands for those that never reached the merchant.
func (f *flow) sendAgain(c callback) (acknowledged bool, err error) {
	f.step(nil, "the %s is sent again, as was asked", c.name)
	d, err := c.send()
	if err != nil {
		return false, err
	}
	if c.replies.add(d); d.reached && f.Undelivered {
		*c.owed = 0
		f.Undelivered = f.owes()
	}
	return d.acknowledged, f.save(d.credit)
}

func (f *flow) confirm() (delivery, error) {
	r, err := fetch[registration](f.state, registrationsBucket, f.ShortCode)
	if err != nil {
		return delivery{}, err
	}
	j, record, err := f.call(r, c2b.Confirmation)
	if err != nil {
		return delivery{}, err
	}
	outcome := acknowledgedWith(j.Exchange)
	if j.Handled() != nil {
		outcome = j.Summary()
	}
	f.step(record, "confirmation: %s", outcome)
	return delivery{j.Exchange.Delivered(), j.Handled() == nil, f.faults.confirmed(f.payment, j)}, nil
}

func acknowledgedWith(ex *transport.Exchange) string {
	return fmt.Sprintf("acknowledged with HTTP %d", ex.Response.Status)
}

// call makes one C2B callback. The error is ours, or that the Broker is stopping.
func (f *flow) call(r registration, op c2b.Operation) (*oracle.Judgement, *transport.Record, error) {
	judge := oracle.Oracle{Dialect: target.DialectNamed(r.Dialect), Secrets: redact.New(redact.InURL(r.url(op))...)}
	m := f.faults.writing(f.message(r, op))
	req := judge.Dialect.Write(m, dialect.Plain)
	req.URL = r.url(op)
	ex, err := f.post(req)
	if err != nil {
		return nil, nil, err
	}
	j, err := judge.JudgeReply(oracle.Request{Message: m}, ex)
	return j, new(ex.Record(judge.Secrets)), err
}

func (f *flow) post(req transport.Request) (ex *transport.Exchange, err error) {
	if f.waiting(func() { ex = f.faults.exchanged(f, f.client.Do(f.ctx, req)) }); ex.Failure == transport.Cancelled {
		return nil, ex.Err
	}
	return ex, nil
}
