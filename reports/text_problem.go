package reports

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// What the console shows of one exchange's bodies. The other formats have more.
const shownLines, shownBytes = 12, 1200

// heading names a problem, with as many of its tags at the right as there is room for.
func (s *screen) heading(p problem) {
	const widest = 100 // further to the right, the tags would seem to belong to nothing
	status, id := text.Printable(string(p.Status)), text.Printable(p.ID)
	label := strings.ToUpper(status) + "  "
	tags := slices.DeleteFunc([]string{p.Stake(), string(p.Level), p.Source()}, func(tag string) bool { return tag == "" })
	for ; len(tags) > 0; tags = tags[:len(tags)-1] {
		right := text.Printable(strings.Join(tags, " · "))
		if room := min(s.columns, widest) - text.Width(label+id+right); room >= 2 {
			s.WriteString(s.paint(status, label) + id + strings.Repeat(" ", room) + s.paint("", right) + "\n")
			s.rows++
			return
		}
	}
	s.row(status, label, id)
}

// failure says what was seen, how to fix it and how to see it again.
func (s *screen) failure(p problem) {
	s.heading(p)
	if s.detail <= roomy {
		s.entry("rule", p.Title)
	}
	if s.detail == everything {
		s.entry("risk", p.Risk)
	}
	s.entry("waived", p.Reason)
	s.entry("input", p.Trigger)
	if s.detail == everything {
		s.allEvidence(p)
	} else {
		s.faults(p)
	}
	s.log(p)
	for _, fix := range p.Fixes() {
		s.entry("fix", fix)
	}
	s.verbatim("again", p.Again)
}

// log shows what the service printed: all that was kept, or else the gravest lines.
func (s *screen) log(p problem) {
	if len(p.Evidence) == 0 || s.detail > short {
		return
	}
	lines, label := p.Evidence[0].Log, entryLabel("log")
	if s.detail == everything {
		s.verbatim("log", strings.Join(lines, "\n"))
		return
	}
	for _, line := range text.Gravest(lines, map[bool]int{true: 3, false: 1}[s.detail == roomy]) {
		s.line("", label, line)
		label = entryLabel("")
	}
}

func (s *screen) faults(p problem) {
	for i, e := range p.Faults() {
		if s.detail >= short && i > 0 && e.Cause == "" {
			continue // the totals have its money
		}
		s.entry("cause", e.Cause)
		s.entry("steps", steps(e.Sequence))
		switch {
		case s.detail >= short && e.Cause != "":
			if s.detail == short && e.Money == "" {
				s.entry("found", e.Found)
			}
		case s.detail <= short:
			s.entry("expected", e.Expected)
			s.entry("found", e.Found)
		case s.detail == shorter:
			s.line("", entryLabel("expected"), e.Expected)
			s.entry("found", e.Found)
		default:
			s.line("", entryLabel("found"), e.Found)
		}
	}
}

// allEvidence shows the exchanges of the first piece of evidence, and of the first with each further cause.
func (s *screen) allEvidence(p problem) {
	for i, e := range p.Evidence {
		earlier := p.Evidence[:i]
		fresh := i == 0 || e.Cause != "" && !slices.ContainsFunc(earlier, func(other check.Evidence) bool { return other.Cause == e.Cause })
		if fresh {
			s.entry("cause", e.Cause)
		}
		if fresh || !slices.Equal(e.Sequence, earlier[i-1].Sequence) {
			s.entry("steps", steps(e.Sequence))
		}
		if fresh || e.Expected != earlier[i-1].Expected {
			s.entry("expected", e.Expected)
		}
		if s.entry("found", e.Found); fresh {
			s.exchanges(e.Exchanges)
		}
	}
}

// remark is for a warning or a waived failure, neither of which fails the run.
func (s *screen) remark(p problem) {
	if s.detail >= tight {
		status := text.Printable(string(p.Status))
		s.line(status, strings.ToUpper(status)+"  ", p.ID+": "+strings.Join(p.Causes(), " "))
		return
	}
	s.heading(p)
	s.entry("input", p.Trigger)
	for _, e := range p.Faults() {
		if s.entry("cause", e.Cause); e.Cause == "" {
			s.entry("found", e.Found)
		}
		s.entry("steps", steps(e.Sequence))
	}
	if p.Status == check.Waived {
		s.entry("waived", p.Reason)
		return
	}
	for _, fix := range p.Fixes() {
		s.entry("fix", fix)
	}
	if s.detail == roomy {
		s.verbatim("again", p.Again)
	}
}

// exchanges shows the last exchange in full, and a line for each before it.
func (s *screen) exchanges(records []transport.Record) {
	for i, record := range records {
		sent, got := record.Method+" "+record.URL, outcome(record)
		if i < len(records)-1 {
			s.entry("before", sent+": "+got)
			continue
		}
		s.verbatim("sent", sent+"\n"+head(record.RequestBody))
		s.verbatim("got", got+"\n"+head(record.ResponseBody))
	}
}

func outcome(record transport.Record) string {
	if record.Error != "" {
		return record.Error
	}
	return fmt.Sprintf("HTTP %d after %s", record.Status, ms(record.ElapsedMS))
}

func head(body string) string {
	lines := strings.SplitAfterN(body, "\n", shownLines+1)
	return text.Clip(body, min(shownBytes, len(strings.Join(lines[:min(len(lines), shownLines)], ""))))
}
