//go:build cgo

package schemas

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	xsdvalidate "github.com/terminalstatic/go-xsd-validate"
)

// This is the only file that knows the libxml2 binding.

var (
	initLibxml2 = sync.OnceValue(xsdvalidate.Init)
	xmlSchemas  = cache[*xsdvalidate.XsdHandler]{compile: compileXSD}
)

func validateXML(schema string, document []byte) error {
	handler, err := xmlSchemas.get(schema)
	if err != nil {
		return err
	}
	// The binding's verbose option would explain a parse error, but it leaves libxml2 holding a pointer into a
	// finished stack frame. Callers explain parse errors with their own parser.
	err = handler.ValidateMem(document, xsdvalidate.ParsErrDefault)
	if invalid, ok := errors.AsType[xsdvalidate.ValidationError](err); ok && len(invalid.Errors) > 0 {
		return &Violation{Line: invalid.Errors[0].Line, Message: invalid.Errors[0].Message}
	}
	if errors.As(err, new(xsdvalidate.XmlParserError)) {
		return &Violation{Message: "libxml2 cannot parse the document", Malformed: true}
	}
	return err
}

func compileXSD(name string) (*xsdvalidate.XsdHandler, error) {
	if err := initLibxml2(); err != nil {
		return nil, fmt.Errorf("starting libxml2: %w", err)
	}
	// libxml2 resolves xs:import through the file system only.
	dir, err := os.MkdirTemp("", "c2bspec-schemas-")
	if err != nil {
		return nil, fmt.Errorf("unpacking the schemas (set TMPDIR to a writable folder): %w", err)
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, Files); err != nil {
		return nil, fmt.Errorf("unpacking the schemas: %w", err)
	}
	handler, err := xsdvalidate.NewXsdHandlerUrl(filepath.Join(dir, name), xsdvalidate.ParsErrDefault)
	if err != nil {
		return nil, fmt.Errorf("compiling %s: %w", name, err)
	}
	return handler, nil
}
