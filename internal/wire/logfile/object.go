package logfile

import (
	"bytes"
	"encoding/json"
	"regexp"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
)

// leastFields tells a callback from a record that names a payment by its TransID, amount, account and payer.
const leastFields = 5

var (
	callbackFields = c2b.Payment{Names: c2b.Names("", "", "")}.Message(c2b.Confirmation).With("TransactionType", "")
	callbackStart  = regexp.MustCompile(`^\{\s*"(Trans(actionType|ID|Time|Amount)|BusinessShortCode|BillRefNumber|MSISDN|(First|Last)Name)"\s*:`)
	nullValue      = regexp.MustCompile(`([^\\]"\s*:\s*)null\b`)
)

// matchObject reads a JSON object or a dump. It is settled if undoing escapes could show nothing better.
func matchObject(window []byte, embedded bool) (item Item, size int, settled bool) {
	var object json.RawMessage
	if json.NewDecoder(bytes.NewReader(window)).Decode(&object) == nil {
		size = len(object)
		object, item.Legacy = toUTF8(object)
	} else if object, size, item.Legacy = readDump(window); size == 0 {
		if callbackStart.Match(window[:min(len(window), 256)]) {
			// The next record may start anywhere in what is left of this one.
			return Item{Kind: Damaged}, 1, false
		}
		return Item{}, 0, false
	}
	var members map[string]json.RawMessage
	_ = json.Unmarshal(object, &members) // it is a valid object
	switch item.Kind = kindOf(members, embedded); item.Kind {
	case Other:
		return Item{}, 0, true
	case Callback:
		// Daraja's two callbacks have the same fields, and only a confirmation has a balance.
		if item.Dialect, item.Op = (daraja.Dialect{}), c2b.Validation; text.Scalar(members[c2b.OrgAccountBalance]) != "" {
			item.Op = c2b.Confirmation
		}
		if embedded { // Laravel turns blank strings into nulls before a handler can log them.
			object = nullValue.ReplaceAll(object, []byte(`$1""`))
		}
	}
	item.Body = object
	return item, size, true
}

// kindOf gives Other for an object that may have a message inside it.
func kindOf(members map[string]json.RawMessage, embedded bool) Kind {
	fields, wraps := 0, false
	for key, value := range members {
		if callbackFields.Has(key) {
			fields++
		} else if bytes.Contains(value, []byte(c2b.TransAmount)) {
			wraps = true
		}
	}
	has := func(key string) bool { return members[key] != nil }
	switch payment := has(c2b.TransID) || has(c2b.TransAmount); {
	case wraps:
		return Other
	case payment && (fields >= leastFields || fields == len(members) && !embedded):
		return Callback
	case has("stkCallback"), has("CheckoutRequestID"):
		return STK
	case payment:
		return Partial
	case has("ResultCode") && !has("ConversationID"): // with one, it is the result of a B2C payment or a query
		return Reply
	}
	return Other
}
