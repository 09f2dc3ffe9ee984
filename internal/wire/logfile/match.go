package logfile

import (
	"bytes"
	"regexp"
	"slices"
)

// maxEscapes allows for a body in a string, in a record, in the record of a log shipper.
const maxEscapes = 3

// hints are words of which every message that we know has one before its first nested object.
var hints = [][]byte{[]byte("Trans"), []byte("MSISDN"), []byte("Result"), []byte("stkCallback"), []byte("RequestID")}

// objectStart spares the parsers the brackets of prose and of stack traces.
var objectStart = regexp.MustCompile(`^[{(](\s|\\+([rnt]|x0[9AaDd]))*(\\*["'\[]|\\+(x22|u0022)|\w+:)`)

// match reads the message that starts at the window's first byte, and gives its size there, or 0 if there is none.
func match(window []byte, embedded bool) (Item, int) {
	switch window[0] {
	case '{', '(':
		opening, _, _ := bytes.Cut(window[1:], window[:1])
		if !slices.ContainsFunc(hints, func(hint []byte) bool { return bytes.Contains(opening, hint) }) ||
			!objectStart.Match(window[:min(len(window), 256)]) {
			return Item{}, 0
		}
	case '<', '\\':
		if !envelopeStart.Match(window[:min(len(window), 64)]) {
			return Item{}, 0
		}
	default:
		return Item{}, 0
	}
	// Most messages are short, and to undo the escapes of a whole window for each would be slow.
	const usual = 4 << 10
	item, size, settled := matchEscaped(window[:min(len(window), usual)], embedded, maxEscapes)
	if !settled && len(window) > usual {
		item, size, _ = matchEscaped(window, embedded, maxEscapes)
	}
	return item, size
}

// matchEscaped undoes escapes until the window starts with something whole, which settles it.
func matchEscaped(window []byte, embedded bool, escapes int) (item Item, size int, settled bool) {
	if window[0] == '{' || window[0] == '(' {
		item, size, settled = matchObject(window, embedded)
	} else {
		item, size, settled = matchEnvelope(window)
	}
	if item.Embedded = embedded; settled || escapes == 0 {
		return item, size, settled
	}
	plain, offsets := unescape(window)
	if len(plain) == len(window) {
		return item, size, false
	}
	if inner, n, settled := matchEscaped(plain, true, escapes-1); settled || size == 0 {
		return inner, offsets[n], settled
	}
	return item, size, false
}
