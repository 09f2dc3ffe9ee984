package books

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"regexp"
	"slices"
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
	// Time is the trans_time as printed. HasTime is false if the probe prints none.
	Time    string
	HasTime bool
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
	if json.Unmarshal(output, &rows) != nil && json.Unmarshal(bareNaN.ReplaceAll(output, []byte(`$1"$2"`)), &rows) != nil {
		return nil, errors.New("it is not a JSON array of objects")
	}
	var bookings []Booking
	for _, row := range rows {
		amount, ok := row["amount"]
		if !ok {
			return nil, errors.New(`an object has no "amount"`)
		}
		account, hasAccount := row["account"]
		b := newBooking(text.Scalar(amount), text.Scalar(account), hasAccount, inCents)
		_, b.HasTime = row["trans_time"]
		b.Time = strings.TrimSpace(text.Scalar(row["trans_time"]))
		bookings = append(bookings, b)
	}
	return bookings, nil
}

func newBooking(amount, account string, hasAccount, inCents bool) Booking {
	b := Booking{Printed: strings.TrimSpace(amount), Account: account, HasAccount: hasAccount}
	if b.Printed == "" || b.Printed == "NULL" {
		return b
	}
	if amount, err := c2b.ParseAmount(b.Printed); err == nil && !inCents {
		b.Amount = amount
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

// oneValue gives the figure that a probe printed: alone, or as the only member of a JSON object or list.
func oneValue(output []byte) string {
	output, _ = text.Decode(output) // what is no text is no number either
	value := json.RawMessage(bytes.TrimSpace(output))
	var list []json.RawMessage
	if json.Unmarshal(value, &list) == nil && len(list) == 1 {
		value = list[0]
	}
	var members map[string]json.RawMessage
	if json.Unmarshal(value, &members) == nil {
		for name, member := range members {
			if len(members) == 1 || strings.EqualFold(name, "count") || strings.EqualFold(name, "balance") {
				value = member
			}
		}
	}
	return strings.TrimSpace(text.Scalar(value))
}

// isNothing reports whether a probe found no row to take its figure from.
func isNothing(output []byte) bool {
	_, err := text.Decode(output)
	return err == nil && slices.Contains([]string{"", "NULL", "None", "[]"}, oneValue(output))
}

func parseCount(output []byte) (int, error) {
	n, err := strconv.Atoi(oneValue(output))
	if err != nil || n < 0 {
		return 0, errors.New("it is not a whole number")
	}
	return n, nil
}
