package oracle

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Claim is what the books have to show for one TransID.
type Claim struct {
	books.Query
	// Amount and Account matter when a booking is Due.
	Amount  c2b.Amount
	Account string
}

// Once claims one booking for a confirmed payment.
func Once(m c2b.Message) Claim {
	amount, _ := c2b.ParseAmount(m.Get(c2b.TransAmount)) // a payment that is due has a plain amount
	return Claim{books.Query{TransID: m.Get(c2b.TransID), Due: true}, amount, m.Get(c2b.BillRefNumber)}
}

// Never claims that nothing is booked.
func Never(transID string) Claim {
	return Claim{Query: books.Query{TransID: transID, OddAmount: true, OddText: true}}
}

// Claim gives what the books must show after this confirmation alone, if anything is certain.
func (j *Judgement) Claim() (Claim, bool) {
	own := slices.Contains(j.oracle.Facts.ShortCodes, j.Request.Get(c2b.BusinessShortCode))
	if j.Request.Op == c2b.Confirmation && j.Request.Class <= c2b.Unusual && own && j.Handled() == nil {
		claim := Once(j.Request.Message)
		claim.OddText = !slices.Contains(j.oracle.Facts.Accounts.Valid, claim.Account)
		return claim, true
	}
	return Claim{}, false
}

// Misbooking is a way in which a confirmed payment is not booked once.
type Misbooking string

// The misbookings.
const (
	Lost      Misbooking = "lost"
	Doubled   Misbooking = "doubled"
	Misbooked Misbooking = "misbooked"
)

// JudgeBooks holds the settled rows of a TransID against a claim, and gives nil if they agree.
func (o *Oracle) JudgeBooks(c Claim, rows []books.Booking) *Finding {
	finding := func(rule *check.Check, expected, found string) *Finding {
		f := &Finding{Rule: rule, Level: check.Must, Expected: o.quote(expected), Found: o.quote(found)}
		if c.Due {
			f.Misbooking = []Misbooking{Lost, Misbooked, Doubled}[min(len(rows), 2)]
		}
		return f
	}
	expected := fmt.Sprintf("1 booking of KES %s for %s", c.Amount, c.TransID)
	switch {
	case !c.Due && len(rows) > 0:
		return finding(&NeverAccepted, "no booking for "+c.TransID, describeRows(rows))
	case !c.Due:
		return nil
	case len(rows) != 1:
		return finding(&BookedOnce, expected, describeRows(rows))
	case rows[0].Amount == c.Amount*100:
		return finding(&BookedOnce, expected, describeRows(rows)+"; if the books are kept in cents, set ledger.unit: cents")
	case rows[0].Amount != c.Amount:
		return finding(&BookedOnce, expected, describeRows(rows))
	case !rows[0].HasAccount || !o.misbooked(c.Account, rows[0].Account):
	case slices.Contains(o.Facts.Accounts.Unknown, c.Account):
		return finding(&BookedToAccount, fmt.Sprintf("%s, to no customer's account, as %q is unknown", expected, c.Account), describeRows(rows))
	default:
		return finding(&BookedToAccount, fmt.Sprintf("%s, to account %q", expected, c.Account), describeRows(rows))
	}
	return nil
}

// misbooked lets money for an account that we know to be unknown go anywhere but to a customer.
func (o *Oracle) misbooked(named, booked string) bool {
	same := func(a, b string) bool { return strings.EqualFold(strings.TrimSpace(a), strings.TrimSpace(b)) }
	switch {
	case same(named, booked) || slices.Contains(o.Facts.Guessed, "accounts.valid"):
		return false
	case slices.Contains(o.Facts.Accounts.Unknown, named):
		return slices.ContainsFunc(o.Facts.Accounts.Valid, func(valid string) bool { return same(valid, booked) })
	}
	return slices.Contains(o.Facts.Accounts.Valid, named)
}

func describeRows(rows []books.Booking) string {
	if len(rows) == 0 {
		return "no booking, though the confirmation was acknowledged"
	}
	var total c2b.Amount
	for _, row := range rows {
		total += row.Amount
	}
	amount := "KES " + total.String()
	if rows[0].Garbled || rows[0].Printed == "" {
		amount = fmt.Sprintf("the amount %q", rows[0].Printed)
	}
	description := text.Count(len(rows), "booking") + ", " + amount
	if rows[0].HasAccount {
		description += fmt.Sprintf(", to account %q", rows[0].Account)
	}
	return description
}
