package cause

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file makes one failure of those that come now and then, whatever a payment's values are.

const chance = "chance"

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
		root := q.accountForChance(f)
		root.Share.Failed = countSeen(victims)
		putDownTo(root, victims)
	}
	return nil
}

// accountForChance adds the failure of a fault that may hit any payment, as it has hit one.
func (q *inquiry) accountForChance(f *Failure) *Failure {
	root := q.account(f.Rule, f)
	root.BlameChance()
	root.nature, root.rated, root.triggers, root.Steady, root.Limit = untried, new(q.space(f).Plain()), nil, false, ""
	if plain, sent := q.plainRate(f, false); plain > 0 {
		wrong, _ := f.verbs()
		root.Evidence.Cause = fmt.Sprintf("Now and then a payment %s, whatever its values: it hit %d of %d plain ones.", wrong, plain, sent)
	}
	return root
}

// countSeen leaves out the failures that an experiment came upon. Those of requests that arrive together count as one:
// they have many chances each, and are put down to chance in one run and not in the next.
func countSeen(failures []*Failure) int {
	seen := slices.DeleteFunc(slices.Clone(failures), func(f *Failure) bool { return f.uncovered })
	all := len(seen)
	return min(all, 1+len(slices.DeleteFunc(seen, func(f *Failure) bool { return f.Case.timed() })))
}

// doubtRareRaces finds out whether what has seldom hit requests that arrive together also hits plain ones, given as many.
// Most of a run's confirmations are of that kind, so a rare fault of chance may have met no other.
func (q *inquiry) doubtRareRaces() error {
	const batches, each, longest = 6, 200, 20 * time.Second
	start := time.Now()
	for _, f := range q.standing(func(f *Failure) bool {
		return f.Case.timed() && f.Check.Level == check.Must && !f.Costly && !q.comesByChance(f) && q.couldBeChance(f)
	}) {
		for _, e := range copies(q.space(f).Plain().times(each), f, batches) {
			if _, made := q.results[e.key()]; !made && time.Since(start) > longest {
				break
			} else if err := q.run([]experiment{e}); err != nil {
				return err
			} else if q.shows(e.Case, f) {
				f.nature, f.studied = notAlone, true // and no sequence is looked for
				break
			}
		}
	}
	return nil
}

// BlameChance gives its cause to the failure of a payment that is right when it is sent again.
func (f *Failure) BlameChance() {
	wrong, right := f.verbs()
	f.Trigger, f.Part, f.Labels = chance, chance, []string{"now and then a payment " + wrong}
	f.Evidence.Cause = "Now and then a payment " + wrong + ", whatever its values; sent again, the same one " + right + "."
	f.Evidence.Fix = "Look in your logs at that TransID for a swallowed error, a time-out, a counter, or one worker that differs from the others. " +
		"Never acknowledge a payment that you could not store."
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
			chances := 1 // each reply is one, where a booking is not
			if f.Evidence.Money == "" {
				chances = max(1, len(other.Case.Calls)-1)
			}
			shown, sent = shown+r.Symptoms[f.Symptom], sent+chances*r.Payments
		}
	}
	plain, of := q.plainRate(f, false)
	return sent > 0 && f.Symptom != doubled && (shown*10 <= sent || shown*of <= 2*plain*sent && plain > 0)
}

// groupRepeats finds out whether a merchant books any repeat again now and then. Each check that repeats would come
// upon that by chance.
func (q *inquiry) groupRepeats() error {
	victims := q.standing(func(f *Failure) bool {
		if f.Symptom != doubled || !f.Case.Repeats() || f.Trigger == overtakes {
			return false
		}
		r := q.result(f.Case)
		return r.Symptoms[doubled] < r.Payments || q.everCleared(f)
	})
	if len(victims) == 0 {
		return nil
	}
	f, repeated := victims[0], q.space(victims[0]).repeated()
	repeated.patient = f.Case.patient
	err := q.run([]experiment{{repeated, f}})
	r := q.result(repeated)
	if !r.shows(doubled) || q.comesByChance(f) || q.failsAlways(f.Symptom) || len(victims) == 1 && r.Symptoms[doubled] == 1 {
		return err
	}
	root := q.account(f.Rule, f)
	root.nature, root.Trigger, root.Part, root.Labels = untried, chance, chance, []string{"now and then a repeat is booked again"}
	root.Share, root.rated = check.Share{Failed: r.Symptoms[doubled], Of: r.Payments}, new(repeated)
	root.Evidence.Cause = fmt.Sprintf("Now and then a repeat is booked again, whatever its values: %d of %d payments with %d repeats each were.",
		r.Symptoms[doubled], r.Payments, repeatsOfEach)
	root.Evidence.Fix = "Each worker may remember only its own TransIDs, or a cache may drop some. " + oracle.CreditOnce
	// With many copies at once it comes more often. What comes more often than that explains is a race besides.
	generous := min(1, float64(r.Symptoms[doubled])/float64(r.Payments)+1/math.Sqrt(float64(r.Payments))) // two standard errors, at their widest
	perRepeat := 1 - math.Pow(1-generous, 1.0/repeatsOfEach)
	isRace := func(f *Failure) bool {
		own := q.result(f.Case)
		return f.Case.Overlap && isBeyondChance(check.Share{Failed: own.Symptoms[doubled], Of: own.Payments}, perRepeat, len(f.Case.Calls)-1)
	}
	putDownTo(root, slices.DeleteFunc(append(victims, q.standing(func(f *Failure) bool { return f.Symptom == doubled && f.Case.Overlap })...), isRace))
	return err
}

// failsAlways reports whether a repeat with nothing else unusual has a symptom every time.
func (q *inquiry) failsAlways(symptom string) bool {
	return slices.ContainsFunc(q.failures, func(f *Failure) bool {
		return f.Symptom == symptom && f.nature == ownFault && !f.Case.timed() && f.Case.Repeats() && q.weight(f.Case) == 1 && !q.everCleared(f)
	})
}

func (q *inquiry) everCleared(f *Failure) bool {
	_, cleared := q.tally(f.Case, f, manyCopies)
	return cleared > 0 || f.Case.rounds > 0
}
