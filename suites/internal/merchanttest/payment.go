package merchanttest

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// payment is all that was sent for one TransID. It is the Sender of its entry in the journal.
type payment struct {
	*audit.Entry
	// Case is how to send it again.
	cause.Case
	by check.Check
	// reference is the ThirdPartyTransID that the merchant gave it.
	reference  string
	judgements []*oracle.Judgement

	// claimed is set if wrong money for it is the failure of the check that sent it; with only, one kind of it is.
	claimed, broad bool
	only           check.Money
	// detail tells it from the check's other payments.
	detail string
}

// Delivery is one callback that a check has made.
type Delivery struct {
	*oracle.Judgement
	payment *payment
	// By is the check that made it.
	By check.Check
}

// Rows gives what the books held for the delivery's payment at the audit.
func (d *Delivery) Rows() []books.Booking { return d.payment.Rows }

// Exchanges gives those of the delivery's payment: all of a few, or the first and the last two of many.
func (d *Delivery) Exchanges() []*transport.Exchange { return exchangesOf(d.payment.judgements) }

func exchangesOf(judgements []*oracle.Judgement) (exchanges []*transport.Exchange) {
	for i, j := range judgements {
		if i == 0 || i >= len(judgements)-2 {
			exchanges = append(exchanges, j.Exchange)
		}
	}
	return exchanges
}

// NewPayment gives the plain payment with a fresh TransID, and some changes. Each is a second older than the last,
// so that a merchant that tells duplicates by their time fails the one check that is about that.
func (t *T) NewPayment(changes ...Change) c2b.Payment {
	p, err := t.Payment()
	t.Must(err)
	t.clock = t.clock.Add(-time.Second)
	p.Time = t.clock
	for _, change := range changes {
		change(&p)
	}
	p, err = t.Order(t.Context(), p)
	t.Must(err)
	return p
}

// Fresh gives a drawn payment, which has no TransID, as a new one. What it has of the plain payment is made anew.
func (t *T) Fresh(drawn c2b.Payment, usualTime time.Time) c2b.Payment {
	return t.NewPayment(func(own *c2b.Payment) {
		if drawn.TransID = own.TransID; drawn.Time.Equal(usualTime) {
			drawn.Time = own.Time
		}
		switch usual := t.Facts.Payer(""); drawn.MSISDN {
		case usual:
			drawn.MSISDN = own.MSISDN
		case c2b.HashMSISDN(usual):
			drawn.MSISDN = c2b.HashMSISDN(own.MSISDN)
		}
		*own = drawn
	})
}

// ordinaryValues is the reverse of Fresh.
func (s *Session) ordinaryValues(p c2b.Payment) c2b.Payment {
	if !p.Time.Before(s.clock) && p.Time.Before(time.Now()) {
		p.Time = time.Time{}
	}
	if p.MSISDN == s.Facts.Payer(p.TransID) {
		p.MSISDN = s.Facts.Payer("")
	}
	p.TransID, p.Account = "", s.AnyOrderIn(p.Account)
	return p
}

// record notes that a callback of a payment is about to be made.
func (t *T) record(p c2b.Payment, op c2b.Operation, form dialect.Form, damages []*cause.Damage) *payment {
	r := t.payments[p.TransID]
	if r == nil {
		r = &payment{Case: cause.Case{Form: form, Damages: damages, LongTransID: len(p.TransID) > target.TransIDLength}}
		r.Entry, t.payments[p.TransID] = t.Audit.Add(p.TransID, r), r
	}
	r.by, r.broad = t.Check(), t.broad
	switch confirmed := slices.Contains(r.Calls, c2b.Confirmation); {
	case !confirmed:
		r.Payment, r.NoReference = t.ordinaryValues(p), op == c2b.Confirmation && t.PlainPayment.ThirdPartyID != "" && p.ThirdPartyID == ""
		if p.ThirdPartyID == r.reference {
			r.ThirdPartyID = ""
		}
	case op == c2b.Confirmation && (p.Amount != r.Amount || t.AnyOrderIn(p.Account) != r.Account):
		r.Altered = &cause.Alteration{Amount: p.Amount, Account: p.Account}
	}
	r.Calls = append(slices.Clip(r.Calls), op)
	return r
}

// note adds a delivery to the journal.
func (t *T) note(r *payment, j *oracle.Judgement) *Delivery {
	if j.Exchange.Response.Status == http.StatusTooManyRequests && j.Request.Class == c2b.Valid {
		t.Must(fmt.Errorf("%s. %s", j.Summary(), target.RateLimitAdvice))
	}
	t.Audit.Note(r.Entry, j)
	if j.Request.Op == c2b.Validation {
		r.reference = cmp.Or(r.reference, j.Echo())
	}
	// Only what a report can show is kept, so that a target's long replies do not pile up in memory.
	r.judgements = append(r.judgements, j.Trimmed())
	d := &Delivery{j, r, t.Check()}
	if t.Leak == nil && j.Find(&oracle.NoLeak) != nil {
		t.Leak = d
	}
	return d
}
