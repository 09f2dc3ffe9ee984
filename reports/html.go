package reports

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

var (
	//go:embed page/report.html
	pageSource string
	//go:embed page/report.css
	pageStyle string
	//go:embed page/report.js
	pageScript string
)

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("report").Funcs(template.FuncMap{
		"ms": ms, "notices": notices, "counted": counted, "outcome": outcome, "lines": markedLines, "safe": text.Printable, "join": strings.Join,
		"last": func(i, n int) bool { return i == n-1 },
	}).Parse(pageSource))
})

// view is what the page shows.
type view struct {
	*Report
	Banner   banner
	Totals   string
	Targets  []string
	Tallies  []tally
	Problems []problem
	Failures []problem
	Gaps     []gap
	Figures  []figure
	Charts   []chart
	Groups   []group

	Style  template.CSS
	Script template.JS
	// ScriptHash lets the page's policy allow this one script, and nothing that a target could smuggle in.
	ScriptHash string
}

type group struct {
	Name    string
	Results []check.Result
	Tallies []tally
}

// writeHTML writes report.html: one file that fetches nothing.
func writeHTML(w io.Writer, r *Report) error {
	hash := sha256.Sum256([]byte(pageScript))
	return pageTemplate().Execute(w, view{
		Report: r, Banner: bannerOf(r), Totals: totals(r), Targets: r.Target.URLs(), Tallies: tallies(r),
		Problems: problems(r), Failures: failures(r), Gaps: gaps(r), Figures: figures(r), Charts: charts(r), Groups: groups(r),
		Style: template.CSS(pageStyle), Script: template.JS(pageScript),
		ScriptHash: base64.StdEncoding.EncodeToString(hash[:]),
	})
}

func groups(r *Report) (all []group) {
	for _, result := range r.Checks {
		i := slices.IndexFunc(all, func(g group) bool { return g.Name == result.Group() })
		if i < 0 {
			i, all = len(all), append(all, group{Name: result.Group()})
		}
		all[i].Results = append(all[i].Results, result)
	}
	for i := range all {
		all[i].Tallies = tallies(&check.Report{Checks: all[i].Results})
	}
	return all
}

type line struct {
	Text   string
	Marked bool
}

// markedLines splits a body into lines, and marks the offending one.
func markedLines(body string, offending int) (lines []line) {
	for i, content := range strings.Split(strings.TrimRight(text.Printable(body), "\n"), "\n") {
		lines = append(lines, line{content, i+1 == offending})
	}
	return lines
}
