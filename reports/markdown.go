package reports

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// These limits on the findings keep a summary within the 65,536 characters of a pull request's comment.
const mostInMarkdown, mostBytesInMarkdown = 25, 40_000

// writeMarkdown writes a summary for a pull request.
func writeMarkdown(w io.Writer, r *Report) error {
	var b strings.Builder
	top := bannerOf(r)
	fmt.Fprintf(&b, "## c2bspec %s: %s\n\n%s\n\n%s.\n", prose(r.Command), prose(strings.ToUpper(top.Words)), prose(top.Headline), totals(r))
	for _, line := range counted(r) {
		fmt.Fprintf(&b, "\n%s\n", prose(line))
	}
	list := func(title string, items []string) {
		if len(items) > 0 {
			fmt.Fprintf(&b, "\n### %s\n\n- %s\n", title, strings.Join(items, "\n- "))
		}
	}
	var reasons, found, measured, untested, notes []string
	for _, reason := range top.Reasons {
		reasons = append(reasons, prose(reason))
	}
	size := 0
	for i, p := range problems(r) {
		item := markdownProblem(p)
		if size += len(item); i == mostInMarkdown || i > 0 && size > mostBytesInMarkdown {
			found = append(found, "There are more in report.html.")
			break
		}
		found = append(found, item)
	}
	for _, f := range figures(r) {
		measured = append(measured, f.Label+": "+prose(f.Value))
	}
	for _, g := range gaps(r) {
		untested = append(untested, fmt.Sprintf("%s: %s", code(someOf(g.IDs)), prose(g.Reason)))
	}
	for _, note := range slices.Concat(r.GateErrors, notices(r)) {
		notes = append(notes, code(note))
	}
	list("Why", reasons)
	list("Findings", found)
	list("Same cause as another check", blockedFindings(r, max(5, mostInMarkdown-len(found))))
	list("Figures", measured)
	list("Not tested in full", untested)
	list("Notes", notes)
	_, err := io.WriteString(text.Console(w), b.String())
	return err
}

// blockedFindings gives at most so many of the failures that have the cause of another check's.
func blockedFindings(r *Report, most int) (items []string) {
	for _, result := range r.Checks {
		if result.Status != check.Skipped || len(result.Evidence) == 0 {
			continue
		}
		if len(items) == most {
			return append(items, "There are more in report.html.")
		}
		items = append(items, fmt.Sprintf("%s, by %s\n  - expected: %s\n  - found: %s",
			code(result.ID), code(result.BlockedBy), code(result.Evidence[0].Expected), code(result.Evidence[0].Found)))
	}
	return items
}

func markdownProblem(p problem) string {
	lines := []string{fmt.Sprintf("**%s** %s: %s", prose(strings.ToUpper(string(p.Status))), code(p.ID), prose(p.Risk))}
	add := func(label, value string, quote func(string) string) {
		if value != "" {
			lines = append(lines, label+": "+quote(value))
		}
	}
	add("waived", p.Reason, prose)
	add("input", p.Trigger, code)
	for _, e := range p.Faults() {
		add("cause", e.Cause, code)
		add("steps", steps(e.Sequence), code)
		add("expected", e.Expected, code)
		add("found", e.Found, code)
	}
	for _, fix := range p.Fixes() {
		add("fix", fix, prose)
	}
	add("again", p.Again, code)
	return strings.Join(lines, "\n  - ")
}

var (
	backticks = regexp.MustCompile("`+")
	// markup is whatever could start emphasis, a link, a tag or an entity.
	markup = regexp.MustCompile("[\\\\`*_\\[\\]<>&|#~!$]")
)

func oneLine(s string) string { return strings.Join(strings.Fields(text.Printable(s)), " ") }

// code gives text as a code span that nothing in it can end.
func code(s string) string {
	fence := "`"
	for _, run := range backticks.FindAllString(s, -1) {
		fence = max(fence, run+"`")
	}
	if len(fence) > 1 {
		return fence + " " + oneLine(s) + " " + fence
	}
	return fence + oneLine(s) + fence
}

// prose gives text that renders as itself. Escapes do not stop a mention or a bare link, so those become code.
func prose(s string) string {
	if strings.Contains(s, "@") || strings.Contains(s, "://") || strings.Contains(s, "www.") {
		return code(s)
	}
	return markup.ReplaceAllString(oneLine(s), `\$0`)
}
