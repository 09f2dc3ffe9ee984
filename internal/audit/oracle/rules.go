package oracle

import (
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// The rules that hold for any exchange. The suites have a check of the same ID for each, and the fuzzer and the
// load engine report what they find under them.
var (
	Status = check.Check{
		ID: "reply/status", Level: check.Must, Basis: check.Field,
		Title: "A valid request gets a 2xx reply, with no redirect and no Fault.",
		Risk:  "The Broker counts the merchant as unreachable: the default decides the payment, and its confirmation may never be sent again.",
		Fix:   "Answer 200 at the registered URL itself. Reject a validation with a ResultCode, never with an HTTP error or a Fault. Book and acknowledge every confirmation.",
	}
	StatusOK = check.Check{
		ID: "reply/status-200", Level: check.Should, Basis: check.SOAP, Clause: "BP R1111",
		Title: "A reply's status is 200, not another 2xx.",
		Risk:  "A Broker that looks for 200 alone counts the merchant as unreachable.",
		Fix:   "Answer 200; many frameworks default to 201 or 204 for a POST.",
	}
	WellFormed = check.Check{
		ID: "reply/well-formed", Level: check.Must, Basis: check.Guide, Clause: "4.1.2, 4.1.4",
		Title: "A reply is one well-formed document.",
		Risk:  "The Broker cannot read the decision, so the default decides the payment.",
		Fix:   "Always send a body, and build it with an XML or JSON library.",
	}
	NothingElse = check.Check{
		ID: "reply/nothing-else", Level: check.Must, Basis: check.SOAP, Clause: "SSBP R9700",
		Title: "Nothing is printed before or after a reply.",
		Risk:  "The Broker cannot parse the reply, so the default decides the payment.",
		Fix:   "Send warnings and debug output to a log. In PHP, turn display_errors off and leave nothing outside <?php.",
	}
	Schema = check.Check{
		ID: "reply/schema", Level: check.Must, Basis: check.Guide, Clause: "4.1.2, 4.1.4",
		Title: "A reply is the right result, and valid against its schema.",
		Risk:  "The Broker may not find the ResultCode, so the default decides the payment.",
		Fix: "Use the names in the schema. In SOAP only the result element has a namespace; its children are " +
			"ResultCode, ResultDesc and ThirdPartyTransID, in that order. In JSON the key is ResultCode.",
	}
	ContentType = check.Check{
		ID: "reply/content-type", Level: check.Should, Basis: check.SOAP, Clause: "SSBP R9702, R1018",
		Title: "A reply has the right Content-Type and charset.",
		Risk:  "A strict Broker or gateway may refuse the reply.",
		Fix:   "Send `text/xml; charset=utf-8` for SOAP, and `application/json` for Daraja.",
	}
	FaultForm = check.Check{
		ID: "reply/fault-form", Level: check.Should, Basis: check.SOAP, Clause: "BP R1126, R1000, R1001",
		Title: "A Fault comes with status 500, and has only the standard children.",
		Risk:  "A client may take the error for a success, or fail to log it.",
		Fix:   "Send status 500, with faultcode and faultstring in no namespace.",
	}
	OwnTransID = check.Check{
		ID: "reply/own-trans-id", Level: check.Should, Basis: check.Guide, Clause: "4.1.4",
		Title: "An acknowledgement names no other TransID.",
		Risk:  "The Broker's log ties the acknowledgement to the wrong payment, which misleads a dispute.",
		Fix:   "Echo the request's TransID or none; do not copy the one in the guide's sample.",
	}
	GoodPayment = check.Check{
		ID: "validation/good-payment", Level: check.Must, Basis: check.Guide, Clause: "4.1.2",
		Title: "A good payment gets ResultCode 0.",
		Risk:  "A customer's payment is cancelled.",
		Fix:   "Answer ResultCode 0, exactly, for a payment that breaks none of your rules.",
	}
	TrueCause = check.Check{
		ID: "validation/true-cause", Level: check.Must, Basis: check.Guide, Clause: "4.1.2",
		Title: "A documented code names the true cause.",
		Risk:  "The customer is told to fix the wrong thing, and the payment fails again.",
		Fix:   "Use C2B00011 for the MSISDN, 12 the account, 13 the amount, 14 KYC details and 15 the short code.",
	}
	SpecificCode = check.Check{
		ID: "validation/specific-code", Level: check.Should, Basis: check.Guide, Clause: "4.1.2",
		Title: "A rejection has its specific code, not C2B00016 or an undocumented one.",
		Risk:  "The customer is not told what to fix.",
		Fix:   TrueCause.Fix,
	}
	Description = check.Check{
		ID: "validation/description", Level: check.Should, Basis: check.Guide, Clause: "4.1.2",
		Title: "A rejection has a ResultDesc.",
		Risk:  "Support staff cannot see why a payment was cancelled.",
		Fix:   "Add a short ResultDesc to every rejection.",
	}
	ConfirmationCode = check.Check{
		ID: "confirmation/result-code", Level: check.Should, Basis: check.Daraja,
		Title: "A confirmation is answered with ResultCode 0.",
		Risk:  "The delivery may be logged as failed, and made again.",
		Fix:   `Answer {"ResultCode": 0, "ResultDesc": "Success"}.`,
	}
	NeverAccepted = check.Check{
		ID: "malformed/unreadable", Level: check.Must, Basis: check.Policy,
		Title: "A body that is not XML or JSON is never accepted or booked.",
		Risk:  "Whatever reaches the URL is taken for a payment.",
		Fix:   "Parse the body with a real parser, and stop if that fails or a TransID or a positive amount is missing.",
	}
	ProperRefusal = check.Check{
		ID: "malformed/proper-refusal", Level: check.Should, Basis: check.SOAP, Clause: "BP R2724",
		Title: "A bad request is refused in a proper way: a 4xx, a Fault or a non-zero ResultCode.",
		Risk:  "A crash counts as unreachable, so the default decides; and real errors drown in the noise.",
		Fix:   "Catch parse errors and missing fields, and answer 400, a Client Fault or C2B00016." + BookAnyway,
	}
	StaysUp = check.Check{
		ID: "malformed/recovers", Level: check.Must, Basis: check.Policy,
		Title: "A good request still works after bad ones.",
		Risk:  "One bad request stops every payment after it.",
		Fix:   "Handle errors within the request, and keep no parser or transaction state between requests.",
	}
	NoDatabaseError = check.Check{
		ID: "security/quotes", Level: check.Must, Basis: check.Policy,
		Title: "Quotes in a field cause no database error, and match no account.",
		Risk:  "A payer can rewrite your SQL from the account number box, and honest payments with an apostrophe are lost.",
		Fix:   BindValues,
	}
	NoLeak = check.Check{
		ID: "security/no-leak", Level: check.Should, Basis: check.Policy,
		Title: "A reply holds no stack trace, file path or SQL.",
		Risk:  "Anyone who finds the URL learns how to attack it.",
		Fix:   "Turn debug pages off, log the error, and answer with a fixed text.",
	}
	Deadline = check.Check{
		ID: "latency/deadline", Level: check.Must, Basis: check.Daraja,
		Title: "Every validation beats the deadline.",
		Risk:  "The default decides a late payment, so you take money that you would have refused, or lose money that you wanted.",
		Fix:   "Keep slow work out of the validation, and put a time-out on whatever it waits for.",
	}
)

// Rejects has the rule that each configured cause is rejected, by the code that names the cause.
var Rejects = map[c2b.ResultCode]check.Check{
	c2b.InvalidMSISDN: rejects("blocked-msisdn", "A payment from a blocked MSISDN is rejected.",
		"You take money from a payer whom you barred.", "Compare the MSISDN with your list, plain and as its SHA-256, and answer C2B00011."),
	c2b.InvalidAccount: rejects("unknown-account", "A payment to an unknown account is rejected.",
		"You take money that belongs to nobody, and must refund it by hand.", "Look BillRefNumber up, and answer C2B00012 if there is no such account."),
	c2b.InvalidAmount: rejects("amount-outside-limits", "An amount outside the limits is rejected, even by a cent.",
		"You take amounts that you cannot serve.", "Compare the amount in cents with both limits, and answer C2B00013."),
	c2b.InvalidKYC: rejects("blocked-name", "A payment from a blocked name is rejected.",
		"You take money from a payer whom you barred.", "Check the payer's names, and answer C2B00014."),
	c2b.InvalidShortCode: rejects("blocked-short-code", "A payment to a blocked short code is rejected.",
		"You take money on a short code that you have closed.", "Check BusinessShortCode, and answer C2B00015."),
}

func rejects(name, title, risk, fix string) check.Check {
	return check.Check{ID: "validation/" + name, Level: check.Must, Basis: check.Guide, Clause: "4.1.2", Title: title, Risk: risk, Fix: fix + " Do so at validation only."}
}

// The rules that a merchant breaks if it takes only the guide's samples.
var (
	Prefixes = check.Check{
		ID: "wire/prefixes", Level: check.Must, Basis: check.SOAP,
		Title: "A payment is accepted and booked whatever its namespace prefixes.",
		Risk:  "A good payment is cancelled, or paid and never booked.",
		Fix:   "The prefixes ns1, c2b and soapenv mean nothing. " + UseAParser,
	}
	RealShape = check.Check{
		ID: "wire/real-shape", Level: check.Must, Basis: check.Field,
		Title: "A payment is accepted and booked in the shape that M-Pesa sends, which is not that of the guide's samples.",
		Risk:  "Your tests with the guide's samples pass, and every real payment fails.",
		Fix:   "Take TransType as well as TransactionType, any prefix, no Header, and no element for a blank field. " + UseAParser,
	}
)
