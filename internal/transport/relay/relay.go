// Package relay stands between a service and its database, and breaks that link on demand.
//
// It passes bytes, so it serves any protocol over TCP. A round trip is what the service sends on one connection until
// the database answers. Only to name a round trip does it look inside: see describe.go.
package relay

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/transport"
)

const dialTime = 5 * time.Second

// Relay is safe for concurrent use.
type Relay struct {
	listener net.Listener
	upstream string
	guard    transport.Guard

	mu    sync.Mutex
	links map[*link]bool
	down  bool
	// thawed is closed unless the relay holds all bytes back.
	thawed chan struct{}
	// Each answer waits for delay, until slowUntil.
	delay     time.Duration
	slowUntil time.Time
	dialErr   error

	watch *Watch
	// background has the shapes of the round trips that the service makes when it is left alone.
	background map[string]bool
}

// Listen starts a relay to a host:port that the guard allows. The caller closes it.
func Listen(ctx context.Context, address, upstream string, guard transport.Guard) (*Relay, error) {
	if _, err := guard.Resolve(ctx, upstream); err != nil {
		return nil, fmt.Errorf("outage.upstream: %w", err)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", transport.ListenAddress(address))
	if err != nil {
		return nil, fmt.Errorf("outage.listen: %w. Give the relay a port of its own, and point the service at that", err)
	}
	r := &Relay{listener: listener, upstream: upstream, guard: guard, links: map[*link]bool{}, thawed: make(chan struct{}), background: map[string]bool{}}
	close(r.thawed)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go r.serve(conn)
		}
	}()
	return r, nil
}

// Address is where it listens.
func (r *Relay) Address() string { return r.listener.Addr().String() }

// Close stops the relay, and drops its connections.
func (r *Relay) Close() {
	_ = r.listener.Close()
	r.Cut()
}

// Cut drops every connection with whatever was held back, and each new one until Restore.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.down = true
	for l := range r.links {
		l.drop()
	}
	clear(r.links)
}

// Hang holds all bytes back until Restore, as a database does that has stopped answering.
func (r *Relay) Hang() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.freeze()
}

func (r *Relay) freeze() {
	if isClosed(r.thawed) {
		r.thawed = make(chan struct{})
	}
}

// Restore lets bytes pass again.
func (r *Relay) Restore() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.down = false; !isClosed(r.thawed) {
		close(r.thawed)
	}
}

// Slow delays each of the database's answers for a while.
func (r *Relay) Slow(delay, during time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.delay, r.slowUntil = delay, time.Now().Add(during)
}

// DialError says why the database could not be reached the last time that it was dialled, or gives nil.
func (r *Relay) DialError() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.dialErr
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
