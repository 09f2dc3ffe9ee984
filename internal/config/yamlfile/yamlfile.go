// Package yamlfile reads the YAML that users write. Every mistake names its file, line and key. A scalar is read
// as the text that was typed, so 012345 keeps its zero and 70000.00 never becomes a float.
package yamlfile

import (
	"bytes"
	"encoding"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Source remembers where a file's keys stood, for mistakes that show only once it has been read.
// A nil *Source stands for values that came from no file.
type Source struct {
	name  string
	lines map[string]int
	// FromEnv holds, by key, the values that ${NAME} brought in.
	FromEnv map[string][]string
	// bare has the keys of the lengths of time that were written with no unit.
	bare []string
}

// InSeconds reports whether a key has a length of time that was written as a bare number.
func (s *Source) InSeconds(key string) bool { return s != nil && slices.Contains(s.bare, key) }

// Errorf describes a mistake at a key, written as "ledger.settle" or "accounts.valid[0]".
func (s *Source) Errorf(key, format string, args ...any) error {
	problem := fmt.Sprintf(format, args...)
	if key != "" {
		problem = key + ": " + problem
	}
	if s == nil {
		return errors.New(problem)
	}
	for key != "" && s.lines[key] == 0 {
		key = key[:max(0, strings.LastIndexAny(key, ".["))]
	}
	return fmt.Errorf("%s:%d: %s", s.name, max(1, s.lines[key]), problem)
}

// Load reads a file into the struct that into points to. Fields are named by their yaml tags.
func Load(path string, into any) (*Source, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, into)
}

// Parse is Load for a file's contents.
func Parse(name string, data []byte, into any) (*Source, error) {
	data, err := decodeText(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; save the file as UTF-8", name, err)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	s := &Source{name: name, lines: map[string]int{}, FromEnv: map[string][]string{}}
	var document, second yaml.Node
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return s, nil
	} else if err != nil {
		return nil, syntaxError(name, data, err)
	}
	if err := decoder.Decode(&second); err == nil && second.Content[0].Tag != "!!null" {
		return nil, fmt.Errorf("%s:%d: a second YAML document starts here; remove the ---", name, second.Line)
	} else if err != nil && !errors.Is(err, io.EOF) {
		return nil, syntaxError(name, data, err)
	}
	return s, s.decode(document.Content[0], "", reflect.ValueOf(into).Elem())
}

// decodeText names the cause for a file to which lines were added in another encoding.
func decodeText(saved []byte) ([]byte, error) {
	if text.IsUTF16(saved) && narrowEnd.Match(saved) {
		return nil, errors.New("it starts as UTF-16, and ends in another encoding")
	}
	data, err := text.Decode(saved)
	if before, _, found := bytes.Cut(data, []byte{0}); found {
		return nil, fmt.Errorf("line %d has zero bytes, as when PowerShell's >> adds UTF-16 to a file", 1+bytes.Count(before, []byte("\n")))
	}
	return data, err
}

var (
	narrowEnd    = regexp.MustCompile(`[ -~]{4}\r?\n$`)
	tabIndent    = regexp.MustCompile(`[\r\n] *\t`)
	yamlLine     = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
	bareVariable = regexp.MustCompile(`[\[{,:]\s*[^"'\s]*\$\{\w+\}[^"'\n]*[\]},]`)
)

func syntaxError(name string, data []byte, err error) error {
	problem := err.Error()
	if m := yamlLine.FindStringSubmatch(problem); m != nil {
		problem = problem[len(m[0]):]
		if m[1] != "" {
			name += ":" + m[1]
		}
	}
	switch {
	case isBadEscape(problem):
		problem += "; " + backslashAdvice
	case tabIndent.Match(data):
		problem += "; YAML is indented with spaces, not tabs"
	case bytes.Contains(data, []byte("\u00a0")):
		problem += "; the file holds a no-break space, which YAML does not take for a space"
	case bytes.HasPrefix(data, []byte("```")):
		problem += "; remove the ``` lines around the YAML"
	case bareVariable.Match(data):
		problem += `; inside [ ] or { }, put "${NAME}" in quotes`
	}
	return fmt.Errorf("%s: not valid YAML: %s", name, problem)
}

func (s *Source) decode(node *yaml.Node, key string, v reflect.Value) error {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if node.Tag == "!!null" {
		return nil
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	_, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	switch {
	case v.Type() == reflect.TypeFor[Document]():
		return s.decodeDocument(node, key, v)
	case v.Kind() == reflect.Slice && !isText:
		return s.decodeList(node, key, v)
	case (v.Kind() == reflect.Struct || v.Kind() == reflect.Map) && !isText:
		return s.decodeMapping(node, key, v)
	case node.Kind != yaml.ScalarNode:
		return s.Errorf(key, "expected one value, not a list or a mapping")
	}
	value, err := s.expand(node, key)
	// Going by the name takes in the types that stand for a time.Duration, and read their own text.
	if withUnit := text.WithUnit(value); v.Type().Name() == "Duration" && withUnit != strings.TrimSpace(value) {
		value, s.bare = withUnit, append(s.bare, key)
	}
	if err == nil {
		err = setScalar(v, value)
	}
	if err != nil {
		return s.Errorf(key, "%v", err)
	}
	return nil
}

// decodeList takes a lone value for a list of one. An empty list stays distinct from an absent one.
func (s *Source) decodeList(node *yaml.Node, key string, v reflect.Value) error {
	if lacksBrackets(node, v.Type()) {
		return s.Errorf(key, bracketAdvice)
	}
	items := node.Content
	if node.Kind != yaml.SequenceNode {
		items = []*yaml.Node{node}
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		itemKey := fmt.Sprintf("%s[%d]", key, i)
		s.lines[itemKey] = item.Line
		if err := s.decode(item, itemKey, v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Source) decodeMapping(node *yaml.Node, parent string, v reflect.Value) error {
	if node.Kind != yaml.MappingNode {
		return s.Errorf(parent, "expected keys with values, as in `key: value`")
	}
	if v.Kind() == reflect.Map {
		v.Set(reflect.MakeMap(v.Type()))
	} else {
		joinThousands(node)
	}
	for i := 0; i < len(node.Content); i += 2 {
		name, value := node.Content[i].Value, node.Content[i+1]
		key := strings.TrimPrefix(parent+"."+name, ".")
		first := s.lines[key]
		if s.lines[key] = node.Content[i].Line; first != 0 {
			return s.Errorf(key, "the key is already given on line %d", first)
		}
		if v.Kind() == reflect.Map {
			entry := reflect.New(v.Type().Elem()).Elem()
			if err := s.decode(value, key, entry); err != nil {
				return err
			}
			v.SetMapIndex(reflect.ValueOf(name), entry)
			continue
		}
		field, known := fieldByTag(v, name)
		if !field.IsValid() && isStray(node, i) {
			if before, _ := fieldByTag(v, node.Content[i-2].Value); before.Kind() == reflect.Slice {
				return s.Errorf(strings.TrimPrefix(parent+"."+node.Content[i-2].Value, "."), bracketAdvice)
			}
		}
		if !field.IsValid() {
			return s.Errorf(key, "%s", unknownKey(name, known))
		}
		if err := s.decode(value, key, field); err != nil {
			return err
		}
	}
	return nil
}

func fieldByTag(v reflect.Value, name string) (field reflect.Value, known []string) {
	for _, f := range reflect.VisibleFields(v.Type()) {
		if tag, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); tag != "" {
			known = append(known, tag)
			if tag == name {
				field = v.FieldByIndex(f.Index)
				if f.Tag.Get("spaces") == "kept" {
					field = field.Addr().Convert(reflect.TypeFor[*Verbatim]()).Elem()
				}
			}
		}
	}
	return field, known
}

func unknownKey(name string, known []string) string {
	if strings.Contains(name, "\u00a0") {
		return "the key holds a no-break space, which YAML does not take for a space"
	}
	if _, err := strconv.ParseFloat(name, 64); err == nil {
		return "this is a number, not a key: inside { } a comma ends a value, so put a value that has one in quotes"
	}
	if near := text.Suggest(name, known); near != "" {
		return "unknown key" + near
	}
	return "unknown key; the keys here are " + strings.Join(known, ", ")
}

var variable = regexp.MustCompile(`\$?\$\{([A-Za-z_][A-Za-z0-9_]*)\}`)

// expand fills in ${NAME} after parsing, so that a value is never read as YAML. $${NAME} stands for ${NAME}.
func (s *Source) expand(node *yaml.Node, key string) (string, error) {
	var err error
	if node.Style == 0 && strings.ContainsAny(firstRune(node.Value), "“”‘’") {
		return "", errors.New(`the value starts with a curly quote; use " or '`)
	}
	if isGarbledPath(node) {
		return "", errors.New(backslashAdvice)
	}
	value := variable.ReplaceAllStringFunc(node.Value, func(reference string) string {
		if strings.HasPrefix(reference, "$$") {
			return reference[1:]
		}
		name := reference[2 : len(reference)-1]
		value := os.Getenv(name)
		if value == "" {
			err = fmt.Errorf("the environment variable %s is empty or not set", name)
		}
		s.FromEnv[key] = append(s.FromEnv[key], value)
		return value
	})
	return value, err
}

func firstRune(s string) string {
	for _, r := range s {
		return string(r)
	}
	return ""
}

// Verbatim is a string whose surrounding spaces count. Every other value is trimmed. A string field can ask for
// the same with the tag `spaces:"kept"`.
type Verbatim string

func setScalar(v reflect.Value, raw string) error {
	value := strings.TrimSpace(raw)
	switch target := v.Addr().Interface().(type) {
	case *c2b.Amount:
		amount, err := c2b.ParseTypedAmount(value)
		*target = amount
		return err
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(value))
	case *Verbatim:
		*target = Verbatim(raw)
	case *string:
		*target = value
	case *time.Duration:
		d, err := time.ParseDuration(strings.ReplaceAll(value, " ", ""))
		if err != nil || d <= 0 {
			return fmt.Errorf("%q is not a length of time: write a positive number of seconds, or one with its unit, as in 500ms or 2m", value)
		}
		*target = d
	case *int:
		n, err := strconv.Atoi(value)
		if err != nil || n < 0 {
			return fmt.Errorf("%q is not a whole number, 0 or more, without separators", value)
		}
		*target = n
	case *bool:
		b, err := strconv.ParseBool(strings.NewReplacer("yes", "true", "no", "false").Replace(strings.ToLower(value)))
		if err != nil {
			return fmt.Errorf("%q is neither true nor false", value)
		}
		*target = b
	default:
		panic(fmt.Sprintf("yamlfile: cannot decode into %s", v.Type()))
	}
	return nil
}
