package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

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
	// Count is the number of bookings that are wrong, and AtStake the money in them, if that is known.
	Count   int64
	AtStake c2b.Amount
}

// Symptom is the same for findings that went wrong in the same way.
func (f Finding) Symptom() string { return f.Rule.ID + " " + string(f.Money) }

// Judge holds an entry's rows, as they were last seen, to what it is owed. It gives nil if they agree.
func (a *Audit) Judge(e *Entry) *Finding {
	due, total := e.payment.amount, e.total()
	expected := fmt.Sprintf("1 booking of KES %s for %s", due, e.TransID)
	finding := func(rule *check.Check, money check.Money, atStake c2b.Amount, remark string) *Finding {
		f := &Finding{Finding: a.Mismatch(expected, describeRows(e)+remark), Entry: e, Count: 1, AtStake: max(atStake, -atStake)}
		if f.Rule, f.Level, f.Money = rule, rule.Level, money; e.unusual {
			f.Level = check.Should
		}
		return f
	}
	switch {
	case e.missing() && a.Unseen() != "":
		return nil // a merchant is right not to book a short code that is not its own
	case e.missing():
		return finding(&oracle.BookedOnce, check.Lost, due, "")
	case len(e.Rows) == 0 || e.Owed == Anything:
		return nil
	case e.Owed == Nothing:
		expected = "no booking for " + e.TransID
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
	if whose := a.rightAccount(e); whose != "" {
		expected += ", to " + whose
		return finding(&oracle.BookedToAccount, check.Misbooked, due, "")
	}
	return nil
}

// hasEmptyRow finds a second row that has no amount, which adding up would hide.
func (e *Entry) hasEmptyRow() bool {
	return len(e.Rows) > 1 && slices.ContainsFunc(e.Rows, func(row books.Booking) bool { return row.Garbled || row.Printed == "" || row.Printed == "NULL" })
}

// rightAccount says where the money should have gone, if a row has it elsewhere. Money that the merchant might
// have rejected may go to suspense, but never to another customer.
func (a *Audit) rightAccount(e *Entry) string {
	if !a.Facts.Knows("accounts.valid") {
		return ""
	}
	typed := e.payment.account
	named := a.Facts.Customer(typed)
	for _, row := range e.Rows {
		switch credited := a.Facts.Customer(row.Account); {
		case !row.HasAccount || credited == named:
		case named != "" && (credited != "" || !e.payment.doubtful):
			return fmt.Sprintf("account %q", named)
		case a.Facts.Stranger(typed):
			return fmt.Sprintf("no customer's account, as %q is unknown", typed)
		}
	}
	return ""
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
