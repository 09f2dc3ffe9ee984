package audit

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file holds each row of a wrong payment to what was sent, so that a waiver for a copy covers nothing but copies, and one for
// money in suspense none that another customer has.

// flaw is something wrong with a doubled payment's rows, besides their number.
type flaw struct {
	// label is its case.
	label string
	// money is what it would be in a payment that is booked once.
	money check.Money
	// shared is set if it may have nothing to do with the doubling, as when no row is free of it.
	shared bool
}

var (
	anotherAmount  = check.CaseUnder(check.SentTwice, "for another amount")
	anotherAccount = check.CaseUnder(check.SentTwice, "to another account")
	moreEffects    = check.CaseUnder(check.SentTwice, "with more effects than its rows account for")
	moreCopies     = check.CaseUnder(check.SentRow, "booked more often than it was sent")
	anotherTime    = check.CaseUnder(check.SentRow, "booked again with a wrong time")
)

// noteDegree keeps the cases that say how wrong some money is.
func (a *Audit) noteDegree(f *Finding) {
	if f.Money == check.Doubled && f.Entry != nil && !f.Entry.unusual {
		f.unlike = a.flawsOfDoubled(f.Entry)
	}
	f.toCustomer = f.Entry != nil && !f.Entry.unusual && (f.Money == check.Misdirected || f.Money == check.Doubled) && a.creditsAnother(f.Entry)
	check.NoteCases(&a.totals, f.Money, f.Degree()...)
	for _, one := range f.unlike {
		if one.shared && !slices.Contains(a.sharedFlaws, one) {
			a.sharedFlaws = append(a.sharedFlaws, one)
		}
	}
}

// creditsAnother reports whether a payment has a row that it should not have for a listed account. That is worse than one in suspense.
func (a *Audit) creditsAnother(e *Entry) bool {
	return slices.ContainsFunc(e.Rows, func(row books.Booking) bool {
		return row.HasAccount && a.Facts.Customer(row.Account) != "" && !a.mayHave(e, row)
	})
}

// fits reports whether a row of an entry has an account that is right for a payment.
func (a *Audit) fits(e *Entry, row books.Booking, p payment) bool {
	rule, _ := a.rightAccount(&Entry{Rows: []books.Booking{row}, payment: p})
	return rule == nil || e.reversed(row.Account)
}

func (a *Audit) mayHave(e *Entry, row books.Booking) bool {
	return a.fits(e, row, e.payment) || e.replay != nil && a.fits(e, row, *e.replay)
}

func (a *Audit) flawsOfDoubled(e *Entry) (flaws []flaw) {
	first, replay := e.payment, *cmp.Or(e.replay, &e.payment)
	some := func(holds func(books.Booking) bool) bool { return slices.ContainsFunc(e.Rows, holds) }
	switch most := max(first.amount, replay.amount); {
	case !addsUp(e.total(), first.amount, replay.amount), some(func(row books.Booking) bool { return row.Amount > most }):
		flaws = append(flaws, flaw{anotherAmount, check.Misbooked, !some(func(row books.Booking) bool { return row.Amount == first.amount })})
	case e.total() > most*c2b.Amount(max(e.confirmations, 2)):
		flaws = append(flaws, flaw{label: moreCopies})
	}
	if kept := some(func(row books.Booking) bool { return a.fits(e, row, first) }); !kept || some(func(row books.Booking) bool { return !a.mayHave(e, row) }) {
		flaws = append(flaws, flaw{anotherAccount, check.Misdirected, !kept})
	}
	// A merchant that stores the present has some rows right by luck, and the next a second off.
	if f := a.judgeTime(e); f != nil {
		kept := some(func(row books.Booking) bool {
			return a.judgeTime(&Entry{Rows: []books.Booking{row}, payment: first, timeSlack: e.timeSlack}) == nil
		})
		flaws = append(flaws, flaw{anotherTime, check.Misdated, !kept || f.Far == 0})
	}
	if f := a.judgeEffects(e); f != nil && f.TooMany {
		flaws = append(flaws, flaw{label: moreEffects})
	}
	return flaws
}

// addsUp reports whether a total is of the first amount at least once, and of the replay's any number of times.
func addsUp(total, first, replay c2b.Amount) bool {
	const mostCopies = 100
	for n := c2b.Amount(1); n <= mostCopies && n*first <= total; n++ {
		if replay > 0 && (total-n*first)%replay == 0 {
			return true
		}
	}
	return false
}

// noteSharedFlaws makes cases of those that no payment has which was booked once.
func (a *Audit) noteSharedFlaws(totals *check.Books) {
	for _, one := range a.sharedFlaws {
		if totals.Wrong[one.money].Count == 0 {
			check.NoteCases(totals, check.Doubled, one.label)
		}
	}
}
