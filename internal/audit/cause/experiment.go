package cause

import (
	"math"
	"slices"

	"github.com/c2bspec/c2bspec/internal/check"
)

// longRest is how many plain payments go before an experiment that the one before it may have spoilt.
const longRest = 6

// experiment is a case that is sent for the sake of a failure.
type experiment struct {
	Case
	about *Failure
}

func (q *inquiry) result(c Case) Result           { return q.results[c.key()] }
func (q *inquiry) shows(c Case, f *Failure) bool  { return q.result(c).shows(f.Symptom) }
func (q *inquiry) clears(c Case, f *Failure) bool { return q.result(c).clears(f.Symptom) }

// copies gives an experiment several times over.
func copies(c Case, f *Failure, n int) (all []experiment) {
	for c.try = 0; c.try < n; c.try++ {
		all = append(all, experiment{c, f})
	}
	return all
}

// tally counts how many of the first copies of a case showed a failure's symptom, and how many did not.
func (q *inquiry) tally(c Case, f *Failure, n int) (shown, cleared int) {
	for _, e := range copies(c, f, n) {
		if q.shows(e.Case, f) {
			shown++
		} else if q.clears(e.Case, f) {
			cleared++
		}
	}
	return shown, cleared
}

// run makes the experiments that have not been made. Each follows a plain payment, which takes whatever the one before
// has left behind. If that went wrong too, the experiment is made again after several.
func (q *inquiry) run(experiments []experiment) error {
	asked := map[string][]string{}
	var fresh []experiment
	for _, e := range experiments {
		key := e.key()
		if _, made := q.results[key]; !made && asked[key] == nil {
			fresh = append(fresh, e)
		}
		asked[key] = append(asked[key], e.about.Symptom)
	}
	err := q.send(fresh, 1)
	if err == nil && !q.plainAlwaysFails(fresh) {
		err = q.send(slices.DeleteFunc(slices.Clone(fresh), func(e experiment) bool {
			return !slices.ContainsFunc(asked[e.key()], q.result(e.Case).murky)
		}), longRest)
	}
	// Wrong money of a kind that was not asked about is a failure in its own right.
	met := map[string]bool{}
	for _, e := range fresh {
		for _, f := range q.result(e.Case).Failures {
			if f.Evidence.Money != "" && !slices.Contains(asked[e.key()], f.Symptom) && !q.needsNoMore(f.Symptom) {
				f.Case, f.Broad, f.Unclaimed, f.SentBy = e.Case, true, true, e.about.senders()
				f.Case.try, f.Unrepeatable, f.uncovered = 0, f.Evidence.Money == check.Misdated, true
				if key := f.Symptom + f.Case.key(); !met[key] {
					met[key], q.failures = true, append(q.failures, &f)
				}
			}
		}
	}
	return err
}

// decide is run for experiments of which a single result decides. One that chance may have decided is made again,
// and counts as it comes out then.
func (q *inquiry) decide(experiments []experiment) error {
	if err := q.run(experiments); err != nil {
		return err
	}
	var doubted, again []experiment
	for _, e := range experiments {
		if c, doubt := q.secondTry(e); doubt {
			doubted, again = append(doubted, e), append(again, experiment{c, e.about})
		}
	}
	err := q.run(again)
	for i, e := range doubted {
		if r := q.result(again[i].Case); r.Sent && !r.murky(e.about.Symptom) {
			q.results[e.key()] = r
		}
	}
	return err
}

// secondTry gives the case that settles a doubt. An experiment may have shown a symptom that also comes by chance, or
// have been too short for a failure that comes only now and then.
func (q *inquiry) secondTry(e experiment) (c Case, doubt bool) {
	c, f := e.Case, e.about
	switch {
	case f.Costly || len(c.Damages) > 0:
		return c, false
	case q.comesByChance(f):
		c.try = 1
		return c, !c.timed() && c.rounds == 0 && q.shows(e.Case, f)
	case !q.clears(c, f) || !f.Case.timed() && f.Case.rounds == 0:
		return c, false
	}
	own := q.result(f.Case)
	c.rounds = enoughToMeet(own.Symptoms[f.Symptom], own.Payments)
	return c, c.rounds > q.result(e.Case).Payments
}

// enoughToMeet gives a number of payments among which a failure is all but sure to show, even at half the rate seen.
func enoughToMeet(shown, of int) int {
	const most, risk = 60, 0.001
	switch shown {
	case 0:
		return most
	case of:
		return 1
	}
	return min(int(math.Ceil(math.Log(risk)/math.Log(1-float64(shown)/float64(2*of)))), most)
}

// comesByChance reports whether payments that are right in themselves have had a failure's symptom.
func (q *inquiry) comesByChance(f *Failure) bool {
	plain, _ := q.plainRate(f, false)
	return plain > 0 || slices.ContainsFunc(q.failures, func(other *Failure) bool { return other.Symptom == f.Symptom && other.nature == notAlone })
}

// needsNoMore reports whether a symptom is known to come whatever a payment's own values are.
func (q *inquiry) needsNoMore(symptom string) bool {
	return slices.ContainsFunc(q.failures, func(f *Failure) bool {
		return f.Symptom == symptom && (f.Control == f || f.nature == notAlone || f.nature == everyPayment || f.Evidence.Money == check.Misdated)
	})
}

func (q *inquiry) plainAlwaysFails(made []experiment) bool {
	return !slices.ContainsFunc(made, func(e experiment) bool { return !slices.Contains(q.result(e.Case).Control, e.about.Symptom) })
}

func (q *inquiry) send(experiments []experiment, rest int) error {
	if len(experiments) == 0 {
		return nil
	}
	var cases []Case
	var plain Case
	for _, e := range experiments {
		plain = q.space(e.about).Plain()
		c, rest := e.clone(), rest
		if len(c.Others) > 0 { // copies of one length could keep step with a fault that counts payments
			rest += c.try % 2
		}
		c.Others = append(slices.Repeat([]Case{plain}, rest), c.Others...)
		c.Others[rest-1].control, c.ownSecond = true, c.ownSecond || q.ownSeconds
		for i := range c.Others {
			c.Others[i].ownSecond = c.ownSecond
		}
		cases = append(cases, c)
	}
	results, err := q.lab(append(cases, plain)) // the last spares the audit's own control
	for i, e := range experiments[:min(len(results), len(experiments))] {
		q.results[e.key()] = results[i]
	}
	return err
}

// narrow carries a failure on with another case that showed it.
func (q *inquiry) narrow(f *Failure, simpler Case) {
	for _, shown := range q.result(simpler).Failures {
		if shown.Symptom == f.Symptom && q.shows(simpler, f) {
			f.Case, f.Evidence = simpler, shown.Evidence
		}
	}
}
