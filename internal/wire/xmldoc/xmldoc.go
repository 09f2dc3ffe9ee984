// Package xmldoc reads untrusted XML into a small tree, within fixed limits. It refuses a DTD, so it expands and
// fetches nothing, and what it has passed is safe to hand to libxml2.
package xmldoc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"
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
	scope    *binding
	written  xml.Name // with its prefix
	from, to int64    // the start tag's place in the document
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

// All gives e and every element below it, in the order of the document.
func (e *Element) All() iter.Seq[*Element] {
	return func(yield func(*Element) bool) { _ = e == nil || e.walk(yield) }
}

func (e *Element) walk(yield func(*Element) bool) bool {
	return yield(e) && !slices.ContainsFunc(e.Children, func(child *Element) bool { return !child.walk(yield) })
}

// Document is what Parse read.
type Document struct {
	Root         *Element
	Instructions bool // there is a processing instruction other than the declaration
	data         []byte
}

var (
	// declaration is what XML 1.0 allows after "<?xml ". encoding/xml takes any text there.
	declaration = regexp.MustCompile(`^version\s*=\s*("1\.\d+"|'1\.\d+')(\s+encoding\s*=\s*("[\w.-]+"|'[\w.-]+'))?` +
		`(\s+standalone\s*=\s*("(yes|no)"|'(yes|no)'))?\s*$`)
	attribute = regexp.MustCompile(`[^\s="']+\s*=\s*("[^"]*"|'[^']*')`)
)

// Without gives the document's text with spaces in the place of some attributes, so that its lines keep their numbers.
func (d Document) Without(drop func(*Element, xml.Attr) bool) []byte {
	data := bytes.Clone(d.data)
	for e := range d.Root.All() {
		if !slices.ContainsFunc(e.Attrs, func(a xml.Attr) bool { return drop(e, a) }) {
			continue
		}
		for i, written := range attribute.FindAll(data[e.from:e.to], len(e.Attrs)) {
			if !drop(e, e.Attrs[i]) {
				continue
			}
			for j, c := range written {
				if c != '\n' {
					written[j] = ' '
				}
			}
		}
	}
	return data
}

// Parse reads a UTF-8 document. With an error it still returns as much as it read. A syntax error is an
// *xml.SyntaxError, which has the line.
func Parse(data []byte) (Document, error) {
	p := parser{decoder: xml.NewDecoder(bytes.NewReader(data)), doc: Document{data: data}}
	for {
		from := p.decoder.InputOffset()
		// Token would resolve the names too, but takes an unbound prefix for a namespace.
		token, err := p.decoder.RawToken()
		switch {
		case err == nil:
			err = p.take(token, from)
		case !errors.Is(err, io.EOF):
		case p.doc.Root == nil:
			err = p.syntaxError("there is no element")
		case len(p.open) > 0:
			err = p.syntaxError("unexpected EOF")
		default:
			return p.doc, p.misnamed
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
	// misnamed is the first error in the use of namespaces. It is fatal, but the rest can still be read.
	misnamed error
}

func (p *parser) syntaxError(msg string) error {
	line, _ := p.decoder.InputPos()
	return &xml.SyntaxError{Msg: msg, Line: line}
}

// take adds a token to the tree, and applies the rules of a whole document that encoding/xml leaves to its caller.
func (p *parser) take(token xml.Token, from int64) error {
	switch t := token.(type) {
	case xml.StartElement:
		return p.start(t, from)
	case xml.EndElement:
		return p.end(t)
	case xml.CharData:
		if len(p.open) > 0 {
			e := p.open[len(p.open)-1]
			e.text = append(e.text, t...)
		} else if len(bytes.Trim(t, " \t\r\n")) > 0 {
			return p.syntaxError("text outside the root element")
		}
	case xml.ProcInst:
		switch {
		case !strings.EqualFold(t.Target, "xml"):
			p.doc.Instructions = true
		case from > 0:
			return p.syntaxError("the XML declaration is not at the very start")
		case t.Target != "xml" || !declaration.Match(t.Inst):
			return p.syntaxError("the XML declaration is malformed")
		}
	case xml.Directive:
		return ErrDTD
	}
	return nil
}

func (p *parser) start(t xml.StartElement, from int64) error {
	if p.nodes += 1 + len(t.Attr); p.nodes > maxNodes || len(p.open) == maxDepth {
		return ErrTooLarge
	}
	line, _ := p.decoder.InputPos()
	e := &Element{Name: t.Name, Attrs: t.Attr, Line: line, scope: builtIn, written: t.Name, from: from, to: p.decoder.InputOffset()}
	switch {
	case len(p.open) > 0:
		parent := p.open[len(p.open)-1]
		parent.Children, e.scope = append(parent.Children, e), parent.scope
	case p.doc.Root != nil:
		return p.syntaxError("a second root element")
	default:
		p.doc.Root = e
	}
	if broken := e.bind(); broken != "" && p.misnamed == nil {
		p.misnamed = p.syntaxError(broken)
	}
	p.open = append(p.open, e)
	return nil
}

func (p *parser) end(t xml.EndElement) error {
	spell := func(name xml.Name) string { return strings.TrimPrefix(name.Space+":"+name.Local, ":") }
	if len(p.open) == 0 {
		return p.syntaxError("unexpected end element </" + spell(t.Name) + ">")
	}
	if open := p.open[len(p.open)-1].written; open != t.Name {
		return p.syntaxError("element <" + spell(open) + "> closed by </" + spell(t.Name) + ">")
	}
	p.open = p.open[:len(p.open)-1]
	return nil
}

var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#13;")

// Escape writes text as character data. Unlike xml.EscapeText it leaves quotes alone, as the real Broker does.
func Escape(s string) string { return escaper.Replace(s) }

// Leaf writes an element that holds text.
func Leaf(name, text string) string { return "<" + name + ">" + Escape(text) + "</" + name + ">" }
