package logfile

import (
	"bytes"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

const colour = `(?:\x1b\[[\d;]*m)?`

var (
	// literalPair is a member as PHP's var_export, Python, Node's console.log and Ruby write it. On a terminal, Node
	// colours the value.
	literalPair = regexp.MustCompile(`^\s*(?:'(\w+)'\s*(?::|=>)|"(\w+)"\s*=>|(\w+):)\s*` + colour + `('(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|[\w.-]+)` + colour + `\s*,?`)
	printedPair = regexp.MustCompile(`^\s*\[(\w+)\] => ?([^\r\n]*)`) // PHP's print_r
	dumpEnd     = regexp.MustCompile(`^\s*[)}]`)
)

// readDump gives as JSON a flat object that a program printed after it had parsed the body. Its size is 0 if there is none.
func readDump(window []byte) (object []byte, size int, legacy bool) {
	var members [][]byte
	add := func(key, value []byte) {
		value, wasLegacy := toUTF8(value)
		quoted, _ := json.Marshal(string(value)) // a string always marshals
		members, legacy = append(members, slices.Concat([]byte(`"`), key, []byte(`":`), quoted)), legacy || wasLegacy
	}
	// print_r does not quote its values, and ends no line with a space of its own. If the bracket has one, the lines were
	// padded, as when they are copied from a terminal.
	padded := bytes.HasPrefix(window, []byte("( ")) || bytes.HasPrefix(window, []byte("(\t"))
	for size = 1; ; {
		// The regexp package clears a table as large as its input for each match.
		rest := window[size:min(len(window), size+1024)]
		if m := literalPair.FindSubmatch(rest); m != nil {
			add(slices.Concat(m[1:4]...), literal(m[4]))
			size += len(m[0])
		} else if m := printedPair.FindSubmatch(rest); m != nil {
			if padded {
				m[2] = bytes.TrimRight(m[2], " \t")
			}
			add(m[1], m[2])
			size += len(m[0])
		} else if end := dumpEnd.Find(rest); end != nil && members != nil {
			return slices.Concat([]byte("{"), bytes.Join(members, []byte(",")), []byte("}")), size + len(end), legacy
		} else {
			return nil, 0, false
		}
	}
}

func literal(written []byte) []byte {
	if written[0] == '\'' || written[0] == '"' {
		plain, _ := unescape(written[1 : len(written)-1])
		return plain
	}
	if slices.Contains([]string{"null", "none", "nil", "undefined"}, strings.ToLower(string(written))) {
		return nil
	}
	return written
}
