package redact

import (
	"html"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// escapeStarts are the bytes with which an escape starts. A zero byte is what UTF-16 puts between ASCII characters.
const escapeStarts = "\\%&\x00"

// unescape undoes one layer of escapes, of all kinds at once. If sources is not nil, it gets the part of s that
// each byte of the result stands for.
func unescape(s string, sources *[]span) string {
	if !strings.ContainsAny(s, escapeStarts) {
		return s
	}
	var b strings.Builder
	b.Grow(len(s))
	for i := 0; i < len(s); {
		meaning, size := readEscape(s[i:])
		if size == 0 {
			meaning, size = s[i:i+1], 1
		}
		b.WriteString(meaning)
		for n := 0; sources != nil && n < len(meaning); n++ {
			*sources = append(*sources, span{i, i + size})
		}
		i += size
	}
	return b.String()
}

// spelling gives the size of the longest start of s that spells a secret, each character as it stands or as an
// escape. It is 0 if there is none. Both texts are folded.
func spelling(s, secret string) (longest int) {
	if s[0] != secret[0] && strings.IndexByte(escapeStarts, s[0]) < 0 {
		return 0
	}
	type progress struct{ read, spelt int }
	ways := append(make([]progress, 0, 32), progress{})
	goOn := func(from progress, size int, meaning string) {
		next := progress{from.read + size, from.spelt + len(meaning)}
		if size > 0 && meaning != "" && strings.HasPrefix(secret[from.spelt:], meaning) && !slices.Contains(ways, next) {
			ways = append(ways, next)
		}
	}
	for i := 0; i < len(ways); i++ {
		if way := ways[i]; way.spelt == len(secret) {
			longest = max(longest, way.read)
		} else if rest := s[way.read:]; rest != "" {
			goOn(way, 1, rest[:1])
			meaning, size := readEscape(rest)
			goOn(way, size, fold(meaning))
		}
	}
	return longest
}

// readEscape reads the escape that s starts with. Its size is 0 if there is none.
func readEscape(s string) (meaning string, size int) {
	switch s[0] {
	case 0:
		return "", 1
	case '%':
		if n, ok := hexAfter(s, "%", 2); ok {
			return string([]byte{byte(n)}), 3
		}
	case '\\':
		return readBackslash(s)
	case '&':
		const longest = len("&DiacriticalGrave;")
		if end := strings.IndexAny(s[1:min(len(s), longest)], ";&") + 1; end > 0 && s[end] == ';' {
			if meaning := html.UnescapeString(s[:end+1]); utf8.RuneCountInString(meaning) == 1 {
				return meaning, end + 1
			}
		}
	}
	return "", 0
}

// readBackslash knows the escapes of JSON, and those with which Go, Python and PHP quote a string.
func readBackslash(s string) (meaning string, size int) {
	if r, ok := hexAfter(s, `\u`, 4); ok {
		if low, ok := hexAfter(s[6:], `\u`, 4); ok && utf16.DecodeRune(r, low) != unicode.ReplacementChar {
			return string(utf16.DecodeRune(r, low)), 12
		}
		return string(r), 6
	}
	if n, ok := hexAfter(s, `\x`, 2); ok {
		return string([]byte{byte(n)}), 4
	}
	const letters, meanings = `\/"'nrtbf`, "\\/\"'\n\r\t\b\f"
	if len(s) > 1 {
		if i := strings.IndexByte(letters, s[1]); i >= 0 {
			return meanings[i : i+1], 2
		}
	}
	return "", 0
}

func hexAfter(s, prefix string, digits int) (rune, bool) {
	if len(s) < len(prefix)+digits || !strings.EqualFold(s[:len(prefix)], prefix) {
		return 0, false
	}
	n, err := strconv.ParseUint(s[len(prefix):len(prefix)+digits], 16, 16)
	return rune(n), err == nil
}

// fold gives s in lower case, with a space for a plus sign and for other white space, as forms and logs mix them
// up. Every byte keeps its place.
func fold(s string) string {
	folded := []byte(s)
	for i, r := range s {
		switch {
		case 'A' <= r && r <= 'Z':
			folded[i] += 'a' - 'A'
		case r == '+' || r == '\t' || r == '\n' || r == '\r':
			folded[i] = ' '
		case r >= utf8.RuneSelf:
			if lower := unicode.ToLower(unicode.ToUpper(r)); lower != r && utf8.RuneLen(lower) == utf8.RuneLen(r) {
				utf8.EncodeRune(folded[i:], lower)
			}
		}
	}
	return string(folded)
}
