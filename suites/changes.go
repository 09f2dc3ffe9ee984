package suites

import (
	"slices"
	"strconv"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// change makes a payment differ from the plain one in one way.
type change = func(p *c2b.Payment)

func toAccount(account string) change { return func(p *c2b.Payment) { p.Account = account } }

func toShortCode(code string) change { return func(p *c2b.Payment) { p.ShortCode = code } }

func ofAmount(amount c2b.Amount) change { return func(p *c2b.Payment) { p.Amount = amount } }

func fromMSISDN(msisdn string) change { return func(p *c2b.Payment) { p.MSISDN = msisdn } }

func named(first, middle, last string) change {
	return func(p *c2b.Payment) { p.Names = c2b.Names(first, middle, last) }
}

// withNames keeps those of the three names that are given by their places, in that order.
func withNames(places ...int) change {
	return func(p *c2b.Payment) {
		all := p.Names
		p.Names = nil
		for _, place := range places {
			p.Names = append(p.Names, all[place])
		}
	}
}

func at(year int, month time.Month, day, hour, minute, second int) change {
	return func(p *c2b.Payment) { p.Time = time.Date(year, month, day, hour, minute, second, 0, c2b.Nairobi) }
}

// few keeps a long list in a config from making a long run.
func few(values []string) []string { return values[:min(len(values), 5)] }

// changes makes a change of each of a few values. A nil list gives nil, and an empty one an empty one.
func changes(values []string, of func(string) change) []change {
	if values == nil {
		return nil
	}
	all := []change{}
	for _, value := range few(values) {
		all = append(all, of(value))
	}
	return all
}

// unknownAccount sends a payment to an account that the merchant does not have.
func (t *trial) unknownAccount(p *c2b.Payment) {
	p.Account = "C2BSPEC-NONE"
	if unknown := t.Facts.Accounts.Unknown; len(unknown) > 0 {
		p.Account = unknown[0]
	}
}

// anotherAccount sends a payment to a second valid account, or else to an unknown one.
func (t *trial) anotherAccount(p *c2b.Payment) {
	if t.unknownAccount(p); len(t.Facts.Accounts.Valid) > 1 {
		p.Account = t.Facts.Accounts.Valid[1]
	}
}

// foreignShortCode sends a payment to a short code that is not the merchant's, or ends the check.
func (t *trial) foreignShortCode() change {
	if slices.Contains(t.Facts.Guessed, "short_code") {
		t.Skip("set short_code in the config")
	}
	code := 999001
	for slices.Contains(t.Facts.ShortCodes, strconv.Itoa(code)) {
		code++
	}
	return toShortCode(strconv.Itoa(code))
}
