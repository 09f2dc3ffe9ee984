package text

import (
	"regexp"
	"strings"
)

var bareNumber = regexp.MustCompile(`^(?:\d+\.?\d*|\.\d+)$`)

// WithUnit gives a length of time as time.ParseDuration wants it. A bare number is of seconds.
func WithUnit(duration string) string {
	if duration = strings.TrimSpace(duration); bareNumber.MatchString(duration) {
		return duration + "s"
	}
	return duration
}
