package reports

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text"
)

const (
	margin     = "  "
	labelWidth = 10
	// unwrapped is the width of text that its reader's program wraps.
	unwrapped = math.MaxInt32
)

// screen builds text of a given width, in which no byte from a report can act on a terminal.
type screen struct {
	strings.Builder
	columns int
	colour  bool
	detail  detail
	// rows counts what a terminal would need, a line that is too wide included.
	rows int
}

var colours = map[string]string{"pass": "1;32", "fail": "1;31", "error": "1;35", "warn": "1;33", "inconclusive": "1;33", "waived": "1;36"}

// paint colours text by a status or a verdict, and dims it for anything else.
func (s *screen) paint(kind, words string) string {
	if !s.colour || strings.TrimSpace(words) == "" {
		return words
	}
	return "\x1b[" + cmp.Or(colours[kind], "2") + "m" + words + "\x1b[0m"
}

// row writes one line of printable text, after a label in the colour of its kind.
func (s *screen) row(kind, label, line string) {
	s.WriteString(strings.TrimRight(s.paint(kind, label)+line, " ") + "\n")
	s.rows += 1 + max(0, text.Width(label+line)-1)/s.columns
}

// gap leaves a blank line, unless there is one.
func (s *screen) gap() {
	if s.Len() > 0 && !strings.HasSuffix(s.String(), "\n\n") {
		s.row("", "", "")
	}
}

// hang writes lines with a label before the first, and the others under that one.
func (s *screen) hang(kind, label string, lines []string) {
	for _, line := range lines {
		s.row(kind, label, line)
		label = strings.Repeat(" ", text.Width(label))
	}
}

// paragraph wraps any text beside a label.
func (s *screen) paragraph(kind, label, words string) {
	s.hang(kind, label, text.Wrap(text.Printable(strings.TrimRight(words, "\n")), s.columns-text.Width(label)))
}

// line is paragraph for as much of the text as fits in one row.
func (s *screen) line(kind, label, words string) {
	s.row(kind, label, text.Shorten(text.Printable(words), s.columns-text.Width(label)))
}

func entryLabel(name string) string { return fmt.Sprintf("%s%-*s", margin, labelWidth, name) }

// entry writes a named value, if there is one.
func (s *screen) entry(name, value string) {
	if value != "" {
		s.paragraph("", entryLabel(name), value)
	}
}

// verbatim is entry for a command or a body, which must not be wrapped.
func (s *screen) verbatim(name, value string) {
	if value != "" {
		s.hang("", entryLabel(name), strings.Split(text.Printable(strings.TrimRight(value, "\n")), "\n"))
	}
}
