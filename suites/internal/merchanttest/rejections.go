package merchanttest

import (
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// Rejection is a reason to reject a payment.
type Rejection struct {
	Code c2b.ResultCode
	// Key names it in the config.
	Key string
	// Spoilers gives changes that make the plain payment one to reject. It gives nil if the config is silent, and
	// an empty list if it says that the merchant has no such rule.
	Spoilers func(f oracle.Facts) []Change
}

// Rejections lists every reason that a config can give.
var Rejections = []Rejection{
	{c2b.InvalidMSISDN, "blocked.msisdn", func(f oracle.Facts) []Change {
		return changes(f.Blocked.MSISDN, FromMSISDN)
	}},
	{c2b.InvalidAccount, "accounts.unknown", func(f oracle.Facts) []Change {
		return changes(f.Accounts.Unknown, ToAccount)
	}},
	{c2b.InvalidAmount, "amount.min and amount.max", outsideLimits},
	{c2b.InvalidKYC, "blocked.name", func(f oracle.Facts) []Change {
		return changes(f.Blocked.Name, func(name string) Change { return Named(name, "Wanjiru", name) })
	}},
	{c2b.InvalidShortCode, "blocked.short_code", func(f oracle.Facts) []Change {
		return changes(f.Blocked.ShortCode, ToShortCode)
	}},
}

func outsideLimits(f oracle.Facts) []Change {
	if f.Limits.Min == nil && f.Limits.Max == nil {
		return nil
	}
	outside := []Change{}
	if least := f.Limits.Min; least != nil && *least > c2b.MinAmount {
		outside = append(outside, OfAmount(*least-1), OfAmount(c2b.MinAmount))
	}
	if most := f.Limits.Max; most != nil && *most < c2b.MaxAmount {
		outside = append(outside, OfAmount(*most+1), OfAmount(c2b.MaxAmount))
	}
	return outside
}
