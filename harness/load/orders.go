package load

import (
	"context"
	"fmt"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// maxOrders bounds the orders that are made before a load.
const maxOrders = 20_000

// makeOrders makes an order for each payment that will be confirmed, beforehand, so that the hook's time is no part
// of any latency. A validation pays nothing, so its template's order does for all.
func (e *engine) makeOrders(ctx context.Context, amount c2b.Amount) error {
	if e.Facts.Orders == nil || e.plan.Operation == string(c2b.Validation) {
		return nil
	}
	n := e.plan.Arrivals
	if e.plan.Rate > 0 {
		n = e.plan.schedule().total()
	}
	if n == 0 || n > maxOrders {
		return fmt.Errorf("with accounts.create each payment needs an order that is made beforehand: give a --rate and a --duration for at most %d", maxOrders)
	}
	for e.orderAmount = amount; int64(len(e.orders)) < n; {
		number, err := e.OrderIn(ctx, oracle.AnyOrder, amount)
		if err != nil {
			return err
		}
		e.orders = append(e.orders, number)
	}
	return nil
}
