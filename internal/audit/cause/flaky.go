package cause

import (
	"cmp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file has the faults that need a trigger, and even then come only part of the time. Which checks meet one differs
// from run to run, so it is reported under its rule.

// longRun is how many payments show whether a case fails every time, at some rate, or no more often than a plain one.
const longRun = 60

// times gives so many payments of a case. Each has one repeat at most, since enough of them would meet any such fault.
func (c Case) times(rounds int) Case {
	c = c.clone()
	if c.rounds = rounds; c.Repeats() {
		after := c.firstConfirmation() + 1
		c.dropCalls(c2b.Confirmation, after+slices.Index(c.Calls[after:], c2b.Confirmation)+1)
	}
	return c
}

// share gives how many payments of an experiment had a failure's symptom, of those that could have.
func (q *inquiry) share(c Case, f *Failure) check.Share {
	r := q.result(c)
	if !r.Sent {
		return check.Share{}
	}
	s := check.Share{Failed: r.Symptoms[f.Symptom], Of: r.Payments}
	if needsBooking(f.Symptom) {
		s.Of -= r.Symptoms[lost]
	}
	return s
}

// wavers reports whether copies of a failure's case have both had its symptom and not.
func (q *inquiry) wavers(f *Failure) bool {
	shown, cleared := q.tally(f.Case.once(), f, manyCopies)
	more := q.share(f.Case.times(flakyRounds), f)
	return shown+more.Failed > 0 && cleared+more.Of-more.Failed > 0
}

// sortFlaky tells the failures that come every time from those that come part of the time, which a few copies cannot.
func (q *inquiry) sortFlaky(failures []*Failure) error {
	const mostChecks, fewestCleared = 8, 3
	failures = slices.DeleteFunc(slices.Clone(failures), func(f *Failure) bool {
		plain, _ := q.plainRate(f, false)
		return plain > 0
	})
	var experiments []experiment
	checks := map[string][]string{}
	for _, f := range failures {
		if seen := checks[f.Symptom]; f.nature == ownFault && len(seen) < mostChecks && !slices.Contains(seen, f.Check.ID) {
			checks[f.Symptom], experiments = append(seen, f.Check.ID), append(experiments, experiment{f.Case.times(flakyRounds), f})
		}
	}
	if err := q.run(experiments); err != nil {
		return err
	}
	wavering := map[string]bool{}
	for _, f := range failures {
		wavering[f.Symptom] = wavering[f.Symptom] || q.wavers(f)
	}
	failures, experiments = slices.DeleteFunc(failures, func(f *Failure) bool { return !wavering[f.Symptom] }), nil
	plain := func(f *Failure) Case { return q.space(f).Plain().times(2 * longRun) }
	for _, f := range failures[:min(len(failures), 2*mostInDoubt)] {
		experiments = append(experiments, experiment{plain(f), f}, experiment{f.Case.times(longRun), f})
	}
	err := q.run(experiments)
	for _, f := range failures {
		own, others := q.share(f.Case.times(longRun), f), q.share(plain(f), f)
		switch {
		case own.Failed >= flakyRounds && own.Of-own.Failed < fewestCleared:
			f.Case.rounds, f.nature, f.everyTime = 0, ownFault, true
		case own.Exceeds(others, 1), own.Failed >= fewCopies && others.Failed == 0 && f.nature == ownFault:
			f.Case.rounds, f.nature = flakyRounds, ownFault
		}
	}
	return err
}

// isFlaky reports whether a failure has a trigger, and comes only part of the time with it.
func (f *Failure) isFlaky() bool {
	return f.Case.rounds > 0 && f.triggers != nil && f.Trigger != "" && !f.Least().timed()
}

// groupFlaky makes one failure of those with one symptom and one trigger that come part of the time.
func (q *inquiry) groupFlaky() error {
	roots := map[string]*Failure{}
	for _, f := range q.standing(func(f *Failure) bool { return f.isFlaky() && f.Check.Level == check.Must }) {
		if f.Root = roots[f.Symptom+f.Trigger]; f.Root != nil {
			continue
		}
		wrong, _ := f.verbs()
		root := q.account(f.Rule, f)
		root.Labels, root.Limit, root.rated = []string{"now and then a payment with " + f.Trigger + " " + wrong}, "", new(f.Least())
		root.Evidence.Fix = strings.TrimSpace(cmp.Or(f.Evidence.Fix, f.Check.Fix) + " It comes only part of the time, so look for one worker or one replica that differs.")
		root.Evidence.Cause = "Now and then a" + strings.TrimPrefix(q.sentence(f, q.space(f).telling(f.Least(), f.triggers[0].heads)), "A")
		roots[f.Symptom+f.Trigger] = root
	}
	// A case that fails every time is another fault's, though it has the same trigger.
	for _, f := range q.failures {
		if root := f.root(); root != f && root.isFlaky() && root.rated != nil && !f.everyTime {
			f.Labels = nil
		}
	}
	return nil
}
