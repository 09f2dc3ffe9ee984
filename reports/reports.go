// Package reports renders a result as text, JSON, JUnit, Markdown or HTML. A report may come from a file that
// anyone could have edited, so every format treats all of its text as untrusted.
package reports

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Report is the outcome of a run. Its fields are those of report.json, which schemas/report.schema.json describes.
// Its Verdict is "pass", "fail" or "error"; with the last, Error says why there is no verdict. Each of its Checks has
// an ID, a Level ("MUST" or "SHOULD"), a Status (docs/formats.md lists them) and Evidence.
type Report = check.Report

// jsonFile is the name of the report that all others derive from.
const jsonFile = "report.json"

type format struct {
	file  string // its name in an output folder, if it is saved there
	write func(io.Writer, *Report) error
}

var formats = map[string]format{
	"json":     {jsonFile, writeJSON},
	"junit":    {"junit.xml", writeJUnit},
	"html":     {"report.html", writeHTML},
	"markdown": {"summary.md", writeMarkdown},
	"text":     {"", writeText},
	"verbose":  {"", writeVerbose},
}

// Formats lists the names that Render knows.
func Formats() []string { return slices.Sorted(maps.Keys(formats)) }

// Render writes a report in a named format. "text" has a few lines for each failure, and "verbose" all the evidence
// with its exchanges. Both are wrapped at COLUMNS, the terminal's width or 80, and coloured if w is a terminal.
func Render(w io.Writer, name string, r *Report) error {
	f, ok := formats[name]
	if !ok {
		return fmt.Errorf("there is no format %q; the formats are %s%s", name, strings.Join(Formats(), ", "), text.Suggest(name, Formats()))
	}
	return f.write(w, r)
}

// Save writes every format but "text" and "verbose" into a folder. Each file is replaced whole, or not at all.
func Save(dir string, r *Report) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("cannot write to the output folder: %w", err)
	}
	for _, f := range formats {
		if f.file == "" {
			continue
		}
		var content bytes.Buffer
		if err := f.write(&content, r); err != nil {
			return fmt.Errorf("rendering %s: %w", f.file, err)
		}
		if err := sys.WriteFile(filepath.Join(dir, f.file), content.Bytes(), 0o644); err != nil {
			return fmt.Errorf("cannot write to the output folder: %w", err)
		}
	}
	return nil
}
