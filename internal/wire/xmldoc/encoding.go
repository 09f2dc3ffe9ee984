package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/c2bspec/c2bspec/internal/text"
)

var declaredEncoding = regexp.MustCompile(`^<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)["']`)

// ToUTF8 decodes a document, and makes its declaration say so. Bytes that are neither UTF-8 nor UTF-16 are read in
// the charset that HTTP gave, or else in the declared one. To declare an unknown encoding is an *xml.SyntaxError,
// whatever the bytes are.
func ToUTF8(data []byte, charset string) ([]byte, error) {
	decoded, err := text.Decode(data)
	if err != nil {
		legacy := legacyEncoding(charset)
		if m := declaredEncoding.FindSubmatch(data); m != nil && legacy == nil {
			legacy = legacyEncoding(string(m[1]))
		}
		if legacy == nil {
			return nil, err
		}
		if decoded, err = legacy.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("decoding the document: %w", err)
		}
	}
	if text.HasLoneSurrogate(data) {
		return nil, errors.New("the UTF-16 text has half of a surrogate pair")
	}
	at := declaredEncoding.FindSubmatchIndex(decoded)
	if at == nil || bytes.EqualFold(decoded[at[2]:at[3]], []byte("utf-8")) {
		return decoded, nil
	}
	if name := string(decoded[at[2]:at[3]]); !isKnown(name) {
		return nil, &xml.SyntaxError{Msg: fmt.Sprintf("the declared encoding %q is unknown", text.Clip(name, 40)), Line: 1}
	}
	return slices.Concat(decoded[:at[2]], []byte("utf-8"), decoded[at[3]:]), nil
}

// isKnown takes IANA's names, and the other spellings that browsers take.
func isKnown(name string) bool {
	_, notIANA := ianaindex.IANA.Encoding(name)
	_, notHTML := htmlindex.Get(name)
	return (notIANA == nil || notHTML == nil) && name == strings.TrimSpace(name)
}

// legacyEncoding gives nil for an encoding that we cannot read, and for Unicode's own.
func legacyEncoding(name string) encoding.Encoding {
	e, err := htmlindex.Get(name)
	if err != nil {
		e, _ = ianaindex.IANA.Encoding(name) // nil if it is unknown
	}
	if canonical, _ := htmlindex.Name(e); strings.HasPrefix(canonical, "utf") {
		return nil
	}
	return e
}
