package c2b

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Amount is a sum of Kenyan shillings, counted in cents.
type Amount int64

// The least and the most that M-Pesa moves in one payment.
const (
	MinAmount Amount = 1_00
	MaxAmount Amount = 250_000_00
)

// ParseAmount reads shillings with at most two decimals, such as "150" or "19.99".
func ParseAmount(s string) (Amount, error) {
	shillings, cents, point := strings.Cut(s, ".")
	if !isDigits(shillings, 1, 15) || point && !isDigits(cents, 1, 2) {
		return 0, fmt.Errorf("%q is not an amount: write digits with at most two decimals and no separators, as in 70000.00", s)
	}
	n, err := strconv.ParseInt(shillings+(cents + "00")[:2], 10, 64)
	return Amount(n), err
}

var typedAmount = regexp.MustCompile(`(?i)^(?:(?:kes|k?shs?)\.?\pZ*)?([0-9]+|[1-9][0-9]{0,2}(?:[,\pZ][0-9]{3})+)(\.[0-9]{1,2})?\pZ*(?:/[=-]|kes|k?shs?)?$`)

// ParseTypedAmount reads shillings as a person writes them, such as "KES 70,000" or "70,000/=". It refuses "70,00"
// and "70.000", which could each mean two things. It is not for what comes over the wire.
func ParseTypedAmount(s string) (Amount, error) {
	m := typedAmount.FindStringSubmatch(strings.TrimSpace(s))
	if m == nil {
		return 0, fmt.Errorf("%q is not an amount: write shillings with at most two decimals, as in 70000 or KES 70,000.50", s)
	}
	return ParseAmount(strings.Join(strings.FieldsFunc(m[1], func(r rune) bool { return r < '0' || r > '9' }), "") + m[2])
}

// String gives the amount as the Broker writes it, with two decimals.
func (a Amount) String() string {
	sign := ""
	if a < 0 {
		sign, a = "-", -a
	}
	var digits [24]byte
	return string(append(strconv.AppendInt(append(digits[:0], sign...), int64(a/100), 10), '.', byte('0'+a%100/10), byte('0'+a%10)))
}

// MarshalText implements encoding.TextMarshaler.
func (a Amount) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Amount) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAmount(string(text))
	return err
}

// PowerAbove gives the least power of ten that is above an amount, and at least ten cents.
func PowerAbove(a Amount) (power Amount) {
	for power = 10; power <= a && power <= math.MaxInt64/10; {
		power *= 10
	}
	return power
}
