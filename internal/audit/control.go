package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Control is the Sender of a payment that the audit made itself.
type Control struct {
	Judgements []*oracle.Judgement
	// Payment and Form are what was sent, and Together is the number of confirmations that arrived with its own.
	Payment  c2b.Payment
	Form     dialect.Form
	Together int
}

// grace is how long a control may take. A queue that is slower than ledger.settle is no loss.
func (a *Audit) grace() time.Duration {
	return a.Probe.Settle() + min(max(9*a.Probe.Settle(), 2*time.Second), 30*time.Second)
}

// awaitOpening shows a probe that cannot print a booking before hundreds are made. It also lets a queue catch up,
// so that the count is of everything sent so far.
func (a *Audit) awaitOpening(ctx context.Context) error {
	var falseStarts []*Entry
	for _, start := range a.TakeFalseStarts() {
		falseStarts = append(falseStarts, a.addPlain(start.Payment, start.Replies))
	}
	e, patience := a.addPlain(a.PlainPayment, a.Plain), a.grace()
	if a.Opening = e; e.Owed < AtMostOnce {
		return nil
	} else if e.Owed != Once {
		patience = a.settle
	}
	lag, err := a.await(ctx, e, patience)
	if a.OpeningFinding = a.Judge(e); err != nil || len(e.Rows) == 0 {
		return err
	}
	a.openingShowed = e.Owed == Once
	a.allowFor(lag, "show in the books")
	if err = a.Probe.Learn(ctx, e.TransID); err == nil {
		err = a.Look(ctx, append(falseStarts, e)...)
	}
	if len(e.Rows) > 0 {
		a.learnZone(e)
	}
	a.OpeningFinding = a.Judge(e)
	return err
}

// addPlain notes a payment of the preflight.
func (a *Audit) addPlain(p c2b.Payment, replies map[c2b.Operation]*oracle.Judgement) *Entry {
	control := &Control{Payment: p}
	e := a.Add(p.TransID, control)
	for _, op := range a.Operations() {
		a.Note(e, replies[op])
		control.Judgements = append(control.Judgements, replies[op])
	}
	return e
}

// replaceLostOpening starts again with a merchant that has lost the opening control, but books its like. The lost one
// stays in the journal.
func (a *Audit) replaceLostOpening(ctx context.Context) error {
	const tries = 3
	for try := 0; try < tries && a.Opening.missing(); try++ {
		control, err := a.sendControl(ctx)
		if err == nil && control != nil {
			_, err = a.await(ctx, control, a.settle)
		}
		if err == nil && control != nil && len(control.Rows) > 0 {
			if err = a.SendPlain(ctx); err == nil {
				err = a.awaitOpening(ctx)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// allowFor makes the audit wait for a merchant that is slower than the config says.
func (a *Audit) allowFor(lag time.Duration, what string) {
	if lag = lag.Round(time.Millisecond); lag > a.settle {
		a.settle = 2 * lag
		a.notice("A plain payment took over %s to %s, which is more than ledger.settle, so this run waited %s. Set it above your worst delay.",
			lag, what, a.settle)
	}
}

// Await lets a queue book a payment, for at most the settle time.
func (a *Audit) Await(ctx context.Context, e *Entry) error {
	if a.Probe == nil || !a.seenBooking {
		return nil
	}
	_, err := a.await(ctx, e, a.settle)
	return err
}

// AwaitBooked reports whether a payment shows in the books, behind whatever is queued before it.
func (a *Audit) AwaitBooked(ctx context.Context, e *Entry) (bool, error) {
	if a.Probe == nil || !a.seenBooking {
		return false, nil
	}
	patience := a.settle
	if a.queued {
		patience = 3 * a.grace()
	}
	// If the merchant is known to lose payments, each would cost all that. The one before shows that the queue has come this far.
	if before := a.confirmedBefore(e); a.queued && a.lostForGood && before != nil {
		_, err := a.poll(ctx, e.Last, patience, func() (bool, error) {
			err := a.Look(ctx, before, e)
			return len(before.Rows)+len(e.Rows) > 0, err
		})
		if patience = time.Since(e.Last) + a.settle; err != nil {
			return false, err
		}
	}
	_, err := a.await(ctx, e, patience)
	return len(e.Rows) > 0, err
}

// confirmedBefore gives the last pending entry before one that is owed a booking, or nil.
func (a *Audit) confirmedBefore(e *Entry) *Entry {
	for _, other := range slices.Backward(a.pending) {
		if other.Owed == Once && other.First.Before(e.First) {
			return other
		}
	}
	return nil
}

// await polls until an entry has rows. It gives the longest time after its delivery at which it had none.
func (a *Audit) await(ctx context.Context, e *Entry, patience time.Duration) (lag time.Duration, err error) {
	lag, err = a.poll(ctx, e.Last, patience, func() (bool, error) {
		start := time.Now()
		err := a.Look(ctx, e)
		a.cost = time.Since(start)
		return len(e.Rows) > 0, err
	})
	a.queued = a.queued || lag > 0 && len(e.Rows) > 0
	return lag, err
}

// SeekQueue looks for a queue so quick that the controls have missed it, as they may on a busy machine. It would make
// a sum that is read at once seem to be wrong by chance.
func (a *Audit) SeekQueue(ctx context.Context) error {
	const tries = 20
	for start, try := time.Now(), 0; !a.queued && try < tries && time.Since(start) < time.Second; try++ {
		control, err := a.sendControl(ctx)
		if control == nil || err != nil {
			return err
		}
		if err := a.Await(ctx, control); err != nil || len(control.Rows) == 0 {
			return err
		}
	}
	return nil
}

// poll asks until the answer is yes, or patience has run out since some time. It gives the last age at which it was no.
func (a *Audit) poll(ctx context.Context, since time.Time, patience time.Duration, done func() (bool, error)) (lag time.Duration, err error) {
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, max(a.settle/4, lag/8)) {
		age := time.Since(since)
		if yes, err := done(); yes || err != nil {
			return lag, err
		}
		if lag = age; lag > patience {
			return lag, nil
		}
		if err := sys.Sleep(ctx, pause); err != nil {
			return 0, err
		}
	}
}

// calibrate sends the control from which the audit learns how the count, the balances and the effects move.
func (a *Audit) calibrate(ctx context.Context) (err error) {
	if err := a.openBalances(ctx); err != nil {
		return err
	}
	if !a.Probe.CanCount() && !a.Probe.HasBalances() && !a.Probe.HasEffects() {
		return nil
	}
	validation, err := a.openCount(ctx)
	if err == nil && a.options.Itemise {
		err = a.openItems(ctx)
	}
	if err == nil {
		err = a.awaitReference(ctx)
	}
	if err == nil && a.reference != nil {
		err = a.learnSign(ctx, a.reference)
		if err == nil && a.Probe.HasEffects() && len(a.reference.Rows) > 0 {
			err = a.awaitFirstEffect(ctx)
		}
	}
	if err != nil || validation == nil {
		return err
	}
	return a.proveCount(ctx)
}

// awaitReference sends that control, and another in the place of one that is refused. That one stays in the journal.
func (a *Audit) awaitReference(ctx context.Context) (err error) {
	const tries = 4
	for try := 1; ; try++ {
		if a.reference, err = a.sendControl(ctx); err != nil || a.reference == nil {
			return err
		}
		if err = a.Await(ctx, a.reference); err != nil || !a.reference.refused || try == tries {
			return err
		}
		if b := a.balances.accounts[a.reference.payment.customer]; b != nil && len(a.reference.Rows) > 0 {
			b.early += a.reference.total()
		}
	}
}

// sendControl takes a fresh plain payment through the callbacks that work. It gives nil if the merchant takes no
// confirmations, and an entry that is not owed Once if it did not acknowledge this one.
func (a *Audit) sendControl(ctx context.Context) (*Entry, error) {
	return a.sendChanged(ctx, func(*c2b.Payment) {})
}

func (a *Audit) sendChanged(ctx context.Context, change func(*c2b.Payment)) (*Entry, error) {
	if !a.Takes(c2b.Confirmation) || a.Broken(c2b.Confirmation) != nil {
		return nil, nil
	}
	e, confirmation, err := a.validated(ctx, change)
	if err == nil {
		_, err = a.deliver(ctx, e, c2b.Confirmation, confirmation)
	}
	return e, err
}

// validated starts a payment of the audit's own, and gives its confirmation unsent.
func (a *Audit) validated(ctx context.Context, change func(*c2b.Payment)) (*Entry, transport.Request, error) {
	if err := a.BeginPayment(ctx, false); err != nil {
		return nil, transport.Request{}, err
	}
	e, p, err := a.start(ctx, change, true)
	return e, a.Request(p.Message(c2b.Confirmation), dialect.Plain), err
}

func (a *Audit) answersValidations() bool {
	return a.Takes(c2b.Validation) && a.Plain[c2b.Validation].Handled() == nil
}

func (a *Audit) start(ctx context.Context, change func(*c2b.Payment), validate bool) (*Entry, c2b.Payment, error) {
	p, err := a.Payment()
	if change(&p); err == nil {
		p, err = a.Order(ctx, p)
	}
	if err != nil {
		return nil, p, err
	}
	e := a.Add(p.TransID, &Control{Payment: p})
	if validate && a.answersValidations() && p.Type == c2b.PayBill {
		j, err := a.deliver(ctx, e, c2b.Validation, a.Request(p.Message(c2b.Validation), dialect.Plain))
		if err != nil {
			return nil, p, err
		}
		p.ThirdPartyID = j.Echo()
	}
	return e, p, nil
}

// deliver makes one callback of the audit's own, as a step.
func (a *Audit) deliver(ctx context.Context, e *Entry, op c2b.Operation, req transport.Request) (*oracle.Judgement, error) {
	j, err := a.noteOwn(ctx, e, op, a.Client.Do(ctx, req))
	a.EndStep(ctx)
	return j, err
}

func (a *Audit) noteOwn(ctx context.Context, e *Entry, op c2b.Operation, ex *transport.Exchange) (*oracle.Judgement, error) {
	j, err := a.Target.Judge(op, ex)
	if err = cmp.Or(context.Cause(ctx), err); err == nil {
		control := e.Sender.(*Control)
		control.Judgements = append(control.Judgements, j.Trimmed())
		a.Note(e, j)
	}
	return j, err
}

// closingControl tries for a moment to have a control acknowledged, since the merchant may still be busy.
func (a *Audit) closingControl(ctx context.Context) (e *Entry, err error) {
	for pause := 50 * time.Millisecond; ; pause *= 4 {
		if e, err = a.sendControl(ctx); e == nil || err != nil || e.Owed == Once {
			return e, err
		}
		sent := e.Sender.(*Control).Judgements
		if last := sent[len(sent)-1]; pause > time.Second || last.Exchange.Failure == transport.Timeout {
			return nil, fmt.Errorf("%w: %s", errNoControl, last.Summary())
		}
		if err := sys.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

var errNoControl = errors.New("a plain payment at the end was not acknowledged, so nothing shows that the merchant still books")
