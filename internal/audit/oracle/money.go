package oracle

import "github.com/c2bspec/c2bspec/internal/check"

// The rules that the audit holds the books to, for every command alike.
var (
	BookedOnce = check.Check{
		ID: "ledger/booked-once", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "An acknowledged confirmation is booked exactly once, for its amount.",
		Risk:  "The customer has paid, and your books say otherwise.",
		Fix: "Commit the booking before you acknowledge, and never swallow a failed insert. If the booking is there, " +
			"make the probe read that table, and raise ledger.settle for a queue.",
	}
	BookedToAccount = check.Check{
		ID: "ledger/account", Level: check.Must, Basis: check.Guide, Clause: "4.1.3",
		Title: "A payment is booked to the account that it names.",
		Risk:  "One customer pays, and another or nobody is credited.",
		Fix:   "Credit the account in BillRefNumber, and let the probe print that account's number.",
	}
	ValidationAlone = check.Check{
		ID: "ledger/validation-alone", Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1",
		Title: "A validation alone books nothing, accepted or rejected.",
		Risk:  "A customer is credited for a payment that may still be cancelled.",
		Fix:   "Credit on the confirmation only. If you keep pending rows, leave them out of the probe.",
	}
	NoBlankRows = check.Check{
		ID: "ledger/no-blank-rows", Level: check.Must, Basis: check.Policy,
		Title: "Every new row belongs to a TransID that was sent.",
		Risk:  "A message that could not be read is booked as a blank, and the real payment is lost.",
		Fix:   "Never insert a row with no TransID. If others were paying during the run, test on a quiet system.",
	}
	ForeignShortCode = check.Check{
		ID: "ledger/foreign-short-code", Level: check.Should, Basis: check.Policy,
		Title: "A payment to another party's short code is not booked.",
		Risk:  "Anyone can register your URL for their own short code, pay themselves, and be credited by you.",
		Fix:   "Book only the short codes that are yours.",
	}
)

// CreditOnce is the cure for a payment that is booked twice. An index alone would leave the credit to be repeated.
const CreditOnce = "Make the TransID unique. Insert and credit in one transaction, credit only if the insert took, and answer 200 either way."
