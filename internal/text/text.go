// Package text reads files as people save them, and makes untrusted bytes safe to show.
package text

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	encodings "golang.org/x/text/encoding/unicode"
)

// Decode gives data as UTF-8 without a byte order mark. UTF-16 is known by its mark, or by the zero byte in
// each of its first two characters. A legacy code page cannot be known, so it is an error that names the line.
func Decode(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) {
		return nil, fmt.Errorf("the text is UTF-32")
	}
	if order, ok := utf16Order(data); ok {
		if len(data)%2 != 0 {
			return nil, fmt.Errorf("the UTF-16 text ends in half a character")
		}
		return encodings.UTF16(order, encodings.UseBOM).NewDecoder().Bytes(data)
	}
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	if utf8.Valid(data) {
		return data, nil
	}
	n := 0
	for line := range bytes.Lines(data) {
		if n++; !utf8.Valid(line) {
			break
		}
	}
	return nil, fmt.Errorf("line %d is not UTF-8 text", n)
}

// IsUTF16 reports whether Decode takes data for UTF-16.
func IsUTF16(data []byte) bool {
	_, ok := utf16Order(data)
	return ok
}

// HasLoneSurrogate reports whether UTF-16 has half of a character somewhere, which Decode would replace in silence.
func HasLoneSurrogate(data []byte) bool {
	order, ok := utf16Order(data)
	high := 0
	if order == encodings.LittleEndian {
		high = 1
	}
	open := false
	for i := high; ok && i < len(data); i += 2 {
		if closes := data[i]&0xfc == 0xdc; closes != open {
			return true
		}
		open = data[i]&0xfc == 0xd8
	}
	return open
}

func utf16Order(b []byte) (order encodings.Endianness, ok bool) {
	unmarked := func(zero, other int) bool {
		return len(b) >= 4 && b[zero] == 0 && b[zero+2] == 0 && b[other] != 0 && b[other+2] != 0
	}
	switch {
	case bytes.HasPrefix(b, []byte{0xFF, 0xFE}), unmarked(1, 0):
		return encodings.LittleEndian, true
	case bytes.HasPrefix(b, []byte{0xFE, 0xFF}), unmarked(0, 1):
		return encodings.BigEndian, true
	}
	return order, false
}

// Printable spells out, as \x1b or \u202e, whatever a terminal, a page or an XML reader would act on or refuse.
// Line feeds and tabs stay.
func Printable(s string) string {
	var b strings.Builder
	for i, r := range s {
		switch {
		case r == utf8.RuneError && !strings.HasPrefix(s[i:], "\uFFFD"):
			fmt.Fprintf(&b, `\x%02x`, s[i])
		case r == '\n' || r == '\t' || unicode.IsGraphic(r):
			b.WriteRune(r)
		case r == '\r' && strings.HasPrefix(s[i:], "\r\n"):
		case r < utf8.RuneSelf:
			fmt.Fprintf(&b, `\x%02x`, r)
		default:
			fmt.Fprintf(&b, `\u%04x`, r)
		}
	}
	return b.String()
}

// Clip cuts s to at most limit bytes, between characters, and says how much was left out.
func Clip(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	end := limit
	for end > 0 && end > limit-utf8.UTFMax && !utf8.RuneStart(s[end]) {
		end--
	}
	return fmt.Sprintf("%s… (%d more bytes)", s[:end], len(s)-end)
}

// Excerpt gives the start of s as one printable line.
func Excerpt(s string) string {
	const limit = 240
	if len(s) <= limit && isTidy(s) {
		return s
	}
	return Printable(Clip(strings.Join(strings.Fields(s), " "), limit))
}

// isTidy reports whether s is words of printable ASCII with one space between them.
func isTidy(s string) bool {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == ' ' && (i == 0 || i == len(s)-1 || s[i-1] == ' ') {
			return false
		}
	}
	return true
}

// Count gives a number with its noun: "1 booking", "2 bookings".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Suggest gives `; did you mean "x"?` for the choice nearest to word, or "" if none is near.
func Suggest(word string, choices []string) string {
	best, least := "", max(2, len(word)/3)+1
	for _, choice := range choices {
		if d := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(choice)); d < least {
			best, least = choice, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// OtherCase gives text in lower case, or in capitals if it has none.
func OtherCase(s string) string {
	if lower := strings.ToLower(s); lower != s {
		return lower
	}
	return strings.ToUpper(s)
}

// Union gives some lines, and after them those of more that they lack.
func Union(lines, more []string) []string {
	lines = slices.Clip(lines)
	for _, line := range more {
		if !slices.Contains(lines, line) {
			lines = append(lines, line)
		}
	}
	return lines
}

// Ordinal writes a number as in 1st, 12th or 23rd.
func Ordinal(n int) string {
	if last := n % 10; last >= 1 && last <= 3 && n/10%10 != 1 {
		return fmt.Sprint(n, []string{"st", "nd", "rd"}[last-1])
	}
	return fmt.Sprint(n, "th")
}
