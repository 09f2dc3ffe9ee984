package reports

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// absent stands for a check or finding that a report does not have.
const absent check.Status = "absent"

// Compare writes what changed from one run to another, and reports whether anything got worse. A check that
// passed and is now untested has got worse.
func Compare(w io.Writer, before, after *Report) (worse bool, err error) {
	was, is := statuses(before), statuses(after)
	all := maps.Clone(was)
	maps.Copy(all, is)
	changes := map[string][]string{}
	for _, id := range slices.Sorted(maps.Keys(all)) {
		from, to := statusIn(was, id), statusIn(is, id)
		if from != to {
			kind := change(from, to)
			changes[kind] = append(changes[kind], fmt.Sprintf("  %-44s %s → %s\n", text.Printable(id), from, to))
		}
	}
	var b strings.Builder
	for _, kind := range []string{"Worse", "Better", "Changed"} {
		if len(changes[kind]) > 0 {
			b.WriteString(kind + "\n" + strings.Join(changes[kind], ""))
		}
	}
	if len(changes) == 0 {
		b.WriteString("No check or finding changed.\n")
	}
	if before.Load != nil && after.Load != nil {
		fmt.Fprintf(&b, "p50 %s → %s, p99 %s → %s\n", ms(before.Load.P50MS), ms(after.Load.P50MS), ms(before.Load.P99MS), ms(after.Load.P99MS))
	}
	fmt.Fprintf(&b, "verdict %s → %s\n", text.Printable(string(before.Verdict)), text.Printable(string(after.Verdict)))
	_, err = io.WriteString(w, b.String())
	return len(changes["Worse"]) > 0 || before.Verdict == check.VerdictPass && after.Verdict != check.VerdictPass, err
}

func statuses(r *Report) map[string]check.Status {
	all := map[string]check.Status{}
	for _, result := range r.Checks {
		all[result.ID] = result.Status
	}
	for _, f := range r.Findings {
		all[f.ID+" "+f.Key] = f.Level.Broken()
	}
	return all
}

func statusIn(all map[string]check.Status, id string) check.Status {
	if status, ok := all[id]; ok {
		return status
	}
	return absent
}

func change(from, to check.Status) string {
	switch {
	case from == check.Pass, to == check.Fail, to == check.Warn && from != check.Fail:
		return "Worse"
	case to == check.Pass, to == check.Warn:
		return "Better"
	}
	return "Changed"
}
