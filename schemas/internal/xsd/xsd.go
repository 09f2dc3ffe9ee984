// Package xsd validates XML in builds that have no libxml2. It knows the few constructs of XML Schema that our own
// schemas use, and refuses a schema that has any other.
//
// Its verdicts and messages are those of libxml2 2.9, since callers read the messages, and a report should not depend
// on the build. It is stricter in what it will read: no DTD, and no name that encoding/xml refuses.
package xsd

import (
	"encoding/xml"
	"fmt"
)

const (
	schemaSpace   = "http://www.w3.org/2001/XMLSchema"
	instanceSpace = "http://www.w3.org/2001/XMLSchema-instance"
	xmlSpace      = "http://www.w3.org/XML/1998/namespace"
	xmlnsSpace    = "http://www.w3.org/2000/xmlns/"
)

// Schema is a compiled schema, with those that it imports. It is safe for concurrent use.
type Schema struct {
	elements map[xml.Name]*typeDef
	types    map[xml.Name]*typeDef
}

// Error is the first way in which a document breaks its schema.
type Error struct {
	Line    int
	Message string
	// Malformed is set when the document could not be parsed at all.
	Malformed bool
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Message) }

// typeDef is a type of either kind.
type typeDef struct {
	name xml.Name // zero if it has none
	// simple is nil for a complex type, which has the other fields.
	simple *simpleType

	mixed bool
	// anyOrder tells xs:all from xs:sequence.
	anyOrder     bool
	particles    []particle
	anyAttribute *wildcard
}

// particle is a place for child elements: those of one name and type, or those that a wildcard takes.
type particle struct {
	name              xml.Name
	of                *typeDef
	any               *wildcard
	optional, repeats bool
}

func (p particle) takes(name xml.Name) bool {
	if p.any != nil {
		return p.any.takes(name)
	}
	return p.name == name
}

// wildcard takes names in every namespace, in only one, or in any other than one.
type wildcard struct {
	only, other string
	// strict asks for a global declaration. Without it, what is taken is not looked at.
	strict bool
}

func (w *wildcard) takes(name xml.Name) bool {
	switch {
	case w.only != "":
		return name.Space == w.only
	case w.other != "":
		return name.Space != w.other && name.Space != ""
	}
	return true
}

// clark writes a name with its namespace in braces.
func clark(name xml.Name) string {
	if name.Space == "" {
		return name.Local
	}
	return "{" + name.Space + "}" + name.Local
}
