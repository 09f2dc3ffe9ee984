// Package schemas holds the WSDL, XSD and JSON Schema files, and validates documents against them.
package schemas

import "embed"

// Files holds every schema, under its file name.
//
//go:embed *.wsdl *.xsd *.json
var Files embed.FS

// Violation is the first way in which a document breaks its schema.
type Violation struct {
	// Line is the line of an XML document, or 0 if it is not known.
	Line int
	// Message names the element or key, and what was expected.
	Message string
	// Malformed is set when the document could not be parsed at all.
	Malformed bool
}

func (v *Violation) Error() string { return v.Message }

// ValidateXML validates a document against one of the XSDs in Files, such as "callback.xsd". The error is a
// *Violation if the document is at fault. Bound an untrusted document and refuse its DTD first. It is safe
// for concurrent use.
//
// With cgo the validator is libxml2. Without cgo it is a built-in one, which gives the same verdicts on these schemas.
func ValidateXML(schema string, document []byte) error { return validateXML(schema, document) }
