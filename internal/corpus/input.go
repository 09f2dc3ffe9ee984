package corpus

import (
	"bytes"
	_ "embed"
	"slices"
	"strconv"
	"strings"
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

//go:embed seeds.txt
var seeds []byte

// Seeds gives the embedded values of one section of seeds.txt.
func Seeds(section string) (values []string) {
	within := false
	for line := range bytes.Lines(seeds) {
		text := strings.TrimSpace(string(line))
		if strings.HasPrefix(text, "[") {
			within = text == "["+section+"]"
		}
		for within && strings.HasPrefix(text, `"`) {
			quoted, err := strconv.QuotedPrefix(text)
			if err != nil {
				panic("corpus: seeds.txt: " + text)
			}
			value, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it
			values, text = append(values, value), strings.TrimSpace(text[len(quoted):])
		}
	}
	return values
}
