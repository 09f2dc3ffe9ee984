package oracle

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
)

// What the plain payment uses where the config is silent.
const (
	guessedAccount   = "C2BSPEC-TEST"
	guessedShortCode = "600638"
	usualAmount      = c2b.Amount(150_00)
)

// Facts is what is known of a merchant's rules.
type Facts struct {
	ShortCodes []string // the merchant's own; the first is the usual one
	Accounts   config.Accounts
	Blocked    config.Blocked
	// Orders is nil unless each payment needs an account of its own.
	Orders *Orders
	// Least and Most bound the amounts that must be accepted. Beyond one that is not in Limits, nothing is known.
	Least, Most c2b.Amount
	Limits      config.Limits
	// Guessed lists the config keys for which the plain payment holds a guess.
	Guessed []string
}

// FactsOf gives the facts in a config, and guesses the few that a payment cannot do without.
func FactsOf(c *config.Config) Facts {
	f := Facts{
		ShortCodes: append([]string{cmp.Or(c.ShortCode, guessedShortCode)}, c.OtherShortCodes...),
		Accounts:   c.Accounts, Blocked: c.Blocked, Limits: c.Amount,
		Least: usualAmount, Most: usualAmount,
	}
	for _, alias := range slices.Sorted(maps.Keys(c.Accounts.Aliases)) {
		if !slices.Contains(f.Accounts.Valid, alias) {
			f.Accounts.Valid = append(slices.Clip(f.Accounts.Valid), alias)
		}
	}
	if c.Accounts.Create != nil {
		f.Accounts.Valid, f.Orders = []string{AnyOrder}, &Orders{known: map[string]*order{}}
	}
	if len(f.Accounts.Valid) == 0 {
		f.Accounts.Valid, f.Guessed = []string{guessedAccount}, append(f.Guessed, "accounts.valid")
	}
	if c.ShortCode == "" {
		f.Guessed = append(f.Guessed, "short_code")
	}
	if c.Amount.Min == nil || c.Amount.Max == nil {
		f.Guessed = append(f.Guessed, "amount")
	}
	if c.Amount.Max != nil {
		f.Most = min(*c.Amount.Max, c2b.MaxAmount)
		f.Least = min(f.Least, f.Most)
	}
	if c.Amount.Min != nil {
		f.Least = min(max(*c.Amount.Min, c2b.MinAmount), cmp.Or(deref(c.Amount.Max), c2b.MaxAmount))
		f.Most = max(f.Most, f.Least)
	}
	return f
}

func deref(a *c2b.Amount) c2b.Amount {
	if a == nil {
		return 0
	}
	return *a
}

// Payment gives the plain payment: one that breaks none of the merchant's rules and tries nothing unusual.
func (f Facts) Payment(transID string, now time.Time) c2b.Payment {
	p := c2b.Payment{
		Type: c2b.PayBill, TransID: transID, Time: now,
		Amount: min(max(usualAmount, f.Least), f.Most), Balance: 480_50,
		ShortCode: f.ShortCodes[0], Account: f.Accounts.Valid[0],
		Names: c2b.Names("Amani", "Wanjiru", "Otieno"),
	}
	p.MSISDN = f.Payer(transID)
	if f.nearBlockedName(p.Names) {
		p.Names = c2b.Names("Zawadi", "Chebet", "Mutiso")
	}
	return p
}

// Payer gives the number that pays a TransID. Each has its own, since a merchant may limit how often one payer
// pays. TransIDs count up, so a number comes again only after millions.
func (f Facts) Payer(transID string) string {
	serial, _ := strconv.ParseUint(transID[max(0, len(transID)-8):], 36, 64) // 0 for a payment that has no TransID yet
	for n := serial%9_999_999 + 1; ; n = n%9_999_999 + 1 {
		if msisdn := strconv.FormatUint(2547_0000_0000+n, 10); !slices.Contains(f.Blocked.MSISDN, msisdn) {
			return msisdn
		}
	}
}

// Knows reports whether the config gives a key, so that the plain payment holds no guess for it.
func (f Facts) Knows(key string) bool { return !slices.Contains(f.Guessed, key) }

// ForeignShortCode gives a short code that the config does not name.
func (f Facts) ForeignShortCode() string {
	code := 999001
	for slices.Contains(slices.Concat(f.ShortCodes, f.Blocked.ShortCode), strconv.Itoa(code)) {
		code++
	}
	return strconv.Itoa(code)
}

// Expectation is the decision that a validation is owed. With no causes at all, it must be accepted.
type Expectation struct {
	// Certain are the causes for which it must be rejected.
	Certain []c2b.ResultCode
	// Possible are the causes for which it may be, the certain ones included.
	Possible []c2b.ResultCode
}

// Expect works out the decision for a message whose values are well-formed.
func (f Facts) Expect(m c2b.Message) (e Expectation) {
	cause := func(code c2b.ResultCode, certain, possible bool) {
		if certain {
			e.Certain = append(e.Certain, code)
		}
		if certain || possible {
			e.Possible = append(e.Possible, code)
		}
	}
	account, shortCode, msisdn := m.Get(c2b.BillRefNumber), m.Get(c2b.BusinessShortCode), m.Get(c2b.MSISDN)
	amount, _ := c2b.ParseAmount(m.Get(c2b.TransAmount)) // well-formed, says the caller
	outside := f.Limits.Min != nil && amount < *f.Limits.Min || f.Limits.Max != nil && amount > *f.Limits.Max
	// A merchant may look at any one of the names, so only a payer whose first and last are both blocked is certain.
	named := slices.Contains(f.Blocked.Name, m.Get(c2b.FirstName)) && slices.Contains(f.Blocked.Name, m.Get(c2b.LastName))

	cause(c2b.InvalidMSISDN, slices.Contains(f.Blocked.MSISDN, msisdn), f.hidesBlockedMSISDN(msisdn))
	// The config does not say whether the accounts apply at another of the merchant's short codes: a till may take any.
	cause(c2b.InvalidAccount, slices.Contains(f.Accounts.Unknown, account) && !slices.Contains(f.ShortCodes[1:], shortCode),
		!slices.Contains(f.Accounts.Valid, account) && !f.Orders.awaits(account, amount) || shortCode != f.ShortCodes[0])
	cause(c2b.InvalidAmount, outside, amount < f.Least || amount > f.Most || f.Orders.Number(account) != "" && !f.Orders.awaits(account, amount))
	cause(c2b.InvalidKYC, named, f.nearBlockedName(m.Fields))
	cause(c2b.InvalidShortCode, slices.Contains(f.Blocked.ShortCode, shortCode), !slices.Contains(f.ShortCodes, shortCode))
	return e
}

func (f Facts) hidesBlockedMSISDN(msisdn string) bool {
	return slices.ContainsFunc(f.Blocked.MSISDN, func(blocked string) bool {
		spaced, compact := c2b.MaskMSISDN(blocked)
		return msisdn == spaced || msisdn == compact || len(msisdn) > len(spaced) && msisdn == c2b.HashMSISDN(blocked)
	})
}

func (f Facts) nearBlockedName(fields []c2b.Field) bool {
	if len(f.Blocked.Name) == 0 {
		return false
	}
	var names []string
	for _, field := range fields {
		if field.IsName() {
			names = append(names, field.Value)
		}
	}
	full := strings.ToLower(strings.Join(names, " "))
	return slices.ContainsFunc(f.Blocked.Name, func(blocked string) bool { return strings.Contains(full, strings.ToLower(blocked)) })
}
