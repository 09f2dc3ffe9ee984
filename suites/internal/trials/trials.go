// Package trials is the result of some trials that a group of checks shares. They run once, after the other checks.
package trials

import (
	"cmp"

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
	// Inapplicable has the rules that turned out to have no meaning for the merchant.
	Inapplicable map[string]bool
	// Unproved is set if the config asks for a trial that did not come about.
	Unproved string
	Notices  []string
	// Down is set if a failure has left the service so.
	Down bool
}

// New gives an empty result.
func New() *Result {
	return &Result{
		Blocked: map[string]string{}, Untested: map[string]string{}, Doubts: map[string]string{}, Unverified: map[string]string{},
		Inapplicable: map[string]bool{},
	}
}

// Describe adds to a report what the trials could not prove.
func (r *Result) Describe(report *check.Report) {
	report.Unproved, report.Notices = cmp.Or(report.Unproved, r.Unproved), text.Union(report.Notices, r.Notices)
}
