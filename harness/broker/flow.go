package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

const (
	// maxUnderWay bounds one short code's payments, so that a slow merchant cannot use up what the others need.
	maxUnderWay = 1000
	firstRetry  = 250 * time.Millisecond
	lastRetry   = time.Minute
)

var errBusy = fmt.Errorf("the short code has %d payments under way, or the Broker is stopping; try again", maxUnderWay)

// flow is one payment on its way. Its goroutine alone touches the payment.
type flow struct {
	*service
	*payment
	// settled is closed when validation is over, or has been given up.
	settled chan struct{}
}

// start stores a new payment as Authorized, and takes it on from there.
func (b *service) start(o order) (transID string, settled <-chan struct{}, err error) {
	p := &payment{order: o, Status: c2b.Authorized, Time: b.now()}
	if p.TransID, err = b.ids.Next(); err != nil {
		return "", nil, err
	}
	f := &flow{b, p, make(chan struct{})}
	if !b.enter(f, maxUnderWay) {
		return "", nil, errBusy
	}
	f.step(nil, "Authorized: KES %s to %s", p.Amount, p.ShortCode)
	if err := b.state.add(p); err != nil {
		b.leave(f)
		return "", nil, err
	}
	go f.run()
	return p.TransID, f.settled, nil
}

func (b *service) resume() error {
	payments, err := b.state.unfinished()
	for _, p := range payments {
		if f := (&flow{b, p, make(chan struct{})}); b.enter(f, len(payments)) {
			f.step(nil, "taken up again after a restart")
			go f.run()
		}
	}
	return err
}

func (b *service) enter(f *flow, limit int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ctx.Err() != nil || b.underWay[f.ShortCode] >= limit {
		return false
	}
	b.underWay[f.ShortCode]++
	b.flows.Add(1)
	return true
}

func (b *service) leave(f *flow) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.underWay[f.ShortCode]--
	b.flows.Done()
}

func (f *flow) run() {
	defer f.leave(f)
	var err error
	if f.Status == c2b.Authorized {
		err = f.settle()
	}
	if close(f.settled); err == nil {
		err = f.confirm()
	}
	if err != nil && f.ctx.Err() == nil {
		f.log.Error("the payment is left as it was last stored", "trans_id", f.TransID, "error", err)
	}
}

func (f *flow) step(exchange *transport.Record, format string, args ...any) {
	step := step{Time: f.now(), Text: fmt.Sprintf(format, args...), Exchange: exchange}
	f.Steps = append(f.Steps, step)
	f.log.Info(step.Text, "trans_id", f.TransID)
}

func (f *flow) settle() error {
	r, err := fetch[registration](f.state, registrationsBucket, f.ShortCode)
	registered := err == nil
	switch f.Status = c2b.Completed; {
	case errors.Is(err, errNotFound):
		f.step(nil, "the short code has registered no URLs, so nobody is called")
	case err != nil:
		return err
	case f.Type == register.BuyGoods:
		f.step(nil, "a Buy Goods payment is not validated")
	case slices.Contains(f.config.NoValidation, f.ShortCode):
		f.step(nil, "validation is off for the short code")
	default:
		if err := f.validate(r); err != nil {
			return err
		}
	}
	f.step(nil, "%s", f.Status)
	var credit c2b.Amount
	if f.Status == c2b.Completed {
		credit = f.Amount
	}
	if credit > 0 && registered && f.Trouble.Withhold {
		f.step(nil, "the confirmation is withheld, as was asked")
	} else if credit > 0 && registered {
		f.Owed = 1 + f.Trouble.Duplicates
	}
	f.faults.settled(f)
	return f.state.save(f.payment, credit)
}

func (f *flow) validate(r registration) error {
	j, record, err := f.call(r, c2b.Validation)
	if err != nil {
		return err
	}
	f.step(record, "validation: %s", j.Summary())
	answered := j.Handled() == nil && j.Exchange.Response.Status == http.StatusOK
	defect := cmp.Or(j.Find(&oracle.WellFormed), j.Find(&oracle.NothingElse))
	if invalid := j.Find(&oracle.Schema); invalid != nil && f.config.Strict {
		defect = invalid
	} else if invalid != nil {
		f.step(nil, "the reply breaks its schema, which a strict Broker would not forgive: %s", invalid.Found)
	}
	if defect != nil {
		f.step(nil, "the reply is unreadable: %s", defect.Found)
	} else if answered {
		f.ResultCode, f.ThirdPartyID = c2b.ResultCode(text.Excerpt(string(j.Reply.Code))), j.Echo()
	}
	if f.Status = c2b.Settle(f.ResultCode, r.Default); f.ResultCode == "" {
		f.step(nil, "the merchant counts as unreachable, so its default decides")
	}
	f.faults.validated(f.payment, j)
	return nil
}

// confirm delivers what is owed. What never reached the merchant stays owed, and is tried again at the next start.
func (f *flow) confirm() error {
	if f.Owed == 0 {
		return nil
	}
	pause, retries := time.Until(f.Time.Add(time.Duration(f.Trouble.Delay))), 0
	for f.Owed > 0 {
		if err := sys.Sleep(f.ctx, pause); err != nil {
			return err
		}
		r, err := fetch[registration](f.state, registrationsBucket, f.ShortCode)
		if err != nil {
			return err
		}
		j, record, err := f.call(r, c2b.Confirmation)
		if err != nil {
			return err
		}
		f.step(record, "confirmation: %s", confirmationOutcome(j))
		switch {
		case j.Handled() != nil && retries < f.Trouble.Retries:
			pause, retries = min(firstRetry<<retries, lastRetry), retries+1
		case !j.Exchange.Delivered():
			f.Undelivered = true
			f.step(nil, "the confirmation is still owed, and is tried again when the Broker restarts on the same --state")
			return f.state.save(f.payment, 0)
		default:
			f.Owed, f.Undelivered, pause, retries = f.Owed-1, false, 0, 0
		}
		if err := f.state.save(f.payment, f.faults.confirmed(f.payment, j)); err != nil {
			return err
		}
	}
	return nil
}

func confirmationOutcome(j *oracle.Judgement) string {
	if j.Handled() != nil {
		return j.Summary()
	}
	return fmt.Sprintf("acknowledged with HTTP %d", j.Exchange.Response.Status)
}

// call makes one callback. The error is ours, or that the Broker is stopping.
func (f *flow) call(r registration, op c2b.Operation) (*oracle.Judgement, *transport.Record, error) {
	judge := oracle.Oracle{Dialect: target.DialectNamed(r.Dialect), Secrets: redact.New(redact.InURL(r.url(op))...)}
	m := f.faults.writing(f.message(op))
	req := judge.Dialect.Write(m, dialect.Plain)
	req.URL = r.url(op)
	ex := f.faults.exchanged(f, f.client.Do(f.ctx, req))
	if ex.Failure == transport.Cancelled {
		return nil, nil, ex.Err
	}
	j, err := judge.JudgeReply(oracle.Request{Message: m}, ex)
	return j, new(ex.Record(judge.Secrets)), err
}
