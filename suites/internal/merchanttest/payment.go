package merchanttest

import (
	"cmp"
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
	// unrepeatable is set if it was sent in a way that its Case does not say, and tookDown if the merchant died of it.
	unrepeatable, tookDown bool
	// hurried is set if its first repeat was sent before it had been seen booked.
	hurried bool
	// forgeries are those of its judgements whose requests lacked the credential.
	forgeries []*oracle.Judgement
}

// Delivery is one callback that a check has made.
type Delivery struct {
	*oracle.Judgement
	payment *payment
	// By is the check that made it.
	By check.Check
	// call is its place among the payment's calls, and at is when it ended.
	call int
	at   time.Time
}

// Rows gives what the books held for the delivery's payment at the audit.
func (d *Delivery) Rows() []books.Booking { return d.payment.Rows }

// Exchanges gives those of the delivery's payment: all of a few, or the first and the last two of many.
func (d *Delivery) Exchanges() []*transport.Exchange { return cause.Exchanges(d.payment.judgements) }

// NewPayment gives the plain payment with a fresh TransID, and some changes.
func (t *T) NewPayment(changes ...Change) c2b.Payment {
	p, err := t.Payment()
	t.Must(err)

	for _, change := range changes {
		change(&p)
	}
	p.Time = t.Clock.Own(p.Time)
	p, err = t.Order(t.Context(), p)
	t.Must(err)
	return p
}

// Fresh gives a drawn payment, which has no TransID, as a new one. What it has of the plain payment is made anew.
func (t *T) Fresh(drawn c2b.Payment, usualTime time.Time) c2b.Payment {
	if drawn.Time.Equal(usualTime) {
		drawn.Time = time.Time{}
	}
	return t.NewPayment(func(own *c2b.Payment) { *own = cause.Case{Payment: drawn}.Anew(t.Facts, *own) })
}

// record notes that a callback of a payment is about to be made.
func (t *T) record(p c2b.Payment, op c2b.Operation, form dialect.Form, damages []*cause.Damage) *payment {
	r := t.payments[p.TransID]
	if r == nil {
		t.Must(t.Audit.BeginPayment(t.Context(), t.Hurries))
		r = &payment{Case: cause.Case{Form: form, Damages: damages, LongTransID: len(p.TransID) > target.TransIDLength}}
		r.Entry, t.payments[p.TransID] = t.Audit.Add(p.TransID, r), r
	} else if op == c2b.Confirmation && r.Owed == audit.Once && len(r.Rows) == 0 && !t.Hurries && t.Audit.KeepsApart() {
		t.Await(p)
	}
	r.by, r.broad = t.Check(), t.broad
	switch confirmed := slices.Contains(r.Calls, c2b.Confirmation); {
	case !confirmed:
		r.Payment, r.NoReference = cause.Ordinary(t.Target, p), op == c2b.Confirmation && t.PlainPayment.ThirdPartyID != "" && p.ThirdPartyID == ""
		if p.ThirdPartyID == r.reference {
			r.ThirdPartyID = ""
		}
		t.relate(r, p, op)
	case op == c2b.Confirmation && (p.Amount != r.Amount || t.AnyOrderIn(p.Account) != r.Account):
		r.Altered = &cause.Alteration{Amount: p.Amount, Account: p.Account}
	}
	repeated := r.Repeats()
	if r.Calls = append(slices.Clip(r.Calls), op); r.Repeats() && !repeated {
		r.hurried = len(r.Rows) == 0
	}
	return r
}

// relate notes what a payment has in common with the last that was confirmed, where that is no accident.
func (t *T) relate(r *payment, p c2b.Payment, op c2b.Operation) {
	if r.Older = t.older == p.TransID; r.Older {
		r.Time = time.Time{}
	} else if last := t.lastConfirmed; last.TransID != "" && len(r.Damages) == 0 {
		r.Older = r.Time.IsZero() && p.Time.Before(last.Time) && !t.Clock.Gave(last.Time)
		r.SameOrder = p.Account == last.Account && t.AnyOrderIn(p.Account) != p.Account
		if r.SamePayer = p.MSISDN == last.MSISDN && p.MSISDN == t.Facts.Payer(last.TransID); r.SamePayer {
			r.MSISDN, r.SameTime = t.Facts.Payer(""), p.Time.Equal(last.Time) && t.twin == p.TransID
		}
	}
	if op == c2b.Confirmation {
		t.lastConfirmed = p
	}
}

// Older gives a new payment whose TransTime is a little before that of another.
func (t *T) Older(than c2b.Payment) c2b.Payment {
	p := t.NewPayment(func(p *c2b.Payment) { p.Time = t.Clock.Before(than.Time) })
	t.older = p.TransID
	return p
}

// Twin gives a new payment that is like another but for its TransID.
func (t *T) Twin(of c2b.Payment) c2b.Payment {
	p := t.Validated(func(p *c2b.Payment) { p.Time, p.MSISDN, p.Account = of.Time, of.MSISDN, of.Account })
	t.twin = p.TransID
	return p
}

// note adds a delivery to the journal.
func (t *T) note(r *payment, j *oracle.Judgement) *Delivery {
	t.Audit.Note(r.Entry, j)
	t.sent[t.caseOf(r)] = true
	if j.Request.Op == c2b.Validation {
		r.reference = cmp.Or(r.reference, j.Echo())
	}
	// Only what a report can show is kept, so that a target's long replies do not pile up in memory.
	r.judgements = append(r.judgements, j.Trimmed())
	d := &Delivery{Judgement: j, payment: r, By: t.Check(), call: len(r.Calls) - 1, at: time.Now()}
	t.log = append(t.log, &Delivery{Judgement: r.judgements[len(r.judgements)-1], payment: r, By: d.By, call: d.call, at: d.at})
	if t.Leak == nil && j.Find(&oracle.NoLeak) != nil {
		t.Leak = d
	}
	return d
}
