package suites

import (
	"fmt"
	"net/http"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/suites/internal/brokertest"
)

func flowCheck(name, title, risk, fix string) check.Check {
	return check.Check{ID: "flow/" + name, Level: check.Must, Basis: check.Guide, Clause: "3.1.2.1", Title: title, Risk: risk, Fix: fix}
}

var (
	acceptedIsConfirmed = flowCheck("accepted", "ResultCode 0 leads to a confirmation that agrees with the validation.",
		"The customer has paid, and the merchant never hears of it, or hears wrongly.", "Confirm every Completed payment, with the values that were validated.")
	requestSchema = check.Check{
		ID: "flow/request-schema", Level: check.Must, Basis: check.Guide, Clause: "4.1.1, 4.1.3",
		Title: "The Broker's callbacks are valid against their schema.",
		Risk:  "A merchant that works with M-Pesa cannot read them.", Fix: "Write them as schemas/c2b.xsd or schemas/daraja-callback.schema.json says.",
	}
)

const wrongDefault = "While a merchant is in trouble, it takes money that it wanted refused, or loses money that it wanted."

func flowChecks() []brokertest.Check {
	return []brokertest.Check{
		{Check: requestSchema, Run: func(t *brokertest.T) {
			reviewCallbacks(t, "a valid request", (*brokertest.Callback).SchemaDefect)
		}},
		{Check: check.Check{
			ID: "flow/request-values", Level: check.Must, Basis: check.Guide, Clause: "4.1.1, 4.1.3",
			Title: "The values in the Broker's callbacks are well-formed.",
			Risk:  "A merchant misreads an amount or a time.", Fix: "Write times as YYYYMMDDhhmmss, and amounts with two decimals.",
		}, Run: func(t *brokertest.T) {
			reviewCallbacks(t, "well-formed values", func(call *brokertest.Callback) string { return badValue(t, call) })
		}},
		{Check: acceptedIsConfirmed, Run: acceptPayments},
		{Check: check.Check{
			ID: "flow/numeric-zero", Level: check.Must, Basis: check.Daraja,
			Title: "The number 0 accepts a payment, as the string does.",
			Risk:  "Every payment to a merchant that follows Safaricom's own samples is cancelled.", Fix: `Take 0 and "0" alike.`,
		}, Only: "daraja", Run: func(t *brokertest.T) {
			t.NeedsValidation(c2b.Cancelled) // so that a default cannot pass for the answer
			t.ExpectOutcome(c2b.Completed, "the number 0", t.Pay(register.PayBill, brokertest.AnswersNumericZero()))
		}},
		{Check: flowCheck("rejected", "Every other ResultCode leads to no confirmation.",
			"A merchant is paid money that it refused.", "Complete a payment for ResultCode 0 alone."), Run: func(t *brokertest.T) {
			t.NeedsValidation(c2b.Completed)
			codes := []c2b.ResultCode{c2b.InvalidMSISDN, c2b.InvalidAccount, c2b.InvalidAmount, c2b.InvalidKYC, c2b.InvalidShortCode, c2b.OtherError, "1"}
			var orders []register.Order
			for _, code := range codes {
				orders = append(orders, t.Pay(register.PayBill, t.Merchant.Answers(code)))
			}
			t.ExpectOutcome(c2b.Cancelled, "a ResultCode that is not 0", orders...)
		}},
		{Check: flowCheck("default-when-down", "Each registered default applies when the merchant is down.",
			wrongDefault, "When the connection fails, settle the payment by the registered ResponseType."), Run: func(t *brokertest.T) {
			for _, byDefault := range []c2b.Status{c2b.Completed, c2b.Cancelled} {
				t.NeedsValidation(byDefault)
				t.ExpectOutcome(byDefault, "a dropped connection, with the default "+string(byDefault), t.Pay(register.PayBill, brokertest.HangsUp()))
			}
		}},
		{Check: flowCheck("default-when-late", "Each registered default applies when the merchant is late.",
			wrongDefault, "Stop waiting at the deadline, and ignore an answer after it. If yours is not 8 s, set budget.deadline."), Run: func(t *brokertest.T) {
			for _, c := range []struct {
				byDefault c2b.Status
				contrary  c2b.ResultCode
			}{{c2b.Completed, c2b.OtherError}, {c2b.Cancelled, c2b.Accepted}} {
				t.NeedsValidation(c.byDefault)
				t.ExpectOutcome(c.byDefault, "a late answer, with the default "+string(c.byDefault), t.Pay(register.PayBill, t.Merchant.AnswersLate(c.contrary, t.Lateness())))
			}
		}},
		{Check: flowCheck("buy-goods", "A Buy Goods payment is confirmed.", "A till never hears of its payments.",
			"Confirm every Completed payment, of either type."), Run: payTill},
		{Check: flowCheck("confirmation-answer", "The answer to a confirmation changes nothing.",
			"A merchant's error takes back money that the customer was told had been paid.", "Only log the answer."), Run: refuseConfirmation},
		{Check: flowCheck("unique-trans-ids", "Every payment has a TransID of its own.",
			"A merchant takes a real payment for a duplicate, and drops it.", "Make TransIDs from a counter or at random, not from the time."), Run: compareTransIDs},
		{Check: check.Check{
			ID: "flow/no-redirect", Level: check.Should, Basis: check.Field,
			Title: "A redirect is not followed.",
			Risk:  "A URL works in testing, and fails with the real Broker.", Fix: "Turn redirects off in the HTTP client.",
		}, Run: redirect},
	}
}

// reviewCallbacks passes only if there was a callback of each kind to review.
func reviewCallbacks(t *brokertest.T, expected string, defect func(*brokertest.Callback) string) {
	plain := t.PlainPayment()
	calls, _ := t.Merchant.All()
	for _, call := range calls {
		if found := defect(call); found != "" {
			t.FailWith(expected, found, call.Exchange)
		}
	}
	if t.NeedsConfirmation(); plain.Validation == nil {
		t.Unverified(noValidation)
	}
}

const noValidation = "a validation, as the Broker makes none for this short code"

// badValue leaves to the schema those remarks that go away once the fields which the schema misses are filled in.
func badValue(t *brokertest.T, call *brokertest.Callback) string {
	sound := c2b.Message{Op: call.Op}.With(c2b.TransType, c2b.PayBill).With(c2b.TransID, "ZT00000000").With(c2b.TransTime, "20260615103000").
		With(c2b.TransAmount, "1.00").With(c2b.BusinessShortCode, t.Broker.ShortCode).With(c2b.MSISDN, "254700000001")
	if call.Op == c2b.Confirmation {
		sound = sound.With(c2b.OrgAccountBalance, "1.00")
	}
	filled := call.Message
	for _, field := range sound.Fields {
		if t.LacksBySchema(call, field.Name) {
			filled = filled.With(field.Name, field.Value)
		}
	}
	if worst := filled.Review().Worst(); worst.Class > c2b.Unusual {
		return fmt.Sprintf("in a %s, %s", call.Op, worst.Text)
	}
	return ""
}

// acceptPayments accepts one under each default, as a Broker that ignores the answer confirms under the first too.
func acceptPayments(t *brokertest.T) {
	plain := t.PlainPayment()
	switch expectAgreement(t, plain); {
	case plain.Validation == nil:
		t.Unverified(noValidation)
	case !t.CanRegister(c2b.Cancelled):
		t.Unverified("seeing that the answer decides and not the default, as the Broker does not register a short code again")
	default:
		expectAgreement(t, t.Follow(t.Pay(register.PayBill, nil)))
	}
}

func payTill(t *brokertest.T) {
	plain := t.PlainPayment().Confirmation
	t.Registered(c2b.Completed)
	switch call := t.Await(t.Pay(register.BuyGoods, nil), c2b.Confirmation); {
	case call == nil:
		t.Control()
		t.FailWith("a confirmation", "none within "+t.Broker.Settle.String())
	case plain != nil && call.Get(c2b.TransType) == plain.Get(c2b.TransType):
		t.Skip("the payment was confirmed with the type of a PayBill payment; make broker.pay start one of the {type} that it is given")
	}
}

func expectAgreement(t *brokertest.T, s *brokertest.Payment) {
	t.NeedsConfirmed(s)
	want := map[string]string{c2b.BusinessShortCode: s.Order.ShortCode, c2b.BillRefNumber: s.Order.Account}
	if s.Validation != nil {
		want[c2b.TransID], want[c2b.MSISDN] = s.Validation.Get(c2b.TransID), s.Validation.Get(c2b.MSISDN)
	}
	for _, field := range []string{c2b.TransID, c2b.BusinessShortCode, c2b.BillRefNumber, c2b.MSISDN} {
		value, known := want[field]
		if !known || s.Confirmation.Get(field) == value || t.LacksBySchema(s.Confirmation, field) {
			continue
		}
		if fromValidation := field == c2b.TransID || field == c2b.MSISDN; !fromValidation || !t.LacksBySchema(s.Validation, field) {
			t.FailWith(fmt.Sprintf("%s %q in the confirmation", field, value), fmt.Sprintf("%q", s.Confirmation.Get(field)), s.Exchanges()...)
		}
	}
}

// refuseConfirmation sees by OrgAccountBalance whether the money stayed. The first two payments show that it runs.
func refuseConfirmation(t *brokertest.T) {
	t.NeedsConfirmation()
	t.Registered(c2b.Completed)
	refuse := func(_ *http.Request, call *brokertest.Callback, resp *transport.Response) {
		if call.Op == c2b.Confirmation {
			*resp = t.Dialect.WriteReply(call.Op, c2b.OtherError)
			resp.Status = http.StatusInternalServerError
		}
	}
	var payments []*brokertest.Payment
	var balances []c2b.Amount
	for i, behave := range []brokertest.Behaviour{nil, refuse, nil} {
		s := t.Follow(t.Pay(register.PayBill, behave))
		if i == 0 {
			t.NeedsConfirmed(s)
		} else if s.Confirmation == nil {
			t.FailWith("a confirmation of each payment", fmt.Sprintf("none of number %d, where number 2's was refused", i+1), s.Exchanges()...)
			return
		}
		balance, _ := c2b.ParseAmount(s.Confirmation.Get(c2b.OrgAccountBalance)) // 0 does not run
		if payments, balances = append(payments, s), append(balances, balance); behave != nil {
			t.Must(sys.Sleep(t.Context(), t.Broker.Settle))
		}
	}
	switch want := balances[1] + payments[2].Order.Amount; {
	case balances[1] != balances[0]+payments[1].Order.Amount:
		t.Skip("OrgAccountBalance is no running total, so it cannot show whether the money stayed")
	case balances[2] < want:
		t.FailWith("a balance of "+want.String()+" after the next payment", balances[2].String(), payments[1].Confirmation.Exchange, payments[2].Confirmation.Exchange)
	}
}

func compareTransIDs(t *brokertest.T) {
	t.NeedsConfirmation()
	t.Registered(c2b.Completed)
	var orders []register.Order
	for range 5 {
		orders = append(orders, t.Pay(register.PayBill, nil))
	}
	for _, o := range orders {
		t.NeedsConfirmed(t.Follow(o))
	}
	calls, _ := t.Merchant.All()
	seen := map[string]*brokertest.Callback{}
	for _, call := range calls {
		if t.LacksBySchema(call, c2b.TransID) {
			continue
		}
		id := call.Get(c2b.TransID)
		if other := seen[id]; other != nil && other.Amount != call.Amount {
			t.FailWith("a TransID for each payment", id+" for two", other.Exchange, call.Exchange)
			return
		}
		seen[id] = call
	}
}

func redirect(t *brokertest.T) {
	const elsewhere = "elsewhere"
	t.NeedsConfirmation()
	t.Registered(c2b.Completed)
	o := t.Pay(register.PayBill, func(_ *http.Request, call *brokertest.Callback, resp *transport.Response) {
		if call.Route != elsewhere {
			*resp = transport.Response{Status: http.StatusTemporaryRedirect, Header: http.Header{"Location": {t.Merchant.CallbackURL(elsewhere, call.Op)}}}
		}
	})
	s := t.Follow(o)
	if s.First() == nil { // then no redirect was given
		t.NeedsConfirmed(s)
	}
	if followed := t.Merchant.Await(t.Context(), t.Broker.Settle/4, func(c *brokertest.Callback) bool { return c.Route == elsewhere }); followed != nil {
		t.FailWith("no request to the URL of the redirect", "a "+string(followed.Op)+" there", append(s.Exchanges(), followed.Exchange)...)
	}
}
