package xsd

import (
	"encoding/xml"
	"fmt"
	"regexp"
	"strings"
)

const (
	blanks = " \t\r\n"

	nameStart = `A-Z_a-z\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}` +
		`\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}`
)

var startsName = regexp.MustCompile(`^[` + nameStart + `]`)

// element is an element of a document, with its names resolved.
type element struct {
	name xml.Name
	// attrs leaves the declarations of namespaces out.
	attrs    []xml.Attr
	children []*element
	line     int
	scope    *binding

	text []byte
	// firstText is how many children come before the first text that is more than white space, or -1. To libxml2 a
	// CDATA section is always more.
	firstText int
}

// binding gives a prefix its namespace. The empty prefix stands for the default namespace.
type binding struct {
	prefix, namespace string
	outer             *binding
}

func (b *binding) lookUp(prefix string) (namespace string, bound bool) {
	for ; b != nil; b = b.outer {
		if b.prefix == prefix {
			return b.namespace, true
		}
	}
	return "", prefix == ""
}

// newElement resolves the names of a start tag. As in libxml2, a wrong use of namespaces is not fatal: a forbidden
// declaration is ignored, and an unbound prefix stays a part of its name, which no schema then knows.
func newElement(tag xml.StartElement, scope *binding, line int) *element {
	e := &element{line: line, firstText: -1}
	for _, a := range tag.Attr {
		a.Name = split(a.Name)
		reserved := a.Value == xmlSpace || a.Value == xmlnsSpace
		switch {
		case a.Name == xml.Name{Local: "xmlns"}:
			if !reserved {
				scope = &binding{"", a.Value, scope}
			}
		case a.Name.Space != "xmlns":
			e.attrs = append(e.attrs, a)
		case !reserved && a.Value != "" && a.Name.Local != "xml" && a.Name.Local != "xmlns":
			scope = &binding{a.Name.Local, a.Value, scope}
		}
	}
	e.scope = scope
	e.name = e.resolve(split(tag.Name))
	for i, a := range e.attrs {
		if a.Name.Space != "" { // the default namespace is not for attributes
			e.attrs[i].Name = e.resolve(a.Name)
		}
	}
	return e
}

// split puts a name together again, if what follows its colon is no name.
func split(written xml.Name) xml.Name {
	if written.Space != "" && !startsName.MatchString(written.Local) {
		return xml.Name{Local: spell(written)}
	}
	return written
}

func spell(written xml.Name) string {
	if written.Space == "" {
		return written.Local
	}
	return written.Space + ":" + written.Local
}

func (e *element) resolve(written xml.Name) xml.Name {
	if namespace, bound := e.scope.lookUp(written.Space); bound {
		return xml.Name{Space: namespace, Local: written.Local}
	}
	return xml.Name{Local: spell(written)}
}

// qName reads a value such as "xs:string" as a name, by the prefixes that are bound at e.
func (e *element) qName(value string) (name xml.Name, bound bool) {
	prefix, local, found := strings.Cut(value, ":")
	if !found {
		prefix, local = "", value
	}
	namespace, bound := e.scope.lookUp(prefix)
	return xml.Name{Space: namespace, Local: local}, bound
}

func (e *element) attr(space, local string) (value string, found bool) {
	for _, a := range e.attrs {
		if a.Name == (xml.Name{Space: space, Local: local}) {
			return a.Value, true
		}
	}
	return "", false
}

func (e *element) errorf(format string, args ...any) *Error {
	return &Error{Line: e.line, Message: fmt.Sprintf("Element '%s': ", clark(e.name)) + fmt.Sprintf(format, args...)}
}

func (e *element) attrErrorf(attr xml.Name, format string, args ...any) *Error {
	return &Error{Line: e.line, Message: fmt.Sprintf("Element '%s', attribute '%s': ", clark(e.name), clark(attr)) + fmt.Sprintf(format, args...)}
}
