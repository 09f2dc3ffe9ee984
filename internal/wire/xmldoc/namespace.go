package xmldoc

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// binding gives a prefix its namespace, within an element. The empty prefix stands for the default namespace.
type binding struct {
	prefix, namespace string
	outer             *binding
}

// The namespaces that XML keeps for its own two prefixes.
const xmlNamespace, xmlnsNamespace = "http://www.w3.org/XML/1998/namespace", "http://www.w3.org/2000/xmlns/"

// builtIn binds the only prefix that needs no declaration.
var builtIn = &binding{prefix: "xml", namespace: xmlNamespace}

// resolve puts a name's namespace in the place of its prefix. An unbound prefix stays.
func (b *binding) resolve(name xml.Name) (resolved xml.Name, bound bool) {
	for ; b != nil; b = b.outer {
		if b.prefix == name.Space {
			return xml.Name{Space: b.namespace, Local: name.Local}, true
		}
	}
	return name, name.Space == ""
}

// Resolve reads a value such as "xsd:string" as a name, by the prefixes that are bound at e. It gives the zero
// name for an unbound prefix.
func (e *Element) Resolve(value string) xml.Name {
	name := xml.Name{Local: strings.TrimSpace(value)}
	if prefix, local, found := strings.Cut(name.Local, ":"); found {
		name = xml.Name{Space: prefix, Local: local}
	}
	if name, bound := e.scope.resolve(name); bound {
		return name
	}
	return xml.Name{}
}

// bind takes in an element's declarations and resolves its names. It says which rule of Namespaces in XML the
// element breaks, if any.
func (e *Element) bind() (broken string) {
	for _, a := range e.Attrs {
		prefix := a.Name.Local
		if a.Name == (xml.Name{Local: "xmlns"}) {
			prefix = ""
		} else if a.Name.Space != "xmlns" {
			continue
		}
		switch e.scope = (&binding{prefix, a.Value, e.scope}); {
		case prefix != "" && a.Value == "":
			broken = fmt.Sprintf("the prefix %s is bound to an empty namespace", prefix)
		case prefix == "xmlns" || a.Value == xmlnsNamespace || (prefix == "xml") != (a.Value == xmlNamespace):
			broken = fmt.Sprintf("the prefix %q may not be bound to %s, as one of the two is reserved", prefix, a.Value)
		case !startsAName(prefix):
			broken = fmt.Sprintf("the prefix %s does not start with a letter", prefix)
		}
	}
	resolve := func(name *xml.Name) {
		resolved, bound := e.scope.resolve(*name)
		if *name = resolved; !bound {
			broken = fmt.Sprintf("the prefix %s is not declared with xmlns:%[1]s", name.Space)
		} else if strings.Contains(name.Local, ":") {
			broken = fmt.Sprintf("the name %s has a stray colon", name.Local)
		} else if !startsAName(name.Local) {
			broken = fmt.Sprintf("the name %s does not start with a letter", name.Local)
		}
	}
	resolve(&e.Name)
	for i := range e.Attrs {
		name := &e.Attrs[i].Name
		// An attribute with no prefix is in no namespace, whatever the default is.
		if name.Space != "" && name.Space != "xmlns" || strings.Contains(name.Local, ":") {
			resolve(name)
		}
		if slices.ContainsFunc(e.Attrs[:i], func(a xml.Attr) bool { return a.Name == *name }) {
			broken = fmt.Sprintf("the attribute %s is given twice", name.Local)
		}
	}
	return broken
}

// startsAName applies to the part after a colon what encoding/xml asks only of a whole name.
func startsAName(part string) bool {
	first, _ := utf8.DecodeRuneInString(part)
	return part == "" || first == '_' || unicode.IsLetter(first) || unicode.Is(unicode.Nl, first)
}
