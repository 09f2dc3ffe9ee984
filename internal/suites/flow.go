package suites

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/register"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
	"github.com/c2bspec/c2bspec/internal/harness/wait"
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

func flowChecks() []brokerCheck {
	return []brokerCheck{
		{Check: requestSchema, run: func(t *brokerTrial) {
			t.reviewCallbacks("a valid request", func(call *callback) c2b.Remarks {
				return slices.DeleteFunc(slices.Clone(call.remarks), func(r c2b.Remark) bool { return !r.Schema && r.Class < c2b.Improper })
			})
		}},
		{Check: check.Check{
			ID: "flow/request-values", Level: check.Must, Basis: check.Guide, Clause: "4.1.1, 4.1.3",
			Title: "The values in the Broker's callbacks are well-formed.",
			Risk:  "A merchant misreads an amount or a time.", Fix: "Write times as YYYYMMDDhhmmss, and amounts with two decimals.",
		}, unless: []string{requestSchema.ID}, run: func(t *brokerTrial) {
			t.reviewCallbacks("well-formed values", func(call *callback) c2b.Remarks {
				return slices.DeleteFunc(call.Review(), func(r c2b.Remark) bool { return r.Class <= c2b.Unusual })
			})
		}},
		{Check: acceptedIsConfirmed, unless: []string{requestSchema.ID}, run: func(t *brokerTrial) { t.expectAgreement(t.plainPayment()) }},
		{Check: check.Check{
			ID: "flow/numeric-zero", Level: check.Must, Basis: check.Daraja,
			Title: "The number 0 accepts a payment, as the string does.",
			Risk:  "Every payment to a merchant that follows Safaricom's own samples is cancelled.", Fix: `Take 0 and "0" alike.`,
		}, only: "daraja", run: func(t *brokerTrial) {
			t.needsValidation(c2b.Cancelled) // so that a default cannot pass for the answer
			t.expectOutcome(c2b.Completed, "the number 0", t.pay(register.PayBill, answersNumericZero()))
		}},
		{Check: flowCheck("rejected", "Every other ResultCode leads to no confirmation.",
			"A merchant is paid money that it refused.", "Complete a payment for ResultCode 0 alone."), run: func(t *brokerTrial) {
			t.needsValidation(c2b.Completed)
			codes := []c2b.ResultCode{c2b.InvalidMSISDN, c2b.InvalidAccount, c2b.InvalidAmount, c2b.InvalidKYC, c2b.InvalidShortCode, c2b.OtherError, "1"}
			var orders []register.Order
			for _, code := range codes {
				orders = append(orders, t.pay(register.PayBill, t.desk.answers(code)))
			}
			t.expectOutcome(c2b.Cancelled, "a ResultCode that is not 0", orders...)
		}},
		{Check: flowCheck("default-when-down", "Each registered default applies when the merchant is down.",
			wrongDefault, "When the connection fails, settle the payment by the registered ResponseType."), run: func(t *brokerTrial) {
			for _, byDefault := range []c2b.Status{c2b.Completed, c2b.Cancelled} {
				t.needsValidation(byDefault)
				t.expectOutcome(byDefault, "a dropped connection, with the default "+string(byDefault), t.pay(register.PayBill, hangsUp()))
			}
		}},
		{Check: flowCheck("default-when-late", "Each registered default applies when the merchant is late.",
			wrongDefault, "Stop waiting at the deadline, and ignore an answer after it. If yours is not 8 s, set budget.deadline."), run: func(t *brokerTrial) {
			for _, c := range []struct {
				byDefault c2b.Status
				contrary  c2b.ResultCode
			}{{c2b.Completed, c2b.OtherError}, {c2b.Cancelled, c2b.Accepted}} {
				t.needsValidation(c.byDefault)
				t.expectOutcome(c.byDefault, "a late answer, with the default "+string(c.byDefault), t.pay(register.PayBill, t.desk.answersLate(c.contrary, t.lateness())))
			}
		}},
		{Check: flowCheck("buy-goods", "A Buy Goods payment is confirmed.", "A till never hears of its payments.",
			"Confirm every Completed payment, of either type."), unless: []string{acceptedIsConfirmed.ID, requestSchema.ID}, run: func(t *brokerTrial) {
			t.registered(c2b.Completed)
			if t.await(t.pay(register.BuyGoods, nil), c2b.Confirmation) == nil {
				t.mismatch("a confirmation", "none within "+t.broker.Settle.String())
			}
		}},
		{Check: flowCheck("confirmation-answer", "The answer to a confirmation changes nothing.",
			"A merchant's error takes back money that the customer was told had been paid.", "Only log the answer."), run: refuseConfirmation},
		{Check: flowCheck("unique-trans-ids", "Every payment has a TransID of its own.",
			"A merchant takes a real payment for a duplicate, and drops it.", "Make TransIDs from a counter or at random, not from the time."), run: compareTransIDs},
		{Check: check.Check{
			ID: "flow/no-redirect", Level: check.Should, Basis: check.Field,
			Title: "A redirect is not followed.",
			Risk:  "A URL works in testing, and fails with the real Broker.", Fix: "Turn redirects off in the HTTP client.",
		}, run: redirect},
	}
}

func (t *brokerTrial) reviewCallbacks(expected string, remarks func(*callback) c2b.Remarks) {
	t.plainPayment()
	calls, _ := t.desk.all()
	if len(calls) == 0 {
		t.needsConfirmation()
	}
	for _, call := range calls {
		if found := remarks(call); len(found) > 0 {
			t.mismatch(expected, fmt.Sprintf("in a %s, %s", call.Op, found[0].Text), call.exchange)
		}
	}
}

func (t *brokerTrial) expectAgreement(s *story) {
	t.needsConfirmation()
	want := map[string]string{c2b.BusinessShortCode: s.order.ShortCode, c2b.BillRefNumber: s.order.Account}
	if s.validation != nil {
		want[c2b.TransID], want[c2b.MSISDN] = s.validation.Get(c2b.TransID), s.validation.Get(c2b.MSISDN)
	}
	for _, field := range []string{c2b.TransID, c2b.BusinessShortCode, c2b.BillRefNumber, c2b.MSISDN} {
		if value, known := want[field]; known && s.confirmation.Get(field) != value {
			t.mismatch(fmt.Sprintf("%s %q in the confirmation", field, value), fmt.Sprintf("%q", s.confirmation.Get(field)), s.exchanges()...)
		}
	}
}

// refuseConfirmation sees by OrgAccountBalance whether the money stayed. The first two payments show that it runs.
func refuseConfirmation(t *brokerTrial) {
	t.needsConfirmation()
	t.registered(c2b.Completed)
	refuse := func(_ *http.Request, call *callback, resp *transport.Response) {
		if call.Op == c2b.Confirmation {
			*resp = t.Dialect.WriteReply(call.Op, c2b.OtherError)
			resp.Status = http.StatusInternalServerError
		}
	}
	var stories []*story
	var balances []c2b.Amount
	for i, behave := range []conduct{nil, refuse, nil} {
		s := t.follow(t.pay(register.PayBill, behave))
		if s.confirmation == nil {
			t.mismatch("a confirmation of each payment", fmt.Sprintf("none of number %d, where number 2's was refused", i+1), s.exchanges()...)
			return
		}
		balance, _ := c2b.ParseAmount(s.confirmation.Get(c2b.OrgAccountBalance)) // 0 does not run
		if stories, balances = append(stories, s), append(balances, balance); behave != nil {
			t.Must(wait.For(t.Context(), t.broker.Settle))
		}
	}
	switch want := balances[1] + stories[2].order.Amount; {
	case balances[1] != balances[0]+stories[1].order.Amount:
		t.Skip("OrgAccountBalance is no running total, so it cannot show whether the money stayed")
	case balances[2] < want:
		t.mismatch("a balance of "+want.String()+" after the next payment", balances[2].String(), stories[1].confirmation.exchange, stories[2].confirmation.exchange)
	}
}

func compareTransIDs(t *brokerTrial) {
	t.needsConfirmation()
	t.registered(c2b.Completed)
	var orders []register.Order
	for range 5 {
		orders = append(orders, t.pay(register.PayBill, nil))
	}
	for _, o := range orders {
		t.await(o, "")
	}
	calls, _ := t.desk.all()
	seen := map[string]*callback{}
	for _, call := range calls {
		id := call.Get(c2b.TransID)
		if other := seen[id]; other != nil && other.amount != call.amount {
			t.mismatch("a TransID for each payment", id+" for two", other.exchange, call.exchange)
			return
		}
		seen[id] = call
	}
}

func redirect(t *brokerTrial) {
	const elsewhere = "elsewhere"
	t.needsConfirmation()
	t.registered(c2b.Completed)
	o := t.pay(register.PayBill, func(_ *http.Request, call *callback, resp *transport.Response) {
		if call.route != elsewhere {
			*resp = transport.Response{Status: http.StatusTemporaryRedirect, Header: http.Header{"Location": {t.desk.url(elsewhere, call.Op)}}}
		}
	})
	s := t.follow(o)
	if followed := t.desk.await(t.Context(), t.broker.Settle/4, func(c *callback) bool { return c.route == elsewhere }); followed != nil {
		t.mismatch("no request to the URL of the redirect", "a "+string(followed.Op)+" there", append(s.exchanges(), followed.exchange)...)
	}
}
