package transport

import (
	"context"
	"sync"
	"time"
)

const (
	// patience is how long Together waits for one more connection. A server that takes one connection at a time
	// fills its backlog while it waits for a last byte, and must not be starved.
	patience = 100 * time.Millisecond
	// headStart lets the target hand each connection to a worker, and read what has been sent so far.
	headStart = 5 * time.Millisecond
)

// Together makes requests arrive at the same instant. It opens a connection for each and sends all but the last
// byte; then one loop sends the last bytes, microseconds apart.
func (c *Client) Together(ctx context.Context, reqs []Request) []*Exchange {
	var (
		exchanges = make([]*Exchange, len(reqs))
		gate      = gate{open: make(chan struct{})}
		wg        sync.WaitGroup
	)
	for i, req := range reqs {
		primed := make(chan struct{})
		ready := sync.OnceFunc(func() { close(primed) })
		wg.Go(func() {
			defer ready()
			s := Session{client: c, once: true}
			exchanges[i] = s.exchange(ctx, req, func(conn *connection, wire []byte, ex *Exchange) {
				last := len(wire) - 1
				_, _ = conn.Write(wire[:last]) // as in roundTrip, the read tells what happened
				gate.hold(func() { _, _ = conn.Write(wire[last:]) })
				ready()
				<-gate.open
				c.read(conn, ex)
			})
		})
		select {
		case <-primed:
		case <-time.After(patience):
			gate.release()
		}
	}
	time.Sleep(headStart)
	gate.release()
	wg.Wait()
	return exchanges
}

// gate holds actions back until it is released; after that it runs them at once.
type gate struct {
	open     chan struct{}
	mu       sync.Mutex
	held     []func()
	released bool
}

func (g *gate) hold(action func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.released {
		action()
		return
	}
	g.held = append(g.held, action)
}

func (g *gate) release() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.released {
		return
	}
	for _, action := range g.held {
		action()
	}
	g.released = true
	close(g.open)
}
