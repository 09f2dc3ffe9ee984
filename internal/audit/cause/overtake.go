package cause

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file has the fault of a merchant that looks for a duplicate before its queue, and books behind it. Which repeats
// come in time to meet that differs from run to run, so it is one failure with one case.

const overtakes = "a repeat before the first is booked"

// groupOvertaking puts the failures that go away when each repeat waits for the booking down to that fault.
func (q *inquiry) groupOvertaking() error {
	for _, f := range q.standing(func(f *Failure) bool { return f.nature == unsorted && f.Hurried && !f.Case.timed() && f.ofRepeats() }) {
		if _, asked := q.overtaken[f.Symptom]; asked {
			continue
		}
		root, err := q.findOvertaking(f)
		if q.overtaken[f.Symptom] = root; err != nil {
			return err
		}
	}
	var experiments []experiment
	for _, f := range q.standing(func(f *Failure) bool {
		return f.nature == unsorted && q.overtaken[f.Symptom] != nil && f.Case.Repeats()
	}) {
		if f.uncovered && !f.Case.patient || f.Hurried {
			experiments = append(experiments, experiment{f.Case.Patiently(), f})
		} else {
			f.Case.patient = true // as it was sent
		}
	}
	err := q.run(experiments)
	for _, e := range experiments {
		if f := e.about; q.clears(e.Case, f) {
			putDownTo(q.overtaken[f.Symptom], []*Failure{f})
		} else {
			q.narrow(f, e.Case)
		}
	}
	return err
}

// ofRepeats reports whether a failure is of a repeat that has counted again.
func (f *Failure) ofRepeats() bool {
	return f.Case.Repeats() && (f.Symptom == doubled || f.Rule.ID == oracle.RepeatedEffects.ID)
}

// hurries reports whether the case, or one before it, has a repeat that does not wait for the booking.
func (c Case) hurries() bool {
	return c.Repeats() && (c.Overlap || !c.patient) || slices.ContainsFunc(c.Others, Case.hurries)
}

// Patiently gives the case with each repeat held back until the payment is booked.
func (c Case) Patiently() Case {
	c.Overlap, c.patient = false, true
	return c
}

// findOvertaking gives the failure that stands for the fault, or nil if waiting makes no clear difference.
func (q *inquiry) findOvertaking(f *Failure) (*Failure, error) {
	prompt := q.space(f).repeated()
	patient := prompt.Patiently()
	patient.rounds = fewCopies
	if err := q.run([]experiment{{patient, f}}); err != nil || !q.clears(patient, f) {
		return nil, err
	}
	// Each patient payment costs a wait for the queue. The more prompt ones fail, the fewer it takes to rule chance out.
	const manyPrompt = 200
	var enough bool
	for _, prompt = range []Case{prompt, prompt.times(manyPrompt)} {
		if err := q.run([]experiment{{prompt, f}}); err != nil || !q.shows(prompt, f) {
			return nil, err
		}
		if patient.rounds, enough = fewestToOutweigh(q.share(prompt, f)); enough {
			break
		}
	}
	if !enough {
		return nil, nil
	} else if err := q.run([]experiment{{patient, f}}); err != nil || !q.clears(patient, f) {
		return nil, err
	}
	under := f.Rule
	if f.Symptom == doubled {
		under = oracle.Repeated
	}
	root := q.account(under, f)
	f.Root = nil
	q.narrow(root, prompt)
	wrong, right := f.verbs()
	root.nature, root.Trigger, root.Part = untried, overtakes, delivery
	root.Labels = []string{check.CaseUnder(check.SentEarly, string(root.Evidence.Money))}
	root.Evidence.Cause = "A payment " + wrong + " if its confirmation is repeated before it is in the books; repeated later, it " + right + "."
	root.Evidence.Fix = "A look-up before the insert misses a payment that is still in your queue, or that another worker holds. " + oracle.CreditOnce
	return root, nil
}

// fewestToOutweigh gives how many payments have to be right for a share to exceed theirs, and reports whether a long run will do.
func fewestToOutweigh(hit check.Share) (n int, enough bool) {
	for n = 1; n <= longRun; n++ {
		if hit.Exceeds(check.Share{Of: n}, 1) {
			return n, true
		}
	}
	return 0, false
}

// The size of an experiment on repeats.
const repeatedPayments, repeatsOfEach = 40, 4

// repeated gives many plain payments, each with several repeats.
func (s Space) repeated() Case {
	c := s.Plain()
	c.Calls, c.rounds = append(c.Calls, slices.Repeat([]c2b.Operation{c2b.Confirmation}, repeatsOfEach)...), repeatedPayments
	return c
}
