package transport

import (
	"crypto/tls"
	"errors"
	"os"
	"time"
)

// This file tells a server that had closed a kept-alive connection from one that has read a request and hung up on it.

// hangUpTime is the longest that a server takes to close a connection that it is done with, beyond a round trip.
const hangUpTime = 200 * time.Millisecond

// FoundClosed reports whether a connection that was kept alive has ended before the reply.
func (e *Exchange) FoundClosed() bool { return e.Failure == Closed && e.Reused }

// Held reports whether the target has read a request, and kept it for too long to have been closing the connection anyway.
func (e *Exchange) Held(usual time.Duration) bool { return e.Taken && e.Elapsed > hangUpTime+usual }

// closedWhileIdle looks at the connection before it is used again, if it has been idle for long enough to make that cheap.
func (s *Session) closedWhileIdle() bool {
	const long, look = 100 * time.Millisecond, time.Millisecond
	return time.Since(s.used) >= long && s.ClosesWithin(look)
}

// ClosesWithin reports whether the target ends, or writes to, a connection that it has not said it would close.
func (s *Session) ClosesWithin(d time.Duration) bool {
	if s.conn == nil {
		return false
	}
	_ = s.conn.SetReadDeadline(time.Now().Add(d)) // the read tells what happened
	_, err := s.conn.reader.Peek(1)
	return !errors.Is(err, os.ErrDeadlineExceeded) || s.conn.SetReadDeadline(time.Time{}) != nil
}

// awaitReset reports whether a connection that has ended is reset too, as it is if a request lay unread in the server's
// socket, or came after it was closed.
func (c *connection) awaitReset() bool {
	raw := c.Conn
	if secure, is := raw.(*tls.Conn); is {
		raw = secure.NetConn()
	}
	for start := time.Now(); time.Since(start) < hangUpTime+c.dialled; time.Sleep(time.Millisecond) {
		if _, err := raw.Write(nil); err != nil {
			return true
		}
	}
	// Not every system reports it to an empty write. This one brings a reset itself, so it comes last.
	_, err := raw.Write([]byte("\n"))
	return err != nil
}
