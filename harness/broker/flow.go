package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// maxUnderWay bounds one short code's payments, so that a slow merchant cannot use up what the others need.
const maxUnderWay = 1000

var errBusy = fmt.Errorf("the short code has %d payments under way, or the Broker is stopping; try again", maxUnderWay)

// flow is one payment on its way.
type flow struct {
	*service
	*payment
	// lock guards the payment. Whoever works on it holds this, except while waiting.
	lock sync.Mutex
	// users counts those who have it from the service, whose mutex guards this.
	users int
	// logged counts the steps that are in the log. A step goes there once it is stored.
	logged int
	// settled is closed when the payment is Completed or Cancelled, or that has been given up.
	settled chan struct{}
	// answered is closed when the payer has answered its prompt.
	answered chan struct{}
}

func (b *service) newFlow(p *payment) *flow {
	return &flow{service: b, payment: p, logged: len(p.Steps), settled: make(chan struct{}), answered: make(chan struct{})}
}

// start stores a new payment, and takes it on from there. It is a prompt if it has one.
func (b *service) start(o order, asked *promptRecord) (f *flow, err error) {
	f = b.newFlow(&payment{order: o, Status: c2b.Authorized, Time: b.now()})
	if f.TransID, err = b.ids.Next(); err != nil {
		return nil, err
	}
	if asked != nil {
		f.Status, f.STK, asked.TransID = prompted, &prompt{IDs: asked.IDs}, f.TransID
		f.step(nil, "Prompted: %s is asked for KES %s to %s", f.MSISDN, f.Amount, f.ShortCode)
	} else {
		f.step(nil, "Authorized: KES %s to %s", f.Amount, f.ShortCode)
	}
	if !b.enter(f, maxUnderWay) {
		return nil, errBusy
	}
	f.lock.Lock()
	defer f.lock.Unlock()
	if err = b.state.add(f.payment, asked); err != nil || b.calls != nil { // in a sandbox, the checks do the rest
		b.leave(f)
		return f, err
	}
	f.logSteps()
	go f.run()
	return f, nil
}

func (b *service) resume() error {
	payments, err := b.state.unfinished()
	for _, p := range payments {
		if f := b.newFlow(p); b.enter(f, len(payments)) {
			f.step(nil, "taken up again after a restart")
			go f.run()
		}
	}
	return err
}

func (b *service) enter(f *flow, limit int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.underWay[f.ShortCode] < limit && b.use(f)
}

// use notes one more user of a flow, unless the Broker is stopping. The caller holds the mutex.
func (b *service) use(f *flow) bool {
	if b.ctx.Err() != nil {
		return false
	}
	f.users++
	b.underWay[f.ShortCode]++
	b.live[f.TransID] = f
	b.flows.Add(1)
	return true
}

// find gives the flow of a payment, whether it is under way or only stored. The caller leaves it.
func (b *service) find(transID string) (*flow, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f := b.live[transID]
	if f == nil {
		p, err := fetch[*payment](b.state, paymentsBucket, transID)
		if err != nil {
			return nil, err
		}
		f = b.newFlow(p)
		close(f.settled)
	}
	if b.underWay[f.ShortCode] >= 2*maxUnderWay || !b.use(f) {
		return nil, errBusy
	}
	return f, nil
}

func (b *service) leave(f *flow) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if f.users--; f.users == 0 {
		delete(b.live, f.TransID)
	}
	b.underWay[f.ShortCode]--
	b.flows.Done()
}

func (f *flow) run() {
	defer f.leave(f)
	f.lock.Lock()
	defer f.lock.Unlock()
	var err error
	switch f.Status {
	case prompted:
		err = f.awaitPayer()
	case c2b.Authorized:
		err = f.settle()
	}
	if close(f.settled); err == nil {
		err = f.deliverAll()
	}
	if err != nil && f.ctx.Err() == nil {
		f.log.Error("the payment is left as it was last stored", "trans_id", f.TransID, "error", err)
	}
}

// waiting lets others have the payment while something is waited for.
func (f *flow) waiting(wait func()) {
	f.lock.Unlock()
	defer f.lock.Lock()
	wait()
}

func (f *flow) step(exchange *transport.Record, format string, args ...any) {
	f.Steps = append(f.Steps, step{Time: f.now(), Text: fmt.Sprintf(format, args...), Exchange: exchange})
}

func (f *flow) save(credit c2b.Amount) error {
	err := f.state.save(f.payment, credit)
	if err == nil {
		f.logSteps()
	}
	return err
}

func (f *flow) logSteps() {
	for ; f.logged < len(f.Steps); f.logged++ {
		f.log.Info(f.Steps[f.logged].Text, "trans_id", f.TransID)
	}
}

func (f *flow) settle() error {
	r, err := fetch[registration](f.state, registrationsBucket, f.ShortCode)
	registered, status := err == nil, c2b.Completed
	switch {
	case errors.Is(err, errNotFound):
		f.step(nil, "the short code has registered no URLs, so there is no C2B callback")
	case err != nil:
		return err
	case f.STK != nil:
	case f.Type == register.BuyGoods:
		f.step(nil, "a Buy Goods payment is not validated")
	case slices.Contains(f.config.NoValidation, f.ShortCode):
		f.step(nil, "validation is off for the short code")
	default:
		if status, err = f.validate(r); err != nil {
			return err
		}
	}
	f.Status = status
	f.step(nil, "%s", f.Status)
	var credit c2b.Amount
	if f.Status == c2b.Completed {
		credit = f.Amount
	}
	if credit > 0 && registered && (f.Trouble.Withhold || f.STK != nil && f.Trouble.Callbacks == callbackOnly) {
		f.step(nil, "the confirmation is withheld, as was asked")
	} else if credit > 0 && registered {
		f.Owed = 1 + f.Trouble.Duplicates
	}
	f.faults.settled(f)
	return f.save(credit)
}

func (f *flow) validate(r registration) (c2b.Status, error) {
	j, record, err := f.call(r, c2b.Validation)
	if err != nil {
		return "", err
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
	return f.Status, nil
}
