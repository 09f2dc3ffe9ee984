package corpusfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Input is a request, as its difference from the plain payment. So it holds no TransID, time or secret, and means
// the same against any config.
type Input struct {
	Operation string `json:"operation"`
	// Form names the forms in which it is written, joined by +.
	Form    string   `json:"form,omitempty"`
	Edits   []Edit   `json:"edits,omitempty"`
	Splices []Splice `json:"splices,omitempty"`
	// History is set if it is more than one request. Operation is then the confirmation, if it has one.
	History *History `json:"history,omitempty"`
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

// checkInputs refuses an input that cannot be sent as it is written, since a replay of the rest proves nothing.
func checkInputs(inputs []Input) error {
	for _, in := range inputs {
		for _, e := range in.Edits {
			if !slices.Contains([]Action{Set, Remove, Repeat}, e.Action) {
				return fmt.Errorf("it has the action %q, which is not %q, %q or %q", text.Clip(string(e.Action), 40), Set, Remove, Repeat)
			}
		}
		if in.History == nil {
			continue
		}
		if len(in.History.Calls) == 0 {
			return errors.New("it has a history with no calls")
		}
		for _, call := range in.History.Calls {
			if !slices.Contains(c2b.Operations, call) {
				return fmt.Errorf("its history has the call %q, which is neither %q nor %q", text.Clip(string(call), 40), c2b.Validation, c2b.Confirmation)
			}
		}
		if err := checkInputs(in.History.Others); err != nil {
			return err
		}
	}
	return nil
}

// Clone gives a copy whose lists may be changed.
func (in Input) Clone() Input {
	in.Edits, in.Splices = slices.Clone(in.Edits), slices.Clone(in.Splices)
	if h := in.History; h != nil {
		in.History = new(*h)
		in.History.Calls, in.History.Others = slices.Clone(h.Calls), slices.Clone(h.Others)
	}
	return in
}

// Size ranks inputs by how far they are from the plain payment.
func (in Input) Size() int {
	const part = 1000
	size := len(in.Form) + part*in.History.size()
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
	if changes := in.Changes(); changes != "" {
		return in.Delivered("a " + in.Noun() + " with " + changes)
	}
	return in.Delivered("the plain " + in.Noun())
}

// Changes lists its edits, its form and its splices.
func (in Input) Changes() string {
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
	if form := in.FormWords(); form != "" {
		parts = append(parts, form)
	}
	if len(in.Splices) > 0 {
		parts = append(parts, "damaged bytes")
	}
	return strings.Join(parts, " and ")
}

// FormWords completes "a payment with …", or is empty for the plain form.
func (in Input) FormWords() string {
	var form dialect.Form
	if in.Form != "" && form.UnmarshalText([]byte(in.Form)) != nil {
		return "the form " + in.Form
	}
	return form.Words()
}
