package books

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/c2bspec/c2bspec/internal/transport"
)

const (
	// Parallelism is how many probes run at once.
	Parallelism = 4
	// A connection is kept only for a moment, since a server may serve one at a time.
	connectionLife = 100 * time.Millisecond
	// ackStall is a little under the 40 ms that a delayed ACK costs a server that writes a reply in two parts.
	ackStall = 30 * time.Millisecond
)

// Query is a TransID to look up.
type Query struct {
	TransID string
	// OddAmount is set when we sent an amount that is no plain number, which the books may hold as it came.
	OddAmount bool
	// OddText is set when we sent text that the books may have cut or stored in another encoding.
	OddText bool
	// Effects asks for their number too, if there is a probe for that and the TransID has rows.
	Effects bool
	// Forged asks for it even if the TransID has none.
	Forged bool
}

// Found is what the books hold for a TransID.
type Found struct {
	Rows    []Booking
	Effects int
}

// getter fetches a probe's URL.
type getter func(context.Context, transport.Request) *transport.Exchange

// LookUp gives what the books hold now for each query.
func (p *Probe) LookUp(ctx context.Context, queries ...Query) ([]Found, error) {
	found := make([]Found, len(queries))
	var next atomic.Int64
	workers, ctx := errgroup.WithContext(ctx)
	for range min(Parallelism, len(queries)) {
		workers.Go(func() (err error) {
			session := p.client.Session()
			defer session.Close()
			get := p.keepAlive(session)
			for i := next.Add(1) - 1; i < int64(len(queries)) && err == nil; i = next.Add(1) - 1 {
				q := queries[i]
				if found[i].Rows, err = p.bookings(ctx, get, q); err == nil && p.HasEffects() && (q.Forged || q.Effects && len(found[i].Rows) > 0) {
					found[i].Effects, err = p.effects(ctx, get, q.TransID)
				}
			}
			return err
		})
	}
	return found, workers.Wait()
}

// keepAlive uses a session's connection again, for as long as that is the faster way.
func (p *Probe) keepAlive(session *transport.Session) getter {
	var opened time.Time
	var first time.Duration
	stalls := 0
	return func(ctx context.Context, req transport.Request) *transport.Exchange {
		if p.freshConnections.Load() {
			session.NoKeepAlive()
		} else if time.Since(opened) > connectionLife {
			session.Close()
		}
		ex := session.Do(ctx, req)
		switch {
		case !ex.Reused:
			opened, first = time.Now(), ex.Elapsed
		case !ex.Answered():
			p.freshConnections.Store(true)
		case ex.Elapsed < first+ackStall:
			stalls = 0
		default:
			if stalls++; stalls > 1 {
				p.freshConnections.Store(true)
			}
		}
		return ex
	}
}
