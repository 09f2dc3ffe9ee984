package transport

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"net"
	"net/url"
	"time"
)

const (
	// maxIdle is shorter than any common server's keep-alive time, so that a LoadConn is seldom hung up on.
	maxIdle = time.Second
	// replyMemory is shared out between the LoadConns of one load, as their caps on a reply.
	replyMemory = 32 << 20
)

// LoadConn is a Session for a load: it takes requests that are encoded already, and allocates nothing for an exchange
// with a plain reply. It is not safe for concurrent use.
type LoadConn struct {
	client Client // with this LoadConn's cap on a reply
	ctx    context.Context

	conn         *connection
	unwatch      func() bool
	scheme, host string
	lastUsed     time.Time
	reader       *bufio.Reader

	// loop is set in an event loop, and adopted once that has taken conn over.
	loop    looped
	adopted loopedConn
}

// LoadConn gives one of a number of LoadConns that work side by side, until ctx ends. The caller closes it.
func (c *Client) LoadConn(ctx context.Context, of int) *LoadConn {
	l := &LoadConn{client: *c, ctx: ctx, reader: bufio.NewReader(nil)}
	l.client.MaxReply = min(cmp.Or(c.MaxReply, DefaultMaxReply), max(replyMemory/of, 16<<10))
	return l
}

// Close hangs up. The LoadConn may be used again.
func (l *LoadConn) Close() {
	if l.conn != nil {
		l.unwatch()
		_ = l.conn.Close()
		l.conn, l.adopted = nil, nil
	}
}

// Do sends the bytes of a request, fills in the outcome, and gives the time at which it ended. Of the response's
// headers it may keep only Content-Type. The response is valid until the next call.
func (l *LoadConn) Do(u *url.URL, wire []byte, keepAlive bool, ex *Exchange) time.Time {
	start, deadline := time.Now(), cmp.Or(l.client.Deadline, DefaultDeadline)
	if !keepAlive || u.Scheme != l.scheme || u.Host != l.host || start.Sub(l.lastUsed) > maxIdle {
		l.Close()
	}
	ex.Response, ex.Failure, ex.Err, ex.Reused, ex.Taken = Response{}, None, nil, l.conn != nil, false
	if ex.Reused && l.loop != nil && l.adopted == nil {
		l.joinLoop()
	}
	if l.conn != nil || l.connect(u, start.Add(deadline), ex) {
		_ = l.conn.SetDeadline(start.Add(deadline)) // as in roundTrip, the read tells what happened
		l.send(wire)
		l.conn.reusable = false
		l.client.read(l.conn, ex)
	}
	l.lastUsed = time.Now()
	ex.Elapsed = l.lastUsed.Sub(start)
	if ex.Answered() && keepAlive && l.conn.reusable {
		return l.lastUsed
	}
	if ex.Reused && l.conn.ended {
		l.mayBlock()
		ex.Taken = !l.conn.awaitReset()
	}
	switch l.Close(); {
	case ex.Answered():
	case l.ctx.Err() != nil:
		ex.Failure, ex.Err = Cancelled, context.Cause(l.ctx)
	case ex.Elapsed >= deadline:
		ex.Failure, ex.Err = Timeout, lateError(deadline)
	}
	return l.lastUsed
}

func (l *LoadConn) mayBlock() {
	if l.loop != nil {
		l.loop.mayBlock()
	}
}

func (l *LoadConn) connect(u *url.URL, deadline time.Time, ex *Exchange) bool {
	l.mayBlock()
	ctx, cancel := context.WithDeadline(l.ctx, deadline)
	defer cancel()
	start := time.Now()
	conn, failure, err := l.client.connect(ctx, u)
	if ex.Failure, ex.Err = failure, err; err != nil {
		return false
	}
	l.conn = &connection{Conn: conn, budget: io.LimitedReader{R: conn}, reader: l.reader, dialled: time.Since(start)}
	l.scheme, l.host = u.Scheme, u.Host
	l.unwatch = context.AfterFunc(l.ctx, func() { _ = conn.Close() })
	l.reader.Reset(&l.conn.budget)
	return true
}

// joinLoop hands a plain TCP connection to the loop. That pays only for one that is used again.
func (l *LoadConn) joinLoop() {
	if tcp, ok := l.conn.Conn.(*net.TCPConn); ok {
		if l.adopted = l.loop.adopt(tcp); l.adopted != nil {
			l.conn.Conn, l.conn.budget.R = l.adopted, l.adopted
		}
	}
}

// send writes a request. In a loop it then sleeps until the reply starts: a read at once would nearly always find
// nothing, and that wasted system call is a tenth of all the work.
func (l *LoadConn) send(wire []byte) {
	if l.adopted != nil {
		l.adopted.writeThenWait(wire)
	} else {
		_, _ = l.conn.Write(wire)
	}
}
