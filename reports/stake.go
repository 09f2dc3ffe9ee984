package reports

import (
	"cmp"
	"strings"

	"github.com/c2bspec/c2bspec/internal/check"
)

// harm is a kind of damage. The worst come first.
type harm int

const (
	serviceDown    harm = iota // every payment is lost until somebody notices
	stoppedBooking             // likewise, and nobody notices
	wrongMoney                 // in the books, or paid and refused
	openToAttack               // nothing is lost until somebody tries
	wrongRecord                // the money is right, and its time or its receipts are not
	turnedAway                 // a good payment is cancelled, or its reply is wrong
	letIn                      // a payment that should be rejected is accepted, and has to be refunded
	nothingLost                // garbage is accepted, and not booked
)

// onePayment stands for a sum that is not known: it is what a plain test payment has.
const onePayment = 150_00

// stake is what one piece of evidence shows to be at risk.
type stake struct {
	harm  harm
	cents int64
}

func worseFirst(a, b stake) int {
	return cmp.Or(cmp.Compare(a.harm, b.harm), cmp.Compare(b.cents, a.cents))
}

func stakeOf(target check.Target, result check.Result, e check.Evidence) stake {
	switch group := result.Group(); {
	case result.TookDown || result.ID == "malformed/recovers" || result.ID == "outage/recovers":
		return stake{harm: serviceDown}
	case strings.HasPrefix(e.Found, "the merchant has stopped booking"):
		return stake{harm: stoppedBooking}
	case e.Money == check.Misdated || e.Money == check.WrongEffects:
		return stake{harm: wrongRecord}
	case e.Money == check.Unpaid: // with no sum, it is a row of zero or a blank one
		return stake{wrongMoney, e.Cents}
	case e.Money != "":
		return stake{wrongMoney, cmp.Or(e.Cents, onePayment)}
	case group == "security":
		return stake{harm: openToAttack}
	case group == "malformed":
		return stake{harm: nothingLost}
	case group != "idempotency" && refusesConfirmation(target, e): // a repeat that is refused was booked before
		return stake{wrongMoney, cmp.Or(e.Cents, onePayment)}
	case group == "validation" && strings.HasPrefix(e.Found, "ResultCode 0"):
		return stake{harm: letIn}
	}
	return stake{harm: turnedAway}
}

// refusesConfirmation goes by the words of the evidence too, as one URL may take both callbacks.
func refusesConfirmation(target check.Target, e check.Evidence) bool {
	if strings.Contains(e.Expected, "the confirmation's result") {
		return true
	}
	if len(e.Exchanges) == 0 {
		return false
	}
	last := e.Exchanges[len(e.Exchanges)-1]
	return last.URL == target.ConfirmationURL && last.URL != target.ValidationURL && (last.Error != "" || last.Status/100 != 2)
}
