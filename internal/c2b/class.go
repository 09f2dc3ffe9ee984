package c2b

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Class says what a merchant owes a request. The classes run from best to worst.
type Class int

// The classes of request.
const (
	Valid      Class = iota // the real Broker may send it: it MUST be handled
	Unusual                 // legal, but not known from the real Broker: it SHOULD be handled
	Unruled                 // no source rules on it: handling and refusing are both right
	Improper                // it breaks a rule, but still describes a payment: it SHOULD be refused
	Unreadable              // it describes no payment: it MUST NOT be accepted or booked
)

func (c Class) String() string {
	return [...]string{"valid", "unusual", "unruled", "improper", "unreadable"}[c]
}

// Remark is one way in which a request falls short of Valid.
type Remark struct {
	Class Class
	Text  string
	// Opaque says that we could not read the values, though a more forgiving parser might.
	Opaque bool
	// Schema says that the request breaks its schema.
	Schema bool
}

// Remarks is everything noticed about one request.
type Remarks []Remark

// Add notes one more shortcoming.
func (r *Remarks) Add(class Class, format string, args ...any) {
	*r = append(*r, Remark{Class: class, Text: fmt.Sprintf(format, args...)})
}

// Opaque reports whether the values could not be read, so that reviewing them would say nothing true.
func (r Remarks) Opaque() bool {
	return slices.ContainsFunc(r, func(remark Remark) bool { return remark.Opaque })
}

// Worst gives the first remark of the worst class, which decides the class of the request.
func (r Remarks) Worst() (worst Remark) {
	for _, remark := range r {
		if remark.Class > worst.Class {
			worst = remark
		}
	}
	return worst
}

var (
	realTransID  = regexp.MustCompile(`^[A-Z0-9]{10}$`)
	guideTransID = regexp.MustCompile(`^[0-9]{16}$`)

	wireAmount = regexp.MustCompile(`^(0|[1-9][0-9]{0,11})(\.[0-9]{2})?$`)

	hiddenMSISDN = regexp.MustCompile(`^([0-9a-f]{64}|254[17] \*{5} [0-9]{3}|254[17][0-9]\*{4}[0-9]{3})$`)
)

// IsShortCode reports whether s has the form of a PayBill or till number.
func IsShortCode(s string) bool { return isDigits(s, 5, 7) }

// IsMSISDN reports whether s is a Kenyan mobile number, written plainly with its country code.
func IsMSISDN(s string) bool {
	return isDigits(s, 12, 12) && (s[:4] == "2541" || s[:4] == "2547")
}

func isDigits(s string, least, most int) bool {
	return len(s) >= least && len(s) <= most && !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}

// Typable reports whether s holds only characters that a payer could type.
func Typable(s string) bool {
	return !strings.ContainsFunc(s, func(c rune) bool { return (c < ' ' || c > '~') && (!unicode.IsGraphic(c) || c == utf8.RuneError) })
}

// Review holds the message's values against the formats of the guide's tables and of real traffic.
func (m Message) Review() (r Remarks) {
	for i, f := range m.Fields {
		if m.index(f.Name) != i {
			r.Add(Improper, "%s is given twice", f.Name)
		}
		reviewText(&r, f)
	}
	for _, name := range []string{TransType, TransTime, BusinessShortCode, MSISDN} {
		if !m.Has(name) {
			r.Add(Improper, "%s is missing", name)
		}
	}
	reviewTransID(&r, m.Get(TransID))
	reviewAmount(&r, m.Get(TransAmount))
	m.reviewTime(&r)
	m.reviewParties(&r)
	if m.Op == Confirmation && !wireAmount.MatchString(m.Get(OrgAccountBalance)) {
		r.Add(Unruled, "OrgAccountBalance is not an amount")
	}
	return r
}

// MaxLength gives the most characters that a field of a valid message has.
func MaxLength(field string) int {
	if field == BillRefNumber || field == InvoiceNumber {
		return MaxAccountLength
	}
	return MaxNameLength
}

func reviewText(r *Remarks, f Field) {
	if limit := MaxLength(f.Name); utf8.RuneCountInString(f.Value) > limit {
		r.Add(Unruled, "%s is longer than %d characters", f.Name, limit)
	}
	if !Typable(f.Value) {
		r.Add(Unruled, "%s holds a character that cannot be typed", f.Name)
	}
}

func reviewTransID(r *Remarks, id string) {
	switch {
	case realTransID.MatchString(id):
	case strings.TrimSpace(id) == "":
		r.Add(Unreadable, "there is no TransID")
	case guideTransID.MatchString(id):
		r.Add(Unusual, "the TransID has the guide's 16 digits")
	default:
		r.Add(Unruled, "the TransID is not 10 capitals and digits")
	}
}

func reviewAmount(r *Remarks, s string) {
	if amount, err := ParseAmount(s); err == nil && amount > 0 && wireAmount.MatchString(s) {
		if amount < MinAmount || amount > MaxAmount {
			r.Add(Unruled, "the amount is outside M-Pesa's limits of %s and %s", MinAmount, MaxAmount)
		}
		return
	}
	// The float only sorts look-alikes such as "1e3" by their sign; it never counts money.
	n, err := strconv.ParseFloat(strings.NewReplacer(",", "", "_", "").Replace(strings.TrimSpace(s)), 64)
	switch {
	case strings.TrimSpace(s) == "":
		r.Add(Unreadable, "there is no amount")
	case !strings.ContainsFunc(s, unicode.IsDigit):
		r.Add(Unreadable, "the amount is no number")
	case err == nil && n <= 0:
		r.Add(Unreadable, "the amount is negative or zero")
	default:
		r.Add(Unruled, "the amount is not written as the Broker writes it")
	}
}

func (m Message) reviewTime(r *Remarks) {
	if !m.Has(TransTime) {
		return
	}
	s := m.Get(TransTime)
	t, err := time.Parse(TimeLayout, s)
	switch {
	case err != nil && len(s) == len(TimeLayout) && strings.Trim(s, "0123456789") == "":
		r.Add(Improper, "TransTime is a time that cannot occur")
	case err != nil || len(s) != len(TimeLayout):
		r.Add(Unruled, "TransTime is not written YYYYMMDDhhmmss")
	case t.Year() < 2007 || t.Year() > 2037:
		r.Add(Unruled, "TransTime is far from the present")
	}
}

func (m Message) reviewParties(r *Remarks) {
	kind := m.Get(TransType)
	switch kind {
	case PayBill:
	case "PayBill":
		r.Add(Unusual, "the transaction type is spelt as in the guide")
	case BuyGoods, Till, Business:
		if m.Op == Validation {
			r.Add(Unruled, "a payment of type %q is not known to be validated", kind)
		}
	default:
		r.Add(Unruled, "the transaction type is unknown")
	}
	if !IsShortCode(m.Get(BusinessShortCode)) {
		r.Add(Unruled, "the short code is not 5 to 7 digits")
	}
	if msisdn := m.Get(MSISDN); !IsMSISDN(msisdn) && !hiddenMSISDN.MatchString(msisdn) && (msisdn != "" || kind != Business) {
		r.Add(Unruled, "the MSISDN is not plain, hashed or masked")
	}
}
