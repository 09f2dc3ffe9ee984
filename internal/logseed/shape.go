package logseed

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// fields are those that a seed may change. The TransID and the short code stay the plain payment's, so that a seed
// is owed a booking under any config.
var fields = []string{
	c2b.TransType, c2b.TransTime, c2b.TransAmount, c2b.BillRefNumber, c2b.InvoiceNumber, c2b.OrgAccountBalance,
	c2b.ThirdPartyTransID, c2b.MSISDN, c2b.FirstName, c2b.MiddleName, c2b.LastName,
}

// knownTypes are the only values that are kept as they are. A list is the one way to be sure that they name nobody.
var knownTypes = []string{
	c2b.PayBill, c2b.BuyGoods, c2b.Till, c2b.Business, "PayBill", "BuyGoods", "Pay Bill Online", "Buy Goods Online",
	"CustomerPayBillOnline", "CustomerBuyGoodsOnline", "Pay Utility", "Merchant Payment", "Business Pay Bill", "Business Buy Goods",
}

var (
	// phoneStart is the part of a Kenyan number, plain or masked, that millions share.
	phoneStart = regexp.MustCompile(`^(\s*(?:\+?254 ?|0)[17])[0-9* ]{8,12}$`)
	// token matches hashes and UUIDs, in which even the places of the letters would single out the real value.
	token      = regexp.MustCompile(`(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{24,}`)
	longNumber = regexp.MustCompile(`[0-9]{10}`) // it may not fit in 32 bits
	number     = regexp.MustCompile(`^([0-9]+)(\.[0-9]+)?$`)
)

// shape names all that makes the callback differ from others, and none of its values. It is the seed's Behaviour, by
// which a later import knows the shape again, so a change of wording makes every stored shape new.
func (c callback) shape() string {
	parts := []string{fmt.Sprintf(Imported+"%s %s, %s", c.dialect.Name(), c.Op, c.form)}
	for _, name := range fields {
		var forms []string
		for _, value := range c.values(name) {
			forms = append(forms, valueForm(name, value))
		}
		if forms != nil {
			parts = append(parts, name+" "+strings.Join(forms, " and "))
		}
	}
	return strings.Join(parts, "; ")
}

// values gives a field's first value, and its second if it is given twice.
func (c callback) values(name string) (values []string) {
	for _, f := range c.Fields {
		if f.Name == name && len(values) < 2 {
			values = append(values, f.Value)
		}
	}
	return values
}

func valueForm(name, value string) string {
	switch {
	case value == "":
		return "blank"
	case isKnownType(name, value):
		return value
	case isUsualTime(name, value):
		return "usual"
	case isMoney(name, value):
		return moneyForm(name, value)
	}
	return textForm(value, c2b.MaxLength(name))
}

func isKnownType(name, value string) bool {
	return name == c2b.TransType && slices.ContainsFunc(knownTypes, func(known string) bool { return strings.EqualFold(known, strings.TrimSpace(value)) })
}

func isUsualTime(name, value string) bool {
	if name != c2b.TransTime || len(value) != len(c2b.TimeLayout) {
		return false
	}
	_, err := time.Parse(c2b.TimeLayout, value)
	return err == nil
}

func isMoney(name, value string) bool {
	return (name == c2b.TransAmount || name == c2b.OrgAccountBalance) && number.MatchString(value)
}

// moneyForm leaves out the size, and the cents of a balance, which are chance.
func moneyForm(name, value string) string {
	shillings, cents, _ := strings.Cut(value, ".")
	form := text.Count(len(cents), "decimal")
	if name == c2b.OrgAccountBalance {
		return form
	}
	if !isZero(cents) {
		form += " with cents"
	}
	switch {
	case isZero(shillings):
		form += " under 1"
	case shillings[0] == '0':
		form += " with a leading 0"
	case overLimit(shillings):
		form += " over the limit"
	}
	return form
}

func isZero(digits string) bool { return strings.Trim(digits, "0") == "" }

func overLimit(shillings string) bool {
	amount, err := c2b.ParseAmount(shillings)
	return err != nil || amount > c2b.MaxAmount
}

// textForm lists a value's classes of character in the order in which they first appear: "A-9" for ACC-1001. It
// leaves out the length, or nearly every payer would be a shape.
func textForm(value string, limit int) string {
	trimmed := strings.TrimSpace(value)
	var classes []rune
	for _, r := range token.ReplaceAllString(trimmed, "x") {
		if class := classOf(r)[0]; !slices.Contains(classes, class) {
			classes = append(classes, class)
		}
	}
	form := fmt.Sprintf("%q", string(classes))
	note := func(what string, holds bool) {
		if holds {
			form += " " + what
		}
	}
	if phone := phoneStart.FindStringSubmatch(trimmed); phone != nil {
		form += " phone " + phone[1]
	} else if hash := token.FindString(trimmed); hash != "" {
		note("hex", true)
		note("capitals", hash != strings.ToLower(hash))
	} else {
		note("leading-0", strings.HasPrefix(trimmed, "0"))
		note("long-number", longNumber.MatchString(trimmed))
	}
	note("leading-space", !strings.HasPrefix(value, trimmed))
	note("trailing-space", !strings.HasSuffix(value, trimmed))
	note("double-space", strings.Contains(trimmed, "  "))
	note("too-long", utf8.RuneCountInString(value) > limit)
	return form
}

// Imported starts the behaviour of every input that comes from a log.
const Imported = "imported "
