package xsd

import (
	"encoding/xml"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// simpleType is a built-in type, or a restriction of one.
type simpleType struct {
	base *typeDef
	// tidy does to white space what the type asks for, before the value is looked at.
	tidy func(string) string
	// holds knows the values of the built-in type.
	holds func(value string) bool

	minLength, maxLength int // -1 for none
	enumeration          []string
}

// builtIns has the types that our schemas name, and all that derive from them, since xsi:type may name any of those.
var builtIns = func() map[xml.Name]*typeDef {
	types := map[xml.Name]*typeDef{}
	add := func(name, base string, tidy func(string) string, holds func(string) bool) {
		t := &typeDef{name: xml.Name{Space: schemaSpace, Local: name}}
		t.simple = &simpleType{base: types[xml.Name{Space: schemaSpace, Local: base}], tidy: tidy, holds: holds, minLength: -1, maxLength: -1}
		types[t.name] = t
	}
	keep, anything := func(s string) string { return s }, func(string) bool { return true }
	add("string", "", keep, anything)
	add("normalizedString", "string", strings.NewReplacer("\t", " ", "\r", " ", "\n", " ").Replace, anything)
	add("token", "normalizedString", collapse, anything)
	add("language", "token", collapse, regexp.MustCompile(`^[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*$`).MatchString)
	add("NMTOKEN", "token", collapse, func(s string) bool { return s != "" && isName("_"+s) })
	add("Name", "token", collapse, isName)
	add("NCName", "Name", collapse, isNCName)
	add("ID", "NCName", collapse, isNCName)
	add("IDREF", "NCName", collapse, isNCName)
	add("ENTITY", "NCName", collapse, func(string) bool { return false }) // only a DTD declares one
	add("QName", "", keep, isQName)
	add("integer", "", collapse, withSign(-1, 0, 1))
	add("nonPositiveInteger", "integer", collapse, withSign(-1, 0))
	add("negativeInteger", "nonPositiveInteger", collapse, withSign(-1))
	add("nonNegativeInteger", "integer", collapse, withSign(0, 1))
	add("positiveInteger", "nonNegativeInteger", collapse, withSign(1))
	// libxml2 takes no white space around these, and no sign before the unsigned ones.
	signed, unsigned := "integer", "nonNegativeInteger"
	for i, name := range []string{"Long", "Int", "Short", "Byte"} {
		bits := 64 >> i
		add(strings.ToLower(name), signed, keep, func(s string) bool { _, err := strconv.ParseInt(s, 10, bits); return err == nil })
		add("unsigned"+name, unsigned, keep, func(s string) bool { _, err := strconv.ParseUint(s, 10, bits); return err == nil })
		signed, unsigned = strings.ToLower(name), "unsigned"+name
	}
	return types
}()

// otherBuiltIns are the rest. No type of ours is a base of theirs, so xsi:type cannot name them rightly.
var otherBuiltIns = strings.Fields(`anyType anySimpleType anyURI base64Binary boolean date dateTime decimal double duration
	ENTITIES float gDay gMonth gMonthDay gYear gYearMonth hexBinary IDREFS NMTOKENS NOTATION time`)

func collapse(s string) string {
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(blanks, r) }), " ")
}

// isName asks encoding/xml, whose letters are those of XML Schema 1.0.
func isName(s string) bool {
	token, _ := xml.NewDecoder(strings.NewReader("<?" + s + " ?>")).RawToken()
	instruction, ok := token.(xml.ProcInst)
	return ok && instruction.Target == s
}

func isNCName(s string) bool { return !strings.Contains(s, ":") && isName(s) }

func isQName(s string) bool {
	prefix, local, found := strings.Cut(strings.Trim(s, blanks), ":")
	return isNCName(prefix) && (!found || isNCName(local))
}

// integer allows 24 digits. XML Schema lets a validator set such a limit, and that is libxml2's.
var integer = regexp.MustCompile(`^[+-]?0*\d{1,24}$`)

func withSign(signs ...int) func(string) bool {
	return func(s string) bool {
		if !integer.MatchString(s) {
			return false
		}
		sign := 1
		if strings.Trim(s, "+-0") == "" {
			sign = 0
		} else if s[0] == '-' {
			sign = -1
		}
		return slices.Contains(signs, sign)
	}
}

// derivesFrom reports whether t is another type, or a restriction of it.
func (t *typeDef) derivesFrom(other *typeDef) bool {
	for t != nil && t != other && t.simple != nil {
		t = t.simple.base
	}
	return t == other
}

// checkValue holds the text of an element to a simple type.
func (t *typeDef) checkValue(e *element) *Error {
	s := t.simple
	value := s.tidy(string(e.text))
	switch length := utf8.RuneCountInString(value); {
	case !s.holds(value):
		return e.errorf("%s", notAValue(string(e.text), t.name))
	case t.name == xml.Name{Space: schemaSpace, Local: "QName"}:
		if _, bound := e.qName(value); !bound {
			return e.errorf("%s", unboundPrefix(value))
		}
	case s.minLength >= 0 && length < s.minLength:
		return e.errorf("[facet 'minLength'] The value has a length of '%d'; this underruns the allowed minimum length of '%d'.", length, s.minLength)
	case s.maxLength >= 0 && length > s.maxLength:
		return e.errorf("[facet 'maxLength'] The value has a length of '%d'; this exceeds the allowed maximum length of '%d'.", length, s.maxLength)
	case s.enumeration != nil && !slices.Contains(s.enumeration, value):
		return e.errorf("[facet 'enumeration'] The value '%s' is not an element of the set {'%s'}.", value, strings.Join(s.enumeration, "', '"))
	}
	return nil
}

// notAValue is for a built-in type.
func notAValue(value string, of xml.Name) string {
	return fmt.Sprintf("'%s' is not a valid value of the atomic type 'xs:%s'.", value, of.Local)
}

func unboundPrefix(value string) string {
	return fmt.Sprintf("The QName value '%s' has no corresponding namespace declaration in scope.", value)
}
