package audit

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Owed is what the books have to show for a TransID.
type Owed int

// A later delivery can only move a TransID down this list.
const (
	Nothing    Owed = iota // no booking
	Anything               // no source rules on what was sent
	AtMostOnce             // a confirmation went out, and was not acknowledged
	Once                   // a confirmation was acknowledged
)

// Entry is the journal's record of one TransID. What it is owed follows from its deliveries alone.
type Entry struct {
	books.Query
	Owed Owed
	// Sender is whatever sent it. The audit only hands it back.
	Sender any
	// First and Last are when its first and its last delivery ended.
	First, Last time.Time
	// Rows are what the books held at the last look.
	Rows []books.Booking
	// Place is its number among the payments that were confirmed, from 1.
	Place int64
	// Delivery is the number of its first confirmation among all that were sent, repeats included.
	Delivery int64
	// AfterOdd is set by a sender whose last request on the connection may have spoilt this one.
	AfterOdd bool

	// effects is how many receipts and the like it had then.
	effects int
	// spareEffects are those that it had while it was in suspense, if it has been moved on since it was closed.
	spareEffects int

	// payment is what the first confirmation said, and confirmations counts them all.
	payment       payment
	confirmations int
	// timeSlack is how far its stored time may be off.
	timeSlack time.Duration
	// unusual is set for a form that the real Broker is not known to send.
	unusual bool
	// replay is set if a later confirmation had another amount or account than the first.
	replay *payment
	// declined counts its validations that were not accepted, each of which the merchant may tell the payer of.
	declined int
	// refused is set if the merchant has failed a valid confirmation of its own accord. What it books must still be whole.
	refused bool
	// closed is set once it has been judged for good.
	closed bool
	// opaque is set if we could not read all of what was sent, though the merchant may.
	opaque bool
	// forbids is the rule that a booking would break, where Nothing is owed, and why is what was sent.
	forbids *check.Check
	why     string
}

// payment is what a booking is held to.
type payment struct {
	amount c2b.Amount
	time   time.Time
	// account is as it was typed, and customer is who that is, if the config knows.
	account, customer string
	// doubtful is set if the merchant might have rejected it, and so may keep it in suspense.
	doubtful bool
}

// Paid gives the TransTime of its first confirmation.
func (e *Entry) Paid() time.Time { return e.payment.time }

// Note adds a delivery to an entry. It keeps nothing of the judgement, which the caller may use again. A validation
// that follows its confirmation decides nothing, so it takes from the judgement what that says of a rejection.
func (a *Audit) Note(e *Entry, j *oracle.Judgement) {
	if e.confirmations > 0 && j.Request.Op == c2b.Validation && len(j.Findings) > 0 {
		j.Findings = slices.DeleteFunc(slices.Clone(j.Findings), func(f oracle.Finding) bool { return f.Rule == &oracle.GoodPayment || f.Rule == &oracle.TrueCause })
	}
	a.noteRefusal(e, j)
	e.touch()
	a.addToStep(e, j)
	request := j.Request
	e.OddText = e.OddText || request.Class > c2b.Unusual || a.Facts.Listed(request.Get(c2b.BillRefNumber)) == ""
	e.OddAmount = e.OddAmount || request.Class > c2b.Unusual
	if request.Op == c2b.Confirmation {
		a.Facts.Orders.Pay(request.Get(c2b.BillRefNumber))
		a.noteTime(request.Get(c2b.TransTime))
		if delivery := a.delivered.Add(1); e.Place == 0 {
			e.Place, e.Delivery = a.confirmed.Add(1), delivery
		}
	}
	switch {
	case !j.Exchange.Delivered():
	case request.Op == c2b.Validation && !a.couldConfirm(request):
		if e.forbids == nil {
			e.forbids, e.why = &oracle.ValidationAlone, "after a validation"
		}
		if j.Reply.Code != c2b.Accepted {
			e.declined++
		}
	case request.Class == c2b.Unreadable:
		e.forbids, e.why = &oracle.NeverAccepted, request.Text
	case request.Foreign && request.Op == c2b.Confirmation && a.Facts.Knows("short_code"):
		e.forbids, e.why = &oracle.ForeignShortCode, request.Text
	case request.Class > c2b.Unusual || request.Op == c2b.Validation:
		e.Owed, e.payment.account = max(e.Owed, Anything), cmp.Or(e.payment.account, request.Get(c2b.BillRefNumber))
		e.opaque = e.opaque || request.Opaque
		e.payment.amount = cmp.Or(e.payment.amount, groupedAmount(request))
	default:
		a.confirm(e, j)
	}
}

var thousands = regexp.MustCompile(`^[1-9]\d{0,2}(,\d{3})+\.\d\d$`)

// groupedAmount reads an amount such as 1,500.00, which a merchant may refuse but which has one meaning. It gives 0
// for any other.
func groupedAmount(request oracle.Request) c2b.Amount {
	written := request.Get(c2b.TransAmount)
	if request.Op != c2b.Confirmation || request.Opaque || !thousands.MatchString(written) ||
		len(request.Without(c2b.TransAmount).Fields) != len(request.Fields)-1 {
		return 0
	}
	amount, _ := c2b.ParseAmount(strings.ReplaceAll(written, ",", "")) // 0 if it is too large
	return amount
}

// NoteForgery adds a confirmation that was sent without the merchant's credentials, and so paid nothing.
func (a *Audit) NoteForgery(e *Entry, j *oracle.Judgement, how string) {
	a.NoteUnpaid(e, "sent with "+how)
	a.addToStep(e, j)
	e.forbids = &oracle.Forgery
}

// couldConfirm reports whether a merchant with one URL for both callbacks may take a validation for the other.
func (a *Audit) couldConfirm(request oracle.Request) bool {
	return a.Config.ValidationURL == a.Config.ConfirmationURL && (request.Class > c2b.Unusual || request.Get(c2b.OrgAccountBalance) != "")
}

func (a *Audit) confirm(e *Entry, j *oracle.Judgement) {
	amount, _ := c2b.ParseAmount(j.Request.Get(c2b.TransAmount)) // the request is well-formed
	account := j.Request.Get(c2b.BillRefNumber)
	paid := func() payment {
		instant, _ := time.ParseInLocation(c2b.TimeLayout, j.Request.Get(c2b.TransTime), c2b.Nairobi)
		return payment{amount, instant, account, a.Facts.Customer(account), a.isDoubtful(j.Request)}
	}
	if e.confirmations++; e.Owed < AtMostOnce {
		e.payment, e.Owed, e.unusual = paid(), AtMostOnce, j.Request.Class == c2b.Unusual
	} else if amount != e.payment.amount || account != e.payment.account {
		e.replay = new(paid())
	}
	if j.Handled() == nil {
		e.Owed, e.Effects = Once, true
	} else if a.Refuses(j, false) != nil && j.Exchange.Failure != transport.Timeout {
		e.refused, e.Effects = true, true
	}
}

// JudgeAsOwed gives what would be wrong with the rows of a made-up payment, if one of its confirmations were valid.
func (a *Audit) JudgeAsOwed(e *Entry, j *oracle.Judgement) *Finding {
	owed := new(*e)
	a.confirm(owed, j)
	return a.Judge(owed)
}

// Closed reports whether it has been judged for good.
func (e *Entry) Closed() bool { return e.closed }

// isDone reports whether the merchant has booked it, and has nothing more to do for it.
func (e *Entry) isDone() bool { return len(e.Rows) > 0 && (e.Owed == Once || e.refused) }

func (e *Entry) missing() bool { return e.Owed == Once && len(e.Rows) == 0 }

func (e *Entry) total() (total c2b.Amount) {
	for _, row := range e.Rows {
		total += row.Amount
	}
	return total
}
