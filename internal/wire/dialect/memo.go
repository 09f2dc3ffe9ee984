package dialect

import (
	"bytes"
	"reflect"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

const (
	maxPatterns = 32
	maxBlank    = 200
	// learnEvery keeps replies that never repeat from costing two readings each.
	learnEvery = 64
)

// Memo reads replies as its Dialect does, but faster. Most of a merchant's replies are alike but for a reference
// or a line of free text, which no schema restricts. Once one has been read in full and found flawless, another that
// differs only there, and only in characters that mean nothing to a parser, has the same reading.
//
// It is not safe for concurrent use. FuzzMemo holds it to the full reading.
type Memo struct {
	Dialect
	patterns []pattern
	misses   int

	last   written
	shapes map[string]*shape
}

// pattern is a flawless response, with at most one blank in its body.
type pattern struct {
	op            c2b.Operation
	status        int
	contentType   string
	before, after []byte
	hasBlank      bool
	reply         Reply
}

// ReadReply implements Dialect.
func (m *Memo) ReadReply(op c2b.Operation, resp transport.Response) (Reply, error) {
	for i := range m.patterns {
		if reply, ok := m.patterns[i].match(op, resp); ok {
			return reply, nil
		}
	}
	reply, err := m.Dialect.ReadReply(op, resp)
	if err == nil && len(reply.Defects) == 0 {
		if m.misses++; m.misses <= maxPatterns || m.misses%learnEvery == 0 {
			m.patterns = append([]pattern{m.learn(op, resp, reply)}, m.patterns[:min(len(m.patterns), maxPatterns-1)]...)
		}
	}
	return reply, err
}

func (p *pattern) match(op c2b.Operation, resp transport.Response) (Reply, bool) {
	rest, ok := bytes.CutPrefix(resp.Body, p.before)
	if !ok || op != p.op || resp.Status != p.status || contentType(resp) != p.contentType {
		return Reply{}, false
	}
	if !p.hasBlank {
		return p.reply, len(rest) == 0
	}
	blank, ok := bytes.CutSuffix(rest, p.after)
	if !ok || !inert(blank) {
		return Reply{}, false
	}
	return p.filled(string(blank)), true
}

// contentType is Header.Get without the cost of putting the name into its canonical form.
func contentType(resp transport.Response) string {
	if values := resp.Header["Content-Type"]; len(values) > 0 {
		return values[0]
	}
	return ""
}

func (p *pattern) filled(blank string) Reply {
	reply := p.reply
	if p.op == c2b.Validation {
		reply.ThirdPartyID = blank
		return reply
	}
	if reply.Description == reply.Text {
		reply.Description = blank
	}
	reply.Text = blank
	return reply
}

// learn finds the blank by its text, and proves it by a full reading with other text there.
func (m *Memo) learn(op c2b.Operation, resp transport.Response, reply Reply) pattern {
	whole := pattern{op: op, status: resp.Status, contentType: contentType(resp), before: slices.Clone(resp.Body), reply: reply}
	blank := []byte(reply.Text)
	if op == c2b.Validation {
		blank = []byte(reply.ThirdPartyID)
	}
	at := bytes.LastIndex(whole.before, blank)
	if !inert(blank) || at < 0 {
		return whole
	}
	p := whole
	p.before, p.after, p.hasBlank = whole.before[:at], whole.before[at+len(blank):], true
	other := "Other text: " + string(blank)
	resp.Body = slices.Concat(p.before, []byte(other), p.after)
	if read, err := m.Dialect.ReadReply(op, resp); err != nil || !reflect.DeepEqual(read, p.filled(other)) {
		return whole
	}
	return p
}

var inertBytes = func() (set [256]bool) {
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 ,-./:_|" {
		set[c] = true
	}
	return set
}()

// inert reports whether text reads as itself in any XML element or JSON string.
func inert(s []byte) bool {
	return len(s) > 0 && len(s) <= maxBlank && s[0] != ' ' && s[len(s)-1] != ' ' &&
		!slices.ContainsFunc(s, func(c byte) bool { return !inertBytes[c] })
}
