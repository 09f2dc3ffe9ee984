package cause

import (
	"cmp"
	"crypto/sha256"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// large is the least amount with a fourth digit, where thousands separators and narrow columns start to matter.
const large = c2b.Amount(1000_00)

const cents, anotherType = "cents", "a type other than Pay Bill"

func (s Space) ofAmount() []difference {
	usual, f := s.plain().Amount, s.Facts
	return []difference{
		{name: "another amount", has: func(c Case) bool { return c.Amount != usual }, remove: func(c *Case) { c.Amount = usual }},
		{name: cents, fix: oracle.ExactCents, has: func(c Case) bool { return c.Amount != usual && c.Amount%100 != 0 }, remove: func(c *Case) {
			if c.Amount > f.Most {
				c.Amount += 100 // it stays beyond the limit
			}
			c.Amount -= c.Amount % 100
		}},
		{name: "a large amount", fix: oracle.WideAmount, has: func(c Case) bool { return c.Amount >= large && c.Amount > usual },
			remove: func(c *Case) { c.Amount = min(usual+1_00, f.Most) + c.Amount%100 }},
		{name: "an amount below the minimum", fix: oracle.RulesAtValidation, has: func(c Case) bool { return f.Limits.Min != nil && c.Amount < f.Least },
			remove: func(c *Case) { c.Amount = f.Least + c.Amount%100 }},
		{name: "an amount above the maximum", fix: oracle.RulesAtValidation, has: func(c Case) bool { return f.Limits.Max != nil && c.Amount > f.Most },
			remove: func(c *Case) { c.Amount = f.Most - (100-c.Amount%100)%100 }},
	}
}

func (s Space) ofAccount() []difference {
	f, usual := s.Facts, s.plain().Account
	longest := 0
	for _, account := range slices.Concat(f.Accounts.Valid, []string{f.UnknownAccount()}) {
		longest = max(longest, utf8.RuneCountInString(account))
	}
	unknown := func(c Case) bool { return f.Listed(c.Account) == "" }
	holding := func(name, characters string) difference {
		return difference{name: name, fix: oracle.BindValues, has: func(c Case) bool { return unknown(c) && strings.ContainsAny(c.Account, characters) },
			remove: func(c *Case) { c.Account = replaceAny(c.Account, isOneOf(characters), 'x') }}
	}
	return []difference{
		{name: "another account", has: func(c Case) bool { return c.Account != usual }, remove: func(c *Case) { c.Account = usual }},
		{name: "an account in another case or with spaces", fix: oracle.SameLookUp, has: func(c Case) bool { return !unknown(c) && c.Account != f.Listed(c.Account) },
			remove: func(c *Case) { c.Account = f.Listed(c.Account) }},
		{name: "an unknown account", fix: oracle.BookToSuspense, has: unknown, remove: func(c *Case) { c.Account = f.Accounts.Valid[min(1, len(f.Accounts.Valid)-1)] }},
		{name: "a blank account", fix: oracle.BookToSuspense, has: func(c Case) bool { return c.Account == "" }, remove: func(c *Case) { c.Account = f.UnknownAccount() }},
		{name: "that account number", fix: oracle.BookToSuspense, has: func(c Case) bool { return unknown(c) && c.Account != "" && c.Account != f.UnknownAccount() },
			remove: func(c *Case) { c.Account = f.UnknownAccount() }},
		{name: "a long account", fix: oracle.WideAccount, has: func(c Case) bool { return unknown(c) && utf8.RuneCountInString(c.Account) > longest },
			remove: func(c *Case) { c.Account = shorten(c.Account, longest) }},
		holding("an apostrophe in the account", "'"),
		holding("a quote or a backslash in the account", `"\`),
		holding("& or < in the account", "&<>"),
	}
}

func (s Space) ofPayer() []difference {
	usual := s.plain().MSISDN
	// foreign is a number that no rule on Kenyan ones lets through. Nothing takes the others for numbers.
	const foreign, lettered, long = "255700000001", "25570000000x", "25570000000xxx"
	isDigits := func(msisdn string) bool { return msisdn != "" && strings.Trim(msisdn, "0123456789") == "" }
	blocked := func(c Case) string {
		for _, msisdn := range s.Facts.Blocked.MSISDN {
			if c.MSISDN == msisdn || c.MSISDN == c2b.HashMSISDN(msisdn) {
				return msisdn
			}
		}
		return ""
	}
	form := func(name string, holds func(string) bool) difference {
		return difference{name: name, fix: oracle.AnyMSISDN, has: func(c Case) bool { return holds(c.MSISDN) },
			remove: func(c *Case) {
				c.MSISDN = cmp.Or(blocked(*c), map[bool]string{true: long, false: lettered}[len(c.MSISDN) > len(foreign)])
			}}
	}
	return []difference{
		{name: "another payer", has: func(c Case) bool { return c.MSISDN != usual }, remove: func(c *Case) { c.MSISDN = usual }},
		{name: "a blocked MSISDN", fix: oracle.RulesAtValidation, has: func(c Case) bool { return blocked(c) != "" }, remove: func(c *Case) {
			if hashed := c.MSISDN != blocked(*c); hashed {
				c.MSISDN = c2b.HashMSISDN(usual)
			} else {
				c.MSISDN = usual
			}
		}},
		{name: "an MSISDN that is not 2547 and eight digits", fix: oracle.AnyMSISDN, has: func(c Case) bool { return !c2b.IsMSISDN(c.MSISDN) || c.MSISDN[3] != '7' },
			remove: func(c *Case) { c.MSISDN = cmp.Or(blocked(*c), usual) }},
		{name: "an MSISDN that starts with 2541", fix: oracle.AnyMSISDN, has: func(c Case) bool { return strings.HasPrefix(c.MSISDN, "2541") }, remove: func(c *Case) {
			if c.MSISDN = "2547" + c.MSISDN[4:]; c2b.IsMSISDN(c.MSISDN) {
				c.MSISDN = foreign
			}
		}},
		{name: "an MSISDN that is not all digits", fix: oracle.AnyMSISDN,
			has: func(c Case) bool { return !isDigits(c.MSISDN) },
			remove: func(c *Case) {
				c.MSISDN = cmp.Or(blocked(*c), foreign+strings.Repeat("0", min(max(len(c.MSISDN)-len(foreign), 0), 2)))
			}},
		{name: "a long MSISDN", fix: oracle.AnyMSISDN,
			has: func(c Case) bool { return len(c.MSISDN) > len(foreign) },
			remove: func(c *Case) {
				c.MSISDN = cmp.Or(blocked(*c), map[bool]string{true: foreign, false: lettered}[isDigits(c.MSISDN)])
			}},
		form("a hashed MSISDN", func(msisdn string) bool { return len(msisdn) == sha256.Size*2 }),
		form("a masked MSISDN", func(msisdn string) bool { return strings.Contains(msisdn, "*") }),
		form("a blank MSISDN", func(msisdn string) bool { return msisdn == "" }),
	}
}

func (s Space) ofNames() []difference {
	usual := s.plain().Names
	place := func(name c2b.Field) int {
		return slices.IndexFunc(usual, func(f c2b.Field) bool { return f.Name == name.Name })
	}
	longest := 0
	for _, name := range usual {
		longest = max(longest, len(name.Value))
	}
	// change gives a name without the difference, and so as it is if it has none.
	values := func(name, fix string, change func(c2b.Field) string) difference {
		return difference{name: name, fix: fix, has: func(c Case) bool {
			return slices.ContainsFunc(c.Names, func(f c2b.Field) bool { return change(f) != f.Value })
		}, remove: func(c *Case) {
			for i, f := range c.Names {
				c.Names[i].Value = change(f)
			}
		}}
	}
	holding := func(name, fix string, is func(rune) bool, with rune) difference {
		return values(name, fix, func(f c2b.Field) string { return replaceAny(f.Value, is, with) })
	}
	empty := values("an empty name", oracle.OptionalNames, func(f c2b.Field) string { return cmp.Or(f.Value, usual[place(f)].Value) })
	leftOut := func(c Case) bool { return (c.Form & s.Forms).Has(dialect.BlanksLeftOut) && empty.has(c) }
	// fill puts the names in order, and adds those that are missing up to a place.
	fill := func(c *Case, upTo int) {
		filled := slices.Clone(usual)
		for _, f := range c.Names {
			filled[place(f)], upTo = f, max(upTo, place(f)+1)
		}
		if leftOut(*c) {
			defer empty.remove(c)
		}
		c.Names = filled[:upTo]
	}
	return []difference{
		{name: "other names", has: func(c Case) bool { return !slices.Equal(c.Names, usual) }, remove: func(c *Case) { c.Names = slices.Clone(usual) }},
		values("a blocked name", oracle.RulesAtValidation, func(f c2b.Field) string {
			if slices.Contains(s.Facts.Blocked.Name, f.Value) {
				return usual[place(f)].Value
			}
			return f.Value
		}),
		{name: "a missing name", fix: oracle.OptionalNames, has: func(c Case) bool { return len(c.Names) < len(usual) || leftOut(c) }, remove: func(c *Case) { fill(c, len(usual)) }},
		{name: "a name out of its place", fix: oracle.OptionalNames, has: func(c Case) bool {
			for i, f := range c.Names {
				if place(f) != i {
					return true
				}
			}
			return leftOut(c) || (c.Form&s.Forms).Has(dialect.KeysReversed) && len(c.Names) < len(usual)
		}, remove: func(c *Case) {
			if fill(c, 0); (c.Form & s.Forms).Has(dialect.KeysReversed) {
				fill(c, len(usual))
			}
		}},
		empty,
		values("a long name", oracle.WideNames, func(f c2b.Field) string { return shorten(f.Value, longest) }),
		holding("a name that is not all plain letters", oracle.AnyName, func(r rune) bool { return !isPlain(r) }, 'x'),
		holding("an apostrophe in a name", oracle.BindValues, isOneOf("'"), '-'),
		holding("a quote or a backslash in a name", oracle.BindValues, isOneOf(`"\`), '-'),
		holding("& or < in a name", oracle.AnyName, isOneOf("&<>"), '-'),
		holding("a name that is not ASCII", oracle.UTF8, func(r rune) bool { return r > unicode.MaxASCII }, '-'),
		holding("a four-byte character in a name", oracle.UTF8, func(r rune) bool { return utf8.RuneLen(r) == utf8.UTFMax }, 'é'),
	}
}

func (s Space) ofOtherValues() []difference {
	usual, f := s.plain(), s.Facts
	all := []difference{

		{name: "another balance", fix: oracle.WideBalance, has: func(c Case) bool { return c.Balance != usual.Balance }, remove: func(c *Case) { c.Balance = usual.Balance }},
		{name: "an InvoiceNumber", has: func(c Case) bool { return c.Invoice != "" }, remove: func(c *Case) { c.Invoice = "" }},
		{name: "a made-up ThirdPartyTransID", has: func(c Case) bool { return c.ThirdPartyID != "" }, remove: func(c *Case) { c.ThirdPartyID = "" }},
		{name: "a long TransID", has: func(c Case) bool { return c.LongTransID }, remove: func(c *Case) { c.LongTransID = false }},
		{name: "another short code", has: func(c Case) bool { return c.ShortCode != usual.ShortCode }, remove: func(c *Case) { c.ShortCode = usual.ShortCode }},
		{name: "a foreign short code", has: func(c Case) bool { return !slices.Contains(f.ShortCodes, c.ShortCode) },
			remove: func(c *Case) { c.ShortCode = f.ShortCodes[len(f.ShortCodes)-1] }},
		{name: "a blocked short code", has: func(c Case) bool { return slices.Contains(f.Blocked.ShortCode, c.ShortCode) },
			remove: func(c *Case) { c.ShortCode = f.ForeignShortCode() }},
		{name: anotherType, fix: oracle.WideType, has: func(c Case) bool { return c.Type != usual.Type }, remove: func(c *Case) { c.Type = usual.Type }},
	}
	for _, kind := range []string{c2b.Till, c2b.BuyGoods, c2b.Business} {
		// A made-up type of the same length shows whether it is this one that matters, or any but the usual.
		all = append(all, difference{name: "the type " + kind, has: func(c Case) bool { return c.Type == kind },
			remove: func(c *Case) { c.Type = strings.Repeat("X", len(kind)) }})
	}
	return all
}

func isPlain(r rune) bool { return r == ' ' || r <= unicode.MaxASCII && unicode.IsLetter(r) }

func isOneOf(characters string) func(rune) bool {
	return func(r rune) bool { return strings.ContainsRune(characters, r) }
}

func replaceAny(s string, is func(rune) bool, with rune) string {
	return strings.Map(func(r rune) rune {
		if is(r) {
			return with
		}
		return r
	}, s)
}

// shorten cuts text to some characters. Letters and digits go first, so that its other differences stay.
func shorten(s string, limit int) string {
	text := []rune(s)
	for i := len(text) - 1; i > 0 && len(text) > limit; i-- {
		if isPlain(text[i]) || unicode.IsDigit(text[i]) {
			text = slices.Delete(text, i, i+1)
		}
	}
	return string(text[:min(len(text), limit)])
}
