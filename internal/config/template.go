package config

import (
	_ "embed"
	"strconv"
	"strings"
	texttemplate "text/template"

	"go.yaml.in/yaml/v3"

	"github.com/c2bspec/c2bspec/internal/text"
)

//go:embed template.yaml
var templateText string

// Template gives a commented config with c's URLs, dialect, short code, accounts, hosts and queries. The notes
// become comments on the queries. A ${NAME} in a value stays one.
func Template(c *Config, notes []string) (string, error) {
	t, err := texttemplate.New("").Funcs(texttemplate.FuncMap{"quote": strconv.Quote, "list": list, "scalar": scalar, "comment": comment}).Parse(templateText)
	if err != nil {
		return "", err
	}
	var out strings.Builder
	err = t.Execute(&out, struct {
		*Config
		Notes []string
	}{c, notes})
	return out.String(), err
}

func list(values []string) string {
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = strconv.Quote(value)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// scalar writes a string on one line, with quotes only if it needs them.
func scalar(value string) string {
	out, err := yaml.Marshal(value)
	if line := strings.TrimSuffix(string(out), "\n"); err == nil && !strings.Contains(line, "\n") {
		return line
	}
	return strconv.Quote(value)
}

// comment writes any text as an item of a list, in lines that all stay comments.
func comment(note string) string {
	const width = 118
	lines := []string{"# -"}
	for word := range strings.FieldsSeq(text.Printable(note)) {
		if len(lines[len(lines)-1])+len(word) >= width {
			lines = append(lines, "#  ")
		}
		lines[len(lines)-1] += " " + word
	}
	return strings.Join(lines, "\n")
}
