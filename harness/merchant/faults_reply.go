package merchant

import (
	"net/http"
	"strings"
	"time"
)

var replyFaults = []Fault{
	{Name: "rejects-with-400", Check: "reply/status", About: "rejects a payment with HTTP 400",
		written: when(rejected, func(c *call) { c.status = http.StatusBadRequest })},
	{Name: "status-201", Check: "reply/status-200", About: "answers 201 Created",
		written: when(succeeded, func(c *call) { c.status = http.StatusCreated })},
	{Name: "empty-reply", Check: "reply/well-formed", About: "answers a validation with nothing at all",
		written: when(answeredValidation, func(c *call) { c.reply = "" })},
	{Name: "debug-output", Check: "reply/nothing-else", About: "prints debug text after its result",
		written: when(answeredValidation, func(c *call) { c.reply += "\nArray ( [saved] => 1 )" })},
	{Name: "misspelt-element", Check: "reply/schema", Dialect: soapOnly, About: "answers with ThirdPartyTransactionID",
		written: rewrite("ThirdPartyTransID", "ThirdPartyTransactionID")},
	{Name: "wrong-result-element", Check: "reply/schema", Dialect: soapOnly, About: "wraps a validation's result as a confirmation's",
		written: rewrite("C2BPaymentValidationResult", "C2BPaymentConfirmationResult")},
	{Name: "no-result-code", Check: "reply/schema", About: "leaves the ResultCode out of a validation's result",
		answered: when(func(c *call) bool { return c.validation }, func(c *call) { c.answer.code = "" })},
	{Name: "unescaped-echo", Check: "reply/escapes", About: "copies an unknown account into its reply as it came",
		written: func(c *call) {
			c.reply = strings.Replace(c.reply, badAccount.description, "No account "+c.fields[fieldAccount], 1)
		}},
	{Name: "html-content-type", Check: "reply/content-type", About: "labels its replies text/html",
		written: func(c *call) { c.contentType = "text/html; charset=UTF-8" }},
	{Name: "fault-with-200", Check: "reply/fault-form", Dialect: soapOnly, About: "sends a Fault with status 200",
		written: when(func(c *call) bool { return c.status == http.StatusInternalServerError }, func(c *call) { c.status = http.StatusOK })},
	{Name: "sample-trans-id", Check: "reply/own-trans-id", About: "acknowledges with the TransID of the guide's sample",
		booking: func(c *call) { c.answer.description = "Received 1234560000007031" }},
}

func succeeded(c *call) bool { return c.status == http.StatusOK }

func answeredValidation(c *call) bool { return c.validation && succeeded(c) }

var validationFaults = []Fault{
	{Name: "wrong-success-code", Check: "validation/good-payment", About: "accepts with C2B00000, which cancels the payment",
		answered: when(func(c *call) bool { return c.validation && c.answer.code == "0" }, func(c *call) { c.answer.code = "C2B00000" })},
	{Name: "exclusive-limits", Check: "validation/amount-at-limits", About: "rejects exactly the minimum and the maximum",
		decided: when(func(c *call) bool { return c.cents == leastCents || c.cents == mostCents }, rejectAs(badAmount))},
	{Name: "ignores-blocked-msisdn", Check: "validation/blocked-msisdn", About: "accepts a blocked number", decided: overlook(badMSISDN)},
	{Name: "blocks-plain-numbers-only", Check: "validation/blocked-hash", About: "accepts a blocked number that is hashed",
		decided: when(field(fieldMSISDN, longerThan(12)), overlook(badMSISDN))},
	{Name: "accepts-any-account", Check: "validation/unknown-account", About: "accepts an unknown account", decided: overlook(badAccount)},
	{Name: "limit-in-shillings", Check: "validation/amount-outside-limits", About: "drops the cents before it compares with the maximum",
		decided: when(func(c *call) bool { return c.cents/100 == mostCents/100 }, overlook(badAmount))},
	{Name: "ignores-blocked-name", Check: "validation/blocked-name", About: "accepts a blocked name", decided: overlook(badName)},
	{Name: "ignores-short-code", Check: "validation/blocked-short-code", About: "accepts every short code", decided: overlook(badShortCode)},
	{Name: "accepts-foreign-short-code", Check: "validation/foreign-short-code", About: "accepts any short code that it has not blocked",
		decided: when(field(fieldShortCode, func(code string) bool { return code != blockedShortCode }), overlook(badShortCode))},
	{Name: "wrong-cause", Check: "validation/true-cause", About: "blames the amount for an unknown account",
		written: rewrite(badAccount.code, badAmount.code)},
	{Name: "generic-code", Check: "validation/specific-code", About: "rejects everything with C2B00016",
		answered: when(rejected, func(c *call) { c.answer.code = "C2B00016" })},
	{Name: "no-description", Check: "validation/description", About: "rejects with no ResultDesc",
		answered: when(rejected, func(c *call) { c.answer.description = "" })},
	{Name: "case-sensitive-account", Check: "validation/account-case", About: "matches an account only in capitals",
		decided: when(field(fieldAccount, func(s string) bool { return s != strings.ToUpper(s) }), rejectAs(badAccount))},
	{Name: "untrimmed-account", Check: "validation/account-spaces", About: "does not trim an account number",
		decided: when(field(fieldAccount, contains(" ")), rejectAs(badAccount))},
}

// The latency faults show only under load, so that they touch no other group.
var latencyFaults = []Fault{
	{Name: "late-now-and-then", Check: "latency/deadline", About: "under load, takes 9 s over one validation in 150",
		decided: stall(150, 9*time.Second)},
	{Name: "slow", Check: "latency/p50", About: "under load, takes 100 ms over every validation", decided: stall(1, 100*time.Millisecond)},
	{Name: "slow-tenth", Check: "latency/p95", About: "under load, takes 300 ms over one validation in 8", decided: stall(8, 300*time.Millisecond)},
	{Name: "slow-tail", Check: "latency/p99", About: "under load, takes 500 ms over one validation in 20", decided: stall(20, 500*time.Millisecond)},
	{Name: "flaky", Check: "latency/error-rate", About: "under load, answers one request in 10 with an error page", written: when(underLoad(10), crash)},
	{Name: "garbled-under-load", Check: "latency/valid-replies", About: "under load, cuts one reply in 20 short",
		written: when(underLoad(20), func(c *call) { c.reply = c.reply[:len(c.reply)/2] })},
	{Name: "doubles-under-load", About: "under load, books one payment in 500 twice",
		booking: when(underLoad(500), amend(func(c *call, r *row) {
			c.insertBlindly(*r)
			allowDuplicates(c)
		}))},
	{Name: "loses-under-load", About: "under load, loses one booking in 10", booking: when(underLoad(10), lose)},
}

// underLoad takes a long run of callbacks with a load's amounts for a load. Those are 150.00 and steps of 1.07.
func underLoad(oneIn int64) condition {
	return func(c *call) bool {
		switch above := c.cents - 150_00; {
		case above%1_07 != 0 || above < 0:
			c.serial.Store(0)
			return false
		case above == 0 && c.serial.Load() == 0:
			return false
		}
		n := c.serial.Add(1)
		return n > 20 && n%oneIn == 0
	}
}

func stall(oneIn int64, d time.Duration) hook { return when(underLoad(oneIn), sleep(d)) }

func sleep(d time.Duration) hook {
	return func(c *call) {
		select {
		case <-time.After(d):
		case <-c.request.Context().Done():
		}
	}
}
