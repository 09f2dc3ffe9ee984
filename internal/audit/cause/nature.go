package cause

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
)

// nature is what sending a failing payment again has shown.
type nature int

const (
	unsorted     nature = iota
	untried             // no experiment was made, or none says anything
	ownFault            // it fails again by itself, always or often
	notAlone            // it is right by itself: the fault is in what came before, or in chance
	everyPayment        // a plain payment fails too
)

// How often a failing payment is sent again, and a plain one beside it: at first, and if that leaves a doubt.
const (
	fewCopies, fewPlain   = 3, 12
	manyCopies, manyPlain = 15, 48
	// flakyRounds is how often an experiment is made for a failure that comes only now and then.
	flakyRounds = 12
	// mostPerCheck bounds the failures of one check and symptom that are studied in full.
	mostPerCheck = 10
	mostInDoubt  = 40
)

// rivals reports whether another check has a failure with the same symptom.
func (q *inquiry) rivals(f *Failure) bool {
	return len(q.standing(func(other *Failure) bool { return other.Symptom == f.Symptom && other.Check.ID != f.Check.ID })) > 0
}

// worthStudy reports whether an experiment could find out anything.
func (q *inquiry) worthStudy(f *Failure) bool {
	switch {
	case f.Unrepeatable || len(f.Case.Calls) == 0:
		return false
	case slices.ContainsFunc(q.failures, func(other *Failure) bool { return other.Symptom == f.Symptom && other.Control == other }):
		return false
	}
	return !f.Costly && len(f.Case.Damages) == 0 && f.Symptom != notRejected || q.rivals(f)
}

// firstFew keeps the first few different cases of each check and symptom.
func firstFew(failures []*Failure) []*Failure {
	keys := map[string][]string{}
	return slices.DeleteFunc(slices.Clone(failures), func(f *Failure) bool {
		group, key := f.Check.ID+f.Symptom, f.Case.key()
		if !slices.Contains(keys[group], key) && len(keys[group]) < mostPerCheck {
			keys[group] = append(keys[group], key)
		}
		return !slices.Contains(keys[group], key)
	})
}

// sort finds the nature of the failures that are new.
func (q *inquiry) sort() error {
	var timed, others []*Failure
	for _, f := range q.standing(func(f *Failure) bool { return f.nature == unsorted }) {
		switch f.nature = untried; {
		case !q.worthStudy(f):
		case f.Case.timed() || f.Costly || len(f.Case.Damages) > 0:
			timed = append(timed, f)
		default:
			others = append(others, f)
		}
	}
	timed = firstFew(timed)
	experiments := q.repeats(others, fewCopies, fewPlain)
	var once []experiment
	for _, f := range timed {
		once = append(once, experiment{f.Case, f})
	}
	experiments = append(experiments, once...)
	err := q.run(experiments)
	if err == nil {
		err = q.trySecondsOfTheirOwn(others, experiments)
	}
	if err == nil { // a rare race may have been missed
		err = q.decide(slices.DeleteFunc(once, func(e experiment) bool { return !e.Overlap }))
	}
	for _, f := range timed {
		if q.shows(f.Case, f) {
			f.nature = ownFault
		}
	}
	// A fault that hits a stretch of payments could pass for the own fault of each, beside a few plain ones.
	if err == nil {
		err = q.run(q.repeats(slices.DeleteFunc(slices.Clone(others), func(f *Failure) bool { return !q.isWidespread(f) }), fewCopies, manyPlain))
	}
	doubtful := slices.DeleteFunc(slices.Clone(others), q.sortAtSight)
	slices.SortStableFunc(doubtful, func(a, b *Failure) int {
		_, clearedA := q.tally(a.Case, a, fewCopies)
		_, clearedB := q.tally(b.Case, b, fewCopies)
		return min(clearedA, 1) - min(clearedB, 1)
	})
	if err == nil {
		err = q.run(q.repeats(doubtful[:min(len(doubtful), mostInDoubt)], manyCopies, manyPlain))
	}
	for _, f := range doubtful {
		q.sortByRates(f)
	}
	for _, f := range doubtful { // a case of many requests meets a fault of chance more often than a plain payment does
		if shown, cleared := q.tally(f.Case.once(), f, manyCopies); f.Case.rounds > 0 && shown < cleared && q.comesByChance(f) {
			f.Case.rounds, f.nature = 0, notAlone
		}
	}
	if err == nil {
		err = q.sortFlaky(others)
	}
	return err
}

// isWidespread reports whether many checks have had a failure's symptom.
func (q *inquiry) isWidespread(f *Failure) bool {
	const many = 8
	checks := map[string]bool{}
	for _, other := range q.failures {
		if other.Symptom == f.Symptom {
			checks[other.Check.ID] = true
		}
	}
	return len(checks) >= many
}

// repeats gives copies of some failures' cases. The plain ones come first, where nothing can have spoilt them.
func (q *inquiry) repeats(failures []*Failure, n, plain int) (experiments []experiment) {
	for _, f := range failures {
		experiments = append(experiments, copies(q.space(f).Plain(), f, plain)...)
	}
	for _, f := range failures {
		experiments = append(experiments, copies(f.Case, f, n)...)
	}
	return experiments
}

// plainRate gives how many plain payments had a failure's symptom, and how many were sent.
func (q *inquiry) plainRate(f *Failure, ownSecond bool) (shown, sent int) {
	plain := q.space(f).Plain()
	plain.ownSecond = ownSecond
	for _, e := range copies(plain, f, manyPlain) {
		if r := q.result(e.Case); r.Sent {
			shown, sent = shown+r.Symptoms[f.Symptom], sent+1
		}
	}
	return shown, sent
}

// trySecondsOfTheirOwn finds out whether plain payments fail because they share a TransTime, as those of one second
// do. If so, it makes the experiments again without that.
func (q *inquiry) trySecondsOfTheirOwn(failures []*Failure, made []experiment) error {
	i := slices.IndexFunc(failures, func(f *Failure) bool {
		shown, sent := q.plainRate(f, false)
		return 2*shown > sent
	})
	if i < 0 || q.ownSeconds {
		return nil
	}
	f := failures[i]
	apart := q.space(f).Plain()
	apart.ownSecond = true
	err := q.run(copies(apart, f, fewPlain))
	if shown, sent := q.plainRate(f, true); err != nil || shown > 0 || sent < fewPlain {
		return err
	}
	q.ownSeconds = true
	clear(q.results)
	twin := q.account(oracle.Twins, f)
	twin.Case, twin.Broad, twin.nature, f.Root = q.space(f).Plain(), false, ownFault, nil
	twin.Case.SameTime = true
	return q.run(made)
}

// sortAtSight settles the nature of a failure if a few copies leave no doubt, and reports whether they do.
func (q *inquiry) sortAtSight(f *Failure) bool {
	plain, sent := q.plainRate(f, false)
	switch shown, cleared := q.tally(f.Case, f, fewCopies); {
	case sent > 0 && plain == sent:
		f.nature = everyPayment
	case shown == fewCopies && plain == 0:
		f.nature = ownFault
	case shown+cleared > 0:
		return false
	}
	return true
}

// sortByRates takes a failure for the payment's own if it comes far more often than a plain payment's does.
func (q *inquiry) sortByRates(f *Failure) {
	plain, sent := q.plainRate(f, false)
	shown, cleared := q.tally(f.Case, f, manyCopies)
	switch {
	case shown >= fewCopies && shown*sent > 4*plain*(shown+cleared), shown >= manyCopies-fewCopies && cleared == 0 && 2*plain <= sent:
		if f.nature = ownFault; cleared > 0 {
			f.Case.rounds = flakyRounds
		}
	case f.ofRepeats() && plain == 0:
		// Nothing but its own repeat can have doubled it, however seldom.
	case cleared > 0:
		f.nature = notAlone
	}
}
