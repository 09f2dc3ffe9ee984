package text

import (
	"fmt"
	"io"
	"sync"
	"unicode/utf8"
)

// Console gives a writer in whose output no CI system finds a command: GitHub's :: at the start of a line, and
// ##[, ##vso[ or ##teamcity[ anywhere. The last character of each is spelt out, as \u003a or \u005b, which leaves
// JSON with the same meaning.
func Console(w io.Writer) io.Writer { return &console{w: w} }

// Underlying gives the writer that a Console writes to, and any other as it is.
func Underlying(w io.Writer) io.Writer {
	if c, ok := w.(*console); ok {
		return Underlying(c.w)
	}
	return w
}

// console holds nothing back: it remembers how much of a command it has seen, as one may come in several writes.
type console struct {
	w  io.Writer
	mu sync.Mutex
	// begun is set once the line has more than white space, and colon while that is one colon.
	begun, colon bool
	// hashes counts the last run of #, for as long as only letters follow it.
	hashes int
	last   byte
}

func (c *console) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	safe := make([]byte, 0, len(p))
	for _, b := range p {
		if b == ':' && c.colon || b == '[' && c.hashes >= 2 {
			safe = fmt.Appendf(safe, `\u%04x`, b)
		} else {
			safe = append(safe, b)
		}
		c.see(b)
	}
	if _, err := c.w.Write(safe); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (c *console) see(b byte) {
	c.colon = b == ':' && !c.begun
	// Unicode has more kinds of white space, so nothing beyond ASCII counts as the start of the line's text.
	c.begun = b != '\n' && b != '\r' && (c.begun || b > ' ' && b < utf8.RuneSelf)
	switch {
	case b == '#' && c.last == '#':
		c.hashes++
	case b == '#':
		c.hashes = 1
	case (b < 'a' || b > 'z') && (b < 'A' || b > 'Z'):
		c.hashes = 0
	}
	c.last = b
}
