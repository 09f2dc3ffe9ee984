package relay

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// link is one connection of the service, and ours to the database. The relay's lock guards all but the connections.
type link struct {
	service net.Conn
	ctx     context.Context
	cancel  func()

	protocol protocol
	// asking is set from a message until its answer.
	asking bool
	// busy is set if its last round trip was none of the background.
	busy bool
	// trapped is the watch whose trap waits for the next answer.
	trapped *Watch
}

// drop resets the connection, as a database that dies does.
func (l *link) drop() {
	l.cancel()
	if tcp, ok := l.service.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // a plain close will do too
	}
	_ = l.service.Close()
}

func (r *Relay) serve(service net.Conn) {
	l := &link{service: service}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	defer l.cancel()
	defer service.Close()
	r.mu.Lock()
	if r.links[l] = true; r.down {
		l.drop()
	}
	r.mu.Unlock()

	dialling, cancel := context.WithTimeout(l.ctx, dialTime)
	defer cancel()
	database, err := r.guard.DialContext(dialling, "tcp", r.upstream)
	if err == nil {
		context.AfterFunc(l.ctx, func() { _ = database.Close() })
		var ways sync.WaitGroup
		ways.Go(func() { r.pump(l, service, database, r.asked) })
		ways.Go(func() { r.pump(l, database, service, r.answered) })
		ways.Wait()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if delete(r.links, l); err == nil || l.ctx.Err() == nil {
		r.dialErr = err
	}
}

// pump passes bytes one way. note is called for each piece under the lock, and gives how long to delay it.
func (r *Relay) pump(l *link, from, to net.Conn, note func(*link, []byte) time.Duration) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		var delay time.Duration
		r.mu.Lock()
		if n > 0 {
			delay = note(l, buffer[:n])
		}
		thawed := r.thawed
		r.mu.Unlock()
		select {
		case <-thawed:
		case <-l.ctx.Done():
		}
		if time.Sleep(delay); l.ctx.Err() != nil {
			return
		}
		_, unwritten := to.Write(buffer[:n])
		half, canHalve := to.(interface{ CloseWrite() error })
		switch {
		case unwritten == nil && err == nil:
		case unwritten == nil && errors.Is(err, io.EOF) && canHalve && half.CloseWrite() == nil:
			return
		default:
			l.drop()
			return
		}
	}
}

func (r *Relay) asked(l *link, data []byte) time.Duration {
	trip, isTrip := l.protocol.describe(data)
	if !isTrip || l.asking {
		return 0
	}
	// A shape of the background may be a part of the work too, as COMMIT is.
	idle := r.background[trip.Shape]
	own := !idle || l.busy
	if l.asking, l.busy = true, !idle; own && r.watch != nil {
		r.watch.see(l, trip)
	}
	return 0
}

func (r *Relay) answered(l *link, data []byte) time.Duration {
	l.protocol.hear(data)
	if l.asking = false; l.trapped != nil {
		l.trapped.spring()
		l.trapped = nil
	}
	if time.Now().Before(r.slowUntil) {
		return r.delay
	}
	return 0
}
