package generate

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Samples gives plain payments that each have one of the things which AnyPayment draws: a character in a name, a number
// of cents, an account, an hour, a day, a month, or the start of an MSISDN.
func Samples(facts oracle.Facts) (all []c2b.Payment) {
	const mostAccounts = 20
	add := func(change func(p *c2b.Payment)) {
		p := facts.Payment("", UsualTime)
		p.Names = slices.Clone(p.Names)
		if change(&p); DescribeSample(facts, p) != "" && p.Amount <= facts.Most {
			all = append(all, p)
		}
	}
	for i := range facts.Payment("", UsualTime).Names {
		names := []string{"", strings.Repeat("a", longestName)}
		for _, r := range nameRunes {
			if r > unicode.MaxASCII || !unicode.IsLetter(r) {
				names = append(names, "A"+string(r)+"a")
			}
		}
		for _, name := range names {
			add(func(p *c2b.Payment) { p.Names[i].Value = name })
		}
	}
	for cents := range c2b.Amount(100) {
		add(func(p *c2b.Payment) { p.Amount += cents })
	}
	for amount := c2b.Amount(1000_50); amount < facts.Most; amount = amount*10 - 4_50 {
		add(func(p *c2b.Payment) { p.Amount = amount })
	}
	add(func(p *c2b.Payment) { p.Amount = max(facts.Most-50, facts.Least) })
	for _, accounts := range [][]string{facts.Accounts.Valid, facts.Accounts.Unknown} {
		for _, account := range accounts[:min(len(accounts), mostAccounts)] {
			add(func(p *c2b.Payment) { p.Account = account })
			// A waiver for one customer should cover nothing that happens to another.
			add(func(p *c2b.Payment) {
				p.Account, p.Amount, p.MSISDN = account, max(min(1234_57, facts.Most-43), facts.Least), c2b.HashMSISDN("254110555123")
				p.Names[0].Value = "Zoë O'Neil-Ouma"
			})
		}
	}
	at := func(month time.Month, day, hour int) {
		add(func(p *c2b.Payment) { p.Time = time.Date(2025, month, day, hour, 30, 0, 0, c2b.Nairobi) })
	}
	for hour := range 24 {
		at(time.July, 15, hour)
	}
	for day := range 31 {
		at(time.May, day+1, 10)
	}
	for month := time.January; month <= time.December; month++ {
		at(month, 12, 11)
	}
	for digit := range 10 {
		for _, start := range []string{"2547", "2541"} {
			add(func(p *c2b.Payment) { p.MSISDN = fmt.Sprint(start, digit, "0555123") })
		}
	}
	return all
}

// DescribeSample gives the field in which a sample is not the plain payment, with its value.
func DescribeSample(facts oracle.Facts, p c2b.Payment) string {
	return text.Printable(strings.Join(p.Message(c2b.Confirmation).Differences(facts.Payment("", UsualTime).Message(c2b.Confirmation)), ", "))
}
