// Package cause finds out by experiment what sets a failure off, and which failures are one fault. It sends a failing
// payment again beside a plain one, takes its differences away one at a time, and shortens what is long. A payment that
// does not fail alone is sent after those that came before it. One failure is put down to another only if both went
// wrong in the same way, and the one goes away with the other's trigger.
package cause

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// maxRounds bounds the experiments that follow from what other experiments have turned up.
const maxRounds = 5

// Failure is one case that went wrong.
type Failure struct {
	// Check is the one that reports it, and Rule the oracle's that it broke.
	Check, Rule check.Check
	// Symptom is the same for failures that went wrong in the same way.
	Symptom  string
	Case     Case
	Evidence check.Evidence
	// Neighbours are the payments that came before it, the latest last.
	Neighbours []Case
	// Broad is set when the case was not made to show one thing, so that any other failure names a cause before it.
	Broad bool
	// Unclaimed is set when no check asked about the case, and Check is only the rule that it breaks.
	// SentBy are then the checks that sent it, if any did.
	Unclaimed bool
	SentBy    []string
	// Unrepeatable is set when the Case is not all that it takes, or no experiment could see the symptom.
	// Costly is set when it hung or stopped the merchant, and so is sent again only to tell it from another failure.
	Unrepeatable, Costly bool
	// Hurried is set when its first repeat was sent before the payment had been seen booked.
	Hurried bool
	// Labels name the case as it was first sent, and how it went wrong, alike in every run. A case that is drawn by
	// chance or depends on timing has none.
	Labels []string
	// Control is the failure of a plain payment that went wrong in the same way while this case was sent.
	Control *Failure

	// Root is the failure of another check that accounts for this one.
	Root *Failure
	// Trigger names what experiments found to set it off, alike for all failures of one fault, or is empty.
	Trigger string
	// Part is coarser: the parts of a payment in which the Trigger lies.
	Part string
	// Limit is the exact size from which it fails, if it is a matter of size.
	Limit string
	// Share is how many payments a failure by chance has hit. If it is of no others, it is of all that the checks sent.
	Share check.Share
	// Rates has, for each of its Labels that fails only now and then, how many of many like payments did.
	Rates map[string]check.Share
	// Sampled names the Samples that go wrong in the same way.
	Sampled []string
	// Ways are those of a check.Scope.
	Ways []string
	// Steady is set if every run finds the same Trigger: it fails every time, and on any day.
	Steady bool
	// Vague is set if the Trigger only says which value it is, and not what about it.
	Vague bool

	nature nature
	// triggers are the failure's own, as far as experiments have found any. studied is set once they have tried.
	triggers []trigger
	studied  bool
	// uncovered is set for one that an experiment came upon.
	uncovered bool
	// everyTime is set for one that failed throughout a long run, where others with its symptom did not.
	everyTime bool
	// reach is about how many payments may come between a sequence's trigger and its victim.
	reach int
	// rated is the case of which the rate is measured.
	rated *Case
}

// Least gives the simplest case that was seen to fail.
func (f *Failure) Least() Case {
	if f.triggers == nil {
		return f.Case
	}
	return f.triggers[0].least
}

// ByChance reports whether the payment is right when it is sent again, whatever goes before it.
func (f *Failure) ByChance() bool { return f.Trigger == chance }

// HitsAny reports whether the fault could hit a payment that has nothing unusual of its own.
func (f *Failure) HitsAny() bool {
	least := f.Least()
	return f.Root == nil && (f.ByChance() || f.Check.ID == oracle.Twins.ID && !least.SameOrder || len(least.Others) > 0 || least.Crowd > 0 || least.Older) ||
		f.nature == notAlone || f.nature == everyPayment || f.Control != nil
}

// root gives the failure that accounts for this one in the end, or else itself.
func (f *Failure) root() *Failure {
	for f.Root != nil {
		f = f.Root
	}
	return f
}

type inquiry struct {
	Space
	lab      Lab
	failures []*Failure
	results  map[string]Result
	// unvalidated has the symptoms that are studied with no validation, since a validation books.
	unvalidated []string
	// ownSeconds is set when payments of one second are taken for duplicates, so that each is given another.
	ownSeconds bool
	// overtaken has, by symptom, the failure of repeats that come before the booking, or nil if that is not the fault.
	overtaken map[string]*Failure
}

// Explain sets the Root of each failure that another accounts for, and the Cause in the evidence of the others.
// It gives them all, with those that the experiments came upon. A failure that it cannot explain stands, also after
// an error. The failures are in the order in which their checks ran.
func (s Space) Explain(failures []*Failure, lab Lab) ([]*Failure, error) {
	q := &inquiry{Space: s, lab: lab, failures: failures, results: map[string]Result{}, overtaken: map[string]*Failure{}}
	err := cmp.Or(q.excuseEarlyBookings(),
		q.blameEveryValidation(bookedOnValidation, "A validation is booked, though nothing has been paid yet."),
		q.blameEveryValidation(effectOnValidation, "A validation has an effect, though nothing has been paid yet."))
	for _, f := range q.failures {
		if f.Root == nil && f.Control != nil && f.Control != f && f.Control.Root == nil {
			f.Root = f.Control
		}
	}
	for _, step := range []func() error{q.putAllDown, q.excuseRejected, q.excuseLookalikes, q.findSequences, q.putNewDown, q.groupByChance, q.describe, q.groupFlaky, q.doubtTriggers} {
		if err == nil {
			err = step()
		}
	}
	// A root may since have been put down itself.
	for _, f := range q.failures {
		if f.Root != nil {
			f.Root = f.root()
		}
	}
	return q.failures, err
}

func (q *inquiry) space(f *Failure) Space {
	s := q.Space
	s.Validates = s.Validates && !slices.Contains(q.unvalidated, f.Symptom)
	return s
}

// standing gives the failures that have no root, and that something holds of.
func (q *inquiry) standing(holds func(*Failure) bool) []*Failure {
	return slices.DeleteFunc(slices.Clone(q.failures), func(f *Failure) bool { return f.Root != nil || !holds(f) })
}

// account adds a failure under a check, which takes the place of one that another check came upon.
func (q *inquiry) account(under check.Check, f *Failure) *Failure {
	root := *f
	root.Check, root.Unclaimed, root.SentBy, root.Labels, root.Evidence.Fix = under, true, f.senders(), nil, ""
	f.Root, q.failures = &root, append(q.failures, &root)
	return &root
}

func (f *Failure) senders() []string {
	if f.Unclaimed {
		return slices.Clip(f.SentBy)
	}
	return []string{f.Check.ID}
}
