package suites

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

func validationChecks() []merchanttest.Check {
	checks := []merchanttest.Check{
		{Check: oracle.GoodPayment, Order: foundation, Run: func(t *merchanttest.T) {
			t.NeedsAcceptance()
			for _, account := range merchanttest.Few(t.Facts.Accounts.Valid) {
				t.ExpectAccepted(t.Validate(t.NewPayment(merchanttest.ToAccount(account))))
			}
		}},
		{Check: check.Check{
			ID: "validation/amount-at-limits", Level: check.Must, Basis: check.Policy,
			Title: "The least and the greatest amount are accepted.",
			Risk:  "A payment of exactly the minimum or the maximum is cancelled.",
			Fix:   "Make both limits inclusive, and compare numbers, not text.",
		}, Run: func(t *merchanttest.T) {
			if t.NeedsAcceptance(); t.Facts.Limits.Min == nil && t.Facts.Limits.Max == nil {
				t.Skip("set amount.min and amount.max in the config")
			}
			t.ExpectAccepted(t.Validate(t.NewPayment(merchanttest.OfAmount(t.Facts.Least))))
			t.ExpectAccepted(t.Validate(t.NewPayment(merchanttest.OfAmount(t.Facts.Most))))
		}},
	}
	for _, r := range merchanttest.Rejections {
		checks = append(checks, rejects(r))
	}
	return append(checks, []merchanttest.Check{
		{Check: check.Check{
			ID: "validation/blocked-hash", Level: check.Should, Basis: check.Field,
			Title: "A payment from a blocked MSISDN is rejected when the number comes as its SHA-256.",
			Risk:  "The real Broker often hashes the number, and then your block list matches nobody.",
			Fix:   "Compare the MSISDN with the lower-case hex SHA-256 of each blocked number too.",
		}, Run: func(t *merchanttest.T) {
			if len(t.Facts.Blocked.MSISDN) == 0 {
				t.NotApplicable()
			}
			t.NeedsAcceptance()
			t.ExpectRejected(t.Validate(t.NewPayment(merchanttest.FromMSISDN(c2b.HashMSISDN(t.Facts.Blocked.MSISDN[0])))), c2b.InvalidMSISDN)
		}},
		ofRejections(&oracle.TrueCause),
		ofRejections(&oracle.SpecificCode),
		ofRejections(&oracle.Description),
		{Check: check.Check{
			ID: "validation/account-case", Level: check.Should, Basis: check.Field,
			Title: "An account number matches in another case.",
			Risk:  "A customer who types acc-1001 has the payment cancelled.",
			Fix:   "Compare account numbers without regard to case.",
		}, Run: func(t *merchanttest.T) {
			account := t.KnownAccount()
			if text.OtherCase(t.PlainPayment.Account) == t.PlainPayment.Account {
				t.NotApplicable()
			}
			t.ExpectAccepted(t.Validate(t.NewPayment(merchanttest.ToAccount(text.OtherCase(account)))))
		}},
		{Check: check.Check{
			ID: "validation/account-spaces", Level: check.Should, Basis: check.Field,
			Title: "An account number matches with spaces around it.",
			Risk:  "A phone's keyboard adds a space, and the payment is cancelled.",
			Fix:   "Trim BillRefNumber before you look it up.",
		}, Run: func(t *merchanttest.T) {
			account := t.KnownAccount()
			if len([]rune(t.PlainPayment.Account)) == c2b.MaxAccountLength {
				t.NotApplicable()
			}
			t.ExpectAccepted(t.Validate(t.NewPayment(merchanttest.ToAccount(account + " "))))
			t.ExpectAccepted(t.Validate(t.NewPayment(merchanttest.ToAccount(" " + account))))
		}},
		{Check: check.Check{
			ID: "validation/foreign-short-code", Level: check.Should, Basis: check.Policy,
			Title: "A payment to another party's short code is rejected.",
			Risk:  "Anyone can register your URL for their own short code, and pay themselves.",
			Fix:   "Compare BusinessShortCode with your own, and answer C2B00015. Know all of your short codes first.",
		}, Run: func(t *merchanttest.T) {
			t.NeedsAcceptance()
			t.ExpectRejected(t.Validate(t.NewPayment(t.ForeignShortCode)), c2b.InvalidShortCode)
		}},
	}...)
}

// rejects makes the check that a payment is rejected for one of the config's reasons.
func rejects(c merchanttest.Rejection) merchanttest.Check {
	return merchanttest.Check{Check: oracle.Rejects[c.Code], Run: func(t *merchanttest.T) {
		spoilers := c.Spoilers(t.Facts)
		if spoilers != nil && len(spoilers) == 0 {
			t.NotApplicable()
		}
		if t.NeedsAcceptance(); spoilers == nil {
			t.Skip("set " + c.Key + " in the config")
		}
		for _, spoil := range spoilers {
			if !t.ExpectRejected(t.Validate(t.NewPayment(spoil)), c.Code) && t.Takes(c2b.Confirmation) && t.Broken(c2b.Confirmation) == nil {
				t.NoticeSwap(t.Confirm(t.NewPayment(spoil)).Judgement)
			}
		}
	}}
}

// ofRejections makes the check that every rejection for a configured cause keeps a rule.
func ofRejections(rule *check.Check) merchanttest.Check {
	return merchanttest.Check{Check: *rule, Run: func(t *merchanttest.T) {
		t.NeedsAcceptance()
		rejections := slices.DeleteFunc(t.OrdinaryOf(c2b.Validation), func(j *merchanttest.Delivery) bool {
			return len(j.Request.Certain) == 0 || j.Rejected(j.Request.Certain[0]) != nil
		})
		if len(rejections) == 0 {
			t.Skip("no payment was rejected for a known cause; set accounts.unknown, amount or blocked in the config")
		}
		t.ExpectNo(rule, rejections...)
	}}
}
