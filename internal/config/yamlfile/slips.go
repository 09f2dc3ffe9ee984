package yamlfile

import (
	"reflect"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// This file knows the places where YAML reads something other than what a person meant.

const backslashAdvice = `in double quotes a backslash starts an escape, so write a Windows path in single quotes, as in 'C:\certs\ca.pem', or with /`

var (
	// garbledPath is what is left of "C:\temp" or "certs\new.pem" once \t and \n have been read as escapes.
	garbledPath = regexp.MustCompile(`^(?:\w+:/*)?(?:[A-Z]:|\.\.?)[\pC\x{2028}\x{2029}]|^[\w.:/\\-]+\pC[\w./\\\pC-]*\.(?:pem|crt|key|db|sqlite3?|py|php|js|exe|bat)$`)
	thousands   = regexp.MustCompile(`^\d{3}(?:\.\d+)?(?: ?(?:/[=-]|[A-Za-z]+))?$`)
)

func isGarbledPath(node *yaml.Node) bool {
	return node.Style == yaml.DoubleQuotedStyle && garbledPath.MatchString(node.Value)
}

func isBadEscape(problem string) bool {
	return strings.Contains(problem, "escape") || strings.Contains(problem, "hexdecimal") || strings.Contains(problem, "hexadecimal")
}

func isUnquoted(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Style == 0 }

// isStray reports whether the key at i is only what followed a comma inside { }.
func isStray(mapping *yaml.Node, i int) bool {
	value := mapping.Content[i+1]
	return i > 0 && mapping.Style == yaml.FlowStyle && value.Tag == "!!null" && value.Value == "" && isUnquoted(mapping.Content[i-1])
}

// joinThousands puts {max: 70,000} together again, which YAML takes for a value of 70 and a key 000.
func joinThousands(mapping *yaml.Node) {
	for i := 2; i < len(mapping.Content); {
		before, key := mapping.Content[i-1], mapping.Content[i]
		adjacent := key.Line == before.Line && key.Column == before.Column+utf8.RuneCountInString(before.Value)+1
		if !isStray(mapping, i) || !adjacent || !thousands.MatchString(key.Value) {
			i += 2
			continue
		}
		before.Value += "," + key.Value
		mapping.Content = append(mapping.Content[:i], mapping.Content[i+2:]...)
	}
}

// lacksBrackets reports whether what should be a list is several values with only commas between them. A command
// has advice of its own.
func lacksBrackets(node *yaml.Node, list reflect.Type) bool {
	return isUnquoted(node) && strings.Contains(node.Value, ",") && list.Elem() == reflect.TypeFor[string]()
}

// bracketAdvice does not quote the values, which may be secrets.
const bracketAdvice = `a list needs brackets, as in [A, B]; put one value that has a comma in quotes, as in "A, B"`
