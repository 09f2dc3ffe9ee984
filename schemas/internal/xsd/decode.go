package xsd

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
)

var (
	hasDeclaration = regexp.MustCompile(`^<\?xml[ \t\r\n]`)
	// libxml2 asks for no digit after "1.", and for no space between UTF-8 and standalone.
	declaration = regexp.MustCompile(strings.ReplaceAll(`^<\?xml\s+version\s*=\s*(?:"1\.\d*"|'1\.\d*')`+
		`(?:\s+(?:encoding\s*=\s*(?:"([A-Za-z][\w.-]*)"|'([A-Za-z][\w.-]*)')\s*)?`+
		`(?:standalone\s*=\s*(?:"(?:yes|no)"|'(?:yes|no)')\s*)?)?\?>`, `\s`, `[ \t\r\n]`))
)

// decode gives a document in UTF-8, with only its line breaks left of the declaration.
func decode(data []byte) ([]byte, error) {
	data, wide, err := fromUTF16(data)
	if err != nil {
		return nil, err
	}
	if data = bytes.TrimPrefix(data, []byte("\uFEFF")); hasDeclaration.Match(data) {
		m := declaration.FindSubmatch(data)
		if m == nil {
			return nil, errors.New("the XML declaration is malformed")
		}
		data = append(bytes.Repeat([]byte("\n"), bytes.Count(m[0], []byte("\n"))), data[len(m[0]):]...)
		if !wide {
			if data, err = fromLegacy(data, string(m[1])+string(m[2])); err != nil {
				return nil, err
			}
		}
	}
	if !utf8.Valid(data) {
		return nil, errors.New("it is not valid UTF-8")
	}
	return data, nil
}

// fromUTF16 knows UTF-16 by its byte order mark, or by the start of a declaration.
func fromUTF16(data []byte) (decoded []byte, was bool, err error) {
	order := unicode.BigEndian
	switch start := string(data[:min(len(data), 4)]); {
	case strings.HasPrefix(start, "\xFF\xFE") || start == "<\x00?\x00":
		order = unicode.LittleEndian
	case !strings.HasPrefix(start, "\xFE\xFF") && start != "\x00<\x00?":
		return data, false, nil
	}
	decoded, err = unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Bytes(data)
	return decoded, true, err
}

func fromLegacy(data []byte, name string) ([]byte, error) {
	switch upper := strings.ToUpper(name); {
	case upper == "" || upper == "UTF-8" || upper == "UTF8":
		return data, nil
	case strings.HasPrefix(upper, "UTF"):
		return nil, fmt.Errorf("it is not in the encoding that it declares, %s", name)
	}
	legacy, err := ianaindex.IANA.Encoding(name)
	if err != nil || legacy == nil {
		return nil, fmt.Errorf("the declared encoding %s is unknown", name)
	}
	decoded, err := legacy.NewDecoder().Bytes(data)
	if err != nil || bytes.ContainsRune(decoded, utf8.RuneError) {
		return nil, fmt.Errorf("it is not in the encoding that it declares, %s", name)
	}
	return decoded, nil
}
