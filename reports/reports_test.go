package reports

import (
	"bytes"
	"encoding/xml"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func TestMain(m *testing.M) {
	_ = os.Unsetenv("COLUMNS")
	m.Run()
}

// sample has every status, and the given words wherever a target or a user can put any.
func sample(words string) *Report {
	rule := func(id string, level check.Level) check.Check {
		return check.Check{ID: id, Level: level, Basis: check.Policy, Title: "The rule.", Risk: "The risk of " + id + ".", Fix: "The fix."}
	}
	evidence := check.Evidence{Expected: "1 booking", Found: words, Line: 2, Exchanges: []transport.Record{{
		Method: "POST", URL: "http://127.0.0.1/" + words, RequestBody: "{}", Status: 200, ResponseHeaders: []string{words}, ResponseBody: "first\n" + words, ElapsedMS: 1.25,
	}}}
	explained := evidence
	explained.Money, explained.Cents, explained.Cause, explained.Sequence = check.Doubled, 150_00, "A repeat gives "+words, []string{"a confirmation", words}
	r := &check.Report{
		FormatVersion: check.FormatVersion, Command: "run", DurationMS: 1234, Notices: []string{words},
		Checks: []check.Result{
			{Check: rule("reply/warned", check.Should), Status: check.Warn, Evidence: []check.Evidence{evidence}},
			{Check: rule("reply/failed", check.Must), Status: check.Fail, Evidence: []check.Evidence{evidence}},
			{Check: rule("reply/passed", check.Must), Status: check.Pass},
			{Check: rule("wire/partly", check.Must), Status: check.Pass, Unverified: "the booking"},
			{Check: rule("wire/waived", check.Must), Status: check.Waived, Reason: words, Evidence: []check.Evidence{evidence}},
			{Check: rule("ledger/failed", check.Must), Status: check.Fail, Evidence: []check.Evidence{explained}, Again: "c2bspec run --only ledger/failed"},
			{Check: rule("ledger/skipped", check.Must), Status: check.Skipped, Reason: "set ledger.url"},
			{Check: rule("latency/unsure", check.Must), Status: check.Inconclusive, Reason: "too few samples"},
		},
		Findings: []check.Finding{{Check: rule("reply/found", check.Must), Trigger: words, Evidence: evidence, Curl: words}},
		Load: &check.Load{
			Operation: "validation", Sent: 400, Rate: 200, Seconds: 2, P50MS: 0.5, P95MS: 12, P99MS: 120, MaxMS: 1200,
			Percentiles: []check.Percentile{{Percent: 50, MS: 0.5}, {Percent: 100, MS: 1200}}, Series: []check.Interval{{}, {Second: 1, MaxMS: 1200}},
		},
	}
	check.Conclude(r)
	return r
}

func render(t *testing.T, format string, r *Report) string {
	var b bytes.Buffer
	if err := Render(&b, format, r); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestGolden(t *testing.T) {
	for _, format := range []string{"text", "verbose", "junit", "markdown", "json"} {
		got, path := render(t, format, sample("2 bookings")), filepath.Join("testdata", format+".golden")
		if *update {
			_ = os.WriteFile(path, []byte(got), 0o644)
		}
		if want, _ := os.ReadFile(path); got != string(want) {
			t.Errorf("%s differs; if that is meant, run `make docs`:\n%s", path, got)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	r := sample("\x1b[2J\x00 ]]><script>x</script> `` [a](b) @all\n# Heading")
	for _, format := range Formats() {
		got := render(t, format, r)
		if strings.ContainsAny(got, "\x1b\x00") {
			t.Errorf("%s has a control character", format)
		}
		if (format == "html" || format == "junit") && strings.Contains(got, "<script>x") {
			t.Errorf("%s has a tag", format)
		}
	}
	if err := xml.Unmarshal([]byte(render(t, "junit", r)), new(junitSuites)); err != nil {
		t.Error(err)
	}
	for line := range strings.Lines(render(t, "markdown", r)) {
		if outside, _, _ := strings.Cut(line, "```"); strings.Contains(outside, "<script") || strings.HasPrefix(line, "# ") {
			t.Error("markup in", line)
		}
	}
}

func TestJUnitFailsExactlyWhenTheRunDoes(t *testing.T) {
	warned := check.Result{Check: check.Check{ID: "a/b"}, Status: check.Warn}
	for _, r := range []*Report{
		{Checks: []check.Result{warned}}, {Checks: []check.Result{warned}, Strict: true}, {Checks: []check.Result{warned}, Incomplete: true},
		{Checks: []check.Result{warned}, GateErrors: []string{"stale"}}, {Checks: []check.Result{{Status: check.Skipped}}}, {Error: "no"},
	} {
		check.Conclude(r)
		var got junitSuites
		if err := xml.Unmarshal([]byte(render(t, "junit", r)), &got); err != nil || (got.Failures+got.Errors == 0) != (r.Verdict == check.VerdictPass) {
			t.Errorf("%s with %+v: %v", r.Verdict, got.junitCounts, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	golden, _ := os.ReadFile("testdata/json.golden")
	f.Add(golden)
	f.Add([]byte(`{"format_version": 2}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := parse(data)
		if err != nil {
			return
		}
		for _, format := range []string{"text", "verbose", "junit", "markdown"} {
			if strings.Contains(render(t, format, r), "\x1b") {
				t.Error(format, "has an escape")
			}
		}
		render(t, "html", r)
	})
}
