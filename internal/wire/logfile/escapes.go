package logfile

import (
	"bytes"
	"regexp"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// doubledQuotes shows a message in a cell of a CSV file.
var doubledQuotes = regexp.MustCompile(`^(\{\s*|<[^"]*=)""\w`)

// unescape undoes one level of quoting, as JSON, Python, PHP, nginx and CSV write it. No library takes all of these,
// or a string whose end is not known. offsets[n] is how much of the data gave the first n bytes.
func unescape(data []byte) (plain []byte, offsets []int) {
	csv := doubledQuotes.Match(data[:min(len(data), 256)])
	if !csv && bytes.IndexByte(data, '\\') < 0 {
		return data, nil
	}
	plain, offsets = make([]byte, 0, len(data)), make([]int, 1, len(data)+1)
	for at := 0; at < len(data); {
		size := 1
		switch rest := data[at:]; {
		case csv && bytes.HasPrefix(rest, []byte(`""`)):
			plain, size = append(plain, '"'), 2
		case !csv && rest[0] == '\\' && len(rest) > 1:
			plain, size = appendEscape(plain, rest)
		default:
			plain = append(plain, rest[0])
		}
		for at += size; len(offsets) <= len(plain); {
			offsets = append(offsets, at)
		}
	}
	return plain, offsets
}

// appendEscape adds what the escape at the start of data stands for, and gives its size. An unknown one stays.
func appendEscape(plain, data []byte) ([]byte, int) {
	if i := bytes.IndexByte([]byte(`"'\/nrtbf`), data[1]); i >= 0 {
		return append(plain, "\"'\\/\n\r\t\b\f"[i]), 2
	}
	if b, ok := hexAfter(data, `\x`, 2); ok {
		return append(plain, byte(b)), 4
	}
	r, ok := hexAfter(data, `\u`, 4)
	if !ok {
		return append(plain, '\\'), 1
	}
	if low, ok := hexAfter(data[6:], `\u`, 4); ok && utf16.DecodeRune(r, low) != utf8.RuneError {
		return utf8.AppendRune(plain, utf16.DecodeRune(r, low)), 12
	}
	return utf8.AppendRune(plain, r), 6
}

func hexAfter(data []byte, prefix string, digits int) (rune, bool) {
	rest, ok := bytes.CutPrefix(data, []byte(prefix))
	if !ok || len(rest) < digits {
		return 0, false
	}
	n, err := strconv.ParseUint(string(rest[:digits]), 16, 16)
	return rune(n), err == nil
}
