package cause

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// This file has the causes that lie in a validation, and show in many ways at confirmation.

const noValidation = "no validation"

// excuseEarlyBookings puts down to a validation that books whatever goes away without the validations. Unless the plain
// one does, the failure's own has to be seen to book.
func (q *inquiry) excuseEarlyBookings() error {
	early := q.standing(func(f *Failure) bool {
		return f.Symptom == bookedOnValidation && f.Check.ID == oracle.ValidationAlone.ID
	})
	if len(early) == 0 {
		return nil
	}
	root := slices.MinFunc(early, func(a, b *Failure) int { return len(q.differences(a.Case)) - len(q.differences(b.Case)) })
	without := func(c Case, op c2b.Operation) Case {
		c = c.clone()
		c.dropCalls(op, 0)
		return c
	}
	always := len(q.differences(root.Case)) == 0
	if always && q.unvalidated == nil {
		// The early booking hides a loss too, unless it is the only one that the merchant makes.
		plain := without(q.Plain(), c2b.Validation)
		if q.unvalidated = afterEarlyBooking; len(q.standing(func(f *Failure) bool { return f.Symptom == lost })) > 0 {
			if err := q.run([]experiment{{plain, root}}); err != nil {
				return err
			} else if q.result(plain).clears(lost) {
				q.unvalidated = append(slices.Clip(afterEarlyBooking), lost)
			}
		}
	}
	var suspects []*Failure
	var experiments []experiment
	for _, f := range q.standing(func(f *Failure) bool { return f != root }) {
		if f.Symptom == bookedOnValidation && always {
			f.Root = root
		} else if slices.Contains(slices.Concat(afterEarlyBooking, q.unvalidated), f.Symptom) && slices.Contains(f.Case.Calls, c2b.Validation) {
			suspects, experiments = append(suspects, f), append(experiments, experiment{without(f.Case, c2b.Validation), f})
			if !always {
				experiments = append(experiments, experiment{without(f.Case, c2b.Confirmation), root})
			}
		}
	}
	err := q.run(experiments)
	for _, f := range suspects {
		unvalidated := without(f.Case, c2b.Validation)
		gone := q.clears(unvalidated, f) || q.result(unvalidated).hides(f.Symptom)
		if gone && f.Symptom != lost && (always || q.shows(without(f.Case, c2b.Confirmation), root)) {
			f.Root = root
		} else if always {
			q.narrow(f, unvalidated)
		}
	}
	return err
}

// blameEveryValidation makes one failure of those with a symptom that the plain validation has every time. A plain payment
// is no control for them, since its confirmation makes the booking and the effects due.
func (q *inquiry) blameEveryValidation(symptom, cause string) error {
	early := q.standing(func(f *Failure) bool { return f.Symptom == symptom })
	i := slices.IndexFunc(early, func(f *Failure) bool {
		return f.Check.ID == oracle.ValidationAlone.ID && len(q.differences(f.Case)) == 0
	})
	if i < 0 {
		return nil
	}
	root := early[i]
	err := q.run(copies(root.Case, root, manyCopies))
	if shown, _ := q.tally(root.Case, root, manyCopies); shown < manyCopies {
		return err
	}
	for _, f := range slices.Delete(early, i, i+1) {
		f.Root = root
	}
	root.Control, root.Evidence.Cause = root, cause
	return err
}

// rejectable gives a payment for each of a few reasons for which the merchant is known to reject one.
func (s Space) rejectable() (all []Case) {
	for _, spoil := range []func(c *Case){
		func(c *Case) { c.Account = s.Facts.UnknownAccount() },
		func(c *Case) { c.Amount = max(s.Facts.Least-1_00, c2b.MinAmount) },
		func(c *Case) { c.Amount = min(s.Facts.Most+1_00, c2b.MaxAmount) },
	} {
		c := s.Plain()
		if spoil(&c); len(s.Facts.Expect(c.Payment.Message(c2b.Validation)).Certain) > 0 {
			all = append(all, c)
		}
	}
	return all
}

// excuseRejected finds out whether a merchant that needs a validation needs an accepted one: every payment that it
// rejects then fails too. What goes away with the reason for the rejection is put down to that.
func (q *inquiry) excuseRejected() error {
	for _, root := range q.standing(func(f *Failure) bool {
		return f.triggers != nil && slices.Equal(f.triggers[0].heads, []string{noValidation})
	}) {
		var experiments []experiment
		for _, c := range q.rejectable() {
			experiments = append(experiments, experiment{c, root})
		}
		if err := q.run(experiments); err != nil {
			return err
		}
		if root.Root != nil || len(experiments) < 2 || slices.ContainsFunc(experiments, func(e experiment) bool { return !q.shows(e.Case, root) }) {
			continue
		}
		for _, f := range q.standing(func(f *Failure) bool { return f != root && f.Symptom == root.Symptom && f.nature == ownFault }) {
			if len(q.Facts.Expect(f.Least().Payment.Message(c2b.Validation)).Possible) > 0 {
				f.Root = root
			}
		}
		wrong, _ := root.verbs()
		root.Evidence.Cause, root.Evidence.Fix, root.Trigger = "A payment "+wrong+" unless a validation has accepted it.", oracle.NoPendingRow, noValidation
	}
	return nil
}
