// Package trials is the result of some trials that a group of checks shares. They run once, after the other checks,
// and have an audit of their own.
package trials

import (
	"cmp"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Failure is one way in which a rule was broken, in one trial or many.
type Failure struct {
	Check    check.Check
	Evidence check.Evidence
	// Causes say what was done and what went wrong, alike in every run.
	Causes []string
	// Root is the check whose fault accounts for it, if one does.
	Root string
	// TookDown is set if the service did not survive it.
	TookDown bool
}

// Result is what the trials have shown. Its maps go by the IDs of the rules.
type Result struct {
	Failures []Failure
	// Blocked has the failed check that kept a rule from being tested, and Untested any other reason.
	Blocked, Untested map[string]string
	// Doubts say why what was measured of a rule decides nothing, and Unverified name a part that was left out.
	Doubts, Unverified map[string]string
	// Unproved is set if the config asks for a trial that did not come about.
	Unproved string
	Notices  []string

	Audits []*audit.Audit
	// Down is set if a failure has left the service so, which is then why the audits could not be closed.
	Down bool
}

// New gives an empty result.
func New() *Result {
	return &Result{Blocked: map[string]string{}, Untested: map[string]string{}, Doubts: map[string]string{}, Unverified: map[string]string{}}
}

// Describe adds to a report what the trials' audits have counted, and what could not be proved.
func (r *Result) Describe(report *check.Report) {
	report.Unproved, report.Notices = cmp.Or(report.Unproved, r.Unproved), text.Union(report.Notices, r.Notices)
	for _, a := range r.Audits {
		var own check.Report
		a.Describe(&own)
		if report.Books = check.AddBooks(report.Books, own.Books); !r.Down {
			report.Unproved, report.Notices = cmp.Or(report.Unproved, own.Unproved), text.Union(report.Notices, own.Notices)
		}
	}
}
