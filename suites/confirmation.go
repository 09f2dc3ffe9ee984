package suites

import (
	"cmp"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

const paidButUnrecorded = "The money has moved, and you have no record of it."

var (
	afterValidation = check.Check{
		ID: "confirmation/after-validation", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
		Title: "A confirmation that follows its validation is acknowledged.",
		Risk:  paidButUnrecorded,
		Fix:   "Book the payment and answer 200. It has the TransID of its validation, so do not take it for a duplicate.",
	}
	withoutValidation = check.Check{
		ID: "confirmation/without-validation", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A confirmation with no validation before it is acknowledged and booked.",
		Risk:  "Validation is optional, and skipped when you are slow. Those payments are lost.",
		Fix:   oracle.NoPendingRow,
	}
	unknownAccountAcknowledged = check.Check{
		ID: "confirmation/unknown-account", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A confirmation for an unknown account is acknowledged.",
		Risk:  paidButUnrecorded,
		Fix:   oracle.BookToSuspense,
	}
)

func confirmationChecks() []merchanttest.Check {
	return []merchanttest.Check{
		{Check: afterValidation, Order: foundation, Run: func(t *merchanttest.T) {
			t.Needs(c2b.Validation)
			t.ExpectHandled(t.Confirm(t.Validated()))
		}},
		{Check: withoutValidation, Order: early, Run: func(t *merchanttest.T) {
			t.ExpectBooked(t.Confirm(t.NewPayment()))
		}},
		{Check: thirdPartyID, Order: foundation, Run: func(t *merchanttest.T) {
			with, without := t.Validated(), t.Validated()
			with.ThirdPartyID, without.ThirdPartyID = cmp.Or(with.ThirdPartyID, "1000000000088888"), ""
			t.ExpectBooked(t.Confirm(with))
			t.ExpectBooked(t.Confirm(without))
		}},
		{Check: check.Check{
			ID: "confirmation/buy-goods", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
			Title: "A till payment, which has no account number, is acknowledged and booked.",
			Risk:  paidButUnrecorded,
			Fix:   "Allow a blank BillRefNumber, and a transaction type of any text, such as `Customer Merchant Payment`.",
		}, Run: func(t *merchanttest.T) {
			for _, kind := range []string{c2b.Till, c2b.BuyGoods} {
				t.ExpectBooked(t.Confirm(t.NewPayment(merchanttest.AtTill(kind))))
			}
		}},
		{Check: check.Check{
			ID: "confirmation/business-payer", Level: check.Must, Basis: check.Field,
			Title: "A payment from a business, which has no MSISDN and one long name, is acknowledged and booked.",
			Risk:  "Your largest payments are lost.",
			Fix:   "Allow the type `Organization To Organization Transfer`, a blank MSISDN, and text in InvoiceNumber.",
		}, Order: hostile, Run: func(t *merchanttest.T) {
			t.ExpectBooked(t.Confirm(t.NewPayment(merchanttest.FromBusiness)))
		}},
		{Check: check.Check{
			ID: "confirmation/large-balance", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
			Title: "A payment is acknowledged and booked when OrgAccountBalance is in the tens of millions.",
			Risk:  "Once your balance has grown, every payment is lost.",
			Fix:   oracle.WideBalance,
		}, Run: func(t *merchanttest.T) {
			t.Booked(func(p *c2b.Payment) { p.Balance = 23_456_789_01 })
		}},
		{Check: unknownAccountAcknowledged, Order: early, Run: func(t *merchanttest.T) {
			t.ExpectHandled(t.Confirm(t.NewPayment(t.UnknownAccount)))
		}},
		{Check: check.Check{
			ID: "confirmation/other-short-codes", Level: check.Must, Basis: check.Field,
			Title: "A payment to each of the merchant's other short codes is acknowledged and booked.",
			Risk:  "Every payment to one of your numbers is lost.",
			Fix:   "Know all your short codes, and store them as text of up to 7 digits. Look the account up as your validation does.",
		}, Run: func(t *merchanttest.T) {
			if len(t.Facts.ShortCodes) == 1 {
				t.NotApplicable()
			}
			t.Must(t.Audit.LearnShortCodes(t.Context()))
			for _, code := range merchanttest.Few(t.Facts.ShortCodes[1:]) {
				t.ExpectBooked(t.Confirm(t.NewPayment(merchanttest.ToShortCode(code))))
			}
		}},
		{Check: oracle.ConfirmationCode, Traits: dialect.ConfirmationCode, Run: func(t *merchanttest.T) {
			t.Needs(c2b.Confirmation)
			t.ExpectNo(&oracle.ConfirmationCode, t.OrdinaryOf(c2b.Confirmation)...)
		}},
	}
}

var thirdPartyID = check.Check{
	ID: "confirmation/third-party-id", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
	Title: "A confirmation is acknowledged and booked, with a ThirdPartyTransID and without.",
	Risk:  "The Broker often leaves the field out. Those payments are lost.",
	Fix:   oracle.MatchByTransID,
}
