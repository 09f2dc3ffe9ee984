package xsd

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

// maxDepth is libxml2's own limit.
const maxDepth = 257

var (
	// crowded finds an attribute that follows another with no space between.
	crowded = regexp.MustCompile(`^(?:[^"']|"[^"]*"[\s/>]|'[^']*'[\s/>])*(?:"[^"]*"|'[^']*')[^\s/>]`)
	// surrogate finds a reference to half of a UTF-16 pair, which encoding/xml takes for U+FFFD.
	surrogate = regexp.MustCompile(`&#(?:x0*[dD][89a-fA-F][[:xdigit:]]{2}|0*(?:5529[6-9]|55[3-9]\d\d|56\d{3}|57[0-2]\d\d|573[0-3]\d|5734[0-3]));`)
)

// parser adds the rules of a well-formed document that encoding/xml leaves to its caller.
type parser struct {
	root *element
	open []openTag
}

type openTag struct {
	*element
	written xml.Name
}

func parse(document []byte) (*element, *Error) {
	malformed := func(line int, why string) (*element, *Error) {
		return nil, &Error{Line: line, Message: "the document is not well-formed XML: " + why, Malformed: true}
	}
	data, err := decode(document)
	if err != nil {
		return malformed(0, err.Error())
	}
	if at := bytes.IndexFunc(data, isForbidden); at >= 0 {
		r, _ := utf8.DecodeRune(data[at:])
		return malformed(1+bytes.Count(data[:at], []byte("\n")), fmt.Sprintf("illegal character code %U", r))
	}
	var p parser
	for decoder := xml.NewDecoder(bytes.NewReader(data)); ; {
		from := decoder.InputOffset()
		// Token would resolve the names too, but takes an unbound prefix for a namespace.
		token, err := decoder.RawToken()
		line, _ := decoder.InputPos()
		switch syntax, isSyntax := errors.AsType[*xml.SyntaxError](err); {
		case err == nil:
			err = p.take(token, data[from:decoder.InputOffset()], line)
		case isSyntax:
			err = errors.New(syntax.Msg)
		case !errors.Is(err, io.EOF):
		case p.root == nil:
			err = errors.New("there is no element")
		case len(p.open) > 0:
			err = errors.New("unexpected EOF")
		default:
			return p.root, nil
		}
		if err != nil {
			return malformed(line, err.Error())
		}
	}
}

func isForbidden(r rune) bool {
	return r < ' ' && !strings.ContainsRune(blanks, r) || r == 0xFFFE || r == 0xFFFF
}

// take adds a token, which was written as raw, to the tree.
func (p *parser) take(token xml.Token, raw []byte, line int) error {
	switch t := token.(type) {
	case xml.StartElement:
		return p.start(t, raw, line)
	case xml.EndElement:
		if len(p.open) == 0 || p.open[len(p.open)-1].written != t.Name {
			return fmt.Errorf("unexpected end element </%s>", spell(t.Name))
		}
		p.open = p.open[:len(p.open)-1]
	case xml.CharData:
		return p.text(t, raw)
	case xml.ProcInst:
		if strings.EqualFold(t.Target, "xml") {
			return errors.New("the XML declaration is malformed, or not at the very start")
		}
		if rest := raw[len("<?")+len(t.Target):]; string(rest) != "?>" && !strings.ContainsRune(blanks, rune(rest[0])) {
			return fmt.Errorf("there is no space after <?%s", t.Target)
		}
	case xml.Directive:
		return errors.New("it has a DTD, which is not read")
	}
	return nil
}

func (p *parser) start(tag xml.StartElement, raw []byte, line int) error {
	switch {
	case len(p.open) == maxDepth:
		return fmt.Errorf("it is nested deeper than %d", maxDepth)
	case len(p.open) == 0 && p.root != nil:
		return errors.New("a second root element")
	case len(tag.Attr) > 1 && crowded.Match(raw):
		return errors.New("there is no space between two attributes")
	}
	seen := map[xml.Name]bool{}
	for _, a := range tag.Attr {
		if seen[a.Name] {
			return fmt.Errorf("the attribute %s is given twice", spell(a.Name))
		}
		seen[a.Name] = true
	}
	if bytes.ContainsAny(raw, "\t\r\n") {
		normalize(&tag, raw)
	}
	var e *element
	if len(p.open) == 0 {
		e = newElement(tag, &binding{prefix: "xml", namespace: xmlSpace}, line)
		p.root = e
	} else {
		parent := p.open[len(p.open)-1]
		e = newElement(tag, parent.scope, line)
		parent.children = append(parent.children, e)
	}
	p.open = append(p.open, openTag{e, tag.Name})
	return checkReferences(raw)
}

var toSpaces = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ")

// normalize reads a tag again with spaces for its line breaks and tabs. A reference to one of these stays.
func normalize(tag *xml.StartElement, raw []byte) {
	token, _ := xml.NewDecoder(strings.NewReader(toSpaces.Replace(string(raw)))).RawToken()
	if again, ok := token.(xml.StartElement); ok {
		*tag = again
	}
}

func (p *parser) text(text, raw []byte) error {
	if len(p.open) == 0 {
		if len(bytes.Trim(raw, blanks)) > 0 {
			return errors.New("text outside the root element")
		}
		return nil
	}
	e, cdata := p.open[len(p.open)-1], bytes.HasPrefix(raw, []byte("<![CDATA["))
	if e.text = append(e.text, text...); e.firstText < 0 && (cdata || len(bytes.Trim(text, blanks)) > 0) {
		e.firstText = len(e.children)
	}
	if cdata {
		return nil
	}
	return checkReferences(raw)
}

func checkReferences(raw []byte) error {
	if found := surrogate.Find(raw); found != nil {
		return fmt.Errorf("%s is no character", found)
	}
	return nil
}
