package service

import (
	"bufio"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// What a Log keeps: lines in memory, the bytes of one line, and the bytes of its file.
const maxLines, maxLine, maxFile = 40_000, 500, 64 << 20

// Log is what a service has printed, masked. It is safe for concurrent use.
type Log struct {
	Secrets *redact.Redactor
	// File, if set, gets each line with its time.
	File io.Writer

	mu      sync.Mutex
	lines   []line
	written int
}

type line struct {
	at   time.Time
	text string
}

var (
	colour = regexp.MustCompile(`\x1b\[[0-9;]*m`)
	// A service knows passwords that the config does not.
	password = regexp.MustCompile(`(?i)(://[^\s:/@]*:)[^\s@]+(@)|((?:password|passwd|pwd|secret|token|api[-_]?key|passkey)["']?\s*[=:]\s*["']?|bearer\s+)[^\s"'&;,)]{4,}`)
)

func (l *Log) read(output io.Reader) {
	r := bufio.NewReaderSize(output, 16<<10)
	for cut := false; ; {
		data, more, err := r.ReadLine()
		if err != nil {
			return
		}
		if !cut {
			l.add(string(data))
		}
		cut = more
	}
}

func (l *Log) add(printed string) {
	at := time.Now()
	printed = password.ReplaceAllString(l.Secrets.Text(colour.ReplaceAllString(printed, "")), "${1}${3}"+redact.Mask+"${2}")
	if printed = strings.TrimRight(printed, " \t\r"); printed == "" {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.lines) == maxLines {
		l.lines = slices.Delete(l.lines, 0, maxLines/2)
	}
	l.lines = append(l.lines, line{at, strings.Clone(text.Printable(text.Clip(printed, maxLine)))})
	if l.File == nil || l.written >= maxFile {
		return
	}
	n, _ := fmt.Fprintln(l.File, at.Format("15:04:05.000"), text.Printable(printed)) // a full disk fails the report, which says so
	if l.written += n; l.written >= maxFile {
		fmt.Fprintf(l.File, "c2bspec keeps no more than %d MB of the log.\n", maxFile>>20)
	}
}

// Select gives the lines that were printed at a time, or hold a text, that is chosen. Of more than most, it gives the
// first few, the gravest and the last.
func (l *Log) Select(most int, chosen func(at time.Time, text string) bool) (lines []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, line := range l.lines {
		if chosen(line.at, line.text) {
			lines = append(lines, line.text)
		}
	}
	if len(lines) <= most {
		return lines
	}
	first, last := lines[:most/4], lines[len(lines)-most/2:]
	middle := text.Gravest(lines[len(first):len(lines)-len(last)], most/4)
	return slices.Concat(first, []string{"…"}, middle, []string{"…"}, last)
}
