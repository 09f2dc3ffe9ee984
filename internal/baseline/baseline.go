// Package baseline is the file of waivers by which a team gates on new failures while it fixes the known ones.
package baseline

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

const formatVersion = 1

// File is a baseline.
type File struct {
	FormatVersion int `yaml:"format_version"`
	// CasesBy is the release that named the waivers' cases. Another may send more.
	CasesBy string `yaml:"cases_by,omitempty"`
	// CasesSent marks all that CasesBy sent. A case that is not among them is held only to the waiver's causes.
	CasesSent string `yaml:"cases_sent,omitempty"`
	// Waivers come last, so that a user can add one at the end of the file.
	Waivers []Waiver `yaml:"waivers"`
}

// Waiver lets one check fail.
type Waiver struct {
	Check  string `yaml:"check"`
	Reason string `yaml:"reason"`
	// Expires is the last day, in UTC, on which the waiver holds. It is empty for none.
	Expires string `yaml:"expires,omitempty"`
	// Money, if it is given, lists the ways in which the check may leave the books wrong. Any other is a new fault.
	Money *[]string `yaml:"money,omitempty,flow"`
	// Scope is what the check may account for, in each of its parts that is given. Anything more is a new fault.
	check.Scope `yaml:",inline"`
}

// Load reads and checks a baseline.
func Load(path string) (*File, error) {
	f := new(File)
	source, err := yamlfile.Load(path, f)
	if f.FormatVersion > formatVersion {
		return nil, fmt.Errorf("%s has format version %d, and this c2bspec reads up to %d: upgrade it", path, f.FormatVersion, formatVersion)
	}
	if err != nil {
		return nil, err
	}
	var mistakes []error
	for i, w := range f.Waivers {
		if err := w.Validate(); err != nil {
			mistakes = append(mistakes, source.Errorf(fmt.Sprintf("waivers[%d]", i), "%v", err))
		} else if slices.ContainsFunc(f.Waivers[:i], func(other Waiver) bool { return other.Check == w.Check }) {
			mistakes = append(mistakes, source.Errorf(fmt.Sprintf("waivers[%d]", i), "%s is waived twice", w.Check))
		}
	}
	return f, errors.Join(mistakes...)
}

// Validate says what is wrong with a waiver as it is written.
func (w Waiver) Validate() error {
	if w.Check == "" || w.Reason == "" {
		return errors.New("a waiver needs a check and a reason")
	}
	if _, err := time.Parse(time.DateOnly, w.Expires); w.Expires != "" && err != nil {
		return fmt.Errorf("the expiry %q is not a date written as 2027-01-31", w.Expires)
	}
	for _, kind := range *cmp.Or(w.Money, new([]string)) {
		if !slices.Contains(check.KindsOfMoney, check.Money(kind)) {
			return fmt.Errorf("%q under money is not one of %v", kind, check.KindsOfMoney)
		}
	}
	for _, share := range append(slices.Collect(maps.Values(w.Rates)), w.ByChance) {
		if share.Failed < 0 || share.Failed > share.Of {
			return fmt.Errorf("by_chance or rates says that %d of %d payments failed", share.Failed, share.Of)
		}
	}
	return nil
}

// Apply marks the waived results, and notes each waiver that is stale, expired or matches nothing. The catalogue is
// every check's ID, and selected tells those that the run was meant to have.
func (f *File) Apply(r *check.Report, catalogue []string, selected func(id string) bool, now time.Time) {
	var whole []string
	for _, w := range f.Waivers {
		gate := func(format string, args ...any) {
			r.GateErrors = append(r.GateErrors, "The waiver for "+w.Check+" "+fmt.Sprintf(format, args...))
		}
		i := slices.IndexFunc(r.Checks, func(result check.Result) bool { return result.ID == w.Check })
		switch {
		case w.Expires != "" && w.Expires < now.UTC().Format(time.DateOnly):
			gate("expired on %s. Fix the fault, or renew it.", w.Expires)
		case i < 0 && !slices.Contains(catalogue, w.Check):
			gate("matches no check%s", text.Suggest(w.Check, catalogue))
		case i < 0 && selected(w.Check) && len(r.Checks) > 0:
			gate("matches no check that applies to this target. Remove it.")
		case i < 0:
		case r.Checks[i].Broken():
			if fresh := f.whatIsNew(w, r.Checks[i]); fresh != "" {
				r.Notices = append(r.Notices, fmt.Sprintf("The waiver for %s does not cover %s.", w.Check, fresh))
				continue
			}
			if r.Checks[i].Status, r.Checks[i].Reason = check.Waived, w.Reason; f.isBlanket(w, r.Checks[i]) {
				whole = append(whole, w.Check)
			}
			if added := len(f.unlistedCases(r.Checks[i])); added > 0 && f.goesByCases(w) {
				r.Notices = append(r.Notices, fmt.Sprintf("This release sends %s that the baseline's did not, and they fail with the cause of the waiver for %s. "+
					"Read them in report.json, and run `c2bspec baseline` on this report.", text.Count(added, "case"), w.Check))
			}
		case w.isFixedIn(r.Checks[i]):
			gate("is stale: the check passes now. Remove it.")
		case r.Checks[i].Status == check.Pass:
			r.Notices = append(r.Notices, "The waived check "+w.Check+" passed this time. If its fault is fixed, remove the waiver.")
		}
	}
	if f.CasesBy != "" && f.CasesBy != sys.Version() && f.CasesSent == "" && r.Count(check.Waived) > 0 {
		r.Notices = append(r.Notices, "Another release wrote the baseline, so its waivers go by their causes, which cover more than their cases. "+
			"Run `c2bspec baseline` on this report.")
	}
	if whole != nil {
		r.Notices = append(r.Notices, "No cases or causes hold the waiver for "+strings.Join(whole, ", ")+", so it covers every fault under that "+
			"check. Run `c2bspec baseline` on this report to narrow it.")
	}
}

// isFixedIn reports whether a result shows the fault gone. A pass does not if a run could well miss it: a property draws
// its payments by chance, and a fault with a rate may hit too few of those that a run sends.
func (w Waiver) isFixedIn(result check.Result) bool {
	const surelyMet = 10
	return result.Status == check.Pass && result.Group() != "property" && (w.Rates == nil && w.ByChance.Of == 0 || w.ByChance.Failed >= surelyMet)
}

// Update waives every check that a report has as broken, widens the waivers that it has already to what the report
// shows, and drops those of checks that pass. It gives the numbers added or widened, and dropped.
func (f *File) Update(r *check.Report, reason, expires string) (added, dropped int) {
	defer f.takeScopes(r)
	for _, result := range r.Checks {
		i := slices.IndexFunc(f.Waivers, func(w Waiver) bool { return w.Check == result.ID })
		switch {
		case i < 0 && (result.Status == check.Fail || result.Status == check.Warn && r.Strict):
			w := Waiver{Check: result.ID, Reason: reason, Expires: expires}
			if r.Books != nil { // otherwise nothing is known of the money
				w.Money = new(moneyIn(result))
			}
			f.Waivers, added = append(f.Waivers, w), added+1
		case i >= 0 && result.Broken() && f.whatIsNew(f.Waivers[i], result) != "":
			if w := &f.Waivers[i]; w.Money != nil {
				*w.Money = append(*w.Money, w.uncovered(result)...)
			}
			added++
		case i >= 0 && f.Waivers[i].isFixedIn(result):
			f.Waivers, dropped = slices.Delete(f.Waivers, i, i+1), dropped+1
		}
	}
	return added, dropped
}

// Save writes the baseline whole, or not at all.
func (f *File) Save(path string) error {
	f.FormatVersion = formatVersion
	var b bytes.Buffer
	encoder := yaml.NewEncoder(&b)
	encoder.SetIndent(2)
	if err := encoder.Encode(f); err != nil {
		return err
	}
	// The reader fills in ${NAME}, and a reason is plain text.
	return sys.WriteFile(path, bytes.ReplaceAll(b.Bytes(), []byte("${"), []byte("$${")), 0o644)
}
