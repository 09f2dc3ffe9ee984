package suites

import (
	"fmt"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// ownRows gives the first row of each of this check's claims, and ends the check if the probe prints no accounts.
func (t *trial) ownRows() (claims []claim, rows []books.Booking) {
	for _, c := range t.claims {
		if c.check != t.Check().ID || len(t.settledBooks()[c.TransID]) == 0 {
			continue
		}
		row := t.settledBooks()[c.TransID][0]
		if !row.HasAccount {
			t.Skip("let the probe print the account after the amount")
		}
		claims, rows = append(claims, c), append(rows, row)
	}
	return claims, rows
}

// payAsTyped pays to the real account first, to see how the probe prints that.
func payAsTyped(t *trial) {
	t.needsBooks()
	account := t.knownAccount()
	t.booked()
	paid := false
	for _, typed := range []string{otherCase(account), account + " "} {
		p := t.paymentWith(toAccount(typed))
		if j := t.validate(p); typed != account && j.Request.Class == c2b.Valid && j.Accepted() == nil {
			p.ThirdPartyID, paid = j.Echo(), true
			t.expectBooked(t.confirm(p))
		}
	}
	if !paid {
		t.NotApplicable() // the merchant accepts an account number only as it is written
	}
}

func compareAccounts(t *trial) {
	claims, rows := t.ownRows()
	for i, c := range claims {
		if rows[i].Account != rows[0].Account {
			t.Fail(t.Evidence(t.Mismatch(
				fmt.Sprintf("%s booked to account %q", c.TransID, rows[0].Account), fmt.Sprintf("booked to %q", rows[i].Account),
			), t.story(c.TransID)...))
		}
	}
}
