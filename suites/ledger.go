package suites

import (
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

var (
	validationAlone = check.Check{
		ID: "ledger/validation-alone", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A validation alone books nothing, accepted or rejected.",
		Risk:  "A customer is credited for a payment that may still be cancelled.",
		Fix:   "Credit on the confirmation only. If you keep pending rows, leave them out of the probe.",
	}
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
	noBlankRows = check.Check{
		ID: "ledger/no-blank-rows", Level: check.Must, Basis: check.Policy,
		Title: "Every new row belongs to a TransID that was sent.",
		Risk:  "A message that could not be read is booked as a blank, and the real payment is lost.",
		Fix:   "Never insert a row with no TransID. If others were paying during the run, test on a quiet system.",
	}
)

func ledgerChecks() []merchantCheck {
	unvalidated := []string{withoutValidation.ID, thirdPartyID.ID}
	return []merchantCheck{
		{Check: validationAlone, order: foundation - 2, run: func(t *trial) {
			if t.needs(c2b.Validation); t.Probe == nil {
				t.Skip(probeMissing)
			}
			if t.MissingFacts != "" {
				t.Untested(t.MissingFacts)
			}
			for _, p := range []c2b.Payment{t.payment(), t.paymentWith(t.unknownAccount)} {
				t.claim(oracle.Never(p.TransID), "after "+t.validate(p).Summary())
			}
		}},
		{Check: oracle.BookedOnce, order: foundation - 1, run: func(t *trial) {
			t.needsBooks()
			t.booked()
		}},
		{Check: oracle.BookedToAccount, order: foundation - 1, run: func(t *trial) {
			if t.needsBooks(); slices.Contains(t.Facts.Guessed, "accounts.valid") {
				t.Skip("set accounts.valid in the config")
			}
			for _, account := range few(t.Facts.Accounts.Valid) {
				t.expectBooked(t.confirm(t.validatedWith(toAccount(account))))
			}
		}, later: func(t *trial) { t.ownRows() }},
		amounts(check.Check{
			ID:    "ledger/cents",
			Title: "An amount with cents is booked to the cent.",
			Risk:  "Cents go missing, and the books never agree with the statement.",
			Fix:   "Read the amount as a decimal, never through a float or an integer: 19.99 × 100 is 1998.99… in floating point.",
		}, func(oracle.Facts) []c2b.Amount { return []c2b.Amount{29, 1_15, 19_99, 128_14, 999_99} }),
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
		{Check: unknownAccountBooked, order: early, unless: append(unvalidated, unknownAccountAcknowledged.ID), run: func(t *trial) {
			t.needsBooks()
			t.expectBooked(t.confirm(t.paymentWith(t.unknownAccount)))
		}},
		{Check: afterRejection, order: early, unless: append(unvalidated, unknownAccountAcknowledged.ID, unknownAccountBooked.ID), run: confirmRejected},
		{Check: check.Check{
			ID: "ledger/long-account", Level: check.Must, Basis: check.Field,
			Title: "A payment to an account number of the full 20 characters is recorded.",
			Risk:  paidButUnrecorded,
			Fix:   "A payer can type 20 characters, whatever your own numbers look like. Make the column that wide.",
		}, unless: append(unvalidated, unknownAccountAcknowledged.ID, unknownAccountBooked.ID), run: func(t *trial) {
			t.needsBooks()
			t.expectBooked(t.confirm(t.paymentWith(toAccount("C2BSPEC-456789012345"))))
		}},
		{Check: check.Check{
			ID: "ledger/concurrent-payments", Level: check.Must, Basis: check.Policy,
			Title: "Payments that arrive together are all booked.",
			Risk:  "Money is lost at your busiest times.",
			Fix:   "Wait for a locked database, and keep no request's state in a shared variable.",
		}, unless: []string{unknownAccountAcknowledged.ID, unknownAccountBooked.ID, afterRejection.ID}, run: func(t *trial) {
			t.needsBooks()
			for range 3 {
				var messages []c2b.Message
				for i := range raceCopies {
					// They are unlike, so that a mix-up shows.
					p := t.validatedWith(func(p *c2b.Payment) {
						if p.Amount = min(p.Amount+c2b.Amount(i)*1_00, t.Facts.Most); i%2 == 1 {
							t.anotherAccount(p)
						}
					})
					messages = append(messages, p.Message(c2b.Confirmation))
				}
				for _, j := range t.together(messages) {
					t.expectBooked(j)
				}
			}
		}},
		{Check: noBlankRows, order: closing, run: func(t *trial) {
			if t.needsBooks(); !t.Probe.CanCount() {
				t.Skip("set ledger.count_url or ledger.count_command in the config")
			}
			if t.countMoves {
				t.Skip("the count moved with no confirmation: leave pending rows out of it, as out of the probe, and let nobody else pay")
			}
			t.booked()
			t.provoke()
		}, later: countRows},
		{Check: acceptedAsTyped, run: payAsTyped},
		{Check: check.Check{
			ID: "ledger/account-as-typed", Level: check.Should, Basis: check.Field,
			Title: "An account number that is accepted in another case, or with a space, is booked to the real account.",
			Risk:  `The payment is stored under "acc-1001 ", and nobody is credited.`,
			Fix:   "Book to the account that the look-up found, not to the text that was typed.",
		}, unless: []string{oracle.BookedToAccount.ID, acceptedAsTyped.ID}, run: payAsTyped, later: compareAccounts},
		{Check: check.Check{
			ID: "ledger/foreign-short-code", Level: check.Should, Basis: check.Policy,
			Title: "A payment to another party's short code is not booked.",
			Risk:  "Anyone can register your URL for their own short code, pay themselves, and be credited by you.",
			Fix:   "Book only the short codes that are yours.",
		}, run: func(t *trial) {
			t.needsBooks()
			p := t.paymentWith(t.foreignShortCode())
			t.confirm(p)
			t.claim(oracle.Never(p.TransID), "short code "+p.ShortCode)
		}},
	}
}

// amounts makes the check that each of some amounts is booked exactly. They are confirmed whatever the merchant's
// limits, as they would be with validation off.
func amounts(c check.Check, list func(oracle.Facts) []c2b.Amount) merchantCheck {
	c.Level, c.Basis, c.Clause = check.Must, check.Guide, "4.1.3"
	return merchantCheck{Check: c, unless: []string{withoutValidation.ID, thirdPartyID.ID, afterRejection.ID}, run: func(t *trial) {
		t.needsBooks()
		for _, amount := range list(t.Facts) {
			t.expectBooked(t.confirm(t.paymentWith(ofAmount(amount))))
		}
	}}
}

// confirmRejected tries every configured cause but the short code, whose money is not the merchant's.
func confirmRejected(t *trial) {
	t.needsBooks()
	spoilers := []change{t.unknownAccount}
	for _, cause := range causes {
		if all := cause.spoilers(t.Facts); len(all) > 0 && cause.code != c2b.InvalidShortCode && cause.code != c2b.InvalidAmount {
			spoilers = append(spoilers, all[0])
		}
	}
	if least := t.Facts.Limits.Min; least != nil && *least >= 2_00 {
		spoilers = append(spoilers, ofAmount(*least-1_00))
	}
	for _, spoil := range spoilers {
		t.expectBooked(t.confirm(t.validatedWith(spoil)))
	}
	if most := t.Facts.Limits.Max; most != nil && *most <= c2b.MaxAmount-1_00 {
		// If the maximum itself is not booked, the fault is a narrow column and not the rule.
		atMost, over := t.confirm(t.validatedWith(ofAmount(*most))), t.confirm(t.validatedWith(ofAmount(*most+1_00)))
		if atMost.Handled() == nil && t.expect(over).To(beHandled()) {
			t.claimBeside(oracle.Once(over.Request.Message), oracle.Once(atMost.Request.Message))
		}
	}
}

func countRows(t *trial) {
	if !t.Probe.CanCount() || t.countMoves || t.Broken(c2b.Confirmation) != nil {
		return
	}
	ours := 0
	for transID, rows := range t.settledBooks() {
		// A long TransID that was cut to fit is wire/long-trans-id's warning, not a blank row.
		if ours += len(rows); len(rows) == 0 && len(transID) > len("ZT12345678") {
			ours++
		}
	}
	count, err := t.Probe.Count(t.Context())
	t.Must(err)
	switch grown := count - t.rowsBefore; {
	case grown > ours:
		t.Fail(t.Evidence(t.Mismatch(
			fmt.Sprintf("%s, as the probe finds for the TransIDs sent", text.Count(ours, "new row")),
			fmt.Sprintf("%d: %d that no TransID finds", grown, grown-ours))), oracle.BookedOnce.ID, validationAlone.ID, "wire", "confirmation")
	case grown <= 0 && t.anyBooked():
		t.Must(fmt.Errorf("%w: the count went from %d to %d while %s showed; it must count the rows that the other probe reads",
			books.ErrProbe, t.rowsBefore, count, text.Count(ours, "new booking")))
	}
}
