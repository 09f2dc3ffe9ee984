package audit

import (
	"context"
	"fmt"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
)

// The count and the balances start from a reading after the opening control, when a queue has caught up with whatever
// came before the run. This file holds that control to an earlier one, as a first payment often takes a path of its own.

// awaitFirstCredit keeps a balance that lags behind its row from being read before the opening control has moved it.
func (a *Audit) awaitFirstCredit(ctx context.Context, before *target.Sums) error {
	if before == nil || !before.Weighed || !a.openingShowed {
		return nil
	}
	moved := false
	lag, err := a.poll(ctx, a.Opening.Last, a.grace(), func() (bool, error) {
		now, err := a.Probe.Balance(ctx, a.Opening.payment.customer)
		moved = now.Amount != before.Balance.Amount || now.Garbled
		return moved, err
	})
	if moved {
		a.allowFor(lag, "move its balance")
	}
	return err
}

// judgeFirst notes what the opening control has done to the sums, if the reference control has not done the same.
func (a *Audit) judgeFirst(ctx context.Context, before *target.Sums) error {
	if before == nil || a.reference == nil || a.Judge(a.reference) != nil {
		return nil
	}
	// A queue that was busy, or is slower than the config says, may have added earlier payments since the first reading.
	a.firstUnheld = (a.queued || a.balances.lags) && (!before.AtRest || a.settle > a.Probe.Settle())
	if f := a.firstBalance(before); f != nil {
		f.Fix = "Look at how a balance is made when the account has none yet: it must start with the payment's amount."
		a.noteFirst(f)
	}
	if !before.Counted || a.CountDoubt() != "" || a.firstUnheld || a.count.before <= int64(before.Rows) {
		return nil
	}
	if err := a.awaitSettled(ctx, a.pending, nil); err != nil {
		return err
	}
	if surplus, err := a.surplus(ctx); surplus != 0 || err != nil {
		return err
	}
	f := a.finding(nil, &oracle.NoBlankRows, check.Unpaid, "a new row only for a TransID that was sent", "")
	f.Count = a.count.before - int64(before.Rows)
	f.Found = fmt.Sprintf("%d more that no TransID finds", f.Count)
	a.noteFirst(f)
	return nil
}

func (a *Audit) firstBalance(before *target.Sums) *Finding {
	name := a.Opening.payment.customer
	after := a.balances.accounts[name]
	if !before.Weighed || before.Balance.Garbled || after == nil || !a.HoldsBalances() || !a.balances.movedAtFirst {
		return nil
	}
	// The rows so far were taken off its bounds when it was opened.
	moved := (after.before - before.Balance.Amount) * a.balances.sign
	due := min(max(moved, -after.least), -after.most)
	// An account that is opened may start with any balance.
	if moved == due || moved != 0 && (a.firstUnheld || before.Balance.Printed == "") {
		return nil
	}
	off := max(moved-due, due-moved)
	return a.unbalanced(imbalance{1, off, moved - due, fmt.Sprintf("the balance of %q to move by KES %s", name, due), fmt.Sprintf("it moved by KES %s", moved)})
}

func (a *Audit) noteFirst(f *Finding) {
	f.Cause = "The first payment of the run, " + a.pending[0].TransID + ", did this, and the next did not. It may show only on empty books, or just after a start."
	a.tally(f)
	a.past.findings = append(a.past.findings, *f)
}
