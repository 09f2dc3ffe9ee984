package logfile

import (
	"bytes"
	"regexp"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

var (
	envelopeStart = regexp.MustCompile(`^(<|\\+u003[cC])(\?xml\s|([\w.-]+:)?Envelope\b)`)
	envelopeMark  = regexp.MustCompile(`<(?:\?xml\s|/?(?:[\w.-]+:)?Envelope\b(?:\s*>)?)`)
	// escapedStart looks only at what comes before any value, in which a backslash may be the payer's own.
	escapedStart = regexp.MustCompile(`^(\\|(<\?[^<>]*>\s*)?<[^<>]*(\\|=""\w|>\\[rnx]))`)
	requestTag   = regexp.MustCompile(`<(?:[\w.-]+:)?C2BPayment(Validation|Confirmation)Request\b`)
	replyTag     = regexp.MustCompile(`<(?:[\w.-]+:)?(C2BPayment\w+Result|Fault)\b`)
)

// matchEnvelope reads a SOAP envelope, with its XML declaration. It is settled if it has no escapes to undo.
func matchEnvelope(window []byte) (item Item, size int, settled bool) {
	if escapedStart.Match(window[:min(len(window), 1024)]) {
		return Item{}, 0, false
	}
	size, whole := envelopeSize(window)
	request := requestTag.FindSubmatchIndex(window[:size])
	switch {
	case request != nil && !whole:
		// What follows the cut may be other records, so only the part that is surely the envelope's is taken.
		return Item{Kind: Damaged}, request[1], false
	case request != nil:
		item = Item{Kind: Callback, Dialect: soap.Dialect{}, Op: c2b.Operation(bytes.ToLower(window[request[2]:request[3]]))}
	case whole && replyTag.Match(window[:size]):
		item.Kind = Reply
	default:
		return Item{}, 0, whole
	}
	item.Body, item.Legacy = toUTF8(window[:size])
	return item, size, true
}

// envelopeSize measures up to the end tag or, if the envelope is not whole, up to the next document.
func envelopeSize(window []byte) (size int, whole bool) {
	for opened := false; ; {
		at := envelopeMark.FindIndex(window[size:])
		if at == nil {
			return len(window), false
		}
		start := size + at[0]
		switch next := window[start+1]; {
		case next == '/':
			return size + at[1], opened
		case opened, next == '?' && start > 0:
			return start, false
		case next != '?':
			opened = true
		}
		size += at[1]
	}
}
