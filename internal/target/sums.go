package target

import (
	"context"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// Sums is what the books held before the plain payment was sent. A probe that fails so early is left out.
type Sums struct {
	Rows    int
	Counted bool
	// Balance is that of its account, if Weighed is set.
	Balance books.Booking
	Weighed bool
	// AtRest is set if they had not moved for the settle time, so that no queue has earlier payments to add.
	AtRest bool
}

// TakeSums gives them once, since they are of no use after other payments.
func (t *Target) TakeSums() (sums *Sums) {
	sums, t.sums = t.sums, nil
	return sums
}

// keepSums reads them unless it has some. Whoever sends what the audit will not know of drops those.
func (t *Target) keepSums(ctx context.Context, p c2b.Payment) error {
	if t.Probe == nil || t.sums != nil || !t.Takes(c2b.Confirmation) {
		return nil
	}
	first := t.readSums(ctx, p)
	if !first.Counted && !first.Weighed {
		return nil
	}
	err := sys.Sleep(ctx, t.Probe.Settle())
	t.sums = new(t.readSums(ctx, p))
	t.sums.AtRest = *t.sums == first
	return err
}

func (t *Target) readSums(ctx context.Context, p c2b.Payment) (sums Sums) {
	if t.Probe.CanCount() {
		rows, err := t.Probe.Count(ctx)
		sums.Rows, sums.Counted = rows, err == nil
	}
	if t.Probe.HasBalances() && t.Facts.Knows("accounts.valid") && t.Facts.Orders == nil {
		balance, err := t.Probe.Balance(ctx, t.Facts.Customer(p.Account))
		sums.Balance, sums.Weighed = balance, err == nil
	}
	return sums
}
