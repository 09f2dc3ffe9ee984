package audit

import (
	"context"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// This file has what the checks of STK Push need of the audit. A paid prompt comes by two callbacks, and a merchant
// may book it from either, so the checks say when it is owed: see Owe.

// promptSlack is how far a prompt's stored time may be from its own. Its callback comes within seconds, so a merchant
// may as well store that moment.
const promptSlack = 2 * time.Minute

// Prompted gives an entry the payment that a prompt asks for.
func (a *Audit) Prompted(e *Entry, p c2b.Payment) {
	e.payment = payment{amount: p.Amount, time: p.Time.Truncate(time.Second), account: p.Account, customer: a.Facts.Customer(p.Account)}
	e.timeSlack = promptSlack
}

// NotePaid adds a delivery of either callback of a paid prompt. Unless whose it is can be told from those so far, it
// may be kept in suspense.
func (a *Audit) NotePaid(e *Entry, canBeTold bool) {
	if e.touch(); e.Place == 0 {
		e.Place = a.confirmed.Add(1)
	}
	a.Facts.Orders.Pay(e.payment.account)
	e.confirmations++
	e.Owed, e.Effects, e.payment.doubtful = max(e.Owed, AtMostOnce), true, !canBeTold
}

// NoteUnpaid adds a delivery by which nothing was paid, and says why not.
func (a *Audit) NoteUnpaid(e *Entry, why string) {
	e.touch()
	e.why, e.Unpaid = why, true
}

func (e *Entry) touch() {
	if e.Last = time.Now(); e.First.IsZero() {
		e.First = e.Last
	}
}

// AwaitRows looks at some entries as patiently as if they were owed their bookings. It sends no control.
func (a *Audit) AwaitRows(ctx context.Context, entries ...*Entry) error {
	defer func(before bool) { a.lostForGood = before }(a.lostForGood)
	for _, e := range entries {
		defer func(before Owed) { e.Owed = before }(e.Owed)
		e.Owed = Once
	}
	return a.awaitSettled(ctx, entries, nil)
}

// Surplus gives the number of rows that no TransID finds, of those since the last Settle. It is 0 if the count cannot tell.
func (a *Audit) Surplus(ctx context.Context) (int64, error) {
	if a.CountDoubt() != "" {
		return 0, nil
	}
	return following(ctx, a, func() (int64, error) { return a.surplus(ctx) }, func(ctx context.Context) error {
		if err := a.recheckOpening(ctx); err != nil {
			return err
		}
		return a.lookAtNewest(ctx)
	})
}

// DistrustCount says why the count can show nothing from now on.
func (a *Audit) DistrustCount(doubt string) { a.count.unusable(doubt) }

// DistrustBalances says why the balances can show nothing from now on.
func (a *Audit) DistrustBalances(doubt string) { a.balances.doubt = doubt }
