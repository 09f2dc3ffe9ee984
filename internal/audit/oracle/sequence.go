package oracle

import "github.com/c2bspec/c2bspec/internal/check"

// CreditedTwice is the risk of a repeat that counts.
const CreditedTwice = "The customer is credited twice for one payment."

// The rules that a payment fares the same whatever other payments there are.
var (
	AfterOthers = check.Check{
		ID: "sequence/after-others", Level: check.Must, Basis: check.Policy,
		Title: "A payment that is right alone is right after any other request.",
		Risk:  "One customer's request loses or spoils the next customer's payment.",
		Fix: "Look for what the earlier request leaves behind: a transaction that is not rolled back after an error, a flag, or a variable " +
			"that requests share. Handle each callback from its own fields alone.",
	}
	OlderTime = check.Check{
		ID: "sequence/older-time", Level: check.Must, Basis: check.Policy,
		Title: "A payment is accepted and booked when its TransTime is older than the last payment's.",
		Risk:  "Callbacks overtake each other at busy times, and the slower payment is lost.",
		Fix:   "Do not compare TransTime with the last one that you saw. Tell duplicates by the TransID alone.",
	}
	Repeated = check.Check{
		ID: "idempotency/repeated-confirmation", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation that is delivered three times is booked once.",
		Risk:  CreditedTwice, Fix: CreditOnce,
	}
	Twins = check.Check{
		ID: "idempotency/twin-payments", Level: check.Must, Basis: check.Policy,
		Title: "Two payments that are alike but for their TransIDs are both booked.",
		Risk:  "A customer who pays twice is credited once.",
		Fix:   "Tell duplicates by the whole TransID, and by nothing else.",
	}
)
