package corpusfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// History is how the payment of an Input is delivered, and what is sent before it.
type History struct {
	// Calls are its callbacks, in order.
	Calls []c2b.Operation `json:"calls"`
	// NoReference keeps the merchant's ThirdPartyTransID out of the confirmation.
	NoReference bool `json:"no_reference,omitempty"`
	// HangUp drops the connection of the first confirmation. Overlap sends the confirmations at once.
	HangUp  bool `json:"hang_up,omitempty"`
	Overlap bool `json:"overlap,omitempty"`
	// Crowd is a number of such payments that are confirmed at the same instant.
	Crowd int `json:"crowd,omitempty"`
	// These take something from the payment before: a TransTime a little before its own, its payer, its TransTime,
	// and the end of its TransID.
	Older     bool `json:"older,omitempty"`
	SamePayer bool `json:"same_payer,omitempty"`
	SameTime  bool `json:"same_time,omitempty"`
	SameEnd   bool `json:"same_end,omitempty"`
	// Others are sent before it. One that is Between comes after this one's first call.
	Others  []Input `json:"others,omitempty"`
	Between bool    `json:"between,omitempty"`
	// Gap is the number of payments before its last call, and Seconds the time that they took.
	Gap     int64 `json:"gap,omitempty"`
	Seconds int64 `json:"seconds,omitempty"`
}

// Flags gives the history's switches. Native fuzz inputs hold them by their places, so the order never changes.
func (h *History) Flags() []*bool {
	return []*bool{&h.NoReference, &h.HangUp, &h.Overlap, &h.Older, &h.SamePayer, &h.SameTime, &h.SameEnd, &h.Between}
}

// Timed reports whether it sends requests at the same instant, or hangs up.
func (h *History) Timed() bool { return h != nil && (h.Overlap || h.HangUp || h.Crowd > 0) }

// Related reports whether it takes something from the payment before.
func (h *History) Related() bool {
	return h != nil && (h.Older || h.SamePayer || h.SameTime || h.SameEnd)
}

// NeedsOthers reports whether other requests than its own are part of it.
func (h *History) NeedsOthers() bool {
	return h.Timed() || h.Related() || h != nil && (len(h.Others) > 0 || h.Gap > 0)
}

func (h *History) size() (size int) {
	if h == nil {
		return 0
	}
	for _, flag := range h.Flags() {
		if *flag {
			size++
		}
	}
	for _, other := range h.Others {
		size += 1 + other.Size()
	}
	return size + len(h.Calls) + h.Crowd
}

// Calls gives the callbacks of an input.
func (in Input) Calls() []c2b.Operation {
	if in.History == nil {
		return []c2b.Operation{c2b.Operation(in.Operation)}
	}
	return in.History.Calls
}

// With gives the input with a change to its history. One request alone is left with none.
func (in Input) With(change func(h *History)) Input {
	if in = in.Clone(); in.History == nil {
		in.History = &History{Calls: in.Calls()}
	}
	h := in.History
	change(h)
	if in.Operation = string(c2b.Validation); slices.Contains(h.Calls, c2b.Confirmation) {
		in.Operation = string(c2b.Confirmation)
	}
	if h.NoReference = h.NoReference && len(h.Calls) > 1 && h.Calls[0] == c2b.Validation; h.size() == 1 && len(h.Calls) == 1 && h.Gap == 0 {
		in.History = nil
	}
	return in
}

// Noun is what the input is called.
func (in Input) Noun() string {
	if len(in.Calls()) > 1 {
		return "payment"
	}
	return in.Operation
}

// Delivered adds the input's history to a phrase for its values.
func (in Input) Delivered(phrase string) string {
	h := in.History
	if h == nil {
		return phrase
	}
	parts := []string{phrase}
	add := func(holds bool, words string) {
		if holds {
			parts = append(parts, words)
		}
	}
	var calls []string
	for i, op := range h.Calls {
		word := map[c2b.Operation]string{c2b.Validation: "validated", c2b.Confirmation: "confirmed"}[op]
		if slices.Index(h.Calls, op) < i {
			word += " again"
		}
		calls = append(calls, word)
	}
	if calls = slices.Compact(calls); len(calls) > 1 && !slices.Equal(h.Calls, c2b.Operations) {
		parts[0] += " (" + strings.Join(calls, ", ") + ")"
	}
	add(h.NoReference, "without its ThirdPartyTransID")
	add(h.HangUp, "with the first connection dropped")
	add(h.Overlap && !h.HangUp, "at the same instant")
	add(h.Crowd > 0, fmt.Sprintf("as one of %d at once", h.Crowd))
	add(h.Gap > 0, "after "+text.Count(int(h.Gap), "other payment"))
	add(h.Older, "older than the last payment")
	add(h.SamePayer, "from the last payment's payer")
	add(h.SameTime, "at the last payment's TransTime")
	add(h.SameEnd, "with a TransID that ends like the last payment's")
	for _, other := range h.Others {
		between := other.History != nil && other.History.Between && len(h.Calls) > 1
		add(between, "with "+other.String()+" in between")
		add(!between && (!h.Related() || len(other.Edits) > 0), "after "+other.String())
	}
	return strings.Join(parts, ", ")
}
