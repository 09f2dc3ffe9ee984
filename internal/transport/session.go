package transport

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"time"
)

// Session makes exchanges one after another, and keeps its connection alive between them. Nothing is ever resent:
// see Exchange.Reused. It is not safe for concurrent use.
type Session struct {
	client *Client
	once   bool
	conn   *connection
}

// Session starts a session. The caller closes it.
func (c *Client) Session() *Session { return &Session{client: c} }

// NoKeepAlive gives each later exchange a connection of its own.
func (s *Session) NoKeepAlive() {
	s.Close()
	s.once = true
}

type connection struct {
	net.Conn
	origin   string
	budget   io.LimitedReader // what may still be read from Conn
	reader   *bufio.Reader    // reads from budget
	reusable bool
}

// Do makes one exchange.
func (s *Session) Do(ctx context.Context, req Request) *Exchange {
	return s.exchange(ctx, req, s.client.roundTrip)
}

// Close hangs up. The session may be used again.
func (s *Session) Close() {
	if s.conn != nil {
		_ = s.conn.Close()
		s.conn = nil
	}
}

// exchange connects if it must, and lets talk use the connection until the deadline.
func (s *Session) exchange(parent context.Context, req Request, talk func(*connection, []byte, *Exchange)) *Exchange {
	ex := &Exchange{Request: req, added: s.client.Header}
	deadline, start := cmp.Or(s.client.Deadline, DefaultDeadline), time.Now()
	ctx, cancel := context.WithTimeout(parent, deadline)
	defer cancel()

	if wire, err := s.client.Encode(req, !s.once); err != nil {
		ex.Failure, ex.Err = Unreachable, err
	} else if s.connect(ctx, ex) {
		conn := s.conn
		conn.reusable = false
		stop := context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Unix(1, 0)) })
		talk(conn, wire, ex)
		expired := !stop()
		if expired && !ex.Answered() {
			ex.Failure, ex.Err = Timeout, lateError(deadline)
		}
		if expired || s.once || !conn.reusable {
			s.Close()
		}
	}
	if !ex.Answered() && parent.Err() != nil {
		ex.Failure, ex.Err = Cancelled, context.Cause(parent)
	}
	ex.Elapsed = time.Since(start)
	return ex
}

func (s *Session) connect(ctx context.Context, ex *Exchange) bool {
	u, err := url.Parse(ex.Request.URL)
	if err != nil {
		ex.Failure, ex.Err = Unreachable, errors.Unwrap(err)
		return false
	}
	origin := u.Scheme + "://" + Address(u)
	if ex.Reused = s.conn != nil && s.conn.origin == origin; ex.Reused {
		return true
	}
	s.Close()
	var conn net.Conn
	if conn, ex.Failure, ex.Err = s.client.connect(ctx, u); ex.Err != nil {
		return false
	}
	s.conn = &connection{Conn: conn, origin: origin, budget: io.LimitedReader{R: conn}}
	s.conn.reader = bufio.NewReader(&s.conn.budget)
	return true
}

// roundTrip writes a request and reads the response. A failed write is not the outcome: a target may refuse a
// request, and hang up, before it has read all of it.
func (c *Client) roundTrip(conn *connection, wire []byte, ex *Exchange) {
	const fitsInSocket = 32 << 10
	if len(wire) <= fitsInSocket {
		_, _ = conn.Write(wire)
		c.read(conn, ex)
		return
	}
	go func() { _, _ = conn.Write(wire) }() // ends, at the latest, when the connection is closed
	c.read(conn, ex)
	conn.reusable = false
}
