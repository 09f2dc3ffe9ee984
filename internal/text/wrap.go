package text

import (
	"regexp"
	"strings"

	"github.com/rivo/uniseg"
)

var (
	// A word runs up to a space, but a `command` is one word, and so is a number with its unit.
	word = regexp.MustCompile("[ \t]*(?:KES -?\\d|\\d m?s\\b|`[^`]{1,200}`|[^ \t])+")
	// bareCommand is one that has no backticks, and so takes the rest of its line.
	bareCommand = regexp.MustCompile(`(?:^\s*|: )((?:c2bspec [a-z]+|curl) -.*)`)
)

// Width gives the number of columns that s takes on a terminal.
func Width(s string) int { return uniseg.StringWidth(s) }

// words splits a line where it may be broken. Each word has the spaces that came before it.
func words(line string) []string {
	line = strings.ReplaceAll(line, "\t", "    ")
	at := bareCommand.FindStringSubmatchIndex(line)
	if at == nil || strings.Count(line[:at[2]], "`")%2 == 1 {
		return word.FindAllString(line, -1)
	}
	prose := strings.TrimRight(line[:at[2]], " ")
	return append(word.FindAllString(prose, -1), line[len(prose):])
}

// Wrap breaks text at spaces into lines of at most so many columns. A word or a command that is wider has a line to
// itself, so that it can be copied.
func Wrap(s string, columns int) (lines []string) {
	for line := range strings.SplitSeq(s, "\n") {
		var row strings.Builder
		used := 0
		for _, w := range words(line) {
			if used > 0 && used+Width(w) > columns {
				lines, used, w = append(lines, row.String()), 0, strings.TrimLeft(w, " ")
				row.Reset()
			}
			row.WriteString(w)
			used += Width(w)
		}
		lines = append(lines, row.String())
	}
	return lines
}

// Shorten gives as many of the words of s as fit in one line of so many columns, and an ellipsis for the others.
func Shorten(s string, columns int) string {
	if s = strings.ReplaceAll(s, "\n", " "); Width(s) <= columns {
		return s
	}
	if start := Wrap(s, columns-2)[0]; Width(start) <= columns-2 {
		return start + " …"
	}
	return "…"
}
