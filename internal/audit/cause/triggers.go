package cause

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// trigger is some differences that are enough for a symptom. Taking heads away takes it away.
type trigger struct {
	differences, heads []string
	// least is a case with little else.
	least Case
}

// putNewDown is putAllDown for the failures that later experiments have come upon.
func (q *inquiry) putNewDown() error {
	if len(q.standing(func(f *Failure) bool { return f.nature == unsorted })) == 0 {
		return nil
	}
	return q.putAllDown()
}

// putAllDown sets the Root of each failure that goes away with another's trigger.
func (q *inquiry) putAllDown() (err error) {
	for round, changed := 0, true; err == nil && changed && round < maxRounds; round++ {
		known := len(q.failures)
		if err = q.groupOvertaking(); err == nil {
			err = q.sort()
		}
		if err == nil && round == 0 {
			err = cmp.Or(q.doubtRareRaces(), q.groupRepeats())
		}
		if err == nil {
			q.followPlain()
			err = q.findTriggers(false)
		}
		if err == nil {
			changed, err = q.putDown()
		}
		if err == nil && !changed && slices.ContainsFunc(q.failures, func(f *Failure) bool { return f.Root == nil && f.nature == ownFault && !f.studied && f.Broad }) {
			if err = q.findTriggers(true); err == nil {
				changed, err = q.putDown()
			}
		}
		if err == nil && !changed {
			changed, err = q.unhide()
		}
		if err == nil && len(q.failures) > known {
			changed, err = true, q.excuseEarlyBookings()
		}
	}
	return err
}

// unhide takes the triggers of the losses out of the failures that a loss hides when they are sent again. It reports
// whether any case has changed.
func (q *inquiry) unhide() (changed bool, err error) {
	var heads []string
	for _, f := range q.standing(func(f *Failure) bool { return f.Symptom == lost }) {
		for _, t := range f.triggers {
			heads = append(heads, t.heads...)
		}
	}
	var experiments []experiment
	for _, f := range q.standing(func(f *Failure) bool { return q.result(f.Case).hides(f.Symptom) }) {
		experiments = append(experiments, experiment{q.space(f).without(f.Case, heads...), f})
	}
	err = q.run(experiments)
	for _, e := range experiments {
		if q.shows(e.Case, e.about) {
			q.narrow(e.about, e.Case)
			e.about.nature, changed = unsorted, true
		}
	}
	return changed, err
}

// followPlain puts the failures that a plain payment has too down to the simplest of them.
func (q *inquiry) followPlain() {
	roots := map[string]*Failure{}
	for _, f := range q.ranked() {
		if root := roots[f.Symptom]; root != nil && (f.nature == everyPayment || q.result(f.Case).murky(f.Symptom) || f.Case.timed()) {
			f.Root = root
		} else if f.nature == everyPayment {
			roots[f.Symptom] = f
		}
	}
}

// findTriggers sends each failure again with each of its differences alone, and without each. The broad ones have
// many, and so wait until the others have accounted for what they can.
func (q *inquiry) findTriggers(broad bool) error {
	failures := q.standing(func(f *Failure) bool { return f.nature == ownFault && (broad || !f.Broad) })
	failures = slices.DeleteFunc(firstFew(failures), func(f *Failure) bool { return f.studied })
	var experiments []experiment
	for _, f := range failures {
		s := q.space(f)
		experiments = append(experiments, experiment{f.Case, f})
		for _, d := range s.differences(f.Case) {
			experiments = append(experiments, experiment{s.only(f.Case, d.name), f}, experiment{s.without(f.Case, d.name), f})
		}
	}
	err := q.decide(experiments)
	for _, f := range failures {
		if f.studied, f.triggers = true, q.singleTriggers(f); f.triggers == nil {
			f.triggers = q.jointTrigger(f)
		}
		// No merchant needs that many things at once. Chance has cleared the experiments.
		if f.triggers != nil && len(q.space(f).telling(f.Case, f.triggers[0].heads)) > 4 {
			f.studied, f.triggers, f.nature = false, nil, notAlone
		}
	}
	return err
}

// singleTriggers gives the differences that set a failure off alone, but for those that hold a smaller trigger.
func (q *inquiry) singleTriggers(f *Failure) (triggers []trigger) {
	type single struct {
		head  difference
		left  []difference
		alone Case
	}
	var failing []single
	s := q.space(f)
	for _, d := range s.differences(f.Case) {
		if alone := s.only(f.Case, d.name); q.shows(alone, f) {
			failing = append(failing, single{d, s.differences(alone), alone})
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
			triggers = append(triggers, trigger{names(needed), []string{one.head.name}, one.alone})
		}
	}
	return triggers
}

// jointTrigger gives the differences without any one of which a failure goes away, if it can be repeated at all.
func (q *inquiry) jointTrigger(f *Failure) []trigger {
	s := q.space(f)
	needed := names(slices.DeleteFunc(s.differences(f.Case), func(d difference) bool { return !q.clears(s.without(f.Case, d.name), f) }))
	if len(needed) == 0 || !q.shows(f.Case, f) {
		return nil
	}
	return []trigger{{needed, needed, s.only(f.Case, needed...)}}
}

// ranked gives the failures that stand, in the order in which they may name a cause: a MUST before a SHOULD, and
// then the simplest case, since that is the check which is about the trigger.
func (q *inquiry) ranked() []*Failure {
	rank := map[*Failure]int{}
	standing := q.standing(func(f *Failure) bool { return f.nature != notAlone })
	for _, f := range standing {
		if rank[f] = q.space(f).weight(f.Case); f.Broad {
			rank[f] += 1000
		}
		if f.Broad && f.Unclaimed {
			rank[f] += 1000
		}
		if f.Check.Level != check.Must {
			rank[f] += 10_000
		}
	}
	slices.SortStableFunc(standing, func(a, b *Failure) int { return rank[a] - rank[b] })
	return standing
}

// putDown sends each failure without the triggers of those before it. It reports whether any case has changed.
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
				if earlier.mayCause(f) && (earlier.Check.ID != f.Check.ID || f.Unclaimed) && isSubset(t.differences, has) && q.shares(f, t) {
					root, heads = cmp.Or(root, earlier), append(heads, t.heads...)
				}
			}
		}
		if root != nil {
			experiments, roots = append(experiments, experiment{s.without(f.Case, heads...), f}), append(roots, root)
		}
	}
	err = q.decide(experiments)
	for i, e := range experiments {
		if f, before := e.about, e.about.Case.key(); q.clears(e.Case, f) {
			f.Root = roots[i]
		} else if q.narrow(f, e.Case); f.Case.key() != before {
			f.studied, f.triggers, f.nature, changed = false, nil, ownFault, true
		}
	}
	return changed, err
}

// mayCause reports whether a failure's trigger could be what sets another off. A payment that is wrongly rejected by
// itself gets the wrong code when there is a true reason to reject it too.
func (f *Failure) mayCause(other *Failure) bool {
	return f.Symptom == other.Symptom || f.Rule.ID == oracle.GoodPayment.ID && other.Rule.ID == oracle.TrueCause.ID
}

// shares reports whether a trigger is one of the failure's own. That is taken on trust only where the failure was
// not studied, and was not seen to pass as it is, or could have passed by its timing.
func (q *inquiry) shares(f *Failure, t trigger) bool {
	if f.studied && !f.Broad {
		return slices.ContainsFunc(f.triggers, func(own trigger) bool { return isSubset(t.differences, own.differences) })
	}
	return !f.Unrepeatable && (f.nature == ownFault || !q.clears(f.Case, f) || f.Case.timed() && t.least.timed())
}
