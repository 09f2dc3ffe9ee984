package corpusfile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
)

// Input is a request, as its difference from the plain payment. So it holds no TransID, time or secret, and means
// the same against any config.
type Input struct {
	Operation string `json:"operation"`
	// Form names the forms in which it is written, joined by +.
	Form    string   `json:"form,omitempty"`
	Edits   []Edit   `json:"edits,omitempty"`
	Splices []Splice `json:"splices,omitempty"`
}

// Edit changes one field before the message is written.
type Edit struct {
	Action Action `json:"action"`
	Field  string `json:"field"`
	Value  string `json:"value"`
}

// Action is what an Edit does.
type Action string

// The actions.
const (
	Set    Action = "set"
	Remove Action = "remove"
	Repeat Action = "repeat"
)

// Splice changes the bytes after the message is written. At wraps around the body's length.
type Splice struct {
	At     int    `json:"at"`
	Cut    int    `json:"cut,omitempty"`
	Insert []byte `json:"insert,omitempty"`
}

// Clone gives a copy whose lists may be changed.
func (in Input) Clone() Input {
	in.Edits, in.Splices = slices.Clone(in.Edits), slices.Clone(in.Splices)
	return in
}

// Size ranks inputs by how far they are from the plain payment.
func (in Input) Size() int {
	const part = 1000
	size := len(in.Form)
	for _, e := range in.Edits {
		size += part + len(e.Value)
	}
	for _, s := range in.Splices {
		size += 2*part + s.Cut + len(s.Insert)
	}
	return size
}

// String says how the input differs from the plain payment.
func (in Input) String() string {
	var parts []string
	for _, e := range in.Edits {
		switch e.Action {
		case Remove:
			parts = append(parts, "no "+e.Field)
		case Repeat:
			parts = append(parts, e.Field+" twice")
		default:
			parts = append(parts, fmt.Sprintf("%s %q", e.Field, text.Clip(e.Value, 80)))
		}
	}
	if in.Form != "" {
		parts = append(parts, "the form "+in.Form)
	}
	for _, s := range in.Splices {
		parts = append(parts, fmt.Sprintf("%s replaced by %q", text.Count(s.Cut, "byte"), s.Insert))
	}
	if parts == nil {
		return "the plain " + in.Operation
	}
	return "a " + in.Operation + " with " + strings.Join(parts, " and ")
}
