// Package xmldoc reads untrusted XML into a small tree, within fixed limits. It refuses a DTD, so it expands and
// fetches nothing, and what it has passed is safe to hand to libxml2.
package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/c2bspec/c2bspec/internal/text"
)

// No C2B message comes near these. The second also bounds libxml2's binding, which keeps 2 kB for each error.
const (
	maxDepth = 32
	maxNodes = 2000
)

// Errors for a document that may be well-formed, but that is not read.
var (
	ErrDTD      = errors.New("the document has a DTD, which SOAP forbids")
	ErrTooLarge = fmt.Errorf("the document is nested deeper than %d or has over %d elements and attributes", maxDepth, maxNodes)
)

// Element is an element with its namespace resolved. A nil *Element is an absent one, and its methods work.
type Element struct {
	Name     xml.Name
	Attrs    []xml.Attr
	Children []*Element
	Line     int
	text     []byte
}

// Text gives the element's own character data, as it stands.
func (e *Element) Text() string {
	if e == nil {
		return ""
	}
	return string(e.text)
}

// Child gives the first child with a local name, in any namespace.
func (e *Element) Child(local string) *Element {
	if e == nil {
		return nil
	}
	for _, child := range e.Children {
		if child.Name.Local == local {
			return child
		}
	}
	return nil
}

// Find gives the first element with a local name at or below e, in any namespace.
func (e *Element) Find(local string) *Element {
	if e == nil || e.Name.Local == local {
		return e
	}
	for _, child := range e.Children {
		if found := child.Find(local); found != nil {
			return found
		}
	}
	return nil
}

// Document is what Parse read.
type Document struct {
	Root         *Element
	Instructions bool // there is a processing instruction other than the declaration
}

var declaredEncoding = regexp.MustCompile(`^(<\?xml\s[^>]*?encoding\s*=\s*["'])([A-Za-z0-9._-]+)`)

// ToUTF8 decodes a document, and makes its declaration say so. Bytes that are neither UTF-8 nor UTF-16 are read in
// the charset that HTTP gave, if any, or else in the declared one.
func ToUTF8(data []byte, charset string) ([]byte, error) {
	decoded, err := text.Decode(data)
	if err != nil {
		if m := declaredEncoding.FindSubmatch(data); m != nil && charset == "" {
			charset = string(m[2])
		}
		encoding, unknown := htmlindex.Get(charset)
		if unknown != nil || strings.HasPrefix(strings.ToLower(charset), "utf") {
			return nil, err
		}
		if decoded, err = encoding.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("decoding %s: %w", charset, err)
		}
	}
	if m := declaredEncoding.FindSubmatch(decoded); m != nil && !bytes.EqualFold(m[2], []byte("utf-8")) {
		decoded = declaredEncoding.ReplaceAll(decoded, []byte("${1}utf-8"))
	}
	return decoded, nil
}

// Parse reads a UTF-8 document. With an error it still returns as much as it read. A syntax error is an
// *xml.SyntaxError, which has the line.
func Parse(data []byte) (Document, error) {
	p := parser{decoder: xml.NewDecoder(bytes.NewReader(data))}
	for {
		first := p.decoder.InputOffset() == 0
		token, err := p.decoder.Token()
		if errors.Is(err, io.EOF) {
			if p.doc.Root == nil {
				return p.doc, p.syntaxError("there is no element")
			}
			return p.doc, nil
		}
		if err == nil {
			err = p.take(token, first)
		}
		if err != nil {
			return p.doc, err
		}
	}
}

type parser struct {
	decoder *xml.Decoder
	doc     Document
	open    []*Element
	nodes   int
}

func (p *parser) syntaxError(msg string) error {
	line, _ := p.decoder.InputPos()
	return &xml.SyntaxError{Msg: msg, Line: line}
}

// take adds a token to the tree, and applies the rules of a whole document that encoding/xml leaves to its caller.
func (p *parser) take(token xml.Token, first bool) error {
	switch t := token.(type) {
	case xml.StartElement:
		return p.start(t)
	case xml.EndElement:
		p.open = p.open[:len(p.open)-1]
	case xml.CharData:
		if len(p.open) > 0 {
			e := p.open[len(p.open)-1]
			e.text = append(e.text, t...)
		} else if len(bytes.Trim(t, " \t\r\n")) > 0 {
			return p.syntaxError("text outside the root element")
		}
	case xml.ProcInst:
		if !strings.EqualFold(t.Target, "xml") {
			p.doc.Instructions = true
		} else if !first {
			return p.syntaxError("the XML declaration is not at the very start")
		}
	case xml.Directive:
		return ErrDTD
	}
	return nil
}

func (p *parser) start(t xml.StartElement) error {
	if p.nodes += 1 + len(t.Attr); p.nodes > maxNodes || len(p.open) == maxDepth {
		return ErrTooLarge
	}
	line, _ := p.decoder.InputPos()
	e := &Element{Name: t.Name, Attrs: t.Attr, Line: line}
	switch {
	case len(p.open) > 0:
		parent := p.open[len(p.open)-1]
		parent.Children = append(parent.Children, e)
	case p.doc.Root != nil:
		return p.syntaxError("a second root element")
	default:
		p.doc.Root = e
	}
	p.open = append(p.open, e)
	return nil
}

var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;")

// Escape writes text as character data. Unlike xml.EscapeText it leaves quotes alone, as the real Broker does.
func Escape(s string) string { return escaper.Replace(s) }

// Leaf writes an element that holds text.
func Leaf(name, text string) string { return "<" + name + ">" + Escape(text) + "</" + name + ">" }
