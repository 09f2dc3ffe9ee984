// Package transport makes single, recorded HTTP/1.1 exchanges with an untrusted target.
//
// It writes to the connection itself, because net/http's client may resend a request, follow a redirect or use a
// proxy from the environment, and cannot hold back the last byte of a request.
package transport

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"time"
)

// The limits of a Client that sets none.
const (
	DefaultDeadline = 8 * time.Second
	DefaultMaxReply = 1 << 20
)

// Client sends requests. The zero Client reaches loopback only. It is safe for concurrent use.
type Client struct {
	Guard    Guard
	TLS      *tls.Config
	Header   http.Header   // added to every request
	Deadline time.Duration // for one exchange, from the dial to the last byte
	MaxReply int           // bytes of body, after decompression
	// AtRace, if set, is called just before requests arrive together, and end when they are answered.
	AtRace func() (end func())
	// headStart is set by ForRace.
	headStart time.Duration
}

// Do makes one exchange on a connection of its own.
func (c *Client) Do(ctx context.Context, req Request) *Exchange {
	s := Session{client: c, once: true}
	return s.Do(ctx, req)
}

// Abandon sends a whole request, and hangs up without waiting for the response.
func (c *Client) Abandon(ctx context.Context, req Request) *Exchange {
	s := Session{client: c, once: true}
	return s.exchange(ctx, req, func(conn *connection, wire []byte, ex *Exchange) {
		if _, err := conn.Write(wire); err != nil {
			ex.Failure, ex.Err = Closed, err
			return
		}
		ex.Failure, ex.Err = Cancelled, errors.New("we hung up before the reply, on purpose")
	})
}

// Address gives the host:port that a URL names.
func Address(u *url.URL) string {
	port := "80"
	if u.Scheme == "https" {
		port = "443"
	}
	return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))
}

// connect dials a URL's host through the guard, with TLS if the URL asks for it.
func (c *Client) connect(ctx context.Context, u *url.URL) (net.Conn, Failure, error) {
	conn, err := c.Guard.DialContext(ctx, "tcp", Address(u))
	if errors.As(err, new(*blockedError)) {
		return nil, Blocked, err
	} else if err != nil {
		return nil, Unreachable, err
	}
	if u.Scheme != "https" {
		return conn, None, nil
	}
	config := cmp.Or(c.TLS, &tls.Config{MinVersion: tls.VersionTLS12}).Clone()
	config.ServerName = cmp.Or(config.ServerName, u.Hostname())
	secure := tls.Client(conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, Handshake, err
	}
	return secure, None, nil
}

// Encode gives the bytes of a request, with the client's headers. Unless keepAlive is set it asks the target to
// close the connection afterwards.
func (c *Client) Encode(req Request, keepAlive bool) ([]byte, error) {
	r, err := http.NewRequest(cmp.Or(req.Method, http.MethodPost), req.URL, bytes.NewReader(req.Body))
	if err != nil {
		return nil, fmt.Errorf("building the request: %w", errors.Unwrap(err)) // the outer error quotes the URL
	}
	r.Close = !keepAlive
	r.Header.Set("User-Agent", "c2bspec")
	r.Header.Set("Accept-Encoding", "identity")
	if password, _ := r.URL.User.Password(); r.URL.User != nil {
		r.SetBasicAuth(r.URL.User.Username(), password)
	}
	maps.Copy(r.Header, c.Header)
	maps.Copy(r.Header, req.Header)
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	if req.Chunked {
		r.ContentLength, r.TransferEncoding = -1, []string{"chunked"}
		r.Body = &pieces{Reader: bytes.NewReader(req.Body)}
	}
	var wire bytes.Buffer
	err = r.Write(&wire)
	return wire.Bytes(), err
}

// pieces makes net/http write several chunks, so that a target that reads only the first is found out.
type pieces struct {
	Reader *bytes.Reader
}

func (p *pieces) Read(b []byte) (int, error) { return p.Reader.Read(b[:min(len(b), 128)]) }
func (p *pieces) Close() error               { return nil }
