package oracle

import (
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

var facts = FactsOf(&config.Config{
	ShortCode: "600638", Accounts: config.Accounts{Valid: []string{"FLAT-21"}, Unknown: []string{"NOPE"}},
	Amount:  config.Limits{Min: new(c2b.MinAmount), Max: new(c2b.Amount(70_000_00))},
	Blocked: config.Blocked{ShortCode: []string{"600000"}},
})

func TestAReplyIsJudgedByWhatWasSent(t *testing.T) {
	o := Oracle{Dialect: daraja.Dialect{}, Facts: facts}
	for _, c := range []struct {
		op           c2b.Operation
		field, value string
		status       int
		code         c2b.ResultCode
		broken       string
	}{
		{c2b.Validation, c2b.BillRefNumber, "FLAT-21", 200, c2b.Accepted, ""},
		{c2b.Validation, c2b.BillRefNumber, "FLAT-21", 200, c2b.InvalidAccount, "validation/good-payment"},
		{c2b.Validation, c2b.BillRefNumber, "NOPE", 200, c2b.Accepted, "validation/unknown-account"},
		{c2b.Validation, c2b.BillRefNumber, "NOPE", 200, c2b.InvalidAmount, "validation/true-cause"},
		{c2b.Validation, c2b.BillRefNumber, "NOPE", 200, c2b.OtherError, "validation/specific-code"},
		{c2b.Validation, c2b.BillRefNumber, "UNLISTED", 200, c2b.Accepted, ""},
		{c2b.Validation, c2b.BillRefNumber, "UNLISTED", 200, c2b.InvalidAccount, ""},
		{c2b.Validation, c2b.TransAmount, "70000.01", 200, c2b.Accepted, "validation/amount-outside-limits"},
		{c2b.Validation, c2b.TransAmount, "0.99", 200, c2b.Accepted, ""},
		{c2b.Validation, c2b.TransAmount, "-1.00", 200, c2b.Accepted, "malformed/unreadable"},
		{c2b.Validation, c2b.BusinessShortCode, "999001", 400, c2b.OtherError, ""},
		{c2b.Validation, c2b.BusinessShortCode, "600000", 200, c2b.Accepted, "validation/blocked-short-code"},
		{c2b.Confirmation, c2b.BusinessShortCode, "600000", 400, c2b.OtherError, ""},
		{c2b.Confirmation, c2b.BillRefNumber, "NOPE", 400, c2b.OtherError, "reply/status"},
	} {
		ex := &transport.Exchange{
			Request:  o.Dialect.Write(facts.Payment("ZT00000001", time.Now()).Message(c.op).With(c.field, c.value), dialect.Plain),
			Response: o.Dialect.WriteReply(c.op, c.code),
		}
		ex.Response.Status = c.status
		j, err := o.Judge(c.op, ex)
		broken := ""
		for _, f := range j.Findings {
			broken += f.Rule.ID
		}
		if broken != c.broken || err != nil {
			t.Errorf("%+v breaks %q; %v", c, broken, err)
		}
	}
}

func TestNearMisses(t *testing.T) {
	for typed, want := range map[string]bool{
		"FLAT-217": true, "flat-26": true, "FLAT-721": true, "FLAT-210": true, "FLAT-201": true,
		"FLAT-21": false, "FLAT-021": false, "FLAT-2": false, "FLAT-2A": false, "FLAT21": false, "FLAT-2177": false, "": false,
	} {
		if facts.NearMissOf(typed, "FLAT-21") != want {
			t.Errorf("%q is a near miss: %t", typed, !want)
		}
	}
	for account, want := range map[string]int{"FLAT-21": 5, "SHOP": 2, "7": 3, "12345678901234567890": 2} {
		if near := facts.NearMisses(account); len(near) != want {
			t.Errorf("%s: %q", account, near)
		}
	}
}

func TestAnOrderIsOwedAcceptanceUntilItIsPaid(t *testing.T) {
	f := FactsOf(&config.Config{Accounts: config.Accounts{Create: new(config.Hook)}})
	p := f.Payment("ZT00000001", time.Now())
	p.Account = "ORD-1"
	owed := func() bool { return len(f.Expect(p.Message(c2b.Validation)).Possible) == 0 }
	if owed() || !f.Orders.Add("ORD-1", p.Amount) || !owed() || f.Orders.Add("ord-1", p.Amount) {
		t.Error("before it is paid")
	}
	if f.Orders.Pay(" ord-1"); owed() || f.Customer("ord-1") != "ORD-1" {
		t.Error("after it is paid")
	}
}

func TestEachPaymentHasAPayerOfItsOwn(t *testing.T) {
	f := Facts{Blocked: config.Blocked{MSISDN: []string{"254700000002"}}}
	if a, b := f.Payer("ZT0000000Y"), f.Payer("ZT0000000Z"); a == b || !c2b.IsMSISDN(a) || f.Payer("ZT00000001") == "254700000002" {
		t.Error(a, b, f.Payer("ZT00000001"))
	}
}
