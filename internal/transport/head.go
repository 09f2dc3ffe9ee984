package transport

import (
	"bytes"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// maxHeads is more kinds of request than a session sends in turn.
const maxHeads = 8

// head is what Client.Encode writes for one kind of request, around its path and its length.
type head struct {
	method, site string
	header       http.Header
	empty        bool

	beforePath, beforeLength, beforeBody []byte
}

// encode gives the bytes that Client.Encode would, which are valid until the next call. FuzzEncodersAgree holds the two
// to each other.
func (s *Session) encode(req Request) ([]byte, error) {
	site, path, plain := splitURL(req.URL)
	if !plain || req.Chunked || s.once || len(path)+len(req.Body) > fitsInSocket/2 {
		return s.client.Encode(req, !s.once)
	}
	i := slices.IndexFunc(s.heads, func(h *head) bool {
		return h.method == req.Method && h.site == site && h.empty == (len(req.Body) == 0) && maps.EqualFunc(h.header, req.Header, slices.Equal)
	})
	if i < 0 {
		wire, err := s.client.Encode(req, true)
		if h := headOf(req, site, path, wire); h != nil {
			s.heads = append(s.heads[max(0, len(s.heads)-maxHeads+1):], h)
		}
		return wire, err
	}
	h := s.heads[i]
	wire := append(append(append(s.wire[:0], h.beforePath...), path...), h.beforeLength...)
	if !h.empty {
		wire = strconv.AppendInt(wire, int64(len(req.Body)), 10)
	}
	s.wire = append(append(wire, h.beforeBody...), req.Body...)
	return s.wire, nil
}

// headOf takes apart an encoded request, or gives nil.
func headOf(req Request, site, path string, wire []byte) *head {
	const label = "\r\nContent-Length: "
	method, _, _ := bytes.Cut(wire, []byte(" "))
	rest, ok := bytes.CutPrefix(wire[len(method):], []byte(" "+path))
	if !ok || len(rest) > fitsInSocket/2 {
		return nil
	}
	h := &head{method: req.Method, site: site, header: req.Header.Clone(), empty: len(req.Body) == 0, beforePath: wire[:len(method)+1], beforeLength: rest}
	if h.empty {
		return h
	}
	length := strconv.Itoa(len(req.Body))
	before, after, ok := bytes.Cut(rest[:len(rest)-len(req.Body)], []byte(label+length))
	if h.beforeLength, h.beforeBody = slices.Concat(before, []byte(label)), after; !ok {
		return nil
	}
	return h
}

// splitURL cuts a URL before its path, and reports whether the rest goes on the wire as it is written.
func splitURL(url string) (site, path string, plain bool) {
	_, rest, _ := strings.Cut(url, "://")
	i := strings.IndexAny(rest, "/?#")
	if i < 0 || rest[i] != '/' {
		return url, "", false
	}
	site, path = url[:len(url)-len(rest)+i], rest[i:]
	for _, c := range []byte(path) {
		if digit(c) >= 36 && strings.IndexByte("/-._~?&=", c) < 0 {
			return site, path, false
		}
	}
	return site, path, true
}
