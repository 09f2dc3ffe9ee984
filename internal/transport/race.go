package transport

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// dialGap is the longest that one dial holds up the next. Dialling in turn keeps a short listen queue from
	// resetting a connection that it seemed to have taken.
	dialGap = 20 * time.Millisecond
	// patience is the least that Together waits for one more connection. A server that takes one connection at a
	// time fills its backlog while it waits for a last byte, and must not be starved. One alone is no race, so for
	// the second it waits longer.
	patience, patienceForAnother = 100 * time.Millisecond, 1500 * time.Millisecond
	// headStart lets the target hand each connection to a worker, and read what has been sent so far.
	headStart = 5 * time.Millisecond
	// slowRaces is how many races of one kind wait, for up to longestStart, until a slow target has taken some connections.
	slowRaces, longestStart = 3, time.Second
)

// ForRace gives the client for the nth race of one kind, from 1. The system completes a connection before the server
// accepts it, which may take as long as a whole exchange. So in the first few there is time to accept several.
func (c *Client) ForRace(n int, usual time.Duration) *Client {
	own := *c
	if n <= slowRaces {
		own.headStart = min(3*usual, longestStart)
	}
	return &own
}

// Together makes requests arrive at the same instant. It opens a connection for each and sends all but the last
// byte; then one loop sends the last bytes, microseconds apart. It gives how many went in that loop: the others
// were still connecting, and followed as they could.
//
// usual is how long one exchange takes on a new connection. A connection that ends before its last byte was sent
// counts as Unreachable, since the target cannot have read the request.
func (c *Client) Together(ctx context.Context, reqs []Request, usual time.Duration) (exchanges []*Exchange, together int) {
	var (
		gate   gate
		wg     sync.WaitGroup
		primed = make(chan bool, len(reqs)) // false for one that failed to connect
	)
	exchanges = make([]*Exchange, len(reqs))
	for i, req := range reqs {
		// The wait at the gate, and behind the others, is our doing.
		own, dialled := *c, make(chan struct{})
		own.Deadline = cmp.Or(c.Deadline, DefaultDeadline) + patienceForAnother + c.headStart + time.Duration(len(reqs))*usual
		own.Guard.dialled = sync.OnceFunc(func() { close(dialled) })
		wg.Go(func() {
			s, connected := Session{client: &own, once: true}, false
			exchanges[i] = s.exchange(ctx, req, func(conn *connection, wire []byte, ex *Exchange) {
				connected = true
				own.holdLastByte(conn, wire, ex, &gate, primed)
			})
			if !connected {
				primed <- false
			}
		})
		select {
		case <-dialled:
		case <-time.After(dialGap):
		}
	}
	awaitPrimed(primed, len(reqs), usual)
	time.Sleep(max(headStart, c.headStart))
	if c.AtRace != nil {
		defer c.AtRace()()
	}
	together = gate.release()
	wg.Wait()
	return exchanges, together
}

func (c *Client) holdLastByte(conn *connection, wire []byte, ex *Exchange, gate *gate, primed chan<- bool) {
	var whole, ended atomic.Bool
	last := len(wire) - 1
	_, _ = conn.Write(wire[:last]) // as in roundTrip, the read tells what happened
	gate.hold(func() bool {
		if whole.Store(!ended.Load()); whole.Load() {
			_, _ = conn.Write(wire[last:])
		}
		return whole.Load()
	})
	primed <- true
	c.read(conn, ex)
	if ended.Store(true); !whole.Load() && (ex.Failure == Closed || ex.Response.Status == http.StatusRequestTimeout) {
		ex.Failure, ex.Err = Unreachable, errors.New("the connection was closed before the request was whole")
	}
}

// awaitPrimed waits for as long as more connections keep coming.
func awaitPrimed(primed <-chan bool, n int, usual time.Duration) {
	for ready := 0; n > 0; n-- {
		var giveUp <-chan time.Time // the first has its deadline
		if ready == 1 {
			giveUp = time.After(patienceForAnother + 3*usual)
		} else if ready > 1 {
			giveUp = time.After(patience + 3*usual)
		}
		select {
		case connected := <-primed:
			if connected {
				ready++
			}
		case <-giveUp:
			return
		}
	}
}

// gate holds actions back until it is released; after that it runs them at once.
type gate struct {
	mu       sync.Mutex
	held     []func() bool
	released bool
}

func (g *gate) hold(action func() bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.released {
		action()
		return
	}
	g.held = append(g.held, action)
}

// release gives the number of actions that took.
func (g *gate) release() (took int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, action := range g.held {
		if action() {
			took++
		}
	}
	g.released = true
	return took
}
