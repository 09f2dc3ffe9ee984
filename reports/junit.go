package reports

import (
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

type junitCounts struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Errors   int    `xml:"errors,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Time   string        `xml:"time,attr"`
	Suites []*junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	junitCounts
	Skipped int         `xml:"skipped,attr"`
	Cases   []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitMessage `xml:"failure"`
	Error   *junitMessage `xml:"error"`
	Skipped *junitMessage `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// writeJUnit writes junit.xml, with a suite for each group. It has a failure or an error exactly when the run did not pass.
func writeJUnit(w io.Writer, r *Report) error {
	doc := junitSuites{junitCounts: junitCounts{Name: "c2bspec " + r.Command}, Time: seconds(r.DurationMS)}
	for _, result := range r.Checks {
		doc.add(result.Group(), testCase(newProblem(r, result), r.Strict))
	}
	if r.Fuzz != nil {
		doc.add("fuzz", junitCase{Name: "fuzz/campaign", Output: totals(r)})
	}
	for _, finding := range problems(&check.Report{Target: r.Target, Findings: r.Findings}) {
		c := testCase(finding, r.Strict)
		c.Name += ": " + text.Printable(finding.Trigger)
		doc.add("fuzz", c)
	}
	for i, gate := range r.GateErrors {
		doc.add("gate", junitCase{Name: fmt.Sprintf("gate/waiver-%d", i+1), Failure: &junitMessage{Message: text.Printable(gate)}})
	}
	if r.Verdict == check.VerdictError {
		doc.add("run", junitCase{Name: "run/complete", Error: &junitMessage{text.Printable(firstLine(r.Error)), text.Printable(r.Error)}})
	}
	body, err := xml.MarshalIndent(doc, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, body)
	}
	return err
}

func testCase(p problem, strict bool) junitCase {
	c := junitCase{Name: text.Printable(p.ID), Time: seconds(p.DurationMS)}
	details := &screen{columns: unwrapped, detail: everything}
	if p.Broken() {
		details.failure(p)
	}
	reason := &junitMessage{Message: text.Printable(string(p.Status) + ": " + p.Reason), Text: details.String()}
	switch {
	case p.Status == check.Fail, p.Status == check.Warn && strict:
		c.Failure = &junitMessage{text.Printable(strings.Join(p.Causes(), " ")), details.String()}
	case p.Status == check.Warn:
		c.Output = details.String()
	case p.Status == check.Error:
		c.Error = reason
	case p.Status != check.Pass:
		c.Skipped = reason
	case p.Unverified != "":
		c.Output = "Not verified: " + text.Printable(p.Unverified)
	}
	return c
}

func (doc *junitSuites) add(group string, c junitCase) {
	group = text.Printable(group)
	i := slices.IndexFunc(doc.Suites, func(s *junitSuite) bool { return s.Name == group })
	if i < 0 {
		i, doc.Suites = len(doc.Suites), append(doc.Suites, &junitSuite{junitCounts: junitCounts{Name: group}})
	}
	suite := doc.Suites[i]
	if c.Class = "c2bspec." + group; c.Time == "" {
		c.Time = seconds(0)
	}
	suite.Cases = append(suite.Cases, c)
	if c.Skipped != nil {
		suite.Skipped++
	}
	for _, counts := range []*junitCounts{&doc.junitCounts, &suite.junitCounts} {
		counts.Tests++
		if c.Failure != nil {
			counts.Failures++
		}
		if c.Error != nil {
			counts.Errors++
		}
	}
}

func seconds(milliseconds float64) string {
	return strings.TrimSpace(fmt.Sprintf("%.3f", milliseconds/1000))
}
