package target

import (
	"context"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// Sums is what the books held before the plain payment was sent. A probe that fails so early is left out.
type Sums struct {
	Rows    int
	Counted bool
	// Balance is that of its account.
	Balance *books.Booking
}

// TakeSums gives them once, since they are of no use after other payments.
func (t *Target) TakeSums() (sums *Sums) {
	sums, t.sums = t.sums, nil
	return sums
}

func (t *Target) readSums(ctx context.Context, p c2b.Payment) {
	if t.Probe == nil {
		return
	}
	t.sums = new(Sums)
	if t.Probe.CanCount() {
		rows, err := t.Probe.Count(ctx)
		t.sums.Rows, t.sums.Counted = rows, err == nil
	}
	if t.Probe.HasBalances() && t.Facts.Knows("accounts.valid") && t.Facts.Orders == nil {
		if balance, err := t.Probe.Balance(ctx, t.Facts.Customer(p.Account)); err == nil {
			t.sums.Balance = &balance
		}
	}
}
