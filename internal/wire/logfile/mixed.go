package logfile

import (
	"bytes"
	"encoding/binary"
	"io"
	"regexp"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/transform"

	"github.com/c2bspec/c2bspec/internal/text"
)

// lookahead is more than UTF-16 text goes without a zero byte, which each space, digit and line end has.
const lookahead = 256

// narrowLine is a line of ASCII that is too regular to be UTF-16 by chance.
var narrowLine = regexp.MustCompile(`^(?:[\t -~]*\r\n|[\t -~]{8,}\n)[^\x00]`)

// readMixed gives all that came before a failure of the source, and then the failure.
func readMixed(source io.Reader) io.Reader {
	var ended error
	untilEnded := readFunc(func(p []byte) (n int, err error) {
		if n, ended = source.Read(p); ended != nil {
			err = io.EOF
		}
		return n, err
	})
	return io.MultiReader(transform.NewReader(untilEnded, new(fromUTF16)), readFunc(func([]byte) (int, error) { return 0, ended }))
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

// fromUTF16 decodes the lines that are in UTF-16, and copies the others. One log may have both, since Windows
// PowerShell's >> appends UTF-16 to any file, and other programs append UTF-8 to what it began.
type fromUTF16 struct {
	// order is nil outside UTF-16.
	order   binary.ByteOrder
	midLine bool
}

func (f *fromUTF16) Reset() { *f = fromUTF16{} }

func (f *fromUTF16) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		rest, room := src[read:], dst[written:]
		switch {
		case len(room) < utf8.UTFMax:
			return written, read, transform.ErrShortDst
		case len(rest) < lookahead && !atEOF:
			return written, read, transform.ErrShortSrc
		}
		if f.choose(rest); f.order == nil {
			if !atEOF {
				rest = rest[:len(rest)-1] // the last byte may be half of a character
			}
			n := copy(room, rest[:min(len(rest), narrowSize(src[read:]))])
			written, read, f.midLine = written+n, read+n, rest[n-1] != '\n'
			continue
		}
		r, size := rune(f.order.Uint16(rest)), 2
		if utf16.IsSurrogate(r) && len(rest) >= 4 && !endsBinaryLine(rest[2:]) {
			if pair := utf16.DecodeRune(r, rune(f.order.Uint16(rest[2:]))); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
		written, read, f.midLine = written+utf8.EncodeRune(room, r), read+size, r != '\n'
	}
	return written, read, nil
}

// choose settles the encoding of what comes next.
func (f *fromUTF16) choose(rest []byte) {
	switch {
	case len(rest) < 2:
		f.order = nil
	case !f.midLine && rest[0] == 0xFE && rest[1] == 0xFF:
		f.order = binary.BigEndian
	case !f.midLine && rest[0] == 0xFF && rest[1] == 0xFE:
		f.order = binary.LittleEndian
	case f.order == nil && f.midLine:
		// The file had no final line end when UTF-16 was appended.
		if startsWide(rest) && text.IsUTF16(rest) && len(rest) > 4 && text.IsUTF16(rest[4:]) {
			f.order = binary.LittleEndian
		}
	case f.order == nil && text.IsUTF16(rest):
		if f.order = binary.LittleEndian; rest[0] == 0 {
			f.order = binary.BigEndian
		}
	case f.order == nil:
	case !f.midLine && isNarrow(rest):
		f.order = nil
	case f.order.Uint16(rest) != '\n' && endsBinaryLine(rest):
		f.order, f.midLine = nil, true
	}
}

// endsBinaryLine reports whether the next two bytes end a line that only started like UTF-16.
func endsBinaryLine(rest []byte) bool {
	i := bytes.IndexByte(rest[:2], '\n')
	return i >= 0 && isNarrow(rest[i+1:])
}

func startsWide(rest []byte) bool { return len(rest) > 1 && rest[0] != 0 && rest[1] == 0 }

// narrowSize measures up to the next place where UTF-16 may start.
func narrowSize(rest []byte) int {
	for i, c := range rest {
		if i > 0 && startsWide(rest[i:]) {
			return i
		} else if c == '\n' {
			return i + 1
		}
	}
	return len(rest)
}

func isNarrow(rest []byte) bool {
	rest = rest[:min(len(rest), lookahead)]
	return bytes.IndexByte(rest, 0) < 0 || narrowLine.Match(rest)
}
