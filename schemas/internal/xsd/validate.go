package xsd

import (
	"cmp"
	"encoding/xml"
	"slices"
	"strings"
)

var (
	xsiType = xml.Name{Space: instanceSpace, Local: "type"}
	xsiNil  = xml.Name{Space: instanceSpace, Local: "nil"}
	// instanceAttributes may stand on any element. Those that say where a schema is are not followed.
	instanceAttributes = []string{"type", "nil", "schemaLocation", "noNamespaceSchemaLocation"}
)

// Validate gives the first error in a document, or nil.
func (s *Schema) Validate(document []byte) *Error {
	root, err := parse(document)
	if err != nil {
		return err
	}
	t := s.elements[root.name]
	if t == nil {
		return root.errorf("No matching global declaration available for the validation root.")
	}
	return s.check(root, t)
}

func (s *Schema) check(e *element, declared *typeDef) *Error {
	if value, found := e.attr(xsiNil.Space, xsiNil.Local); found {
		if !slices.Contains([]string{"true", "false", "1", "0"}, collapse(value)) {
			return e.attrErrorf(xsiNil, "%s", notAValue(value, xml.Name{Local: "boolean"}))
		}
		return e.errorf("The element is not 'nillable'.")
	}
	t, err := s.typeOf(e, declared)
	if err != nil {
		return err
	}
	for _, a := range e.attrs {
		instance := a.Name.Space == instanceSpace && slices.Contains(instanceAttributes, a.Name.Local)
		if !instance && (t.anyAttribute == nil || !t.anyAttribute.takes(a.Name)) {
			return e.attrErrorf(a.Name, "The attribute '%s' is not allowed.", clark(a.Name))
		}
	}
	switch {
	case t.simple == nil:
		return s.checkChildren(e, t)
	case len(e.children) > 0:
		return e.errorf("Element content is not allowed, because the type definition is simple.")
	}
	return t.checkValue(e)
}

// typeOf gives the type that xsi:type names, or else the declared one.
func (s *Schema) typeOf(e *element, declared *typeDef) (*typeDef, *Error) {
	value, found := e.attr(xsiType.Space, xsiType.Local)
	if !found {
		return declared, nil
	}
	name, bound := e.qName(value)
	t := cmp.Or(builtIns[name], s.types[name])
	switch {
	case !isQName(value):
		return nil, e.attrErrorf(xsiType, "%s", notAValue(value, xml.Name{Local: "QName"}))
	case !bound:
		return nil, e.attrErrorf(xsiType, "%s", unboundPrefix(value))
	case t == nil && (name.Space != schemaSpace || !slices.Contains(otherBuiltIns, name.Local)):
		return nil, e.attrErrorf(xsiType, "The QName value '%s' of the xsi:type attribute does not resolve to a type definition.", clark(name))
	case !t.derivesFrom(declared):
		return nil, e.attrErrorf(xsiType, "The type definition '%s', specified by xsi:type, is blocked or not validly derived "+
			"from the type definition of the element declaration.", clark(name))
	}
	return t, nil
}

func (s *Schema) checkChildren(e *element, t *typeDef) *Error {
	at := progress{typeDef: t, used: make([]bool, len(t.particles))}
	for i := 0; ; i++ {
		if i == e.firstText && !t.mixed {
			return e.errorf("Character content other than whitespace is not allowed because the content type is 'element-only'.")
		}
		if i == len(e.children) {
			break
		}
		if err := s.checkChild(e.children[i], &at); err != nil {
			return err
		}
	}
	if !at.complete() {
		return e.errorf("Missing child element(s).%s", at.expected())
	}
	return nil
}

func (s *Schema) checkChild(child *element, at *progress) *Error {
	p, ok := at.take(child.name)
	switch {
	case !ok:
		return child.errorf("This element is not expected.%s", at.expected())
	case p.any == nil:
		return s.check(child, p.of)
	case !p.any.strict:
		return nil
	case s.elements[child.name] == nil:
		return child.errorf("No matching global element declaration available, but demanded by the strict wildcard.")
	}
	return s.check(child, s.elements[child.name])
}

// progress is how far the children of one element have come through its type.
type progress struct {
	*typeDef
	used []bool
	// last is the particle of a sequence that took the last child.
	last int
}

// open gives the particles that may take the next child.
func (at *progress) open() (indexes []int) {
	for i := at.last; i < len(at.particles); i++ {
		p := at.particles[i]
		if !at.used[i] || p.repeats {
			indexes = append(indexes, i)
		}
		if !at.anyOrder && !at.used[i] && !p.optional {
			break
		}
	}
	return indexes
}

func (at *progress) take(name xml.Name) (particle, bool) {
	for _, i := range at.open() {
		if at.particles[i].takes(name) {
			if at.used[i] = true; !at.anyOrder {
				at.last = i
			}
			return at.particles[i], true
		}
	}
	return particle{}, false
}

func (at *progress) complete() bool {
	for i, p := range at.particles {
		if !at.used[i] && !p.optional {
			return false
		}
	}
	return true
}

// expected gives a sentence, with a space before it, on what may come next.
func (at *progress) expected() string {
	var names []string
	for _, i := range at.open() {
		switch p := at.particles[i]; {
		case p.any == nil:
			names = append(names, clark(p.name))
		case p.any.only != "":
			names = append(names, "{"+p.any.only+"}*")
		case p.any.other != "":
			names = append(names, "##other{"+p.any.other+"}*")
		default:
			names = append(names, "{*}*", "*")
		}
	}
	switch len(names) {
	case 0:
		return ""
	case 1:
		return " Expected is ( " + names[0] + " )."
	}
	return " Expected is one of ( " + strings.Join(names, ", ") + " )."
}
