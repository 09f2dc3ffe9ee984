package suites

import (
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

func validationChecks() []merchantCheck {
	checks := []merchantCheck{
		{Check: oracle.GoodPayment, order: foundation, run: func(t *trial) {
			t.needsAcceptance()
			for _, account := range few(t.Facts.Accounts.Valid) {
				t.expect(t.validate(t.paymentWith(toAccount(account)))).To(beAccepted())
			}
		}},
		{Check: check.Check{
			ID: "validation/amount-at-limits", Level: check.Must, Basis: check.Policy,
			Title: "The least and the greatest amount are accepted.",
			Risk:  "A payment of exactly the minimum or the maximum is cancelled.",
			Fix:   "Make both limits inclusive, and compare numbers, not text.",
		}, run: func(t *trial) {
			if t.needsAcceptance(); t.Facts.Limits.Min == nil && t.Facts.Limits.Max == nil {
				t.Skip("set amount.min and amount.max in the config")
			}
			t.expect(t.validate(t.paymentWith(ofAmount(t.Facts.Least)))).To(beAccepted())
			t.expect(t.validate(t.paymentWith(ofAmount(t.Facts.Most)))).To(beAccepted())
		}},
	}
	for _, c := range causes {
		checks = append(checks, c.check())
	}
	return append(checks, []merchantCheck{
		{Check: check.Check{
			ID: "validation/blocked-hash", Level: check.Should, Basis: check.Field,
			Title: "A payment from a blocked MSISDN is rejected when the number comes as its SHA-256.",
			Risk:  "The real Broker often hashes the number, and then your block list matches nobody.",
			Fix:   "Compare the MSISDN with the lower-case hex SHA-256 of each blocked number too.",
		}, unless: []string{oracle.Rejects[c2b.InvalidMSISDN].ID, oracle.Status.ID}, run: func(t *trial) {
			if len(t.Facts.Blocked.MSISDN) == 0 {
				t.NotApplicable()
			}
			t.needsAcceptance()
			t.expect(t.validate(t.paymentWith(fromMSISDN(c2b.HashMSISDN(t.Facts.Blocked.MSISDN[0]))))).To(beRejectedFor(c2b.InvalidMSISDN))
		}},
		ofRejections(&oracle.TrueCause),
		ofRejections(&oracle.SpecificCode),
		ofRejections(&oracle.Description),
		{Check: check.Check{
			ID: "validation/account-case", Level: check.Should, Basis: check.Field,
			Title: "An account number matches in another case.",
			Risk:  "A customer who types acc-1001 has the payment cancelled.",
			Fix:   "Compare account numbers without regard to case.",
		}, run: func(t *trial) {
			account := t.knownAccount()
			if otherCase(account) == account {
				t.NotApplicable()
			}
			t.expect(t.validate(t.paymentWith(toAccount(otherCase(account))))).To(beAccepted())
		}},
		{Check: check.Check{
			ID: "validation/account-spaces", Level: check.Should, Basis: check.Field,
			Title: "An account number matches with spaces around it.",
			Risk:  "A phone's keyboard adds a space, and the payment is cancelled.",
			Fix:   "Trim BillRefNumber before you look it up.",
		}, run: func(t *trial) {
			account := t.knownAccount()
			if len([]rune(account)) == c2b.MaxAccountLength {
				t.NotApplicable()
			}
			t.expect(t.validate(t.paymentWith(toAccount(account + " ")))).To(beAccepted())
			t.expect(t.validate(t.paymentWith(toAccount(" " + account)))).To(beAccepted())
		}},
		{Check: check.Check{
			ID: "validation/foreign-short-code", Level: check.Should, Basis: check.Policy,
			Title: "A payment to another party's short code is rejected.",
			Risk:  "Anyone can register your URL for their own short code, and pay themselves.",
			Fix:   "Compare BusinessShortCode with your own, and answer C2B00015.",
		}, unless: []string{oracle.Rejects[c2b.InvalidShortCode].ID, oracle.Status.ID}, run: func(t *trial) {
			t.needsAcceptance()
			t.expect(t.validate(t.paymentWith(t.foreignShortCode()))).To(beRejectedFor(c2b.InvalidShortCode))
		}},
	}...)
}

// cause is a reason to reject a payment.
type cause struct {
	code c2b.ResultCode
	key  string
	// spoilers gives changes that make the plain payment one to reject. It gives nil if the config is silent, and
	// an empty list if it says that the merchant has no such rule.
	spoilers func(f oracle.Facts) []change
}

var causes = []cause{
	{c2b.InvalidMSISDN, "blocked.msisdn", func(f oracle.Facts) []change {
		return changes(f.Blocked.MSISDN, fromMSISDN)
	}},
	{c2b.InvalidAccount, "accounts.unknown", func(f oracle.Facts) []change {
		return changes(f.Accounts.Unknown, toAccount)
	}},
	{c2b.InvalidAmount, "amount.min and amount.max", outsideLimits},
	{c2b.InvalidKYC, "blocked.name", func(f oracle.Facts) []change {
		return changes(f.Blocked.Name, func(name string) change { return named(name, "Wanjiru", name) })
	}},
	{c2b.InvalidShortCode, "blocked.short_code", func(f oracle.Facts) []change {
		return changes(f.Blocked.ShortCode, toShortCode)
	}},
}

func outsideLimits(f oracle.Facts) []change {
	if f.Limits.Min == nil && f.Limits.Max == nil {
		return nil
	}
	outside := []change{}
	if least := f.Limits.Min; least != nil && *least > c2b.MinAmount {
		outside = append(outside, ofAmount(*least-1), ofAmount(c2b.MinAmount))
	}
	if most := f.Limits.Max; most != nil && *most < c2b.MaxAmount {
		outside = append(outside, ofAmount(*most+1), ofAmount(c2b.MaxAmount))
	}
	return outside
}

func (c cause) check() merchantCheck {
	return merchantCheck{Check: oracle.Rejects[c.code], run: func(t *trial) {
		spoilers := c.spoilers(t.Facts)
		if spoilers != nil && len(spoilers) == 0 {
			t.NotApplicable()
		}
		if t.needsAcceptance(); spoilers == nil {
			t.Skip("set " + c.key + " in the config")
		}
		for _, spoil := range spoilers {
			if j := t.validate(t.paymentWith(spoil)); j.Handled() != nil && t.FirstBroken(oracle.Status.ID) != "" {
				t.BlockedBy(oracle.Status.ID)
			} else if !t.expect(j).To(beRejectedFor(c.code)) && t.Takes(c2b.Confirmation) && t.Broken(c2b.Confirmation) == nil {
				t.NoticeSwap(t.confirm(t.paymentWith(spoil)))
			}
		}
	}}
}

// ofRejections makes the check that every rejection for a configured cause keeps a rule.
func ofRejections(rule *check.Check) merchantCheck {
	return merchantCheck{Check: *rule, run: func(t *trial) {
		t.needsAcceptance()
		rejections := slices.DeleteFunc(t.ordinaryOf(c2b.Validation), func(j *oracle.Judgement) bool {
			return len(j.Request.Certain) == 0 || j.Rejected(j.Request.Certain[0]) != nil
		})
		if len(rejections) == 0 {
			t.Skip("no payment was rejected for a known cause; set accounts.unknown, amount or blocked in the config")
		}
		t.expectNo(rule, rejections...)
	}}
}

// knownAccount gives an account that the merchant is known to have, or ends the check.
func (t *trial) knownAccount() string {
	if t.needsAcceptance(); slices.Contains(t.Facts.Guessed, "accounts.valid") {
		t.Skip("set accounts.valid in the config")
	}
	return t.Facts.Accounts.Valid[0]
}

func otherCase(s string) string {
	if lower := strings.ToLower(s); lower != s {
		return lower
	}
	return strings.ToUpper(s)
}
