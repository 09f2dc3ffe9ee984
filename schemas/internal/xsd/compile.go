package xsd

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Compile reads a schema, and those that it imports, from files.
func Compile(files fs.FS, name string) (*Schema, error) {
	c := &compiler{files: files, read: map[string]string{}, Schema: Schema{elements: map[xml.Name]*typeDef{}, types: map[xml.Name]*typeDef{}}}
	c.load(name)
	for _, define := range c.definitions {
		define()
	}
	if c.err != nil {
		return nil, c.err
	}
	return &c.Schema, nil
}

// compiler goes on after an error, and keeps the first.
type compiler struct {
	Schema
	files fs.FS
	// read has the target namespace of each file that was read.
	read map[string]string
	// definitions wait until every type has its name, since one may be used before it is defined.
	definitions []func()
	err         error
}

// file is one schema document.
type file struct {
	*compiler
	name, target string
	qualified    bool
}

// load gives the file's target namespace.
func (c *compiler) load(name string) string {
	if target, done := c.read[name]; done {
		return target
	}
	data, err := fs.ReadFile(c.files, name)
	if err != nil {
		c.err = cmp.Or(c.err, err)
		return ""
	}
	root, malformed := parse(data)
	if malformed != nil {
		c.err = cmp.Or(c.err, fmt.Errorf("%s, %w", name, malformed))
		return ""
	}
	f := &file{compiler: c, name: name, target: attr(root, "targetNamespace")}
	c.read[name] = f.target
	if f.kind(root, "schema") == "" {
		return f.target
	}
	f.allow(root, "targetNamespace", "elementFormDefault")
	f.qualified = f.oneOf(root, "elementFormDefault", "unqualified", "qualified") == "qualified"
	for _, e := range root.children {
		f.global(e)
	}
	return f.target
}

func (f *file) global(e *element) {
	name := xml.Name{Space: f.target, Local: attr(e, "name")}
	declare := func(in map[xml.Name]*typeDef, t *typeDef) {
		if in[name] != nil || !isNCName(name.Local) {
			f.refuse(e, "a name that is missing, wrong or taken")
		}
		in[name] = t
	}
	switch f.kind(e, "import", "element", "complexType", "simpleType") {
	case "import":
		f.allowLeaf(e, "namespace", "schemaLocation")
		if f.load(path.Join(path.Dir(f.name), attr(e, "schemaLocation"))) != attr(e, "namespace") {
			f.refuse(e, "a namespace that is not its file's")
		}
	case "element":
		f.allow(e, "name", "type")
		declare(f.elements, new(typeDef))
		f.definitions = append(f.definitions, func() { f.elements[name] = f.typeOfElement(e) })
	case "complexType", "simpleType":
		t := &typeDef{name: name}
		declare(f.types, t)
		f.definitions = append(f.definitions, func() { f.define(t, e, "name") })
	}
}

func (f *file) typeOfElement(e *element) *typeDef {
	t := new(typeDef)
	switch _, named := e.attr("", "type"); {
	case named && len(e.children) == 0:
		name, bound := e.qName(attr(e, "type"))
		if known := cmp.Or(builtIns[name], f.types[name]); bound && known != nil && !isIdentity(name) {
			return known
		}
		f.refuse(e, "the type "+attr(e, "type"))
	case !named && len(e.children) == 1:
		f.define(t, e.children[0])
	default:
		f.refuse(e, "no type, or more than a type")
	}
	return t
}

// isIdentity knows the types whose values have to be compared across a document.
func isIdentity(name xml.Name) bool {
	return name.Space == schemaSpace && strings.HasPrefix(name.Local, "ID")
}

func (f *file) define(t *typeDef, e *element, attrs ...string) {
	switch f.kind(e, "complexType", "simpleType") {
	case "complexType":
		f.allow(e, append(attrs, "mixed")...)
		f.complexType(t, e)
	case "simpleType":
		if f.allow(e, attrs...); len(e.children) != 1 {
			f.refuse(e, "anything but one restriction")
		} else if f.kind(e.children[0], "restriction") != "" {
			t.simple = f.restriction(e.children[0])
		}
	}
}

func (f *file) complexType(t *typeDef, e *element) {
	t.mixed = f.oneOf(e, "mixed", "false", "true") == "true"
	for i, child := range e.children {
		switch kind := f.kind(child, "sequence", "all", "anyAttribute"); {
		case kind == "anyAttribute" && i == len(e.children)-1:
			f.allowLeaf(child, "namespace", "processContents")
			if t.anyAttribute = f.wildcard(child); t.anyAttribute.strict {
				f.refuse(child, `any processContents but "skip"`)
			}
		case kind != "anyAttribute" && i == 0:
			f.allow(child)
			t.anyOrder = kind == "all"
			f.particles(t, child)
		default:
			f.refuse(child, "this place in its type")
		}
	}
	if len(t.particles) == 0 && !t.mixed {
		f.refuse(e, "empty content")
	}
}

func (f *file) particles(t *typeDef, group *element) {
	for _, e := range group.children {
		p := particle{optional: f.oneOf(e, "minOccurs", "1", "0") == "0", repeats: f.oneOf(e, "maxOccurs", "1", "unbounded") == "unbounded"}
		switch f.kind(e, "element", "any") {
		case "element":
			f.allow(e, "name", "type", "form", "minOccurs", "maxOccurs")
			p.name, p.of = xml.Name{Local: attr(e, "name")}, f.typeOfElement(e)
			if form := f.oneOf(e, "form", "", "unqualified", "qualified"); form == "qualified" || form == "" && f.qualified {
				p.name.Space = f.target
			}
		case "any":
			f.allowLeaf(e, "namespace", "processContents", "minOccurs", "maxOccurs")
			p.any = f.wildcard(e)
		}
		// A child goes to the first particle that takes it, which is right as long as no two could.
		switch {
		case p.any != nil && (t.anyOrder || len(group.children) > 1):
			f.refuse(e, "other particles beside it")
		case p.any == nil && (!isNCName(p.name.Local) || slices.ContainsFunc(t.particles, func(other particle) bool { return other.takes(p.name) })):
			f.refuse(e, "a name that is missing, wrong or taken")
		case p.repeats && t.anyOrder:
			f.refuse(e, "repeats in xs:all")
		}
		t.particles = append(t.particles, p)
	}
}

func (f *file) wildcard(e *element) *wildcard {
	w := &wildcard{strict: f.oneOf(e, "processContents", "strict", "skip") == "strict"}
	switch namespace, given := e.attr("", "namespace"); {
	case !given || namespace == "##any":
	case namespace == "##other" && f.target != "":
		w.other = f.target
	case namespace != "" && !strings.HasPrefix(namespace, "##") && !strings.ContainsAny(namespace, blanks):
		w.only = namespace
	default:
		f.refuse(e, fmt.Sprintf("namespace=%q", namespace))
	}
	return w
}

func (f *file) restriction(e *element) *simpleType {
	f.allow(e, "base")
	name, _ := e.qName(attr(e, "base"))
	if name.Space != schemaSpace || name.Local != "string" && name.Local != "token" {
		f.refuse(e, "the base "+attr(e, "base"))
		return nil
	}
	s := *builtIns[name].simple
	s.base = builtIns[name]
	for _, facet := range e.children {
		f.allowLeaf(facet, "value")
		switch f.kind(facet, "enumeration", "minLength", "maxLength") {
		case "enumeration":
			s.enumeration = append(s.enumeration, s.tidy(attr(facet, "value")))
		case "minLength":
			s.minLength = f.length(facet)
		case "maxLength":
			s.maxLength = f.length(facet)
		}
	}
	return &s
}

func (f *file) length(facet *element) int {
	n, err := strconv.Atoi(attr(facet, "value"))
	if err != nil || n < 0 {
		f.refuse(facet, "a value that is no length")
	}
	return n
}

func attr(e *element, name string) string {
	value, _ := e.attr("", name)
	return value
}

// kind gives the name of an element of XML Schema, or "" if it is none of those that are known in its place.
func (f *file) kind(e *element, known ...string) string {
	if e.name.Space == schemaSpace && slices.Contains(known, e.name.Local) {
		return e.name.Local
	}
	f.err = cmp.Or(f.err, fmt.Errorf("%s, line %d: the built-in validator does not know <%s> in this place", f.name, e.line, e.name.Local))
	return ""
}

// allow refuses text, and every other attribute.
func (f *file) allow(e *element, attrs ...string) {
	for _, a := range e.attrs {
		if a.Name.Space != "" || !slices.Contains(attrs, a.Name.Local) {
			f.refuse(e, "the attribute "+a.Name.Local)
		}
	}
	if e.firstText >= 0 {
		f.refuse(e, "text")
	}
}

// allowLeaf refuses children too.
func (f *file) allowLeaf(e *element, attrs ...string) {
	if f.allow(e, attrs...); len(e.children) > 0 {
		f.kind(e.children[0])
	}
}

// oneOf gives an attribute that has one of the known values, the first of which is the default.
func (f *file) oneOf(e *element, name string, known ...string) string {
	value, given := e.attr("", name)
	if !given {
		return known[0]
	}
	if !slices.Contains(known, value) {
		f.refuse(e, fmt.Sprintf("%s=%q", name, value))
	}
	return value
}

func (f *file) refuse(e *element, with string) {
	f.err = cmp.Or(f.err, fmt.Errorf("%s, line %d: the built-in validator does not know <%s> with %s", f.name, e.line, e.name.Local, with))
}
