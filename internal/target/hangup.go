package target

import (
	"context"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// HungUpOn says why a command has no verdict, if a merchant that keeps its connections has read some confirmations and hung up.
// It gives "" for one that is then seen to close them of its own accord. The books must have been judged.
func (t *Target) HungUpOn(ctx context.Context, confirmations int64, command string) string {
	if confirmations == 0 || t.closesUnannounced(ctx) {
		return ""
	}
	return fmt.Sprintf("the merchant read %s on a connection that was kept alive, and hung up. Either a worker died, or a proxy was closing the "+
		"connection just then. `c2bspec %s --new-connections` leaves no doubt", text.Count(int(confirmations), "confirmation"), command)
}

// closesUnannounced sends callbacks that move no money, and watches the connection after each.
func (t *Target) closesUnannounced(ctx context.Context) bool {
	const longest, watch = 10 * time.Second, 8 * time.Millisecond
	session, op, p := t.Client.Session(), t.Operations()[0], t.PlainPayment
	defer session.Close()
	for start := time.Now(); time.Since(start) < longest; {
		var err error
		if op == c2b.Validation {
			p, err = t.Payment()
		}
		if err != nil || ctx.Err() != nil {
			return false
		}
		ex := session.Do(ctx, t.Request(p.Message(op), dialect.Plain))
		if !ex.Delivered() || session.ClosesWithin(watch) {
			return ex.Delivered()
		}
	}
	return false
}
