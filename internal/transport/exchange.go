package transport

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

// Request is an HTTP request, before the client adds its own headers.
type Request struct {
	Method  string // POST when empty
	URL     string
	Header  http.Header
	Body    []byte
	Chunked bool
}

// Response is an HTTP response, read within the client's limits.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// OK reports whether the status is 2xx.
func (r Response) OK() bool { return r.Status/100 == 2 }

// Failure is the way in which an exchange ended without a whole response.
type Failure int

// The failures. With the first three the target never read the request.
const (
	None        Failure = iota
	Blocked             // the guard refused the host
	Unreachable         // no connection
	Handshake           // TLS failed
	Timeout             // no whole response within the deadline
	Closed              // the connection ended before the first byte of a response
	CutOff              // the connection ended in mid-response
	NotHTTP             // the bytes are no HTTP response
	TooLarge            // the headers or the body passed the cap
	Cancelled           // the caller gave up
)

var errNoReply = errors.New("the connection was closed with no reply")

func lateError(deadline time.Duration) error { return fmt.Errorf("no whole reply within %s", deadline) }

// Exchange is one request and what became of it.
type Exchange struct {
	Request  Request
	Response Response // as much as arrived; Status is 0 if the head did not
	Failure  Failure
	Err      error // explains Failure
	Started  time.Time
	Elapsed  time.Duration
	// Reused is set on a kept-alive connection. There, Closed may only mean that the target had hung up while idle.
	Reused bool
	// Taken says of Closed on such a connection that the target, or a proxy before it, had read the request.
	Taken bool

	added http.Header // the client's headers, all of which count as secret
}

// Answered reports whether a whole response arrived.
func (e *Exchange) Answered() bool { return e.Failure == None }

// LooksDown reports whether it got what a service gives, or a proxy before it, while the service is down.
func (e *Exchange) LooksDown() bool {
	return !e.Answered() || e.Response.Status >= http.StatusBadGateway
}

// Delivered reports whether the target may have read the request.
func (e *Exchange) Delivered() bool {
	return e.Failure != Blocked && e.Failure != Unreachable && e.Failure != Handshake
}
