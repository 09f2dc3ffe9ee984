package suites

import (
	"fmt"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

var (
	unknownAccountBooked = check.Check{
		ID: "ledger/unknown-account", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A payment to an unknown account is still recorded.",
		Risk:  paidButUnrecorded,
		Fix:   "Book it to a suspense account, and let the probe see that too.",
	}
	afterRejection = check.Check{
		ID: "ledger/after-rejection", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A payment that breaks one of your rules, and is confirmed all the same, is recorded.",
		Risk:  paidButUnrecorded,
		Fix:   "Apply limits and block lists only at validation, which may be off or answered too late. Book every confirmation, and refund by hand.",
	}
	acceptedAsTyped = check.Check{
		ID: "ledger/accepted-as-typed", Level: check.Must, Basis: check.Field,
		Title: "A payment that is accepted with its account number in another case, or with a space, is booked.",
		Risk:  paidButUnrecorded,
		Fix:   "Look the account up in the same way at validation and at confirmation.",
	}
)

func ledgerChecks() []merchanttest.Check {
	return []merchanttest.Check{
		{Check: oracle.ValidationAlone, Order: foundation - 2, Run: func(t *merchanttest.T) {
			if t.Needs(c2b.Validation); t.Probe == nil {
				t.Skip(merchanttest.ProbeMissing)
			}
			if t.MissingFacts != "" {
				t.Untested(t.MissingFacts)
			}
			for _, p := range []c2b.Payment{t.NewPayment(), t.NewPayment(t.UnknownAccount)} {
				t.ExpectBooks(t.Validate(p), "")
			}
		}},
		{Check: oracle.BookedOnce, Order: foundation - 1, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.Booked()
		}},
		{Check: oracle.BookedToAccount, Order: foundation - 1, Run: func(t *merchanttest.T) {
			if t.NeedsBooks(); !t.Facts.Knows("accounts.valid") {
				t.Skip("set accounts.valid in the config")
			}
			for _, account := range merchanttest.Few(t.Facts.Accounts.Valid) {
				t.Booked(merchanttest.ToAccount(account))
			}
		}, Later: needsAccounts},
		amounts(check.Check{
			ID:    "ledger/cents",
			Title: "An amount with cents is booked to the cent.",
			Risk:  "Cents go missing, and the books never agree with the statement.",
			Fix:   "Read the amount as a decimal, never through a float or an integer: 19.99 × 100 is 1998.99… in floating point.",
		}, func(oracle.Facts) []c2b.Amount { return []c2b.Amount{1_15, 4_35, 19_99, 128_14, 999_99} }),
		amounts(check.Check{
			ID:    "ledger/large-amounts",
			Title: "A large amount is booked in full.",
			Risk:  "Your largest payments are lost or cut down.",
			Fix:   "Use DECIMAL(12,2) or whole cents in 64 bits, with no thousands separator.",
		}, func(f oracle.Facts) []c2b.Amount {
			if f.Limits.Max == nil {
				f.Most = c2b.MaxAmount
			}
			return []c2b.Amount{1000_00, f.Most}
		}),
		{Check: unknownAccountBooked, Order: early, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.ExpectBooked(t.Confirm(t.NewPayment(t.UnknownAccount)))
		}},
		{Check: afterRejection, Order: early, Run: confirmRejected},
		{Check: check.Check{
			ID: "ledger/long-account", Level: check.Must, Basis: check.Field,
			Title: "A payment to an account number of the full 20 characters is recorded.",
			Risk:  paidButUnrecorded,
			Fix:   "A payer can type 20 characters, whatever your own numbers look like. Make the column that wide.",
		}, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.ExpectBooked(t.Confirm(t.NewPayment(merchanttest.ToAccount("C2BSPEC-456789012345"))))
		}},
		{Check: check.Check{
			ID: "ledger/concurrent-payments", Level: check.Must, Basis: check.Policy,
			Title: "Payments that arrive together, up to 32 of them, are all booked.",
			Risk:  "Money is lost at your busiest times.",
			Fix:   "Wait for a locked database, never hold one pooled connection while you ask for a second, and keep no request's state in a shared variable.",
		}, Order: early, Run: crowd},
		{Check: oracle.NoBlankRows, Order: closing, Run: func(t *merchanttest.T) {
			if t.NeedsBooks(); t.Audit.CountDoubt() != "" {
				t.Skip(t.Audit.CountDoubt())
			}
			provoke(t)
			t.ExpectNoBlankRow(t.Confirm(t.Validated()))
		}},
		{Check: acceptedAsTyped, Run: func(t *merchanttest.T) {
			for _, d := range payAsTyped(t) {
				t.ExpectBooked(d)
			}
		}},
		{Check: check.Check{
			ID: "ledger/account-as-typed", Level: check.Should, Basis: check.Field,
			Title: "An account number that is accepted in another case, or with a space, is booked to the real account.",
			Risk:  `The payment is stored under "acc-1001 ", and nobody is credited.`,
			Fix:   "Book to the account that the look-up found, not to the text that was typed.",
		}, Run: func(t *merchanttest.T) { payAsTyped(t) }, Later: compareAccounts},
		{Check: oracle.ForeignShortCode, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.ExpectBooks(t.Confirm(t.NewPayment(t.ForeignShortCode)), "")
		}},
	}
}

// amounts makes the check that each of some amounts is booked exactly. They are confirmed whatever the merchant's
// limits, as they would be with validation off.
func amounts(c check.Check, list func(oracle.Facts) []c2b.Amount) merchanttest.Check {
	c.Level, c.Basis, c.Clause = check.Must, check.Guide, "4.1.3"
	return merchanttest.Check{Check: c, Run: func(t *merchanttest.T) {
		t.NeedsBooks()
		for _, amount := range list(t.Facts) {
			t.Booked(merchanttest.OfAmount(amount))
		}
	}}
}

func confirmRejected(t *merchanttest.T) {
	t.NeedsBooks()
	for _, spoil := range append(ruleBreakers(t), t.UnknownAccount) {
		t.Booked(spoil)
	}
}

// ruleBreakers gives a change for each configured reason to reject a known account's payment, but for the short
// code, whose money is not the merchant's.
func ruleBreakers(t *merchanttest.T) (all []merchanttest.Change) {
	for _, r := range merchanttest.Rejections {
		if spoilers := r.Spoilers(t.Facts); len(spoilers) > 0 && (r.Code == c2b.InvalidMSISDN || r.Code == c2b.InvalidKYC) {
			all = append(all, spoilers[0])
		}
	}
	if least := t.Facts.Limits.Min; least != nil && *least >= c2b.MinAmount+1_00 {
		all = append(all, merchanttest.OfAmount(*least-1_00))
	}
	if most := t.Facts.Limits.Max; most != nil && *most <= c2b.MaxAmount-1_00 {
		all = append(all, merchanttest.OfAmount(*most+1_00))
	}
	return all
}

// crowds are the numbers of payments that arrive together. The last is more than the usual pool of connections.
var crowds = []int{8, 8, 8, 32}

func crowd(t *merchanttest.T) {
	t.NeedsBooks()
	overlapped := false
	for _, size := range crowds {
		var payments []c2b.Payment
		for i := range size {
			// They are unlike, so that a mix-up shows.
			payments = append(payments, t.Validated(func(p *c2b.Payment) {
				if p.Amount = min(p.Amount+c2b.Amount(i)*1_00, t.Facts.Most); i%2 == 1 {
					t.AnotherAccount(p)
				}
			}))
		}
		deliveries, together := t.ConfirmTogether(payments, dialect.Plain)
		for _, d := range deliveries {
			t.ExpectBooked(d)
		}
		overlapped = overlapped || together > 1
	}
	if !overlapped {
		t.Inconclusive(noOverlap)
	}
}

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
		for _, typed := range []string{otherCase(account), account + " "} {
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
		if rows := d.Rows(); len(rows) == 0 || len(plain) == 0 {
			t.Untested("a payment with such an account number was not booked at all")
		} else if rows[0].Account != plain[0].Account {
			t.Fail(t.Evidence(t.Mismatch(
				fmt.Sprintf("%s booked to account %q", d.Request.Get(c2b.TransID), plain[0].Account), fmt.Sprintf("booked to %q", rows[0].Account),
			), d.Exchanges()...))
		}
	}
}
