// Package daraja is the dialect of Safaricom's Daraja API: each callback is one flat JSON object of strings.
package daraja

import (
	"strings"

	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// ContentType labels a Daraja message.
const ContentType = "application/json"

// typeKey is Daraja's name for c2b.TransType.
const typeKey = "TransactionType"

// Dialect implements dialect.Dialect.
type Dialect struct{}

// Name implements dialect.Dialect.
func (Dialect) Name() string { return "daraja" }

// Traits implements dialect.Dialect.
func (Dialect) Traits() dialect.Trait { return dialect.ConfirmationCode | dialect.URLRules }

// Forms implements dialect.Dialect.
func (Dialect) Forms() dialect.Form {
	return dialect.SharedForms |
		dialect.Indented | dialect.Escaped | dialect.KeysReversed |
		dialect.BlanksLeftOut | dialect.WholeAmount | dialect.UnknownExtra |
		dialect.CutAtEnd | dialect.WrongRoot | dialect.WrongTypes |
		dialect.DeepNesting | dialect.Oversized
}

// ForbiddenWord gives the first word in a callback URL for which Daraja refuses to register it, or "".
func ForbiddenWord(url string) string {
	url = strings.ToLower(url)
	for _, word := range []string{"mpesa", "m-pesa", "safaricom", "exec", "exe", "cmd", "sql", "query"} {
		if strings.Contains(url, word) {
			return word
		}
	}
	return ""
}
