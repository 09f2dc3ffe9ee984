package text

import (
	"encoding/json"
	"slices"
)

// Scalar gives a JSON string's text, "" for null, and any other value as it was written.
func Scalar(value json.RawMessage) string {
	if n := len(value); n > 1 && value[0] == '"' && value[n-1] == '"' && !slices.ContainsFunc(value[1:n-1], needsDecoding) {
		return string(value[1 : n-1])
	}
	var s string
	if len(value) > 0 && json.Unmarshal(value, &s) != nil {
		return string(value)
	}
	return s
}

func needsDecoding(c byte) bool { return c < ' ' || c > '~' || c == '"' || c == '\\' }
