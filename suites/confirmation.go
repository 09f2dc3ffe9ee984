package suites

import (
	"cmp"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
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
		Fix:   "Book from the confirmation alone; do not look for a pending row.",
	}
	unknownAccountAcknowledged = check.Check{
		ID: "confirmation/unknown-account", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A confirmation for an unknown account is acknowledged.",
		Risk:  paidButUnrecorded,
		Fix:   "A confirmation cannot be refused. Book it to a suspense account, and answer 200.",
	}
)

func confirmationChecks() []merchantCheck {
	unvalidated := []string{withoutValidation.ID, thirdPartyID.ID}
	return []merchantCheck{
		{Check: afterValidation, order: foundation, run: func(t *trial) {
			t.needs(c2b.Validation)
			t.expect(t.confirm(t.validated())).To(beHandled())
		}},
		{Check: withoutValidation, order: early, unless: []string{thirdPartyID.ID}, run: func(t *trial) {
			t.expectBooked(t.confirm(t.payment()))
		}},
		{Check: thirdPartyID, order: foundation, run: func(t *trial) {
			with, without := t.validated(), t.validated()
			with.ThirdPartyID, without.ThirdPartyID = cmp.Or(with.ThirdPartyID, "1000000000088888"), ""
			t.expectBooked(t.confirm(with))
			t.expectBooked(t.confirm(without))
		}},
		{Check: check.Check{
			ID: "confirmation/buy-goods", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
			Title: "A till payment, which has no account number, is acknowledged and booked.",
			Risk:  paidButUnrecorded,
			Fix:   "Allow a blank BillRefNumber, and a transaction type of any text, such as `Customer Merchant Payment`.",
		}, unless: append(unvalidated, unknownAccountAcknowledged.ID, unknownAccountBooked.ID), run: func(t *trial) {
			for _, kind := range []string{c2b.Till, c2b.BuyGoods} {
				p := t.payment()
				p.Type, p.Account = kind, ""
				t.expectBooked(t.confirm(p))
			}
		}},
		{Check: check.Check{
			ID: "confirmation/business-payer", Level: check.Must, Basis: check.Field,
			Title: "A payment from a business, which has no MSISDN and one long name, is acknowledged and booked.",
			Risk:  "Your largest payments are lost.",
			Fix:   "Allow the type `Organization To Organization Transfer`, a blank MSISDN, and text in InvoiceNumber.",
		}, order: hostile, unless: append(unvalidated, "confirmation/buy-goods", "wire/name-count"), run: func(t *trial) {
			p := t.payment()
			p.Type, p.MSISDN, p.Invoice = c2b.Business, "", "INV 2044"
			p.Names = []c2b.Field{{Name: c2b.FirstName, Value: "MFANO TIMBER AND ROOFING WORKS LIMITED"}}
			t.expectBooked(t.confirm(p))
		}},
		{Check: check.Check{
			ID: "confirmation/large-balance", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
			Title: "A payment is acknowledged and booked when OrgAccountBalance is in the tens of millions.",
			Risk:  "Once your balance has grown, every payment is lost.",
			Fix:   "The balance is not bound by the limit on a payment. Store it as DECIMAL(16,2) or text, or not at all.",
		}, run: func(t *trial) {
			t.expectBooked(t.confirm(t.validatedWith(func(p *c2b.Payment) { p.Balance = 23_456_789_01 })))
		}},
		{Check: unknownAccountAcknowledged, order: early, unless: unvalidated, run: func(t *trial) {
			t.expect(t.confirm(t.paymentWith(t.unknownAccount))).To(beHandled())
		}},
		{Check: check.Check{
			ID: "confirmation/other-short-codes", Level: check.Must, Basis: check.Field,
			Title: "A payment to each of the merchant's other short codes is acknowledged and booked.",
			Risk:  "Every payment to one of your numbers is lost.",
			Fix:   "Know all your short codes, and store them as text of up to 7 digits.",
		}, unless: unvalidated, run: func(t *trial) {
			if len(t.Facts.ShortCodes) == 1 {
				t.NotApplicable()
			}
			for _, code := range few(t.Facts.ShortCodes[1:]) {
				t.expectBooked(t.confirm(t.paymentWith(toShortCode(code))))
			}
		}},
		{Check: oracle.ConfirmationCode, traits: dialect.ConfirmationCode, run: func(t *trial) {
			t.needs(c2b.Confirmation)
			t.expectNo(&oracle.ConfirmationCode, t.Plain[c2b.Confirmation])
		}},
	}
}

var thirdPartyID = check.Check{
	ID: "confirmation/third-party-id", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
	Title: "A confirmation is acknowledged and booked, with a ThirdPartyTransID and without.",
	Risk:  "The Broker often leaves the field out. Those payments are lost.",
	Fix:   "Match a confirmation by its TransID alone.",
}
