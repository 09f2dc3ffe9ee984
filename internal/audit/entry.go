package audit

import (
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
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

	// payment is what the first confirmation said, and confirmations counts them all.
	payment       payment
	confirmations int
	// unusual is set for a form that the real Broker is not known to send.
	unusual bool
	// forbids is the rule that a booking would break, where Nothing is owed, and why is what was sent.
	forbids *check.Check
	why     string
}

// payment is what a booking is held to.
type payment struct {
	amount  c2b.Amount
	account string
	// doubtful is set if the merchant might have rejected it, and so may keep it in suspense.
	doubtful bool
}

// Note adds a delivery to an entry. It keeps nothing of the judgement, which the caller may use again.
func (a *Audit) Note(e *Entry, j *oracle.Judgement) {
	if e.Last = time.Now(); e.First.IsZero() {
		e.First = e.Last
	}
	request := j.Request
	e.OddText = e.OddText || request.Class > c2b.Unusual || !slices.Contains(a.Facts.Accounts.Valid, request.Get(c2b.BillRefNumber))
	e.OddAmount = e.OddAmount || request.Class > c2b.Unusual
	switch {
	case !j.Exchange.Delivered():
	case request.Op == c2b.Validation && !a.couldConfirm(request):
		if e.forbids == nil {
			e.forbids, e.why = &oracle.ValidationAlone, "after a validation"
		}
	case request.Class == c2b.Unreadable:
		e.forbids, e.why = &oracle.NeverAccepted, request.Text
	case request.Foreign && request.Op == c2b.Confirmation && a.Facts.Knows("short_code"):
		e.forbids, e.why = &oracle.ForeignShortCode, request.Text
	case request.Class > c2b.Unusual || request.Op == c2b.Validation:
		e.Owed = max(e.Owed, Anything)
	default:
		e.confirm(j)
	}
}

// couldConfirm reports whether a merchant with one URL for both callbacks may take a validation for the other.
func (a *Audit) couldConfirm(request oracle.Request) bool {
	return a.Config.ValidationURL == a.Config.ConfirmationURL && (request.Class > c2b.Unusual || request.Get(c2b.OrgAccountBalance) != "")
}

func (e *Entry) confirm(j *oracle.Judgement) {
	if e.confirmations++; e.Owed < AtMostOnce {
		amount, _ := c2b.ParseAmount(j.Request.Get(c2b.TransAmount)) // the request is well-formed
		e.payment = payment{amount, j.Request.Get(c2b.BillRefNumber), len(j.Request.Possible) > 0}
		e.Owed, e.unusual = AtMostOnce, j.Request.Class == c2b.Unusual
	}
	if j.Handled() == nil {
		e.Owed = Once
	}
}

func (e *Entry) missing() bool { return e.Owed == Once && len(e.Rows) == 0 }

func (e *Entry) total() (total c2b.Amount) {
	for _, row := range e.Rows {
		total += row.Amount
	}
	return total
}
