package text

import (
	"regexp"
	"slices"
)

// Lines of a log, by how much they say of a failure. A frame of a stack trace is indented.
var (
	exception = regexp.MustCompile(`^\S*(?:Error|Exception)\b.*:|^panic:`)
	trouble   = regexp.MustCompile(`(?i)^\S.*(?:rror|exception|fatal|fail|refused|reset|lost|timed? ?out|warn)`)
)

// Gravest gives at most n different lines of a log, in their order: those that name an error, or else the last.
func Gravest(lines []string, n int) (chosen []string) {
	for _, kind := range []*regexp.Regexp{exception, trouble} {
		for _, line := range lines {
			if len(chosen) < n && kind.MatchString(line) && !slices.Contains(chosen, line) {
				chosen = append(chosen, line)
			}
		}
	}
	if chosen == nil {
		return lines[max(0, len(lines)-n):]
	}
	slices.SortFunc(chosen, func(a, b string) int { return slices.Index(lines, a) - slices.Index(lines, b) })
	return chosen
}
