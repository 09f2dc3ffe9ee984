package transport

import (
	"bufio"
	"bytes"
	"net/http"
	"strings"
)

var crlf = []byte("\r\n")

// plainReader reads, without allocating, the replies that can be read in only one way: HTTP/1.1 with CRLFs, one
// plain framing, no encoding, and small enough for the connection's buffer. It leaves any other unread, for
// Client.read. FuzzReadersAgree holds the two to each other.
type plainReader struct {
	header http.Header // Content-Type alone
	chunks []byte
	// whole asks for responses that last, with all of their headers.
	whole bool
	// written is the last plain head, and head and header are its reading. Most heads differ only in their date.
	written []byte
	head    plainHead
}

// plainHead is what a reply's head says. Its length is -1 for a chunked body.
type plainHead struct {
	status, length, size int
	closes               bool
}

// read gives a response that is valid until the next call, and whether the target will now hang up.
func (p *plainReader) read(r *bufio.Reader, maxBody int) (resp Response, closes, ok bool) {
	_, _ = r.Peek(1) // on an error nothing is buffered, and the full reader meets it again
	data, _ := r.Peek(r.Buffered())
	if !p.readHead(data) || p.head.size+p.head.length > r.Size() {
		return resp, false, false
	}
	head := p.head
	resp, size := Response{Status: head.status, Header: p.header}, head.size+head.length
	if head.length < 0 {
		var rest []byte
		rest, ok = p.joinChunks(data[head.size:])
		resp.Body, size = p.chunks, len(data)-len(rest)
	} else {
		data, _ = r.Peek(size)
		resp.Body, ok = data[head.size:], len(data) == size
	}
	if !ok || len(resp.Body) > maxBody {
		return Response{}, false, false
	}
	if p.whole {
		resp.Body = bytes.Clone(resp.Body)
	}
	_, _ = r.Discard(size) // they are buffered
	return resp, head.closes, true
}

// readHead reports whether some bytes start with a plain head.
func (p *plainReader) readHead(data []byte) bool {
	if len(p.written) > 0 && bytes.HasPrefix(data, p.written) {
		return true // no reader of a response changes its headers, so they are shared
	}
	head, contentType, ok := parsePlainHead(data)
	if !ok {
		return false
	}
	switch p.head, p.written = head, append(p.written[:0], data[:head.size]...); {
	case p.whole:
		p.header = http.Header{}
		_, lines, _ := strings.Cut(string(p.written), "\r\n")
		for line := range strings.SplitSeq(lines, "\r\n") {
			if name, value, found := strings.Cut(line, ":"); found {
				p.header.Add(name, strings.Trim(value, " "))
			}
		}
	case p.header == nil:
		p.header = http.Header{"Content-Type": {string(contentType)}}
	case p.header["Content-Type"][0] != string(contentType):
		p.header["Content-Type"][0] = string(contentType)
	}
	return true
}

func parsePlainHead(data []byte) (h plainHead, contentType []byte, ok bool) {
	line, rest, ok := cutLine(data)
	code, isHTTP11 := bytes.CutPrefix(line, []byte("HTTP/1.1 "))
	if !ok || !isHTTP11 || len(code) < 3 || len(code) > 3 && code[3] != ' ' {
		return h, nil, false
	}
	// The other statuses have no body, or a Location to report.
	if h.status, ok = number(code[:3], 10); !ok || h.status < 200 || h.status == http.StatusNoContent || h.status/100 == 3 {
		return h, nil, false
	}
	framings := 0
	for line, rest, ok = cutLine(rest); ok && len(line) > 0; line, rest, ok = cutLine(rest) {
		name, value, found := bytes.Cut(line, []byte(":"))
		value = bytes.Trim(value, " ")
		switch {
		case !found || !isPlainName(name), is(name, "Content-Encoding"), is(name, "Trailer"):
			ok = false
		case is(name, "Content-Length"):
			h.length, ok = number(value, 10)
			framings++
		case is(name, "Transfer-Encoding"):
			h.length, ok = -1, is(value, "chunked")
			framings++
		case is(name, "Content-Type"):
			contentType, ok = value, contentType == nil && len(value) > 0
		case is(name, "Connection"):
			h.closes, ok = h.closes || is(value, "close"), is(value, "close") || is(value, "keep-alive")
		}
		if !ok {
			return h, nil, false
		}
	}
	h.size = len(data) - len(rest)
	return h, contentType, ok && framings == 1
}

// joinChunks reads a chunked body that has arrived whole, and gives what follows it.
func (p *plainReader) joinChunks(data []byte) (rest []byte, ok bool) {
	for p.chunks = p.chunks[:0]; ; {
		line, rest, whole := cutLine(data)
		size, ok := number(line, 16)
		if !whole || !ok || size > len(rest) || !bytes.HasPrefix(rest[size:], crlf) {
			return nil, false
		}
		if p.chunks, data = append(p.chunks, rest[:size]...), rest[size+len(crlf):]; size == 0 {
			return data, true
		}
	}
}

// cutLine takes a line of printable ASCII that ends in CRLF.
func cutLine(data []byte) (line, rest []byte, ok bool) {
	for i, c := range data {
		if c < ' ' || c > '~' {
			rest, ok = bytes.CutPrefix(data[i:], crlf)
			return data[:i], rest, ok
		}
	}
	return nil, nil, false
}

func is(text []byte, word string) bool {
	return len(text) == len(word) && bytes.EqualFold(text, []byte(word))
}

func isPlainName(name []byte) bool {
	for _, c := range name {
		if c != '-' && c != '_' && digit(c) >= 36 {
			return false
		}
	}
	return len(name) > 0
}

// number reads one to six digits, with no sign.
func number(digits []byte, base int) (n int, ok bool) {
	for _, c := range digits {
		if digit(c) >= base {
			return 0, false
		}
		n = n*base + digit(c)
	}
	return n, len(digits) > 0 && len(digits) <= 6
}

// digit gives a character's value in base 36, or 36.
func digit(c byte) int {
	switch lower := c | 0x20; {
	case c >= '0' && c <= '9':
		return int(c - '0')
	case lower >= 'a' && lower <= 'z':
		return int(lower-'a') + 10
	}
	return 36
}
