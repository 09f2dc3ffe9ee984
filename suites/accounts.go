package suites

import (
	"cmp"
	"fmt"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

// The checks of the ledger group that are about whose money it is.

// needsAccounts ends a check that has passed on a probe which prints no accounts.
func needsAccounts(t *merchanttest.T) {
	if t.Probe == nil || !t.Takes(c2b.Confirmation) {
		return
	}
	if rows := t.OrdinaryOf(c2b.Confirmation)[0].Rows(); len(rows) > 0 && !rows[0].HasAccount {
		t.Skip("let the probe print the account after the amount")
	}
}

// payAsTyped confirms the payments that are accepted with a known account typed in another way. They are made once.
func payAsTyped(t *merchanttest.T) []*merchanttest.Delivery {
	t.NeedsBooks()
	account := t.KnownAccount()
	paid := merchanttest.Shared(t, "typed", func() (paid []*merchanttest.Delivery) {
		for _, typed := range []string{text.OtherCase(account), account + " "} {
			p := t.NewPayment(merchanttest.ToAccount(typed))
			if d := t.Validate(p); typed != account && d.Request.Class == c2b.Valid && d.Accepted() == nil {
				p.ThirdPartyID = d.Echo()
				paid = append(paid, t.Confirm(p))
			}
		}
		return paid
	})
	if paid == nil {
		t.NotApplicable() // the merchant accepts an account number only as it is written
	}
	return paid
}

// compareAccounts holds the typed payments to the plain one, which shows how the probe prints the real account.
func compareAccounts(t *merchanttest.T) {
	paid := payAsTyped(t)
	needsAccounts(t)
	plain := t.OrdinaryOf(c2b.Confirmation)[0].Rows()
	for _, d := range paid {
		if len(d.Rows()) == 0 || len(plain) == 0 {
			t.Skip("a payment with such an account number was not booked at all")
		}
		// With orders, each payment has a real account of its own.
		want, got := cmp.Or(t.Facts.Orders.Number(d.Request.Get(c2b.BillRefNumber)), plain[0].Account), d.Rows()[0].Account
		if got != want {
			t.Fail(t.Evidence(t.Mismatch(
				fmt.Sprintf("%s booked to account %q", d.Request.Get(c2b.TransID), want), fmt.Sprintf("booked to %q", got),
			), d.Exchanges()...))
		}
	}
}

// payNearMisses pays an account that is nothing like a valid one too, which shows what the merchant does with those.
func payNearMisses(t *merchanttest.T) {
	if t.NeedsBooks(); !t.Facts.Knows("accounts.valid") {
		t.Skip("set accounts.valid in the config")
	}
	t.Confirm(t.NewPayment(t.UnknownAccount))
	paid := false
	for _, account := range merchanttest.Few(t.Facts.Accounts.Valid) {
		// An order has to be there for a number to be near it.
		original := t.NewPayment(merchanttest.ToAccount(account))
		for i, typed := range t.Facts.NearMisses(original.Account) {
			changes := []merchanttest.Change{merchanttest.ToAccount(typed)}
			if i == 0 && t.Facts.Orders == nil { // a customer pays for a neighbour, from a phone that the merchant knows
				known := t.Validated(merchanttest.ToAccount(account))
				t.Confirm(known)
				t.Await(known)
				changes = append(changes, func(p *c2b.Payment) { p.MSISDN = known.MSISDN })
			}
			t.ExpectBooked(t.Confirm(t.Validated(changes...)))
			paid = true
		}
	}
	if !paid {
		t.NotApplicable()
	}
	t.ExpectBooked(t.Confirm(t.Validated(merchanttest.ToAccount("%")))) // LIKE takes it for any account
}
