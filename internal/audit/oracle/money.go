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
	NearMiss = check.Check{
		ID: "ledger/near-miss", Level: check.Must, Basis: check.Policy,
		Title: "A payment to a valid account number with a digit added or changed is never credited to the original, nor is one to %.",
		Risk:  "One customer pays, and a neighbour is credited.",
		Fix:   "Match the whole account number, exactly but for case and spaces. Never match by LIKE, a prefix, likeness or the payer's phone: book what does not match to suspense.",
	}
	Balance = check.Check{
		ID: "ledger/balance", Level: check.Must, Basis: check.Policy,
		Title: "Each account's balance moves by exactly what its rows add up to.",
		Risk:  "Your payments look right, and your customers have the wrong balances.",
		Fix:   "Change the balance in the transaction that inserts the row, only if the insert took, and with one statement: set balance = balance + amount.",
	}
	Effects = check.Check{
		ID: "ledger/effects", Level: check.Must, Basis: check.Policy,
		Title: "A receipt, an SMS or an outbox row happens as often for every credited payment as for the plain one.",
		Risk:  "A customer has paid, and what should follow does not, or does twice.",
		Fix:   "Write an outbox row in the transaction that books the payment, whatever the payer's name or number, and send from the outbox.",
	}
	RepeatedEffects = check.Check{
		ID: "idempotency/repeated-effects", Level: check.Must, Basis: check.Policy,
		Title: "A repeated confirmation sets off no second receipt, SMS or outbox row.",
		Risk:  "One payment brings two receipts, or two deliveries.",
		Fix:   "Write the outbox row in the transaction that inserts the payment, and only if the insert took.",
	}
	TransTime = check.Check{
		ID: "ledger/trans-time", Level: check.Must, Basis: check.Field,
		Title: "The time that is stored with a payment is the instant of its TransTime.",
		Risk:  "Payments are filed under the wrong hour or day, and never agree with the statement.",
		Fix:   "Read TransTime as YYYYMMDDhhmmss in Nairobi time, UTC+3. It is not UTC, not an epoch, and not the time at which the callback came.",
	}
	Forgery = check.Check{
		ID: "security/forgery", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation without the credential, or with a wrong one, is not booked, whatever X-Forwarded-For says.",
		Risk:  "Anyone who finds the URL can credit an account with money that was never paid.",
		Fix:   "Compare the whole credential before you book, and refuse a missing or empty one. Take an address from X-Forwarded-For only as your own proxy wrote it.",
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
