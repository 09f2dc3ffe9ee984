package audit

import (
	"context"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// HTTP lets a server close a kept-alive connection at any time, and that may look just like a worker that dies with a
// request. This file keeps such a hang-up from excusing any money.

// DeliverAgain sends a valid confirmation once more, on a new connection, if the merchant may have read it and has not
// acknowledged it. That is for a caller that excuses this, so that the money is owed all the same. It gives nil for any other delivery.
func (a *Audit) DeliverAgain(ctx context.Context, e *Entry, j *oracle.Judgement) (*oracle.Judgement, error) {
	if e.Owed != AtMostOnce || e.closed || j.Request.Op != c2b.Confirmation || j.Request.Class != c2b.Valid {
		return nil, nil
	}
	again, err := a.Send(ctx, c2b.Confirmation, j.Exchange.Request)
	if err != nil {
		return nil, err
	}
	a.Note(e, again)
	return again, nil
}

// HungUpOn says why a command has no verdict, if a merchant that keeps its connections has read some confirmations and hung up.
// It gives "" for one that is then seen to close them of its own accord. A Settle has to follow.
func (a *Audit) HungUpOn(ctx context.Context, confirmations int64, command string) (string, error) {
	if confirmations == 0 {
		return "", nil
	}
	if closes, err := a.closesUnannounced(ctx); closes || err != nil {
		return "", err
	}
	return fmt.Sprintf("the merchant read %s on a connection that was kept alive, and hung up. Either a worker died, or a proxy was closing the "+
		"connection just then. `c2bspec %s --new-connections` leaves no doubt", text.Count(int(confirmations), "confirmation"), command), nil
}

// closesUnannounced makes the first callback of some controls, and watches the connection after each.
func (a *Audit) closesUnannounced(ctx context.Context) (bool, error) {
	const longest, watch = 10 * time.Second, 8 * time.Millisecond
	session, op := a.Client.Session(), a.Operations()[0]
	defer session.Close()
	for start := time.Now(); time.Since(start) < longest; {
		e, p, err := a.start(ctx, func(*c2b.Payment) {}, false)
		if err != nil {
			return false, err
		}
		j, err := a.noteOwn(ctx, e, op, session.Do(ctx, a.Request(p.Message(op), dialect.Plain)))
		if err != nil || !j.Exchange.Delivered() {
			return false, err
		}
		if j.Exchange.FoundClosed() {
			_, err = a.DeliverAgain(ctx, e, j)
		}
		if err != nil || session.ClosesWithin(watch) {
			return err == nil, err
		}
	}
	return false, nil
}
