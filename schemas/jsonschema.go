package schemas

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

var jsonSchemas = cache[*jsonschema.Schema]{compile: compileJSONSchema}

// ValidateJSON validates a document against one of the JSON Schemas in Files, such as
// "daraja-result.schema.json". The error is a *Violation if the document is at fault. It is safe for concurrent use.
func ValidateJSON(schema string, document []byte) error {
	compiled, err := jsonSchemas.get(schema)
	if err != nil {
		return err
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(document))
	if err != nil {
		return &Violation{Message: err.Error(), Malformed: true}
	}
	err = compiled.Validate(value)
	invalid, ok := errors.AsType[*jsonschema.ValidationError](err)
	if !ok {
		return err
	}
	// The library gives causes in map order.
	for len(invalid.Causes) > 0 {
		invalid = slices.MinFunc(invalid.Causes, func(a, b *jsonschema.ValidationError) int {
			return strings.Compare(a.Error(), b.Error())
		})
	}
	return &Violation{Message: strings.TrimPrefix(invalid.Error(), "at '': ")}
}

func compileJSONSchema(name string) (*jsonschema.Schema, error) {
	source, err := Files.ReadFile(name)
	if err != nil {
		return nil, err
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(source))
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", name, err)
	}
	compiler, url := jsonschema.NewCompiler(), "embed:///"+name
	if err := compiler.AddResource(url, value); err != nil {
		return nil, fmt.Errorf("reading %s: %w", name, err)
	}
	return compiler.Compile(url)
}
