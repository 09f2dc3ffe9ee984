//go:build !cgo

package schemas

import (
	"fmt"

	"github.com/c2bspec/c2bspec/schemas/internal/xsd"
)

var xmlSchemas = cache[*xsd.Schema]{compile: func(name string) (*xsd.Schema, error) { return xsd.Compile(Files, name) }}

func validateXML(schema string, document []byte) error {
	compiled, err := xmlSchemas.get(schema)
	if err != nil {
		return fmt.Errorf("compiling %s: %w", schema, err)
	}
	if invalid := compiled.Validate(document); invalid != nil {
		return &Violation{Line: invalid.Line, Message: invalid.Message, Malformed: invalid.Malformed}
	}
	return nil
}
