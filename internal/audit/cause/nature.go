package cause

import (
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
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
	mostInDoubt  = 16
)

const chance = "chance"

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
	doubtful := slices.DeleteFunc(slices.Clone(others), q.sortAtSight)
	if err == nil {
		err = q.run(q.repeats(doubtful[:min(len(doubtful), mostInDoubt)], manyCopies, manyPlain))
	}
	for _, f := range doubtful {
		q.sortByRates(f)
	}
	return err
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
	case f.Case.repeats() && (f.Symptom == doubled || f.Rule.ID == oracle.RepeatedEffects.ID) && plain == 0:
		// Nothing but its own repeat can have doubled it, however seldom.
	case cleared > 0:
		f.nature = notAlone
	}
}

// groupByChance makes one failure of those with one symptom that are right alone, and that no sequence explains.
func (q *inquiry) groupByChance() error {
	for _, f := range q.standing(func(f *Failure) bool { return f.nature == notAlone && f.Check.Level == check.Must }) {
		if f.Root != nil {
			continue
		}
		victims := q.standing(func(other *Failure) bool { return other.Symptom == f.Symptom && q.couldBeChance(other) })
		if twin := slices.IndexFunc(q.failures, func(root *Failure) bool { return q.ownSeconds && root.Case.SameTime && root.Symptom == f.Symptom }); twin >= 0 {
			putDownTo(q.failures[twin], victims)
			continue
		}
		root := q.account(f.Rule, f)
		wrong, right := f.verbs()
		root.nature, root.Trigger, root.Labels = untried, chance, []string{"now and then a payment " + wrong}
		root.Part, root.Victims = chance, len(slices.DeleteFunc(slices.Clone(victims), func(v *Failure) bool { return v.uncovered }))
		root.Evidence.Cause = fmt.Sprintf("Now and then a payment %s, whatever its values; sent again, the same one %s.", wrong, right)
		if plain, sent := q.plainRate(f, false); plain > 0 {
			root.Evidence.Cause = fmt.Sprintf("Now and then a payment %s, whatever its values: %d of %d plain ones did.", wrong, plain, sent)
		}
		root.Evidence.Fix = "Look in your logs at that TransID for a swallowed error, a time-out, a counter, or one worker that differs from the others. " +
			"Never acknowledge a payment that you could not store."
		putDownTo(root, victims)
	}
	return nil
}

// putDownTo also takes the labels away, since which payments such a fault hits differs from run to run.
func putDownTo(root *Failure, victims []*Failure) {
	for _, f := range victims {
		if f != root {
			f.Root, f.Labels = root, nil
		}
	}
}

// couldBeChance also holds of a check of many payments at once, if few of them failed when it was made again.
func (q *inquiry) couldBeChance(f *Failure) bool {
	if !f.Case.timed() {
		return f.nature == notAlone
	}
	shown, sent := 0, 0
	for _, other := range q.failures {
		if r := q.result(other.Case); other.Check.ID == f.Check.ID && other.Case.timed() && r.Sent {
			shown, sent = shown+r.Symptoms[f.Symptom], sent+r.Payments
		}
	}
	plain, of := q.plainRate(f, false)
	return sent > 0 && f.Symptom != doubled && (shown*10 <= sent || shown*of <= 2*plain*sent && plain > 0)
}
