package audit

import (
	"context"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// This file has what the checks of outages need of the audit.

// NoteInOutage is Note for a merchant that has reason to refuse a confirmation. It reports whether it did not: a
// ResultCode other than 0, or than the one that it always gives, is no acknowledgement.
func (a *Audit) NoteInOutage(e *Entry, j *oracle.Judgement) (acknowledged bool) {
	code := j.Reply.Code
	acknowledged = j.Request.Op == c2b.Confirmation && j.Handled() == nil && (code == "" || code == c2b.Accepted || code == a.Plain[c2b.Confirmation].Reply.Code)
	before := e.Owed
	if a.Note(e, j); !acknowledged && before < Once {
		e.Owed, e.refused = min(e.Owed, AtMostOnce), false
	}
	return acknowledged
}

// Patience is how long a merchant may take to catch up after an outage.
func (a *Audit) Patience() time.Duration {
	const least = 10 * time.Second
	return max(least, a.grace())
}

// Queues reports whether a booking has been seen to come after its acknowledgement.
func (a *Audit) Queues() bool { return a.queued }

// Drift gives how far the balance of an entry's account is above the rows of all pending entries, as they were last
// seen, and the name of that account. It is 0 if the balances cannot tell.
func (a *Audit) Drift(ctx context.Context, of *Entry) (drift c2b.Amount, account string, err error) {
	account = of.payment.customer
	if !a.HoldsBalances() || a.balances.accounts[account] == nil {
		return 0, account, nil
	}
	drift, err = following(ctx, a, func() (c2b.Amount, error) { return a.drift(ctx, account) }, func(ctx context.Context) error {
		if gone, err := a.openingGone(ctx); gone || err != nil { // a restart may have emptied the books, which is no change to report
			return err
		}
		return a.lookAtSuspense(ctx)
	})
	return drift, account, err
}

func (a *Audit) drift(ctx context.Context, account string) (c2b.Amount, error) {
	b := new(*a.balances.accounts[account])
	for _, e := range a.pending {
		a.creditTo(map[string]*balance{account: b}, e, true)
	}
	now, err := a.Probe.Balance(ctx, account)
	moved := (now.Amount - b.before) * a.balances.sign
	if err != nil || a.balances.sign < 0 && now.Amount == 0 {
		return 0, err
	}
	return moved - min(max(moved, b.least), b.most), nil
}

// LeftDown notes that a failure has taken the merchant down, which is then why the closing control was not acknowledged.
func (a *Audit) LeftDown() { a.unprovedClosing = "" }

// Emptied reports whether the books have lost the opening control, as those in memory do at a restart. If so, the
// entries so far are forgotten, and Resume starts afresh.
func (a *Audit) Emptied(ctx context.Context) (bool, error) {
	if gone, err := a.openingGone(ctx); !gone {
		return false, err
	}
	a.pending, a.past.entries, a.past.orders, a.Opening, a.openingShowed = nil, nil, nil, nil, false
	a.count, a.balances = count{}, balances{}
	a.Forget()
	return true, nil
}

func (a *Audit) openingGone(ctx context.Context) (bool, error) {
	if !a.openingShowed {
		return false, nil
	}
	opening := *a.Opening
	err := a.Look(ctx, &opening)
	return err == nil && len(opening.Rows) == 0, err
}

// Owe makes a payment owed its booking, acknowledged or not, once the merchant has had every chance to take it.
func (a *Audit) Owe(e *Entry) { e.Owed, e.Effects = Once, true }

// Drifted gives the finding of a balance that is some way above its rows, or below them.
func (a *Audit) Drifted(account string, drift c2b.Amount) *Finding {
	found := fmt.Sprintf("KES %s too much", drift)
	if drift < 0 {
		found = fmt.Sprintf("KES %s too little", -drift)
	}
	return a.unbalanced(imbalance{1, max(drift, -drift), drift, fmt.Sprintf("the balance of %q to move as its rows do", account), found})
}

// Tally counts wrong money that a later delivery has put right, or that no Settle will see.
func (a *Audit) Tally(f *Finding) { a.tally(f) }
