package generate

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// In a native input a history is a delivery, and then the other payments, each after otherMark: a delivery, five bytes
// of form, and its edits. A delivery is a byte of calls, one of flags and one of crowd.
const (
	historyMark                   = "history:"
	otherMark                     = "\xfe\xfe"
	maxOthers, maxCalls, maxCrowd = 4, 7, 8
)

// appendDelivery gives each call a bit, which is set for a confirmation, and puts a set bit before them.
func appendDelivery(data []byte, in corpusfile.Input) []byte {
	calls, flags, h := byte(1), byte(0), in.History
	for _, op := range in.Calls()[:min(len(in.Calls()), maxCalls)] {
		calls = calls<<1 | byte(slices.Index(c2b.Operations, op)&1)
	}
	if h == nil {
		h = new(corpusfile.History)
	}
	for i, flag := range h.Flags() {
		if *flag {
			flags |= 1 << i
		}
	}
	return append(data, calls, flags, byte(min(h.Crowd, maxCrowd)))
}

func nativeOthers(others []corpusfile.Input) (data []byte) {
	for _, other := range others {
		data = appendDelivery(append(data, otherMark...), other)
		other.History = nil
		n := ToNative(other)
		data = slices.Concat(data, binary.LittleEndian.AppendUint64(nil, n.Form)[:5], n.Edits)
	}
	return data
}

func withDelivery(in corpusfile.Input, data []byte) corpusfile.Input {
	return in.With(func(h *corpusfile.History) {
		if data[0] > 1 {
			h.Calls = nil
		}
		for calls := data[0]; calls > 1; calls >>= 1 {
			h.Calls = slices.Insert(h.Calls, 0, c2b.Operations[calls&1])
		}
		for i, flag := range h.Flags() {
			*flag = data[1]>>i&1 == 1
		}
		h.Crowd = int(data[2]) % (maxCrowd + 1)
	})
}

func withHistory(in corpusfile.Input, data []byte) corpusfile.Input {
	var others []corpusfile.Input
	parts := bytes.Split(data, []byte(otherMark))
	for _, part := range parts[1:min(len(parts), 1+maxOthers)] {
		if len(part) >= 8 {
			form := dialect.Form(binary.LittleEndian.Uint64(slices.Concat(part[3:8], make([]byte, 3))))
			others = append(others, withDelivery(Native{Form: uint64(form), Edits: part[8:]}.Input(), part))
		}
	}
	return after(withDelivery(in, slices.Concat(parts[0], make([]byte, 3))), others...)
}
