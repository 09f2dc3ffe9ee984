package cause

import (
	"math"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// Where a fault of chance hits dozens of payments, a few copies of some one will fail by luck, and seem to have a
// trigger. This file holds each cause that was found to a long run beside plain payments.

// doubtTriggers puts down to chance the failures that come no more often than so many plain requests would.
func (q *inquiry) doubtTriggers() error {
	const manyPlain, most = 400, 12
	doubted := q.standing(func(f *Failure) bool {
		return f.Check.Level == check.Must && !f.ByChance() && !f.Unrepeatable && !f.Costly && f.Control == nil && f.nature != everyPayment &&
			len(f.Least().Calls) > 0 && len(f.Least().Damages) == 0 && (f.isFlaky() || q.comesByChance(f))
	})
	for _, f := range doubted[:min(len(doubted), most)] {
		plain := q.space(f).Plain().times(manyPlain)
		if err := q.run([]experiment{{plain, f}}); err != nil {
			return err
		}
		if lucky, err := q.isLuck(f, q.share(plain, f)); err != nil {
			return err
		} else if lucky {
			q.putDownToChance(f)
		}
	}
	return nil
}

// isLuck sends a failure's case many times, as it is and with one repeat at most.
func (q *inquiry) isLuck(f *Failure, plain check.Share) (bool, error) {
	const rounds = 2 * longRun
	if plain.Failed < fewCopies {
		return false, nil
	}
	whole, op := f.Least().clone(), c2b.Confirmation
	if whole.rounds, whole.try = rounds, 0; strings.HasSuffix(f.Symptom, string(c2b.Validation)) {
		op = c2b.Validation
	}
	generous := min(1, (float64(plain.Failed)+2*math.Sqrt(float64(plain.Failed)))/float64(plain.Of)) // two standard errors
	for _, c := range []Case{whole.times(rounds), whole} {
		if err := q.run([]experiment{{c, f}}); err != nil {
			return false, err
		}
		chances := max(1, len(slices.DeleteFunc(slices.Clone(c.Calls), func(call c2b.Operation) bool { return call != op })))
		if own := q.share(c, f); own.Of == 0 || isBeyondChance(own, generous, chances) {
			return false, nil
		}
	}
	return true, nil
}

// isBeyondChance reports whether more payments failed than would if each had some chances to, at one rate.
func isBeyondChance(own check.Share, rate float64, chances int) bool {
	const risk = 0.001
	return check.ChanceOf(own, 1-math.Pow(1-rate, float64(chances))) < risk
}

// putDownToChance takes with a failure those that it accounted for.
func (q *inquiry) putDownToChance(f *Failure) {
	victims := slices.DeleteFunc(slices.Clone(q.failures), func(other *Failure) bool { return other.root() != f })
	roots := q.standing(func(root *Failure) bool { return root.Symptom == f.Symptom && root.ByChance() })
	if len(roots) == 0 {
		roots = append(roots, q.accountForChance(f))
	}
	roots[0].Share.Failed += countSeen(victims)
	putDownTo(roots[0], victims)
}
