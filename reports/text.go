package reports

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// detail is how much the text says. Each level leaves out more than the one before.
type detail int

const (
	everything detail = iota
	roomy             // no exchanges, and one example of each fault
	brief             // no rules, and one entry for the checks that wait on a failure
	tight             // no blank lines, and a row for each warning and each reason to skip
	short             // a cause stands for what was expected and found, and warnings and skips are only counted
	shorter           // one row for what was expected
	shortest          // one row for what was found, and none for what was expected
)

const (
	// Ten failures fit in 100 rows, with the progress before the report and the paths after it.
	rowsForTen, rowsForEachMore = 93, 6
	// lastRows is the most that the verdict and what follows it may take of a screen of 24 rows.
	lastRows = 21
)

func newScreen(w io.Writer, d detail) *screen {
	w = text.Underlying(w)
	return &screen{columns: sys.Columns(w), colour: sys.IsTerminal(w) && os.Getenv("NO_COLOR") == "", detail: d}
}

// writeText writes what a person at a terminal needs, in as much detail as there is room for.
func writeText(w io.Writer, r *Report) error {
	room := rowsForTen + rowsForEachMore*max(0, len(failures(r))-10)
	for d := roomy; ; d++ {
		s := newScreen(w, d)
		if s.report(r); s.rows <= room || d == shortest {
			_, err := io.WriteString(text.Console(w), s.String())
			return err
		}
	}
}

// writeVerbose is writeText with all the evidence, however long that is.
func writeVerbose(w io.Writer, r *Report) error {
	s := newScreen(w, everything)
	s.report(r)
	_, err := io.WriteString(text.Console(w), s.String())
	return err
}

func (s *screen) report(r *Report) {
	s.problems(r)
	s.gap()
	s.gaps(r)
	for _, notice := range notices(r) {
		s.paragraph("warn", "note  ", notice)
	}
	if s.detail < tight || r.Command != "run" { // the others are run for their figures
		for _, f := range figures(r) {
			s.paragraph("", fmt.Sprintf("%-13s", f.Label), f.Value)
		}
	}
	for _, gate := range r.GateErrors {
		s.paragraph("fail", "gate  ", gate)
	}
	s.gap()
	s.verdict(r)
}

func (s *screen) problems(r *Report) {
	counted := map[check.Status][]string{}
	for _, p := range problems(r) {
		if s.detail < tight {
			s.gap()
		}
		switch {
		case p.fails(r) || s.detail == everything:
			s.failure(p)
		case s.detail < short:
			s.remark(p)
		default:
			counted[p.Status] = append(counted[p.Status], p.ID)
		}
	}
	for _, status := range check.Statuses {
		if ids := counted[status]; ids != nil {
			s.line(string(status), strings.ToUpper(string(status))+"  ", text.Count(len(ids), "check")+": "+strings.Join(ids, ", "))
		}
	}
}

// gaps says what was not tested in full, and why.
func (s *screen) gaps(r *Report) {
	blocked, others := 0, 0
	for _, g := range gaps(r) {
		label := text.Printable(string(g.Status))
		if g.Status == check.Pass {
			label = "partly"
		}
		switch {
		case g.Blocked && s.detail >= brief:
			blocked += len(g.IDs)
		case s.detail >= short:
			others += len(g.IDs)
		case s.detail == tight:
			s.line(label, label+"  ", text.Count(len(g.IDs), "check")+": "+g.Reason)
		default:
			s.paragraph(label, label+"  ", g.Reason)
			s.paragraph("", strings.Repeat(" ", len(label)+2), someOf(g.IDs))
		}
	}
	if others > 0 {
		s.paragraph("", "skipped  ", text.Count(blocked+others, "check")+", in whole or in part; --verbose says why")
	} else if blocked > 0 {
		s.paragraph("", "skipped  ", text.Count(blocked, "check")+", until the failures above are fixed")
	}
}

func someOf(ids []string) string {
	const most = 4
	list := text.Printable(strings.Join(ids[:min(len(ids), most)], ", "))
	if len(ids) > most {
		list += fmt.Sprintf(" and %d more", len(ids)-most)
	}
	return list
}

// verdict writes the last screen: the verdict, the money, and the causes.
func (s *screen) verdict(r *Report) {
	start, top := s.rows, bannerOf(r)
	s.paragraph(top.Tone, strings.ToUpper(text.Printable(top.Words))+"  ", totals(r)+", in "+ms(r.DurationMS))
	if r.Error != "" {
		s.paragraph("", margin, r.Error)
	}
	if len(r.GateErrors) > 0 {
		s.paragraph("", margin, staleBaseline)
	}
	for _, line := range counted(r) {
		s.paragraph("", margin, line)
	}
	if headline(r) == wrongUnderShould {
		s.paragraph("", margin, wrongUnderShould+" The warnings above show one example of each kind; --strict fails them.")
	}
	const fewest = 5
	s.causes(failures(r), max(fewest, lastRows-(s.rows-start)))
}

// causes lists the failures in so many rows. It gives up the ends of long lines first, then a failure's further causes,
// and then the least of the failures.
func (s *screen) causes(failed []problem, rows int) {
	type item struct {
		label, words string
		further      bool
	}
	var items []item
	whole := &screen{columns: s.columns}
	for i, p := range failed {
		for j, cause := range p.Causes() {
			it := item{fmt.Sprintf("%s%*d. ", margin, len(fmt.Sprint(len(failed))), i+1), p.ID + ": " + cause, j > 0}
			items = append(items, it)
			whole.paragraph("", it.label, it.words)
		}
	}
	write := func(kind, label, words string) { // what is cut off should not be the trigger
		s.line(kind, label, strings.Replace(words, ": A payment with ", ": with ", 1))
	}
	if whole.rows <= rows && s.detail < short {
		write = s.paragraph
	}
	if len(items) > rows {
		items = slices.DeleteFunc(items, func(it item) bool { return it.further })
	}
	for i, it := range items {
		if i == rows-1 && len(items) > rows {
			s.paragraph("", margin, fmt.Sprintf("and %d more failures, with less at stake; see above", len(items)-i))
			return
		}
		write("fail", it.label, it.words)
	}
}
