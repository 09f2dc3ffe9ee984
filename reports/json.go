package reports

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/schemas"
)

// writeJSON writes report.json.
func writeJSON(w io.Writer, r *Report) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// Read opens a report.json, or the one in a folder.
func Read(path string) (*Report, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, jsonFile)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func parse(data []byte) (*Report, error) {
	data, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	r := new(check.Report)
	err = json.Unmarshal(data, r)
	if r.FormatVersion > check.FormatVersion {
		return nil, fmt.Errorf("it has format version %d, and this c2bspec reads up to %d: upgrade it", r.FormatVersion, check.FormatVersion)
	}
	if err == nil {
		err = schemas.ValidateJSON("report.schema.json", data)
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a c2bspec report: %w", err)
	}
	return r, nil
}
