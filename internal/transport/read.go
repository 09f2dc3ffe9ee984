package transport

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
)

// maxHead is the cap on a response's status line and headers, in bytes.
const maxHead = 64 << 10

// read fills in the response, or the failure.
func (c *Client) read(conn *connection, ex *Exchange) {
	conn.budget.N = maxHead - int64(conn.reader.Buffered())
	if _, err := conn.reader.Peek(1); err != nil {
		ex.Failure, ex.Err, conn.ended = Closed, errNoReply, errors.Is(err, io.EOF)
		// Under TLS 1.3 a server refuses a client's certificate only after the client has finished its handshake.
		if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
			ex.Failure, ex.Err = Handshake, err
		}
		return
	}
	limit := cmp.Or(c.MaxReply, DefaultMaxReply)
	if resp, closes, ok := conn.plain.read(conn.reader, limit); ok {
		ex.Response, conn.closes, conn.reusable = resp, closes, !closes && conn.reader.Buffered() == 0
		return
	}
	readAny(conn, ex, limit)
}

func readAny(conn *connection, ex *Exchange, limit int) {
	resp, failure, err := readHead(conn) //nolint:bodyclose // closing would read an endless body to its end
	if err != nil {
		ex.Failure, ex.Err = failure, err
		return
	}
	ex.Response = Response{Status: resp.StatusCode, Header: resp.Header}
	conn.budget.N = 8*int64(limit) + maxHead // room for the framing of the smallest chunks
	ex.Response.Body, err = readBody(resp, limit+1)
	switch {
	case len(ex.Response.Body) > limit || conn.budget.N <= 0:
		ex.Failure, ex.Err = TooLarge, fmt.Errorf("the reply is larger than %d bytes", limit)
	case err != nil:
		ex.Failure, ex.Err = CutOff, fmt.Errorf("the reply broke off after %d bytes of its body: %w", len(ex.Response.Body), err)
	default:
		conn.closes, conn.reusable = resp.Close, !resp.Close && conn.reader.Buffered() == 0
	}
}

// readHead reads up to the final response, past any 100 Continue or 103 Early Hints.
func readHead(conn *connection) (*http.Response, Failure, error) {
	const magic = "HTTP/"
	for {
		if start, _ := conn.reader.Peek(len(magic)); !strings.HasPrefix(magic, string(start)) {
			start, _ = conn.reader.Peek(conn.reader.Buffered())
			return nil, NotHTTP, fmt.Errorf("the reply is not HTTP: %s", start)
		}
		resp, err := http.ReadResponse(conn.reader, nil)
		switch {
		case err != nil && conn.budget.N <= 0:
			return nil, TooLarge, fmt.Errorf("the reply's headers are larger than %d bytes", maxHead)
		case errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, new(*net.OpError)):
			return nil, CutOff, errors.New("the reply broke off in its headers")
		case err != nil:
			return nil, NotHTTP, fmt.Errorf("the reply is not HTTP: %w", err)
		case resp.StatusCode/100 != 1 || resp.StatusCode == http.StatusSwitchingProtocols:
			return resp, None, nil
		}
	}
}

// readBody reads and decodes at most limit bytes.
func readBody(resp *http.Response, limit int) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(resp.Body, int64(limit)))
	if err != nil {
		return body, err
	}
	return decode(body, resp.Header, limit)
}
