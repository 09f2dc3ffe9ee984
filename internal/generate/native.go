package generate

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Native is an input as the arguments of a `go test -fuzz` target. Any values stand for some input, and users keep
// them in testdata, so their meaning never changes.
type Native struct {
	Confirmation bool
	Form         uint64
	// Edits are joined by 0xFF, which is in no UTF-8 text. Each is a byte for its field and action, and its value.
	Edits []byte
	// Splices are each two bytes of At, one of Cut, one of length, and what is inserted. After historyMark they are
	// a history instead.
	Splices []byte
}

const editSeparator = "\xff"

var actions = []corpusfile.Action{corpusfile.Set, corpusfile.Set, corpusfile.Set, corpusfile.Set, corpusfile.Remove, corpusfile.Repeat}

// ToNative gives an input's arguments.
func ToNative(in corpusfile.Input) Native {
	var form dialect.Form
	_ = form.UnmarshalText([]byte(cmp.Or(in.Form, "plain"))) // a name that is not known is left out
	n := Native{Confirmation: in.Operation == string(c2b.Confirmation), Form: uint64(form)}
	var edits [][]byte
	for _, e := range in.Edits {
		edits = append(edits, append([]byte{byte(slices.Index(Fields, e.Field) + len(Fields)*slices.Index(actions, e.Action))}, e.Value...))
	}
	n.Edits = bytes.Join(edits, []byte(editSeparator))
	for _, s := range in.Splices {
		n.Splices = append(append(n.Splices, byte(s.At>>8), byte(s.At), byte(s.Cut), byte(len(s.Insert))), s.Insert...)
	}
	if in.History != nil {
		n.Splices = append(appendDelivery([]byte(historyMark), in), nativeOthers(in.History.Others)...)
	}
	return n
}

// Input is the reverse of ToNative.
func (n Native) Input() corpusfile.Input {
	in := corpusfile.Input{Operation: string(c2b.Validation), Form: formName(dialect.Form(n.Form) & FuzzedForms)}
	if n.Confirmation {
		in.Operation = string(c2b.Confirmation)
	}
	for edit := range strings.SplitSeq(string(n.Edits), editSeparator) {
		if edit != "" && len(in.Edits) < maxEdits {
			kind := int(edit[0])
			in.Edits = append(in.Edits, corpusfile.Edit{
				Action: actions[kind/len(Fields)%len(actions)], Field: Fields[kind%len(Fields)], Value: strings.ToValidUTF8(edit[1:], ""),
			})
		}
	}
	if history, is := bytes.CutPrefix(n.Splices, []byte(historyMark)); is {
		return withHistory(in, history)
	}
	for rest := n.Splices; len(rest) >= 4 && len(in.Splices) < maxSplices; {
		end := min(4+int(rest[3]), len(rest))
		in.Splices, rest = append(in.Splices, corpusfile.Splice{At: int(rest[0])<<8 | int(rest[1]), Cut: int(rest[2]), Insert: rest[4:end]}), rest[end:]
	}
	return in
}

// File gives the arguments as a file of Go's fuzz corpus.
func (n Native) File() []byte {
	return fmt.Appendf(nil, "go test fuzz v1\nbool(%t)\nuint64(%d)\n[]byte(%q)\n[]byte(%q)\n", n.Confirmation, n.Form, n.Edits, n.Splices)
}
