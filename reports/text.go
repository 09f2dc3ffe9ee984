package reports

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// style is how text is shown.
type style struct{ colour bool }

// styleFor gives the style that suits an output, and honours NO_COLOR.
func styleFor(w io.Writer) style {
	return style{colour: sys.IsTerminal(text.Underlying(w)) && os.Getenv("NO_COLOR") == ""}
}

var colours = map[string]string{"pass": "1;32", "fail": "1;31", "error": "1;35", "warn": "1;33", "inconclusive": "1;33", "waived": "1;36"}

// paint colours text by a status or a verdict, and dims it for anything else.
func (s style) paint(kind, words string) string {
	if !s.colour {
		return words
	}
	return "\x1b[" + cmp.Or(colours[kind], "2") + "m" + words + "\x1b[0m"
}

const (
	margin = "      "
	// What the console shows of one exchange's bodies. The other formats have more.
	shownLines, shownBytes = 12, 1200
)

// page builds text in which no byte from a report can act on a terminal.
type page struct {
	strings.Builder
	style
}

// entry writes a labelled value, with its further lines under its first.
func (p *page) entry(label, value string) {
	if value != "" {
		value = strings.ReplaceAll(text.Printable(strings.TrimRight(value, "\n")), "\n", "\n"+margin+strings.Repeat(" ", 10))
		fmt.Fprintf(p, "%s%s%s\n", margin, p.paint("", fmt.Sprintf("%-10s", label)), value)
	}
}

// writeText writes what a person at a terminal needs: every problem with its fix, what was not tested, and the verdict.
func writeText(w io.Writer, r *Report) error {
	p := &page{style: styleFor(w)}
	for _, one := range problems(r) {
		p.problem(one)
		p.WriteString("\n")
	}
	for _, g := range gaps(r) {
		label := string(g.Status)
		if g.Status == check.Pass {
			label = "partly"
		}
		fmt.Fprintf(p, "%s  %s\n%s%s\n", p.paint(label, label), text.Printable(g.Reason), margin, p.paint("", someOf(g.IDs)))
	}
	for _, notice := range notices(r) {
		fmt.Fprintf(p, "%s  %s\n", p.paint("warn", "note"), text.Printable(notice))
	}
	for _, gate := range r.GateErrors {
		fmt.Fprintf(p, "%s  %s\n", p.paint("fail", "gate"), text.Printable(gate))
	}
	for _, f := range figures(r) {
		fmt.Fprintf(p, "%s%s\n", p.paint("", fmt.Sprintf("%-13s", f.Label)), text.Printable(f.Value))
	}
	if p.Len() > 0 && !strings.HasSuffix(p.String(), "\n\n") {
		p.WriteString("\n")
	}
	top := bannerOf(r)
	fmt.Fprintf(p, "%s  %s, in %s\n", p.paint(top.Tone, strings.ToUpper(text.Printable(top.Words))), totals(r), ms(r.DurationMS))
	if r.Error != "" {
		fmt.Fprintf(p, "%s %s\n", margin, strings.ReplaceAll(text.Printable(r.Error), "\n", "\n "+margin))
	}
	for _, line := range counted(r) {
		fmt.Fprintf(p, "%s%s\n", margin, text.Printable(line))
	}
	_, err := io.WriteString(text.Console(w), p.String())
	return err
}

func someOf(ids []string) string {
	const most = 4
	list := text.Printable(strings.Join(ids[:min(len(ids), most)], ", "))
	if len(ids) > most {
		list += fmt.Sprintf(" and %d more", len(ids)-most)
	}
	return list
}

func (p *page) problem(one problem) {
	status := text.Printable(string(one.Status))
	fmt.Fprintf(p, "%s  %-56s %s\n", p.paint(status, strings.ToUpper(status)), text.Printable(one.ID),
		p.paint("", text.Printable(string(one.Level)+" · "+one.Source())))
	p.entry("rule", one.Title)
	p.entry("waived", one.Reason)
	if one.Status == check.Waived {
		return
	}
	p.entry("risk", one.Risk)
	p.entry("input", one.Trigger)
	for i, e := range one.Evidence {
		if i == 0 || e.Expected != one.Evidence[i-1].Expected {
			p.entry("expected", e.Expected)
		}
		p.entry("found", e.Found)
	}
	if len(one.Evidence) > 0 {
		p.exchanges(one.Evidence[0].Exchanges)
	}
	p.entry("fix", one.Fix())
	p.entry("again", one.Again)
}

// exchanges shows the last exchange in full, and a line for each before it.
func (p *page) exchanges(records []transport.Record) {
	for i, record := range records {
		sent, got := record.Method+" "+record.URL, outcome(record)
		if i < len(records)-1 {
			p.entry("before", sent+": "+got)
			continue
		}
		p.entry("sent", sent+"\n"+head(record.RequestBody))
		p.entry("got", got+"\n"+head(record.ResponseBody))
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
