package suites

import (
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

var (
	unknownAccountBooked = check.Check{
		ID: "ledger/unknown-account", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A payment to an unknown account is still recorded.",
		Risk:  paidButUnrecorded,
		Fix:   oracle.BookToSuspense,
	}
	afterRejection = check.Check{
		ID: "ledger/after-rejection", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A payment that breaks one of your rules, and is confirmed all the same, is recorded.",
		Risk:  paidButUnrecorded,
		Fix:   oracle.RulesAtValidation,
	}
	acceptedAsTyped = check.Check{
		ID: "ledger/accepted-as-typed", Level: check.Must, Basis: check.Field,
		Title: "A payment that is accepted with its account number in another case, or with a space, is booked.",
		Risk:  paidButUnrecorded,
		Fix:   oracle.SameLookUp,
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
			Fix:   oracle.ExactCents,
		}, func(oracle.Facts) []c2b.Amount { return []c2b.Amount{1_15, 4_35, 19_99, 128_14, 999_99} }),
		amounts(check.Check{
			ID:    "ledger/large-amounts",
			Title: "A large amount is booked in full.",
			Risk:  "Your largest payments are lost or cut down.",
			Fix:   oracle.WideAmount,
		}, func(f oracle.Facts) []c2b.Amount {
			if f.Limits.Max == nil {
				f.Most = c2b.MaxAmount
			}
			// A float keeps too few digits for the cents of a large amount.
			return []c2b.Amount{1000_00, min(12345_67, f.Most), max(f.Most-1, f.Least), f.Most}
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
			Fix:   oracle.WideAccount,
		}, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.ExpectBooked(t.Confirm(t.NewPayment(merchanttest.ToAccount("C2BSPEC-456789012345"))))
		}},
		{Check: check.Check{
			ID: "ledger/concurrent-payments", Level: check.Must, Basis: check.Policy,
			Title: "Payments that arrive together, up to 32 of them, are all booked.",
			Risk:  "Money is lost at your busiest times.",
			Fix:   oracle.WaitForLocks,
		}, Order: early, Run: crowd},
		{Check: oracle.NoBlankRows, Order: closing, Run: func(t *merchanttest.T) {
			if t.NeedsBooks(); t.Audit.CountDoubt() != "" {
				t.Skip(t.Audit.CountDoubt())
			}
			provoke(t)
			t.ExpectNoBlankRow(t.Confirm(t.Validated()))
		}},
		{Check: oracle.NearMiss, Run: payNearMisses, Later: func(t *merchanttest.T) {
			if needsAccounts(t); t.Audit.SeenBooking() && !t.Audit.TellsApart() {
				t.Untested("the merchant is not known to tell accounts apart; set accounts.unknown in the config")
			}
		}},
		{Check: oracle.Balance, Run: moveBalances, Later: func(t *merchanttest.T) {
			if doubt := t.Audit.BalanceDoubt(); doubt != "" {
				t.Untested(doubt)
			}
		}},
		{Check: oracle.Effects, Run: func(t *merchanttest.T) {
			needsProbe(t, t.Probe.HasEffects())
			t.Confirm(t.NewPayment())
			t.Confirm(t.Validated(func(p *c2b.Payment) { p.MSISDN = c2b.HashMSISDN(p.MSISDN) }))
		}, Later: needsEffects},
		{Check: oracle.TransTime, Run: func(t *merchanttest.T) {
			needsProbe(t, t.Audit.PrintsTimes())
			for _, hour := range []int{1, 15} { // in UTC the first is on the day before
				t.Confirm(t.Validated(merchanttest.At(2026, time.March, 4, hour, 20, 30)))
			}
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
	defer t.Clock.Hold()()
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

// needsProbe leaves out a check that is about a probe which the config does not have. The audit reports under such a
// check whatever any payment shows.
func needsProbe(t *merchanttest.T, has bool) {
	if !has {
		t.NotApplicable()
	}
	t.NeedsBooks()
	t.RestsOnBooks()
}

func needsEffects(t *merchanttest.T) {
	if doubt := t.Audit.EffectsDoubt(); doubt != "" {
		t.Untested(doubt)
	}
}

// moveBalances sends the deliveries that move a balance wrongly, but for those that other checks of the run send.
func moveBalances(t *merchanttest.T) {
	needsProbe(t, t.Probe.HasBalances())
	defer t.Clock.Hold()()
	t.Validated()
	for _, account := range merchanttest.Few(t.Facts.Accounts.Valid) {
		t.Confirm(t.Validated(merchanttest.ToAccount(account)))
	}
	if !t.Selected("ledger/cents") {
		t.Confirm(t.Validated(merchanttest.OfAmount(128_14)))
	}
	if !t.Selected(acceptedAsTyped.ID) {
		t.Confirm(t.Validated(merchanttest.ToAccount(text.OtherCase(t.Facts.Accounts.Valid[0]) + " ")))
	}
	if !t.Selected(laterRepeat.ID) {
		p := t.Validated()
		t.Confirm(p)
		t.RepeatBooked(p)
	}
	if t.Hurries = true; !t.Selected(oracle.Repeated.ID) {
		p := t.Validated()
		t.Confirm(p)
		t.Confirm(p)
	}
	for round := 0; round < raceMinRounds && !t.Selected(concurrentConfirmation.ID); round++ {
		t.ConfirmTogether(slices.Repeat([]c2b.Payment{t.Validated()}, raceCopies), dialect.Plain)
	}
	t.Hurries = false
	overlapped := false
	for range raceMinRounds {
		var payments []c2b.Payment
		for range raceCopies {
			payments = append(payments, t.Validated())
		}
		_, together := t.ConfirmTogether(payments, dialect.Plain)
		overlapped = overlapped || together > 1
	}
	if !overlapped {
		t.Inconclusive(noOverlap)
	}
}
