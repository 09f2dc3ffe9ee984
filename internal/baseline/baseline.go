// Package baseline is the file of waivers by which a team gates on new failures while it fixes the known ones.
package baseline

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/renameio/v2"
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
	// CasesBy is the release that named the waivers' cases. Another may have more, so it does not go by them.
	CasesBy string   `yaml:"cases_by,omitempty"`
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
	// Cases, if any are given, are the failing cases that the check may account for. Any other is a new fault.
	Cases []string `yaml:"cases,omitempty"`
}

// newCases gives the cases of a result that no waiver lists, if its own lists any. Which of two waived checks
// accounts for a case may differ between runs.
func (f *File) newCases(w Waiver, result check.Result) []string {
	return slices.DeleteFunc(slices.Clone(result.Cases), func(c string) bool {
		return !f.goesByCases(w) ||
			slices.ContainsFunc(f.Waivers, func(other Waiver) bool { return slices.Contains(other.Cases, c) })
	})
}

// moneyIn gives the kinds of wrong money that a result shows.
func moneyIn(result check.Result) []string {
	kinds := []string{}
	for _, kind := range check.KindsOfMoney {
		if slices.ContainsFunc(result.Evidence, func(e check.Evidence) bool { return e.Money == kind }) {
			kinds = append(kinds, string(kind))
		}
	}
	return kinds
}

// uncovered gives the kinds of wrong money in a result that the waiver does not allow.
func (w Waiver) uncovered(result check.Result) []string {
	return slices.DeleteFunc(moneyIn(result), func(kind string) bool { return w.Money == nil || slices.Contains(*w.Money, kind) })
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
			if r.Checks[i].Status, r.Checks[i].Reason = check.Waived, w.Reason; r.Checks[i].Cases != nil && !f.goesByCases(w) {
				whole = append(whole, w.Check)
			}
		case isFixed(r.Checks[i]):
			gate("is stale: the check passes now. Remove it.")
		case r.Checks[i].Status == check.Pass:
			r.Notices = append(r.Notices, "The waived check "+w.Check+" passed this time. If its fault is fixed, remove the waiver.")
		}
	}
	if whole != nil {
		r.Notices = append(r.Notices, "No cases of this release are listed for "+strings.Join(whole, ", ")+", so a second fault under the same "+
			"check would be waived too. Run `c2bspec baseline` on this report to list them.")
	}
}

// isFixed reports whether a result shows a fault gone. A property draws its payments by chance, so its pass does not.
func isFixed(result check.Result) bool {
	return result.Status == check.Pass && result.Group() != "property"
}

// whatIsNew says what a broken result has that its waiver does not cover, or gives "".
func (f *File) whatIsNew(w Waiver, result check.Result) string {
	if money := w.uncovered(result); len(money) > 0 {
		return "money that is " + strings.Join(money, " or ") + ", which is new"
	}
	if fresh := f.newCases(w, result); len(fresh) > 0 {
		return text.Count(len(fresh), "new case") + ", such as " + fresh[0]
	}
	return ""
}

func (f *File) goesByCases(w Waiver) bool { return w.Cases != nil && f.CasesBy == sys.Version() }

// Update waives every check that a report has as broken, widens the waivers that it has already to what the report
// shows, and drops those of checks that pass. It gives the numbers added or widened, and dropped.
func (f *File) Update(r *check.Report, reason, expires string) (added, dropped int) {
	defer f.takeCases(r)
	for _, result := range r.Checks {
		i := slices.IndexFunc(f.Waivers, func(w Waiver) bool { return w.Check == result.ID })
		switch {
		case i < 0 && (result.Status == check.Fail || result.Status == check.Warn && r.Strict):
			w := Waiver{Check: result.ID, Reason: reason, Expires: expires}
			if r.Books != nil { // otherwise nothing is known of the money
				w.Money = new(moneyIn(result))
			}
			f.Waivers, added = append(f.Waivers, w), added+1
		case i >= 0 && result.Broken() && len(f.Waivers[i].uncovered(result)) > 0:
			*f.Waivers[i].Money, added = append(*f.Waivers[i].Money, f.Waivers[i].uncovered(result)...), added+1
		case i >= 0 && result.Broken() && len(f.newCases(f.Waivers[i], result)) > 0:
			added++
		case i >= 0 && isFixed(result):
			f.Waivers, dropped = slices.Delete(f.Waivers, i, i+1), dropped+1
		}
	}
	return added, dropped
}

// takeCases adds a report's failing cases to the waivers. Those of another release give way to them.
func (f *File) takeCases(r *check.Report) {
	release, known := f.CasesBy, false
	for i := range f.Waivers {
		w := &f.Waivers[i]
		if release != r.ToolVersion {
			w.Cases = nil
		}
		if j := slices.IndexFunc(r.Checks, func(result check.Result) bool { return result.ID == w.Check }); j >= 0 {
			w.Cases = slices.Compact(slices.Sorted(slices.Values(slices.Concat(w.Cases, r.Checks[j].Cases))))
		}
		known = known || w.Cases != nil
	}
	if f.CasesBy = ""; known {
		f.CasesBy = r.ToolVersion
	}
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
	return renameio.WriteFile(path, bytes.ReplaceAll(b.Bytes(), []byte("${"), []byte("$${")), 0o644)
}
