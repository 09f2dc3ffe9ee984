package spec

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

const (
	interrupted = "the run was interrupted"
	// maxEvidence is how many different failures of one check are kept.
	maxEvidence = 3
)

// Options shape a run.
type Options struct {
	Filter check.Filter
	// Again gives the command that repeats the given checks.
	Again func(ids ...string) string
	// Progress, if set, is called after each step. The result is nil while a check awaits its second step.
	Progress func(done, total int, result *check.Result)
}

// Run is one run of some specs, which take their steps one at a time.
type Run struct {
	options Options

	entries []*entry // in the order of the catalogue
	halted  string
	steps   []Step
	done    int
	scopes  map[string]check.Scope
}

// entry gathers what becomes of one check.
type entry struct {
	Spec
	Evidence   []check.Evidence
	BlockedBy  string
	Unverified string

	selected, finished, inapplicable, tookDown bool
	skipped, inconclusive, err                 string
	shownBy                                    []string
	// explained is the evidence that was put down to BlockedBy.
	explained []check.Evidence
	warning   *check.Evidence
	elapsed   time.Duration
}

// NewRun prepares a run of those specs that the filter selects.
func NewRun(specs []Spec, options Options) *Run {
	r := &Run{options: options, scopes: map[string]check.Scope{}}
	for _, s := range specs {
		r.entries = append(r.entries, &entry{Spec: s, selected: options.Filter.Selects(s.ID)})
	}
	r.steps = slices.DeleteFunc(Steps(specs), func(s Step) bool { return !options.Filter.Selects(s.ID) })
	return r
}

func (r *Run) entryFor(c check.Check) *entry {
	i := slices.IndexFunc(r.entries, func(e *entry) bool { return e.ID == c.ID })
	if i < 0 {
		i, r.entries = len(r.entries), append(r.entries, &entry{Spec: Spec{Check: c}})
	}
	return r.entries[i]
}

// add keeps the first few failures that differ, and in any case one of each cause and of each kind of wrong money.
// Wrong money comes first.
func (e *entry) add(evidence check.Evidence) {
	same := func(seen check.Evidence) bool {
		return seen.Expected == evidence.Expected && seen.Found == evidence.Found && (evidence.Cause == "" || seen.Cause == evidence.Cause)
	}
	alike := func(seen check.Evidence) bool {
		return seen.Money == evidence.Money && (evidence.Cause == "" || seen.Cause == evidence.Cause)
	}
	if slices.ContainsFunc(e.Evidence, same) || len(e.Evidence) >= maxEvidence && slices.ContainsFunc(e.Evidence, alike) {
		return
	}
	at := slices.IndexFunc(e.Evidence, func(seen check.Evidence) bool { return seen.Money == "" })
	if at < 0 || evidence.Money == "" {
		at = len(e.Evidence)
	}
	e.Evidence = slices.Insert(e.Evidence, at, evidence)
}

func (e *entry) block(root, reason string) {
	if e.skipped == "" {
		e.BlockedBy, e.skipped = root, reason
	}
}

// Record notes that the target broke a check, whether it was selected or not. It was seen in what some others sent.
func (r *Run) Record(c check.Check, evidence check.Evidence, sentBy ...string) {
	e := r.entryFor(c)
	e.add(evidence)
	for _, id := range sentBy {
		if id != "" && id != c.ID && len(e.Evidence) == 1 && !slices.Contains(e.shownBy, id) {
			e.shownBy = append(e.shownBy, id)
		}
	}
}

// PutDown notes that a check saw a failure which was shown to have the same cause as another's.
func (r *Run) PutDown(c check.Check, evidence check.Evidence, root string) {
	e := r.entryFor(c)
	if e.explained == nil {
		e.BlockedBy, e.skipped = root, "it fails for the same cause as "+root+"; fix that first"
	}
	if len(e.explained) < maxEvidence {
		e.explained = append(e.explained, evidence)
	}
}

// Widen adds to the scope of a check's fault.
func (r *Run) Widen(id string, more check.Scope) {
	s := r.scopes[id]
	s.Cases, s.Causes = text.Union(s.Cases, more.Cases), text.Union(s.Causes, more.Causes)
	check.AddWays(&s, check.Ways(more))
	s.ByChance = check.Share{Failed: s.ByChance.Failed + more.ByChance.Failed, Of: max(s.ByChance.Of, more.ByChance.Of)}
	if s.Rates == nil && more.Rates != nil {
		s.Rates = map[string]check.Share{}
	}
	maps.Copy(s.Rates, more.Rates)
	r.scopes[id] = s
}

// FirstBroken gives the first check that has failed so far and that one of the globs matches, or "".
// A SHOULD counts only where it is named in full.
func (r *Run) FirstBroken(globs ...string) string {
	for _, glob := range globs {
		for _, e := range r.entries {
			if len(e.Evidence) > 0 && (check.Filter{Only: []string{glob}}).Selects(e.ID) && (glob == e.ID || e.Level == check.Must) {
				return e.ID
			}
		}
	}
	return ""
}

func (r *Run) halt(reason string) {
	r.halted = cmp.Or(r.halted, reason)
}

// Halted says why the run stopped before its end, or gives "".
func (r *Run) Halted() string {
	return r.halted
}

// Results gives a result for every check that was selected and applies, or that was blamed.
func (r *Run) Results() (results []check.Result) {
	for _, e := range r.entries {
		if e.selected && !e.inapplicable || len(e.Evidence) > 0 || e.err != "" {
			results = append(results, r.result(e))
		}
	}
	return results
}

func (r *Run) result(e *entry) check.Result {
	result := check.Result{Check: e.Check, Status: check.Skipped, DurationMS: check.Milliseconds(e.elapsed)}
	switch {
	case e.err != "":
		result.Status, result.Reason = check.Error, e.err
	case len(e.Evidence) > 0:
		result.Status, result.Evidence, result.Scope = e.Level.Broken(), e.Evidence, r.scopes[e.ID]
		if e.tookDown {
			result.Status, result.TookDown = check.Fail, true
		}
		if r.options.Again != nil {
			result.Again = r.options.Again(append([]string{e.ID}, e.shownBy...)...)
		}
	case e.warning != nil:
		result.Level, result.Status, result.Evidence = check.Should, check.Warn, []check.Evidence{*e.warning}
		if r.options.Again != nil {
			result.Again = r.options.Again(e.ID)
		}
	case e.skipped != "":
		result.Reason, result.BlockedBy, result.Evidence = e.skipped, e.BlockedBy, e.explained
	case !e.finished:
		result.Reason = "not run: " + cmp.Or(r.halted, interrupted)
	case e.inconclusive != "":
		result.Status, result.Reason = check.Inconclusive, e.inconclusive
	default:
		result.Status, result.Unverified = check.Pass, e.Unverified
	}
	return result
}
