package oracle

// The fixes that a check and a cause share. None may be unsafe to follow: a confirmation whose money has moved is
// never to be refused, and a unique index is no cure by itself.
const (
	// CreditOnce is the cure for a payment that is booked twice. An index alone would leave the credit to be repeated.
	CreditOnce = "Make the TransID unique. Insert and credit in one transaction, credit only if the insert took, and answer 200 either way."
	// BookAnyway follows any advice to refuse a request.
	BookAnyway = " But book any confirmation that has a TransID, an amount and your short code: its money has moved."

	UseAParser        = "Read the body with a real parser, by namespace and name, not by searching its text."
	AcknowledgeRepeat = "When the insert finds the TransID there already, credit nothing, and answer 200 as you did the first time."
	WaitForLocks      = "Wait for a locked database, never hold one pooled connection while you ask for a second, and keep no request's state in a shared variable."
	NoPendingRow      = "Book from the confirmation alone; do not look for a pending row."
	MatchByTransID    = "Match a confirmation by its TransID alone."
	BookToSuspense    = "A confirmation cannot be refused. Book it to a suspense account that the probe sees too, and answer 200."
	RulesAtValidation = "Apply limits and block lists only at validation, which may be off or answered too late. Book every confirmation, and refund by hand."
	SameLookUp        = "Look the account up in the same way at validation and at confirmation."
	WideAccount       = "A payer can type 20 characters, whatever your own numbers look like. Make the column that wide."
	WideNames         = "Make the name columns wide enough, or cut a name to fit; never lose the payment over it."
	WideType          = "Book a payment of any type, such as `Organization To Organization Transfer`, and store the type as text of any length."
	WideAmount        = "Use DECIMAL(12,2) or whole cents in 64 bits, with no thousands separator."
	WideBalance       = "The balance is not bound by the limit on a payment. Store it as DECIMAL(16,2) or text, or not at all."
	ExactCents        = "Read the amount as a decimal, never through a float or an integer: 19.99 × 100 is 1998.99… in floating point."
	BindValues        = "Pass every field to the database as a bound parameter, and never swallow a failed insert."
	OptionalNames     = "Every name is optional. Look each up by its label, and default it."
	AnyName           = "A name may hold any character. Store it as it comes, and do not check its form."
	UTF8              = "Read and store text as UTF-8. In MySQL that is utf8mb4, not utf8."
	AnyMSISDN         = "The MSISDN may start with 2547 or 2541, be 64 hex digits, look like `2547 ***** 001`, or be blank. Store it as text, and do not check its form."
	AnyTime           = "Read TransTime as YYYYMMDDhhmmss, with hours from 00 to 23. Do not hold it against your own clock."
)
