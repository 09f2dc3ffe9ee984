package merchanttest

import (
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// Change makes a payment differ from the plain one in one way.
type Change = func(p *c2b.Payment)

// ToAccount sends a payment to an account.
func ToAccount(account string) Change { return func(p *c2b.Payment) { p.Account = account } }

// ToShortCode sends a payment to a short code.
func ToShortCode(code string) Change { return func(p *c2b.Payment) { p.ShortCode = code } }

// OfAmount sets the amount.
func OfAmount(amount c2b.Amount) Change { return func(p *c2b.Payment) { p.Amount = amount } }

// FromMSISDN sets the payer's number.
func FromMSISDN(msisdn string) Change { return func(p *c2b.Payment) { p.MSISDN = msisdn } }

// Named sets the payer's names.
func Named(first, middle, last string) Change {
	return func(p *c2b.Payment) { p.Names = c2b.Names(first, middle, last) }
}

// WithNames keeps those of the three names that are given by their places, in that order.
func WithNames(places ...int) Change {
	return func(p *c2b.Payment) {
		all := p.Names
		p.Names = nil
		for _, place := range places {
			p.Names = append(p.Names, all[place])
		}
	}
}

// At sets the TransTime.
func At(year int, month time.Month, day, hour, minute, second int) Change {
	return func(p *c2b.Payment) { p.Time = time.Date(year, month, day, hour, minute, second, 0, c2b.Nairobi) }
}

// Few keeps a long list in a config from making a long run.
func Few(values []string) []string { return values[:min(len(values), 5)] }

// changes makes a change of each of a few values. A nil list gives nil, and an empty one an empty one.
func changes(values []string, of func(string) Change) []Change {
	if values == nil {
		return nil
	}
	all := []Change{}
	for _, value := range Few(values) {
		all = append(all, of(value))
	}
	return all
}

// UnknownAccount sends a payment to an account that the merchant does not have.
func (t *T) UnknownAccount(p *c2b.Payment) { p.Account = t.Facts.UnknownAccount() }

// AnotherAccount sends a payment to a second valid account, or else to an unknown one.
func (t *T) AnotherAccount(p *c2b.Payment) {
	t.UnknownAccount(p)
	for _, account := range slices.Backward(t.Facts.Accounts.Valid) {
		if t.Facts.Customer(account) != t.Facts.Customer(t.Facts.Accounts.Valid[0]) {
			p.Account = account
		}
	}
}

// ForeignShortCode sends a payment to a short code that is not the merchant's, or ends the check.
func (t *T) ForeignShortCode(p *c2b.Payment) {
	if !t.Facts.Knows("short_code") {
		t.Skip("set short_code in the config")
	}
	p.ShortCode = t.Facts.ForeignShortCode()
}

// LongTransID gives a payment a TransID of 16 digits.
func (t *T) LongTransID(p *c2b.Payment) {
	id, err := t.IDs.Long()
	t.Must(err)
	if p.MSISDN == t.Facts.Payer(p.TransID) {
		p.MSISDN = t.Facts.Payer(id)
	}
	p.TransID = id
}

// AtTill makes a payment one at a till, which has no account number.
func AtTill(kind string) Change { return func(p *c2b.Payment) { p.Type, p.Account = kind, "" } }

// FromBusiness makes a payment one from a business, which has no MSISDN and one long name.
func FromBusiness(p *c2b.Payment) {
	p.Type, p.MSISDN, p.Invoice = c2b.Business, "", "INV 2044"
	p.Names = []c2b.Field{{Name: c2b.FirstName, Value: "MFANO TIMBER AND ROOFING WORKS LIMITED"}}
}
