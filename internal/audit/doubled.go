package audit

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file holds each row of a doubled payment to what was sent, so that a waiver for a copy covers nothing but copies.

// flaw is something wrong with a doubled payment's rows, besides their number.
type flaw struct {
	way string
	// money is what it would be in a payment that is booked once.
	money check.Money
	// shared is set if it may have nothing to do with the doubling, as when no row is free of it.
	shared bool
}

func (f flaw) label() string { return check.CaseUnder(check.SentTwice, f.way) }

// noteDegree keeps the cases that say how wrong some money is.
func (a *Audit) noteDegree(f *Finding) {
	if f.Money == check.Doubled && f.Entry != nil && !f.Entry.unusual {
		f.unlike = a.flawsOfDoubled(f.Entry)
	}
	check.NoteCases(&a.totals, f.Money, f.Degree()...)
	for _, one := range f.unlike {
		if one.shared && !slices.Contains(a.sharedFlaws, one) {
			a.sharedFlaws = append(a.sharedFlaws, one)
		}
	}
}

func (a *Audit) flawsOfDoubled(e *Entry) (flaws []flaw) {
	first, replay := e.payment, *cmp.Or(e.replay, &e.payment)
	some := func(holds func(books.Booking) bool) bool { return slices.ContainsFunc(e.Rows, holds) }
	alone := func(row books.Booking, p payment) *Entry {
		return &Entry{Rows: []books.Booking{row}, payment: p, timeSlack: e.timeSlack}
	}
	switch most := max(first.amount, replay.amount); {
	case !addsUp(e.total(), first.amount, replay.amount), some(func(row books.Booking) bool { return row.Amount > most }):
		flaws = append(flaws, flaw{"for another amount", check.Misbooked, !some(func(row books.Booking) bool { return row.Amount == first.amount })})
	case e.total() > most*c2b.Amount(max(e.confirmations, 2)):
		flaws = append(flaws, flaw{way: "more often than it was sent"})
	}
	credits := func(row books.Booking, p payment) bool {
		rule, _ := a.rightAccount(alone(row, p))
		return rule == nil || e.reversed(row.Account)
	}
	if kept := some(func(row books.Booking) bool { return credits(row, first) }); !kept ||
		some(func(row books.Booking) bool { return !credits(row, first) && !credits(row, replay) }) {
		flaws = append(flaws, flaw{"to another account", check.Misdirected, !kept})
	}
	// A merchant that stores the present has some rows right by luck, and the next a second off.
	if f := a.judgeTime(e); f != nil {
		kept := some(func(row books.Booking) bool { return a.judgeTime(alone(row, first)) == nil })
		flaws = append(flaws, flaw{"with a wrong time", check.Misdated, !kept || f.Far == 0})
	}
	if f := a.judgeEffects(e); f != nil && f.TooMany {
		flaws = append(flaws, flaw{way: "with more effects than its rows account for"})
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
			check.NoteCases(totals, check.Doubled, one.label())
		}
	}
}
