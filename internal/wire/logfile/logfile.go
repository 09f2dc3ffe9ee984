// Package logfile finds the C2B messages in a merchant's log, whatever the logger wrote around them. It knows no
// log format: it tries each place where a message could start, and holds only a window of the file in memory.
package logfile

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// maxMessage is far above any real callback, even one that was escaped twice.
const maxMessage = 64 << 10

// Kind is what was found at a place in a log.
type Kind int

// The kinds of item.
const (
	Other    Kind = iota // a line with no message in it
	Callback             // a C2B validation or confirmation
	Damaged              // the start of a callback that cannot be read
	Partial              // a few of a callback's fields, as an application logs them about a payment
	Reply
	STK
)

func (k Kind) String() string {
	return [...]string{
		"no C2B callback", "a callback", "a callback that is cut short, malformed or over 64 KiB",
		"only a few of a callback's fields", "a reply", "an STK Push message",
	}[k]
}

// Item is a message, or a line that has none.
type Item struct {
	Kind Kind
	// Line and LastLine count from 1. Earlier counts the messages before it in its first line.
	Line, LastLine, Earlier int
	// Body is a Callback or a Reply in UTF-8, without the logger's escapes.
	Body []byte
	// Dialect and Op are set for a Callback.
	Dialect dialect.Dialect
	Op      c2b.Operation
	// Embedded is set when the message is part of a logger's record, and does not stand alone.
	Embedded bool
	// Legacy is set when the message was not UTF-8, and was read as Windows-1252.
	Legacy bool
}

// Read gives the items of a log in order. Blank lines, and lines of punctuation alone, are no items. An error ends
// the sequence, and holds nothing of the log's content.
func Read(ctx context.Context, log io.Reader) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		source, err := decode(log)
		if err == nil {
			s := scanner{source: source, buffer: make([]byte, 4*maxMessage), line: 1}
			err = s.scan(ctx, func(item Item) bool { return yield(item, nil) })
		}
		if err != nil {
			yield(Item{}, err)
		}
	}
}

type scanner struct {
	source       io.Reader
	buffer, rest []byte
	// ended is what stopped the source. What came before it is still scanned.
	ended error

	line, messages int  // the present line, and the messages in it so far
	words          bool // the line has text outside its messages
}

func (s *scanner) scan(ctx context.Context, yield func(Item) bool) error {
	for s.fill(ctx); len(s.rest) > 0; s.fill(ctx) {
		item, size := match(s.rest[:min(len(s.rest), maxMessage)], s.words)
		switch c := s.rest[0]; {
		case size > 0:
			item.Line, item.Earlier = s.line, s.messages
			for range size {
				s.advance()
			}
			s.messages++
			if item.LastLine = s.line; !yield(item) {
				return nil
			}
			continue
		case s.atLineEnd() && !s.endLine(yield):
			return nil
		case isWord(c):
			s.words = true
		}
		s.advance()
	}
	if !s.endLine(yield) || errors.Is(s.ended, io.EOF) {
		return nil
	}
	return s.ended
}

// fill keeps more than one message's worth in view.
func (s *scanner) fill(ctx context.Context) {
	if len(s.rest) > maxMessage || s.ended != nil {
		return
	}
	n := copy(s.buffer, s.rest)
	for n < len(s.buffer) && s.ended == nil {
		if s.ended = ctx.Err(); s.ended == nil {
			var more int
			more, s.ended = s.source.Read(s.buffer[n:])
			n += more
		}
	}
	if s.rest = s.buffer[:n]; ctx.Err() != nil {
		s.rest, s.ended = nil, errors.New("interrupted")
	}
}

func (s *scanner) atLineEnd() bool {
	return s.rest[0] == '\n' || s.rest[0] == '\r' && (len(s.rest) == 1 || s.rest[1] != '\n' && s.rest[1] != '\r')
}

func (s *scanner) advance() {
	if s.atLineEnd() {
		s.line, s.messages, s.words = s.line+1, 0, false
	}
	s.rest = s.rest[1:]
}

func (s *scanner) endLine(yield func(Item) bool) bool {
	return !s.words || s.messages > 0 || yield(Item{Kind: Other, Line: s.line, LastLine: s.line})
}

func isWord(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' }
