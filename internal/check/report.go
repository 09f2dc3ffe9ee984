package check

import (
	"cmp"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// FormatVersion is the version of report.json. New fields do not raise it.
const FormatVersion = 1

// Verdict is the outcome of a whole run.
type Verdict string

// The verdicts.
const (
	VerdictPass  Verdict = "pass"
	VerdictFail  Verdict = "fail"
	VerdictError Verdict = "error"
)

// Outcome is what a certificate says of a run.
type Outcome string

// The outcomes.
const (
	Conformant    Outcome = "conformant"
	Partial       Outcome = "partial"
	NotConformant Outcome = "not conformant"
)

// AtLeast reports whether o is as good as another outcome. One that is unknown is below all others.
func AtLeast(o, other Outcome) bool {
	worstFirst := []Outcome{NotConformant, Partial, Conformant}
	return slices.Index(worstFirst, o) >= slices.Index(worstFirst, other)
}

// Report is report.json. schemas/report.schema.json describes it.
type Report struct {
	FormatVersion int    `json:"format_version"`
	Command       string `json:"command"`
	ToolVersion   string `json:"tool_version"`
	// XMLValidator names what held XML to its schema: "libxml2" or "built-in".
	XMLValidator string  `json:"xml_validator,omitempty"`
	Verdict      Verdict `json:"verdict"`
	// Error says why the run could not be made, or finished.
	Error string `json:"error,omitempty"`
	// Unproved says what a pass would have to rest on, and the run could not show. Unless something failed, it is
	// why there is no verdict.
	Unproved string `json:"unproved,omitempty"`
	// Outcome and OutcomeReasons are those of the certificate, in the report of a bundle.
	Outcome        Outcome  `json:"outcome,omitempty"`
	OutcomeReasons []string `json:"outcome_reasons,omitempty"`
	// Incomplete is set when the run stopped before its end.
	Incomplete bool      `json:"incomplete"`
	Strict     bool      `json:"strict"`
	Seed       uint64    `json:"seed"`
	Started    time.Time `json:"started"`
	DurationMS float64   `json:"duration_ms"`
	Target     Target    `json:"target"`
	// Notices are what the reader should know about the whole run, each said once.
	Notices []string `json:"notices,omitempty"`
	// GateErrors are waivers that are stale, expired or match nothing. Any of them fails the run.
	GateErrors []string `json:"gate_errors,omitempty"`
	// BookingsVerified is false when no probe looked into the merchant's books.
	BookingsVerified bool `json:"bookings_verified"`
	// Books is what the audit counted. It is nil without a probe.
	Books *Books `json:"books,omitempty"`
	// NotChecked names the parts of a merchant that the run did not look at, though no check was skipped for it.
	NotChecked []string `json:"not_checked,omitempty"`
	// CasesSent marks the cases that the checks sent, for a baseline.
	CasesSent string `json:"cases_sent,omitempty"`
	// TransIDs counts the TransIDs issued, which trans-ids.txt lists.
	TransIDs int64 `json:"trans_ids"`

	Checks   []Result  `json:"checks"`
	Findings []Finding `json:"findings"`
	Load     *Load     `json:"load,omitempty"`
	Fuzz     *Fuzz     `json:"fuzz,omitempty"`

	Outages *Outages `json:"outages,omitempty"`

	// concluded is set while Error is Conclude's own, which a waiver or more results may change.
	concluded bool
}

// NewReport gives the report of a run that starts now.
func NewReport(command string, seed uint64, strict bool) *Report {
	return &Report{
		FormatVersion: FormatVersion, Command: command, ToolVersion: sys.Version(), XMLValidator: sys.XMLValidator,
		Seed: seed, Strict: strict, Started: time.Now().UTC().Truncate(time.Second),
	}
}

// Target says what was tested, without secrets.
type Target struct {
	Dialect         string `json:"dialect,omitempty"`
	ValidationURL   string `json:"validation_url,omitempty"`
	ConfirmationURL string `json:"confirmation_url,omitempty"`
	BrokerURL       string `json:"broker_url,omitempty"`
}

// URLs gives each URL once.
func (t Target) URLs() []string {
	urls := []string{t.ValidationURL, t.ConfirmationURL, t.BrokerURL}
	return slices.Compact(slices.DeleteFunc(urls, func(url string) bool { return url == "" }))
}

// Count gives the number of checks with a status.
func (r *Report) Count(status Status) (n int) {
	for _, result := range r.Checks {
		if result.Status == status {
			n++
		}
	}
	return n
}

// Conclude sets the verdict from the rest of the report. A pass means that something was proved.
func Conclude(r *Report) {
	if r.concluded || r.Error == "" {
		r.failWitness()
	}
	failed := r.Count(Fail) > 0 || len(r.GateErrors) > 0 || r.Strict && r.Count(Warn) > 0 ||
		slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Level == Must || r.Strict })
	if r.concluded || r.Error == "" {
		r.Error = r.whyNoVerdict(failed)
		r.concluded = r.Error != ""
	}
	switch {
	case r.Error != "":
		r.Verdict = VerdictError
	case failed:
		r.Verdict = VerdictFail
	default:
		r.Verdict = VerdictPass
	}
	// Readers of the JSON get lists, never null.
	r.Checks, r.Findings = append([]Result{}, r.Checks...), append([]Finding{}, r.Findings...)
}

func (r *Report) whyNoVerdict(failed bool) string {
	inError := slices.IndexFunc(r.Checks, func(c Result) bool { return c.Status == Error })
	undecided := slices.IndexFunc(r.Checks, func(c Result) bool { return c.Status == Inconclusive && c.Level == Must })
	tested := r.Count(Skipped)+r.Count(Inconclusive) < len(r.Checks) || r.Fuzz != nil && r.Fuzz.Requests > 0
	switch {
	case inError >= 0:
		return r.Checks[inError].Reason
	case failed:
		return ""
	case r.Incomplete:
		return "the run stopped before its end"
	case r.Unproved != "":
		return r.Unproved
	case undecided >= 0 && (r.Strict || !tested):
		return r.Checks[undecided].ID + " is inconclusive: " + r.Checks[undecided].Reason
	case !tested:
		return "nothing was tested: every selected check was skipped"
	}
	return ""
}

// Fuzz is what a fuzzing campaign did.
type Fuzz struct {
	Requests int64   `json:"requests"`
	Rate     float64 `json:"rate"`
	// Inputs is the size of the corpus at the end, of which NewInputs were added by this run.
	Inputs          int      `json:"inputs"`
	NewInputs       int      `json:"new_inputs"`
	BookingsSampled int64    `json:"bookings_sampled"`
	Restarts        int      `json:"restarts"`
	Growth          []Growth `json:"growth,omitempty"`
	// Pairs and Triples are the combinations of classes that were judged, by this run and those that it resumed.
	Pairs   Coverage `json:"pairs,omitzero"`
	Triples Coverage `json:"triples,omitzero"`
	// LongestGap is the most payments that came between a confirmation and its repeat.
	LongestGap int64 `json:"longest_gap,omitempty"`
	// Unrepeated is the evidence of some failures that did not come again, and so are no findings.
	Unrepeated []Evidence `json:"unrepeated,omitempty"`
}

// Coverage is a part of a whole.
type Coverage struct {
	Covered int `json:"covered"`
	Of      int `json:"of"`
}

// Growth is the size of the corpus at one moment.
type Growth struct {
	Requests int64 `json:"requests"`
	Inputs   int   `json:"inputs"`
}

// Milliseconds gives a duration as reports do, to the microsecond.
func Milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

// Add takes into a report that of more work on the same target. Conclude has to follow.
func Add(r, more *Report) {
	r.TransIDs, r.DurationMS = more.TransIDs, r.DurationMS+more.DurationMS
	for _, result := range more.Checks {
		r.addResult(result)
	}
	r.Notices = text.Union(r.Notices, more.Notices)
	if r.Incomplete = r.Incomplete || more.Incomplete; more.Error != "" && !more.concluded && (r.concluded || r.Error == "") {
		r.Error, r.concluded = more.Error, false
	}
	r.Unproved, r.Books = cmp.Or(r.Unproved, more.Unproved), AddBooks(r.Books, more.Books)
}

// addResult joins a result to that of the same check. A failure outweighs a warning.
func (r *Report) addResult(result Result) {
	i := slices.IndexFunc(r.Checks, func(c Result) bool { return c.ID == result.ID })
	switch {
	case i < 0:
		r.Checks = append(r.Checks, result)
	case !result.Broken():
	case !r.Checks[i].Broken():
		r.Checks[i] = result
	default:
		first, second := r.Checks[i], result
		if first.Status == Warn && second.Status == Fail {
			first, second = second, first
		}
		first.Evidence, first.Cases = slices.Concat(first.Evidence, second.Evidence), text.Union(first.Cases, second.Cases)
		r.Checks[i] = first
	}
}
