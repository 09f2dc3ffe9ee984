package books

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Booking is one row in the merchant's books.
type Booking struct {
	// Printed is the amount as the probe gave it, and Amount is that to the nearest cent.
	Printed string
	Amount  c2b.Amount
	// Garbled is set when Printed is neither a number nor blank. That is the merchant's doing if we sent such an
	// amount, and otherwise the probe's.
	Garbled bool
	// Account is exactly as printed, spaces and all. HasAccount is false if the probe prints amounts alone.
	Account    string
	HasAccount bool
}

var number = regexp.MustCompile(`^[+-]?([0-9]{1,18}\.?[0-9]{0,40}|\.[0-9]{1,40})([eE][+-]?[0-9]{1,2})?$`)

// parseBookings reads a probe's answer: a line for each booking, or a JSON array.
// A blank line is a row whose amount is NULL, but for the padding that the probe prints in any case.
func parseBookings(output []byte, inCents bool, pad padding) ([]Booking, error) {
	output, err := text.Decode(output)
	if err != nil {
		return nil, err
	}
	if trimmed := bytes.TrimSpace(output); bytes.HasPrefix(trimmed, []byte("[")) || string(trimmed) == "null" {
		return parseJSON(trimmed, inCents)
	}
	var bookings []Booking
	for _, line := range strings.FieldsFunc(string(output), func(r rune) bool { return r == '\n' || r == '\r' }) {
		if strings.TrimSpace(line) == "" {
			continue
		}
		amount, account, hasAccount := line, "", false
		if i := strings.IndexAny(line, "|\t"); i >= 0 {
			amount, account, hasAccount = line[:i], line[i+1:], true
		}
		bookings = append(bookings, newBooking(amount, account, hasAccount, inCents))
	}
	expected := pad.alone
	if len(bookings) > 0 {
		expected = pad.withRows
	}
	return append(bookings, make([]Booking, max(0, blankLines(output)-expected))...), nil
}

// padding is how many blank lines a probe prints that are no rows: when it prints nothing else, and among rows.
type padding struct{ alone, withRows int }

// anyPadding stands until a probe has shown its own.
var anyPadding = padding{math.MaxInt, math.MaxInt}

func blankLines(output []byte) (n int) {
	for line := range bytes.Lines(output) {
		if bytes.HasSuffix(line, []byte("\n")) && len(bytes.TrimSpace(line)) == 0 {
			n++
		}
	}
	return n
}

// bareNaN is how Python writes an amount of NaN that a merchant has booked. It is not JSON.
var bareNaN = regexp.MustCompile(`("amount"\s*:\s*)(NaN|-?Infinity)`)

func parseJSON(output []byte, inCents bool) ([]Booking, error) {
	var rows []map[string]json.RawMessage
	if err := json.Unmarshal(bareNaN.ReplaceAll(output, []byte(`$1"$2"`)), &rows); err != nil {
		return nil, errors.New("it is not a JSON array of objects")
	}
	var bookings []Booking
	for _, row := range rows {
		amount, ok := row["amount"]
		if !ok {
			return nil, errors.New(`an object has no "amount"`)
		}
		account, hasAccount := row["account"]
		bookings = append(bookings, newBooking(text.Scalar(amount), text.Scalar(account), hasAccount, inCents))
	}
	return bookings, nil
}

func newBooking(amount, account string, hasAccount, inCents bool) Booking {
	b := Booking{Printed: strings.TrimSpace(amount), Account: account, HasAccount: hasAccount}
	if b.Printed == "" || b.Printed == "NULL" {
		return b
	}
	value, ok := new(big.Rat), number.MatchString(b.Printed)
	if ok {
		_, ok = value.SetString(b.Printed)
	}
	if ok && !inCents {
		value.Mul(value, big.NewRat(100, 1))
	}
	// Books kept in floats print 19.99 as 19.989999999999998, and that is no lost cent.
	cents, err := strconv.ParseInt(value.FloatString(0), 10, 64)
	b.Amount, b.Garbled = c2b.Amount(cents), !ok || err != nil
	return b
}

func parseCount(output []byte) (int, error) {
	output, err := text.Decode(output)
	if err != nil {
		return 0, err
	}
	var object struct{ Count json.Number }
	printed := string(bytes.TrimSpace(output))
	if json.Unmarshal(output, &object) == nil && object.Count != "" {
		printed = object.Count.String()
	}
	n, err := strconv.Atoi(printed)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("it is not a whole number")
	}
	return n, nil
}
