package suites

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
	"github.com/c2bspec/c2bspec/suites/internal/sandboxtest"
)

const oneReceipt = "MpesaReceiptNumber is the confirmation's TransID. Book both callbacks through one function, into one table with a unique index on it, " +
	"and credit in the same transaction, only if the insert took."

var sandboxRules = sandboxtest.Rules{
	PushRequest: check.Check{
		ID: "stk/request", Level: check.Must, Basis: check.Daraja,
		Title: "An STK Push is a valid request, for the phone and the amount that were asked for, to the merchant's own short code. So is any STK query.",
		Risk:  "The customer gets no prompt, or pays the wrong amount or the wrong party.",
		Fix:   "Send whole shillings, the phone as 2547XXXXXXXX, and as Password the base64 of the short code, the passkey and the request's own Timestamp.",
	},
	Acknowledged: check.Check{
		ID: "stk/acknowledged", Level: check.Must, Basis: check.Daraja,
		Title: "Each callback of a prompt is acknowledged, whether it is paid or not, and however often it comes.",
		Risk:  "The handler stops half-way, so a paid order stays open or a cancelled one never closes.",
		Fix:   "Answer 200. Only a callback with ResultCode 0 has CallbackMetadata, and a receipt that you have already is no error.",
	},
	Unpaid: check.Check{
		ID: "stk/unpaid", Level: check.Must, Basis: check.Daraja,
		Title: "A prompt books nothing while it waits, or when it is cancelled, times out or fails.",
		Risk:  "A customer presses Cancel, and is credited.",
		Fix:   "Credit only when the callback's ResultCode is the number 0. If you keep a row for a prompt that is not paid, leave it out of the probes.",
	},
	OneCallback: check.Check{
		ID: "stk/one-callback", Level: check.Must, Basis: check.Field,
		Title: "The STK callback or the confirmation books a paid prompt by itself, for its amount and its account.",
		Risk:  "The customer has paid, and your books say otherwise.", Fix: oneReceipt,
	},
	EitherCallback: check.Check{
		ID: "stk/either-callback", Level: check.Should, Basis: check.Field,
		Title: "A paid prompt is booked whichever of its two callbacks is the only one to come.",
		Risk:  "The callback that you rely on may never come, and that payment is then lost.", Fix: "Book from whichever comes first. " + oneReceipt,
	},
	BalanceItem: check.Check{
		ID: "stk/balance-item", Level: check.Must, Basis: check.Field,
		Title: "The STK callback is read alike with the Balance item, which has no Value, and without it.",
		Risk:  "Some payments are lost or misread, and those in testing were not.",
		Fix:   "Find each item by its Name, never by its position, and allow one to have no Value.",
	},
	BothCallbacks: check.Check{
		ID: "stk/both-callbacks", Level: check.Must, Basis: check.Field,
		Title: "A paid prompt is booked once when its STK callback and its confirmation both come, in either order.",
		Risk:  oracle.CreditedTwice, Fix: oneReceipt,
	},
	Together: check.Check{
		ID: "stk/concurrent-callbacks", Level: check.Must, Basis: check.Field,
		Title: "A paid prompt is booked once when its STK callback and its confirmation arrive together.",
		Risk:  oracle.CreditedTwice, Fix: "A look-up before the insert is a race. " + oneReceipt,
	},
	Repeated: check.Check{
		ID: "stk/repeated-callback", Level: check.Must, Basis: check.Policy,
		Title: "A paid prompt is booked once when either callback is repeated, also in copies that arrive together.",
		Risk:  oracle.CreditedTwice, Fix: oneReceipt,
	},
	UnknownPrompt: check.Check{
		ID: "stk/unknown-prompt", Level: check.Must, Basis: check.Policy,
		Title: "A callback with a CheckoutRequestID that M-Pesa never gave books nothing.",
		Risk:  "Anyone who finds the CallBackURL can credit an account with money that was never paid.",
		Fix:   "Store the CheckoutRequestID when you push, and find the prompt by that alone, never by the phone or the amount.",
	},
	Late: check.Check{
		ID: "stk/late-callback", Level: check.Must, Basis: check.Policy,
		Title: "A paid prompt is booked once, though its callbacks come after the merchant has stopped waiting for them.",
		Risk:  "A customer pays slowly, or M-Pesa is behind, and the money is lost.",
		Fix:   "Your timer does not stop the payment. Keep a prompt that you have given up, and book its money when it comes: to the account, or to suspense.",
	},
	Similar: check.Check{
		ID: "stk/similar-payments", Level: check.Must, Basis: check.Policy,
		Title: "Prompts and payments that share a phone, an amount or an account are each booked, to their own accounts.",
		Risk:  "A second payment is taken for a copy of the first, or is credited to another customer.",
		Fix:   "Find a prompt by its CheckoutRequestID, and tell payments apart by their receipts. A phone, an amount and an account may all come twice.",
	},
	Query: check.Check{
		ID: "stk/query", Level: check.Must, Basis: check.Daraja,
		Title: "A merchant that polls the STK query takes a waiting prompt for neither paid nor failed, and books a paid one once.",
		Risk:  "A slow payer's money is lost, a cancelled prompt is credited, or the query and the confirmation each credit one payment.",
		Fix: "HTTP 500 with 500.001.1001, and ResultCode 4999, both mean that the prompt still waits. Only ResultCode \"0\" means paid; ResponseCode does not. " +
			"The query gives no receipt, so wait for a callback before you book, or join that booking to the one that the confirmation brings.",
	},

	RegisterRequest: registerRequest, ShortCodes: everyShortCode, Paths: registeredPaths, URLs: acceptableURLs,
}

func stkChecks() (checks []merchanttest.Check) {
	for _, c := range append([]check.Check{sandboxRules.PushRequest, sandboxRules.Acknowledged}, sandboxRules.OfBooks()...) {
		checks = append(checks, merchanttest.Check{Check: c, Order: prompting, Later: func(t *merchanttest.T) {
			if t.Config.Sandbox == nil || t.Config.Sandbox.Push == nil || c == sandboxRules.Late && t.Config.Sandbox.ExpiresAfter == 0 {
				t.NotApplicable()
			}
			if slices.Contains(sandboxRules.OfBooks(), c) {
				t.NeedsBookings()
			}
			t.TakeOwnCalls(sandboxRules)
		}})
	}
	return checks
}
