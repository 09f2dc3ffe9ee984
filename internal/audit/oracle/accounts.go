package oracle

import (
	"cmp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

func sameAccount(a, b string) bool {
	return strings.EqualFold(strings.TrimSpace(a), strings.TrimSpace(b))
}

// Listed gives the valid account number that some text is, in any case and with spaces around it, or "".
func (f Facts) Listed(typed string) string {
	if slices.Contains(f.Accounts.Valid, typed) {
		return typed
	}
	if i := slices.IndexFunc(f.Accounts.Valid, func(account string) bool { return sameAccount(account, typed) }); i >= 0 {
		return f.Accounts.Valid[i]
	}
	return f.Orders.Number(typed)
}

// Customer gives the account that is credited for some text, or that some text in the books names. It is "" for
// one that the config does not know.
func (f Facts) Customer(text string) string {
	if listed := f.Listed(text); listed != "" {
		return cmp.Or(f.Accounts.Aliases[listed], listed)
	}
	for _, credited := range f.Accounts.Aliases {
		if sameAccount(credited, text) {
			return credited
		}
	}
	return ""
}

// UnknownAccount gives an account that the merchant does not have.
func (f Facts) UnknownAccount() string {
	if len(f.Accounts.Unknown) > 0 {
		return f.Accounts.Unknown[0]
	}
	return "NONE-0"
}

// Tautologies are account numbers that match every row of a look-up into which they are pasted. They change nothing.
var Tautologies = []string{`x' OR '1'='1`, `x" OR "1"="1`, `x' OR 'a'='a' -- `}

// Stranger reports whether an account number is known to be no customer's, at a merchant that tells accounts apart.
func (f Facts) Stranger(typed string) bool {
	return typed == f.UnknownAccount() || slices.Contains(f.Accounts.Unknown, typed) || slices.Contains(Tautologies, typed)
}

// NearMisses gives account numbers that are a valid one with a digit added or changed, and so somebody else's.
func (f Facts) NearMisses(account string) (all []string) {
	text := []rune(account)
	first, last := slices.IndexFunc(text, isDigit), -1
	for i, r := range text {
		if isDigit(r) {
			last = i
		}
	}
	near := [][]rune{append(slices.Clone(text), '7'), append(slices.Clone(text), '0')}
	if first >= 0 {
		changed := func(i int) []rune { return slices.Replace(slices.Clone(text), i, i+1, '1'+(text[i]-'0'+4)%9) }
		near = append(near, changed(last), changed(first), slices.Insert(slices.Clone(text), first, '7'))
	}
	for _, text := range near {
		if typed := string(text); len(text) <= c2b.MaxAccountLength && f.Customer(typed) == "" && isNearMiss(typed, account) && !slices.Contains(all, typed) {
			all = append(all, typed)
		}
	}
	return all
}

// NearMissOf reports whether some text is a digit away from a number by which a customer is known.
func (f Facts) NearMissOf(typed, customer string) bool {
	return isNearMiss(typed, customer) || slices.ContainsFunc(f.Accounts.Valid, func(valid string) bool {
		return f.Accounts.Aliases[valid] == customer && isNearMiss(typed, valid)
	})
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

// isNearMiss lets a zero lead a number, which a merchant may well read as the same.
func isNearMiss(typed, account string) bool {
	a, b := []rune(strings.ToUpper(strings.TrimSpace(typed))), []rune(strings.ToUpper(account))
	i := 0
	for i < min(len(a), len(b)) && a[i] == b[i] {
		i++
	}
	switch {
	case i == len(a) || !isDigit(a[i]):
		return false
	case len(a) == len(b):
		return isDigit(b[i]) && slices.Equal(a[i+1:], b[i+1:])
	}
	before := strings.TrimRight(string(a[:i]), "0")
	leads := a[i] == '0' && i < len(b) && isDigit(b[i]) && (before == "" || !isDigit(rune(before[len(before)-1])))
	return slices.Equal(a[i+1:], b[i:]) && !leads
}
