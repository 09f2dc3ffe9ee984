package audit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Control is the Sender of a plain payment that the audit made itself.
type Control struct {
	Judgements []*oracle.Judgement
	// Closing is set for one that followed other payments.
	Closing bool
}

// grace is how long a control may take. A queue that is slower than ledger.settle is no loss.
func (a *Audit) grace() time.Duration {
	return a.Probe.Settle() + min(max(9*a.Probe.Settle(), 2*time.Second), 30*time.Second)
}

// awaitOpening shows a probe that cannot print a booking before hundreds are made. It also lets a queue catch up,
// so that the count is of everything sent so far.
func (a *Audit) awaitOpening(ctx context.Context) error {
	e := a.Opening
	if e.Owed != Once {
		return nil
	}
	lag, err := a.await(ctx, e, a.grace())
	if a.OpeningFinding = a.Judge(e); err != nil || len(e.Rows) == 0 {
		return err
	}
	if a.openingShowed = true; lag > a.settle {
		a.settle = 2 * lag.Round(time.Millisecond)
		a.notice("A plain payment took over %s to show in the books, which is more than ledger.settle, so this run waited %s. "+
			"Set it above your worst delay.", lag.Round(time.Millisecond), a.settle)
	}
	return a.Probe.Learn(ctx, e.TransID)
}

// Await lets a queue book a payment, for at most the settle time.
func (a *Audit) Await(ctx context.Context, e *Entry) error {
	if a.Probe == nil || !a.seenBooking {
		return nil
	}
	_, err := a.await(ctx, e, a.settle)
	return err
}

// await polls until an entry has rows. It gives the longest time after its delivery at which it had none.
func (a *Audit) await(ctx context.Context, e *Entry, patience time.Duration) (lag time.Duration, err error) {
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, max(a.settle/4, lag/8)) {
		start := time.Now()
		if err := a.look(ctx, e); err != nil {
			return 0, err
		}
		if a.cost = time.Since(start); len(e.Rows) > 0 {
			return lag, nil
		}
		if lag = start.Sub(e.Last); lag > patience {
			return lag, nil
		}
		if err := sys.Sleep(ctx, pause); err != nil {
			return 0, err
		}
	}
}

// sendControl takes a fresh plain payment through the callbacks that work. It gives nil if the merchant takes no
// confirmations, and an entry that is not owed Once if it did not acknowledge this one.
func (a *Audit) sendControl(ctx context.Context) (*Entry, error) {
	if !a.Takes(c2b.Confirmation) || a.Broken(c2b.Confirmation) != nil {
		return nil, nil
	}
	p, err := a.Payment()
	if err != nil {
		return nil, err
	}
	control := &Control{Closing: true}
	e := a.Add(p.TransID, control)
	for _, op := range a.Operations() {
		if a.Plain[op].Handled() != nil {
			continue
		}
		j, err := a.Send(ctx, op, a.Request(p.Message(op), dialect.Plain))
		if err != nil {
			return nil, err
		}
		a.Note(e, j)
		p.ThirdPartyID, control.Judgements = j.Echo(), append(control.Judgements, j.Trimmed())
	}
	return e, nil
}

// closingControl tries for a moment to have a control acknowledged, since the merchant may still be busy.
func (a *Audit) closingControl(ctx context.Context) (e *Entry, err error) {
	for pause := 50 * time.Millisecond; ; pause *= 4 {
		if e, err = a.sendControl(ctx); e == nil || e.Owed == Once {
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

// stoppedBooking tells a merchant that has stopped booking from one that lost a control by chance.
func (a *Audit) stoppedBooking(ctx context.Context, closing *Entry) (bool, error) {
	if closing == nil || !closing.missing() || !a.openingShowed {
		return false, nil
	}
	second, err := a.sendControl(ctx)
	if err == nil {
		_, err = a.await(ctx, second, a.settle)
	}
	return err == nil && second.missing(), err
}
