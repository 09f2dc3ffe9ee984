// Package cause finds out by experiment which failures are one fault. It sends a failing payment again with its
// differences from the plain one taken away, and puts one failure down to another only if both went wrong in the
// same way, and the one goes away with the other's trigger.
package cause

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// maxRounds bounds the experiments that follow from what other experiments have turned up.
const maxRounds = 4

// Failure is one case that went wrong.
type Failure struct {
	Check check.Check
	// Symptom is the same for failures that went wrong in the same way.
	Symptom  string
	Case     Case
	Evidence check.Evidence
	// Broad is set when the case was not made to show one thing, so that it never names a cause for others.
	Broad bool
	// Unclaimed is set when no check asked about the case, and Check is only the rule that it breaks.
	// SentBy is then the check that sent it, if any did.
	Unclaimed bool
	SentBy    string

	// Label names the case as it was first sent, and how it went wrong, alike in every run. It is empty for a case
	// that is drawn by chance or depends on timing.
	Label string

	// Control is the failure of a plain payment that went wrong in the same way while this case was sent.
	Control *Failure

	// Root is the failure of another check that accounts for this one. Trigger is what experiments found to set it off.
	Root    *Failure
	Trigger []string

	// triggers are the failure's own, as far as experiments have found any.
	triggers []trigger
	// narrowed is set once Case has lost the triggers of other checks, and still fails.
	narrowed bool
}

// trigger is some differences that are enough for a symptom. Taking heads away takes it away.
type trigger struct {
	differences, heads []string
}

// Result is what became of one experiment.
type Result struct {
	// Sent is false if it could not be made, or says nothing of the merchant.
	Sent     bool
	Symptoms []string
	// Failures are the rules that it broke, with their evidence. They lack only their Case.
	Failures []Failure
}

func (r Result) shows(symptom string) bool  { return r.Sent && slices.Contains(r.Symptoms, symptom) }
func (r Result) clears(symptom string) bool { return r.Sent && !slices.Contains(r.Symptoms, symptom) }

// Lab sends cases to the merchant, and gives a result for each after one shared wait.
type Lab func(cases []Case) ([]Result, error)

// The symptoms that reach beyond their own kind: what a validation has booked is a second booking afterwards.
var (
	bookedOnValidation = oracle.ValidationAlone.ID + " " + string(check.Unpaid)
	afterEarlyBooking  = []string{oracle.BookedOnce.ID + " " + string(check.Doubled), oracle.BookedOnce.ID + " " + string(check.Misbooked)}
)

type inquiry struct {
	Space
	lab      Lab
	failures []*Failure
	results  map[string]Result
	// creditsEarly is set when a validation books, so that the symptoms after it are studied without one.
	creditsEarly bool
}

// Explain sets the Root of each failure that another accounts for. It gives them all, with any wrong money of
// another kind that the experiments came upon. A failure that it cannot explain stands, also after an error.
// The failures are in the order in which their checks ran.
func (s Space) Explain(failures []*Failure, lab Lab) ([]*Failure, error) {
	q := &inquiry{Space: s, lab: lab, failures: failures, results: map[string]Result{}}
	err := q.excuseEarlyBookings()
	for _, f := range q.failures {
		if f.Root == nil && f.Control != nil && f.Control.Root == nil && f.Control.Check.ID != f.Check.ID {
			f.Root = f.Control
		}
	}
	if err == nil {
		err = q.findTriggers()
	}
	for round, changed := 0, true; err == nil && changed && round < maxRounds; round++ {
		changed, err = q.putDown()
	}
	// A root may since have been put down itself.
	for _, f := range q.failures {
		for f.Root != nil && f.Root.Root != nil {
			f.Root = f.Root.Root
		}
	}
	return q.failures, err
}

func (q *inquiry) space(f *Failure) Space {
	s := q.Space
	s.Validates = s.Validates && (!q.creditsEarly || !slices.Contains(afterEarlyBooking, f.Symptom))
	return s
}

// experiment is a case that is sent for the sake of a failure.
type experiment struct {
	Case
	about *Failure
}

// run makes the experiments that have not been made. Wrong money of a kind that was not asked about is a failure
// in its own right.
func (q *inquiry) run(experiments []experiment) error {
	var cases []Case
	var first []*Failure
	asked := map[string][]string{}
	for _, e := range experiments {
		key := e.key()
		if _, made := q.results[key]; !made && asked[key] == nil {
			cases, first = append(cases, e.Case), append(first, e.about)
		}
		asked[key] = append(asked[key], e.about.Symptom)
	}
	if len(cases) == 0 {
		return nil
	}
	results, err := q.lab(cases)
	for i, result := range results {
		q.results[cases[i].key()] = result
		for _, f := range result.Failures {
			if f.Evidence.Money != "" && !slices.Contains(asked[cases[i].key()], f.Symptom) {
				f.Case, f.Broad, f.Unclaimed, f.SentBy = cases[i], true, true, cmp.Or(first[i].SentBy, first[i].Check.ID)
				q.failures = append(q.failures, &f)
			}
		}
	}
	return err
}

// narrow carries a failure on with a simpler case that still shows it.
func (q *inquiry) narrow(f *Failure, simpler Case) {
	for _, shown := range q.results[simpler.key()].Failures {
		if shown.Symptom == f.Symptom {
			f.Case, f.Evidence = simpler, shown.Evidence
		}
	}
}

// excuseEarlyBookings puts down to a plain validation that books whatever goes away without the validations.
func (q *inquiry) excuseEarlyBookings() error {
	i := slices.IndexFunc(q.failures, func(f *Failure) bool {
		return f.Symptom == bookedOnValidation && f.Check.ID == oracle.ValidationAlone.ID && len(q.differences(f.Case)) == 0
	})
	if q.creditsEarly = i >= 0; !q.creditsEarly {
		return nil
	}
	var experiments []experiment
	for _, f := range q.failures {
		if f.Symptom == bookedOnValidation && f.Check.ID != oracle.ValidationAlone.ID {
			f.Root = q.failures[i]
		}
		if f.Root == nil && slices.Contains(afterEarlyBooking, f.Symptom) && slices.Contains(f.Case.Calls, c2b.Validation) {
			unvalidated := f.Case.clone()
			unvalidated.dropCalls(c2b.Validation, 0)
			experiments = append(experiments, experiment{unvalidated, f})
		}
	}
	err := q.run(experiments)
	for _, e := range experiments {
		if q.results[e.key()].clears(e.about.Symptom) {
			e.about.Root = q.failures[i]
		} else {
			q.narrow(e.about, e.Case)
		}
	}
	return err
}

// worthStudy reports whether another check has a failure with the same symptom, and the plain payment has not.
// Otherwise there is nothing that an experiment could find out.
func (q *inquiry) worthStudy(f *Failure) (rivals bool) {
	for _, other := range q.failures {
		if other.Symptom == f.Symptom && other.Root == nil {
			if other.Control == other {
				return false
			}
			rivals = rivals || other.Check.ID != f.Check.ID
		}
	}
	return rivals
}

// findTriggers sends each failure again: as it was, with each of its differences alone, and without each.
func (q *inquiry) findTriggers() error {
	var studied []*Failure
	var experiments []experiment
	for _, f := range q.failures {
		if f.Broad || f.Root != nil || !q.worthStudy(f) {
			continue
		}
		s := q.space(f)
		studied, experiments = append(studied, f), append(experiments, experiment{f.Case, f})
		for _, d := range s.differences(f.Case) {
			experiments = append(experiments, experiment{s.only(f.Case, d), f}, experiment{s.without(f.Case, d.name), f})
		}
	}
	err := q.run(experiments)
	for _, f := range studied {
		if f.triggers = q.singleTriggers(f); f.triggers == nil {
			f.triggers = q.jointTrigger(f)
		}
		for _, t := range f.triggers {
			f.Trigger = append(f.Trigger, t.heads...)
		}
	}
	return err
}

// singleTriggers gives the differences that set a failure off alone, but for those that hold a smaller trigger.
func (q *inquiry) singleTriggers(f *Failure) (triggers []trigger) {
	type single struct {
		head difference
		left []difference
	}
	var failing []single
	s := q.space(f)
	for _, d := range s.differences(f.Case) {
		if alone := s.only(f.Case, d); q.results[alone.key()].shows(f.Symptom) {
			failing = append(failing, single{d, s.differences(alone)})
		}
	}
	for i, one := range failing {
		// Of two that cannot be parted, the later is the narrower, unless it only tags along.
		beaten := func(j int) bool {
			other := failing[j]
			return j != i && isSubset(names(other.left), names(one.left)) &&
				(len(other.left) < len(one.left) || j > i && other.head.tagsAlong == one.head.tagsAlong || one.head.tagsAlong && !other.head.tagsAlong)
		}
		smallest := true
		for j := range failing {
			smallest = smallest && !beaten(j)
		}
		if smallest {
			needed := slices.DeleteFunc(slices.Clone(one.left), func(d difference) bool { return d.tagsAlong && d.name != one.head.name })
			triggers = append(triggers, trigger{names(needed), []string{one.head.name}})
		}
	}
	return triggers
}

// jointTrigger gives the differences without any one of which a failure goes away, if it can be repeated at all.
func (q *inquiry) jointTrigger(f *Failure) []trigger {
	s := q.space(f)
	needed := names(slices.DeleteFunc(s.differences(f.Case), func(d difference) bool {
		return !q.results[s.without(f.Case, d.name).key()].clears(f.Symptom)
	}))
	if len(needed) == 0 || !q.results[f.Case.key()].shows(f.Symptom) {
		return nil
	}
	return []trigger{{needed, needed}}
}

// ranked gives the failures that stand, in the order in which they may name a cause: a MUST before a SHOULD, and
// then the simplest case, since that is the check which is about the trigger.
func (q *inquiry) ranked() []*Failure {
	rank := map[*Failure]int{}
	var standing []*Failure
	for _, f := range q.failures {
		if f.Root != nil {
			continue
		}
		standing = append(standing, f)
		rank[f] = len(slices.DeleteFunc(q.space(f).differences(f.Case), func(d difference) bool { return d.tagsAlong }))
		if f.Broad {
			rank[f] += 1000
		}
		if f.Check.Level != check.Must {
			rank[f] += 10_000
		}
	}
	slices.SortStableFunc(standing, func(a, b *Failure) int { return rank[a] - rank[b] })
	return standing
}

// putDown sends each failure without the triggers of those before it. It reports whether anything is new.
func (q *inquiry) putDown() (changed bool, err error) {
	var experiments []experiment
	var roots []*Failure
	standing := q.ranked()
	for i, f := range standing {
		s, root := q.space(f), (*Failure)(nil)
		has := names(s.differences(f.Case))
		var heads []string
		for _, earlier := range standing[:i] {
			for _, t := range earlier.triggers {
				if earlier.Symptom == f.Symptom && earlier.Check.ID != f.Check.ID && isSubset(t.differences, has) && f.shares(t) {
					root, heads = cmp.Or(root, earlier), append(heads, t.heads...)
				}
			}
		}
		if root != nil {
			experiments, roots = append(experiments, experiment{s.without(f.Case, heads...), f}), append(roots, root)
		}
	}
	known := len(q.failures)
	err = q.run(experiments)
	for i, e := range experiments {
		if f, before := e.about, e.about.Case.key(); q.results[e.key()].clears(f.Symptom) {
			f.Root = roots[i]
		} else {
			q.narrow(f, e.Case)
			f.narrowed = f.narrowed || f.Case.key() != before
			changed = changed || f.Case.key() != before
		}
	}
	if len(q.failures) > known {
		return true, cmp.Or(err, q.excuseEarlyBookings())
	}
	return changed, err
}

// shares reports whether a trigger is one of the failure's own. That is taken on trust only where the failure was
// not studied, or is no longer the case that was.
func (f *Failure) shares(t trigger) bool {
	return f.Broad || f.narrowed || slices.ContainsFunc(f.triggers, func(own trigger) bool { return isSubset(t.differences, own.differences) })
}
