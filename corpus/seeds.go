package corpus

import (
	"bytes"
	_ "embed"
	"strconv"
	"strings"
)

//go:embed seeds.txt
var seeds []byte

// Seeds gives the values that every campaign starts from, for one of the sections "text", "amount", "time",
// "msisdn", "type", "balance", "short-code" and "syntax". A later release may give more.
func Seeds(section string) (values []string) {
	within := false
	for line := range bytes.Lines(seeds) {
		text := strings.TrimSpace(string(line))
		if strings.HasPrefix(text, "[") {
			within = text == "["+section+"]"
		}
		for within && strings.HasPrefix(text, `"`) {
			quoted, err := strconv.QuotedPrefix(text)
			if err != nil {
				panic("corpus: seeds.txt: " + text)
			}
			value, _ := strconv.Unquote(quoted) // QuotedPrefix has checked it
			values, text = append(values, value), strings.TrimSpace(text[len(quoted):])
		}
	}
	return values
}
