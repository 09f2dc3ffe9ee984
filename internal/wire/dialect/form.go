package dialect

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
)

// Form is a way of writing a message. Forms combine with |.
type Form uint64

// Plain is what the real Broker sends.
const Plain Form = 0

// The forms. Native fuzz inputs hold their bits, so a new one goes at the end.
const (
	// Forms that mean the same as Plain to any correct parser.

	GuidePrefix      Form = 1 << iota // the guide's prefix c2b, declared on the envelope
	OtherPrefixes                     // prefixes that no sample uses
	DefaultNamespace                  // no prefixes
	Indented
	NoDeclaration
	EmptyHeader
	CDATA
	Escaped // character references, or \u escapes
	Comments
	KeysReversed
	BlanksWritten // blank optional fields are written out
	BlanksLeftOut // blank optional fields are left out
	WholeAmount   // "150" for "150.00"

	// Legal forms that the real Broker is not known to send.

	GuideShape // the guide's samples, which break its own WSDL
	BOM
	UTF16
	Chunked
	NoAction     // no SOAPAction header
	UnknownExtra // an optional header or key that no source defines

	// Requests that break a rule.

	Empty
	Garbage
	CutInHalf
	CutAtEnd // every field is there, but the document is not closed
	WrongRoot
	WrongTypes
	WrongOperation
	WrongVersion
	MustUnderstand
	WrongMethod
	WrongMediaType

	// Attacks. They only detect, and their size is bounded.

	EntityExpansion
	DeepNesting
	Oversized
)

// The forms by kind, as masks.
const (
	ValidForms   = GuideShape - GuidePrefix
	UnusualForms = Empty - GuideShape
	BrokenForms  = EntityExpansion - Empty
)

// The sizes of the attacks.
const (
	NestingDepth  = 20_000
	OversizedBody = 4 << 20
)

// formNames are stored in corpus files, so a name never changes.
var formNames = []string{
	"guide-prefix", "other-prefixes", "default-namespace", "indented", "no-declaration", "empty-header", "cdata",
	"escaped", "comments", "keys-reversed", "blanks-written", "blanks-left-out", "whole-amount",
	"guide-shape", "bom", "utf-16", "chunked", "no-action", "unknown-extra",
	"empty", "garbage", "cut-in-half", "cut-at-end", "wrong-root", "wrong-types", "wrong-operation", "wrong-version",
	"must-understand", "wrong-method", "wrong-media-type",
	"entity-expansion", "deep-nesting", "oversized",
}

// Has reports whether f includes any of the given forms.
func (f Form) Has(forms Form) bool { return f&forms != 0 }

// Split gives the single forms that f combines.
func (f Form) Split() (forms []Form) {
	for ; f != 0; f &= f - 1 {
		forms = append(forms, f&-f)
	}
	return forms
}

func (f Form) String() string {
	if f == Plain {
		return "plain"
	}
	var names []string
	for _, single := range f.Split() {
		names = append(names, formNames[bits.TrailingZeros64(uint64(single))])
	}
	return strings.Join(names, "+")
}

// MarshalText implements encoding.TextMarshaler.
func (f Form) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *Form) UnmarshalText(data []byte) error {
	*f = Plain
	for name := range strings.SplitSeq(string(data), "+") {
		if i := slices.Index(formNames, name); i >= 0 {
			*f |= 1 << i
		} else if name != "plain" {
			return fmt.Errorf("unknown form %q%s", name, text.Suggest(name, formNames))
		}
	}
	return nil
}
