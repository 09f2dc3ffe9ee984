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
	// used is when its last exchange ended.
	used time.Time
	// site is the start of the URL for which conn was last used.
	site  string
	heads []*head
	wire  []byte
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
	origin string
	budget io.LimitedReader // what may still be read from Conn
	reader *bufio.Reader    // reads from budget
	// closes is set if the last response said that the target would hang up.
	reusable, closes bool
	plain            plainReader
	// ended is set if it was closed, and not reset, where a response was due.
	ended bool
	// dialled is how long it took to open, which is at least a round trip.
	dialled time.Duration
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
	if s.closedWhileIdle() {
		s.Close()
	}
	ex := &Exchange{Request: req, added: s.client.Header}
	deadline, start := cmp.Or(s.client.Deadline, DefaultDeadline), time.Now()
	ctx, cancel := context.WithTimeout(parent, deadline)
	defer cancel()

	if wire, err := s.encode(req); err != nil {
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
			defer s.Close()
		}
	}
	if !ex.Answered() && parent.Err() != nil {
		ex.Failure, ex.Err = Cancelled, context.Cause(parent)
	}
	s.used = time.Now()
	ex.Started, ex.Elapsed = start, s.used.Sub(start)
	ex.Taken = ex.Failure == Closed && ex.Reused && s.conn.ended && !s.conn.awaitReset()
	return ex
}

// Reaches reports whether the session has a connection that a URL can use.
func (s *Session) Reaches(url string) bool {
	site, _, _ := splitURL(url)
	return s.conn != nil && site == s.site
}

func (s *Session) connect(ctx context.Context, ex *Exchange) bool {
	if ex.Reused = s.Reaches(ex.Request.URL); ex.Reused {
		return true
	}
	u, err := url.Parse(ex.Request.URL)
	if err != nil {
		ex.Failure, ex.Err = Unreachable, errors.Unwrap(err)
		return false
	}
	origin := u.Scheme + "://" + Address(u)
	s.site, _, _ = splitURL(ex.Request.URL)
	if ex.Reused = s.conn != nil && s.conn.origin == origin; ex.Reused {
		return true
	}
	s.Close()
	var conn net.Conn
	start := time.Now()
	if conn, ex.Failure, ex.Err = s.client.connect(ctx, u); ex.Err != nil {
		return false
	}
	s.conn = &connection{Conn: conn, origin: origin, budget: io.LimitedReader{R: conn}, plain: plainReader{whole: true}, dialled: time.Since(start)}
	s.conn.reader = bufio.NewReader(&s.conn.budget)
	return true
}

// fitsInSocket is how much can be written to a connection that is not read.
const fitsInSocket = 32 << 10

// roundTrip writes a request and reads the response. A failed write is not the outcome: a target may refuse a
// request, and hang up, before it has read all of it.
func (c *Client) roundTrip(conn *connection, wire []byte, ex *Exchange) {
	if len(wire) <= fitsInSocket {
		_, _ = conn.Write(wire)
		c.read(conn, ex)
		return
	}
	go func() { _, _ = conn.Write(wire) }() // ends, at the latest, when the connection is closed
	c.read(conn, ex)
	conn.reusable = false
}

// Pipeline sends some small requests at once on a connection that is kept alive, and gives the bodies of their
// responses in order. Unless every one is a 2xx within the time, it hangs up and gives nil. It is for requests that
// change nothing.
func (s *Session) Pipeline(ctx context.Context, reqs []Request, within time.Duration) (bodies [][]byte) {
	var wire []byte
	for _, req := range reqs {
		one, err := s.encode(req)
		if err != nil || !s.Reaches(req.URL) {
			return nil
		}
		wire = append(wire, one...)
	}
	if len(reqs) == 0 || len(wire) > fitsInSocket {
		return nil
	}
	conn := s.conn
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Unix(1, 0)) })
	_, _ = conn.Write(wire) // as in roundTrip, the read tells what happened
	for range reqs {
		var ex Exchange
		if conn.reusable = false; !conn.closes {
			s.client.read(conn, &ex)
		}
		if !ex.Answered() || !ex.Response.OK() {
			break
		}
		bodies = append(bodies, ex.Response.Body)
	}
	if whole := stop() && len(bodies) == len(reqs) && conn.reader.Buffered() == 0; !whole {
		conn.reusable, bodies = false, nil
	}
	if !conn.reusable {
		s.Close()
	}
	return bodies
}
