package text

import "encoding/json"

// Scalar gives a JSON string's text, "" for null, and any other value as it was written.
func Scalar(value json.RawMessage) string {
	var s string
	if len(value) > 0 && json.Unmarshal(value, &s) != nil {
		return string(value)
	}
	return s
}
