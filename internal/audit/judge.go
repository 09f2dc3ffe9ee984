package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Finding is wrong money in the books.
type Finding struct {
	oracle.Finding
	// Entry is nil for what only the count shows.
	Entry *Entry
	// Count is the number of bookings that are wrong.
	Count int64
	// Changed is set if the booking was right when its entry was closed. It then has no Entry.
	Changed bool
	// Far is 1 for an amount that is a shilling or more off, and for a time that is over a minute off. It is 2 for over a day.
	Far int
	// Off is how much later a wrong time is than it should be.
	Off time.Duration
	// Cases name what sets a wrong balance off, alike in every run. Ways are those of a check.Scope.
	Cases, Ways []string
	// About has the differences from a plain payment, and the parts of one, that those cases stand for. Always is set if a
	// plain payment does it, and ByChance if some do.
	About    []string
	Always   bool
	ByChance check.Share
	// OfRepeats is set if a repeat does it.
	OfRepeats bool
	// unlike has what is wrong with a payment that is booked or acted on again, and that no repeat accounts for.
	unlike []flaw
	// toCustomer is set if a wrong row is another customer's.
	toCustomer bool
}

// Degree gives the cases that keep a waiver for some wrong money from covering worse money of the same kind.
func (f Finding) Degree() []string {
	cases := check.FarOff(f.Money, f.Far)
	if f.toCustomer {
		cases = append(cases, check.CaseUnder(check.SentRow, "credited to another customer: "+string(f.Money)))
	}
	for _, one := range f.unlike {
		if !one.shared {
			cases = append(cases, one.label)
		}
	}
	return cases
}

// OfAmount reports whether the finding is about what was booked and for whom, and not its time or its effects.
func (f Finding) OfAmount() bool { return f.Money != check.Misdated && f.Money != check.WrongEffects }

// WhatWentWrong ends a sentence about a payment.
func (f Finding) WhatWentWrong() string {
	if f.Money == check.WrongEffects && (f.TooMany || f.Rule != &oracle.Effects) {
		return "has too many effects"
	}
	return cmp.Or(map[check.Money]string{
		check.Lost: "is lost", check.Doubled: "is booked twice", check.Misbooked: "is booked for another amount", check.Misdirected: "is booked to another account",
		check.Misdated: "is stored with a wrong time", check.WrongEffects: "has too few effects",
	}[f.Money], "is booked wrongly")
}

// TooManyEffects is a symptom of its own, since a fault that sends a receipt twice explains none that is missing.
var TooManyEffects = oracle.Effects.ID + " too many " + string(check.WrongEffects)

// Symptom is the same for findings that went wrong in the same way.
func (f Finding) Symptom() string {
	like := map[*check.Check]*check.Check{&oracle.NearMiss: &oracle.BookedToAccount, &oracle.RepeatedEffects: &oracle.Effects}
	if f.TooMany {
		return TooManyEffects
	}
	return cmp.Or(like[f.Rule], f.Rule).ID + " " + string(f.Money)
}

// Judge holds an entry's rows, as they were last seen, to what it is owed. It gives nil if they agree.
func (a *Audit) Judge(e *Entry) *Finding {
	due, total := e.payment.amount, e.total()
	expected := func() string { return fmt.Sprintf("1 booking of KES %s for %s", due, e.TransID) }
	finding := func(rule *check.Check, money check.Money, atStake c2b.Amount, remark string) *Finding {
		f := a.finding(e, rule, money, expected(), describeRows(e)+remark)
		if f.AtStake = max(atStake, -atStake); e.unusual {
			f.Level = check.Should
		}
		if money == check.Misbooked && f.AtStake >= 1_00 && !e.unusual {
			f.Far = 1
		}
		return f
	}
	switch {
	case e.missing() && a.Unseen() != "":
		return nil // a merchant is right not to book a short code that is not its own
	case e.missing():
		return finding(&oracle.BookedOnce, check.Lost, due, "")
	case e.Owed == Anything && due != 0 && total != 0 && total != due:
		f := finding(&oracle.BookedOnce, check.Misbooked, total-due, "")
		f.Level, f.Expected, f.Fix = check.Should, "no booking, or "+expected(), "Parse the whole amount, and refuse to guess at one that you cannot. parseFloat and a cast stop at a comma."
		return f
	case len(e.Rows) == 0 || e.Owed == Anything:
		return nil
	case e.Owed == Nothing:
		expected = func() string { return "no booking for " + e.TransID }
		return finding(cmp.Or(e.forbids, &oracle.NeverAccepted), check.Unpaid, total, " ("+cmp.Or(e.why, "it never reached the merchant")+")")
	case len(e.Rows) > 1 && total > due && (total%due == 0 || e.confirmations > 1), e.hasEmptyRow():
		f := finding(&oracle.BookedOnce, check.Doubled, total-due, "")
		if e.confirmations > 1 {
			f.Fix = oracle.CreditOnce
		}
		return f
	case total == due*100:
		return finding(&oracle.BookedOnce, check.Misbooked, total-due, "; if the books are kept in cents, set ledger.unit: cents")
	case total != due:
		return finding(&oracle.BookedOnce, check.Misbooked, total-due, "")
	}
	return a.judgeAccount(e)
}

func (a *Audit) judgeAccount(e *Entry) *Finding {
	rule, whose := a.rightAccount(e)
	if rule == nil {
		return nil
	}
	f := a.finding(e, rule, check.Misdirected, fmt.Sprintf("1 booking of KES %s for %s, to %s", e.payment.amount, e.TransID, whose), describeRows(e))
	if f.AtStake = e.payment.amount; e.unusual {
		f.Level = check.Should
	}
	return f
}

// hasEmptyRow finds a second row that has no amount, which adding up would hide.
func (e *Entry) hasEmptyRow() bool {
	return len(e.Rows) > 1 && slices.ContainsFunc(e.Rows, func(row books.Booking) bool { return row.Garbled || row.Printed == "" || row.Printed == "NULL" })
}

// rightAccount says where the money should have gone, if a row has it elsewhere. Money that the merchant might
// have rejected may go to suspense, but never to another customer.
func (a *Audit) rightAccount(e *Entry) (broken *check.Check, whose string) {
	if !a.Facts.Knows("accounts.valid") {
		return nil, ""
	}
	typed, named := e.payment.account, e.payment.customer
	for _, row := range e.Rows {
		switch credited := a.Facts.Customer(row.Account); {
		case !row.HasAccount || credited == named || e.reversed(row.Account):
		case named != "" && (credited != "" || !e.payment.doubtful):
			return &oracle.BookedToAccount, fmt.Sprintf("account %q", named)
		case named != "" || !a.tellsApart:
		case a.Facts.Stranger(typed):
			return &oracle.BookedToAccount, fmt.Sprintf("no customer's account, as %q is unknown", typed)
		case a.namesNobody(typed):
			return &oracle.BookedToAccount, fmt.Sprintf("no customer's account, as %q names none (leave a till's own account out of accounts.valid)", typed)
		case a.Facts.NearMissOf(typed, credited):
			return &oracle.NearMiss, fmt.Sprintf("any account but %q, as the payer typed %q", credited, typed)
		}
	}
	return nil, ""
}

// namesNobody reports whether an account number is blank or mere punctuation, at a merchant of several customers.
// One with a single account may keep its till's money there, and one with orders may match them by amount.
func (a *Audit) namesNobody(typed string) bool {
	return bare(typed) == "" && a.Facts.Orders == nil && a.hasCustomers()
}

// hasCustomers reports whether the config lists more than one.
func (a *Audit) hasCustomers() bool {
	valid := a.Facts.Accounts.Valid
	return slices.ContainsFunc(valid, func(account string) bool { return a.Facts.Customer(account) != a.Facts.Customer(valid[0]) })
}

// bare gives the letters and digits of an account number, in upper case.
func bare(account string) string {
	return strings.ToUpper(strings.Join(strings.FieldsFunc(account, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), ""))
}

// reversed reports whether an account's rows cancel out, as when money is moved on from suspense.
func (e *Entry) reversed(account string) bool {
	var rows, net = 0, c2b.Amount(0)
	for _, row := range e.Rows {
		if row.Account == account {
			rows, net = rows+1, net+row.Amount
		}
	}
	return rows > 1 && net == 0
}

// Findings gives all that is wrong with an entry: with its money, its time and its effects.
func (a *Audit) Findings(e *Entry) (all []Finding) {
	money := a.Judge(e)
	others := []*Finding{money}
	if money != nil && e.Owed >= AtMostOnce && (money.Money == check.Misbooked || money.Money == check.Doubled && e.confirmations == 1) {
		others = append(others, a.judgeAccount(e))
	}
	if money == nil && e.Owed == Nothing && e.effects > 0 {
		others = append(others, a.judgeUnpaidEffects(e))
	}
	if e.isDone() && !e.unusual && (money == nil || money.Money != check.Doubled) {
		if others = append(others, a.judgeTime(e)); money == nil { // a second booking accounts for a second receipt
			others = append(others, a.judgeEffects(e))
		}
	}
	for _, f := range others {
		if f != nil {
			all = append(all, *f)
		}
	}
	return all
}

func (a *Audit) finding(e *Entry, rule *check.Check, money check.Money, expected, found string) *Finding {
	f := &Finding{Finding: a.Mismatch(expected, found), Entry: e, Count: 1}
	f.Rule, f.Level, f.Money = rule, rule.Level, money
	return f
}

func describeRows(e *Entry) string {
	if len(e.Rows) == 0 {
		return "no booking, though the confirmation was acknowledged"
	}
	amount := "KES " + e.total().String()
	var accounts []string
	for _, row := range e.Rows {
		if row.Garbled || row.Printed == "" {
			amount = fmt.Sprintf("the amount %q", row.Printed)
		}
		if quoted := strconv.Quote(row.Account); row.HasAccount && !slices.Contains(accounts, quoted) {
			accounts = append(accounts, quoted)
		}
	}
	description := text.Count(len(e.Rows), "booking") + ", " + amount
	if accounts != nil {
		description += ", to account " + strings.Join(accounts, " and ")
	}
	return description
}
