// Package stk is STK Push on the wire: the request by which a merchant has a payer's phone prompted, and the callback
// that tells it what the payer did.
package stk

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// The paths of the two requests.
const (
	PushPath  = "/mpesa/stkpush/v1/processrequest"
	QueryPath = "/mpesa/stkpushquery/v1/query"
)

// The errorCodes of STK Push. Refused is for a wrong Password, and for the query of a prompt that still waits.
const (
	BadField = "400.002.02"
	BadToken = "404.001.03"
	Refused  = "500.001.1001"
)

// Credentials open both requests.
type Credentials struct{ BusinessShortCode, Password, Timestamp string }

// Request is a push, with every value as text.
type Request struct {
	Credentials
	TransactionType, Amount, PartyA, PartyB, PhoneNumber, CallBackURL, AccountReference string
}

// Defects says what Daraja would refuse, each as "Invalid FIELD: why".
func (c Credentials) Defects() (all []string) {
	_, err := time.Parse(c2b.TimeLayout, c.Timestamp)
	all = require(all, c2b.IsShortCode(c.BusinessShortCode), "BusinessShortCode", c.BusinessShortCode, "5 to 7 digits")
	all = require(all, c.Password != "", "Password", "", "")
	return require(all, err == nil && len(c.Timestamp) == len(c2b.TimeLayout), "Timestamp", c.Timestamp, "written YYYYMMDDhhmmss")
}

// Defects says what Daraja would refuse, but for the CallBackURL, which only the caller can judge.
func (r Request) Defects() []string {
	const msisdn = "12 digits that start with 2547 or 2541"
	amount, err := c2b.ParseAmount(r.Amount)
	all := require(r.Credentials.Defects(), r.TransactionType == register.PayBillCommand || r.TransactionType == register.BuyGoodsCommand,
		"TransactionType", r.TransactionType, register.PayBillCommand+" or "+register.BuyGoodsCommand)
	all = require(all, err == nil && amount%100 == 0 && amount >= c2b.MinAmount && amount <= c2b.MaxAmount, "Amount", r.Amount, "whole shillings from 1 to 250000")
	all = require(all, c2b.IsMSISDN(r.PhoneNumber), "PhoneNumber", r.PhoneNumber, msisdn)
	all = require(all, c2b.IsMSISDN(r.PartyA), "PartyA", r.PartyA, msisdn)
	all = require(all, c2b.IsShortCode(r.PartyB), "PartyB", r.PartyB, "5 to 7 digits")
	return require(all, strings.TrimSpace(r.AccountReference) != "" && c2b.Typable(r.AccountReference), "AccountReference", r.AccountReference, "visible text")
}

func require(defects []string, ok bool, field, value, want string) []string {
	switch {
	case ok:
		return defects
	case value == "":
		return append(defects, fmt.Sprintf("Invalid %s: it is missing", field))
	}
	return append(defects, fmt.Sprintf("Invalid %s: %.40q is not %s", field, value, want))
}

// PasswordWith gives the Password for a passkey.
func (c Credentials) PasswordWith(passkey string) string {
	return base64.StdEncoding.EncodeToString([]byte(c.BusinessShortCode + passkey + c.Timestamp))
}

// PasswordDefect says why no passkey could make the Password right, or gives "". It quotes none of it.
func (c Credentials) PasswordDefect() string {
	decoded, err := base64.StdEncoding.DecodeString(c.Password)
	switch plain := string(decoded); {
	case err != nil:
		return "the Password is not base64"
	case strings.ContainsFunc(c.Password+plain, unicode.IsSpace):
		return "the Password has a line break or a space, in its base64 or in its passkey"
	case !strings.HasPrefix(plain, c.BusinessShortCode):
		return "the Password does not start with the BusinessShortCode, once it is decoded"
	case !strings.HasSuffix(plain, c.Timestamp):
		return "the Password does not end with the request's own Timestamp, once it is decoded"
	case slices.ContainsFunc(unsetValues, func(unset string) bool { return plain == c.BusinessShortCode+unset+c.Timestamp }):
		return "the Password has no passkey, or only the word for a value that is not set; any passkey will do for a test"
	}
	return ""
}

// unsetValues are what languages write for a variable that has no value.
var unsetValues = []string{"", "undefined", "null", "None", "nil", "<nil>"}

// IsTill reports whether the push is for Buy Goods.
func (r Request) IsTill() bool { return r.TransactionType == register.BuyGoodsCommand }

// BillRefNumber gives the account number of the C2B confirmation that follows the push.
func (r Request) BillRefNumber() string {
	if typed := []rune(r.AccountReference); !r.IsTill() {
		return string(typed[:min(len(typed), c2b.MaxAccountLength)])
	}
	return ""
}

// IDs are what M-Pesa names a prompt by.
type IDs struct {
	Merchant string `json:"merchant_request_id"`
	Checkout string `json:"checkout_request_id"`
}

// NewIDs gives those of a prompt that is made at some time.
func NewIDs(now time.Time) IDs {
	random := strings.ToLower(rand.Text())
	return IDs{
		Merchant: random[:4] + "-" + random[4:8] + "-" + random[8:12],
		Checkout: fmt.Sprintf("ws_CO_%s%012d", now.In(c2b.Nairobi).Format("02012006150405"), mathrand.Int64N(1e12)),
	}
}

// Outcome is what became of a prompt.
type Outcome struct {
	Name        string
	Code        int
	Description string
}

// The outcomes.
var (
	Paid      = Outcome{"paid", 0, "The service request is processed successfully."}
	Cancelled = Outcome{"cancelled", 1032, "Request cancelled by user"}
	TimedOut  = Outcome{"timeout", 1037, "DS timeout user cannot be reached"}
	Outcomes  = []Outcome{
		Paid, Cancelled, TimedOut,
		{"expired", 1019, "Transaction has expired"},
		{"no-money", 1, "The balance is insufficient for the transaction."},
		{"wrong-pin", 2001, "The initiator information is invalid."},
	}
)

// Pending is one of the two ways in which a query says that there is no outcome yet.
var Pending = Outcome{"", 4999, "The transaction is still under processing"}

// OutcomeNamed gives an outcome, and whether there is one of that name.
func OutcomeNamed(name string) (Outcome, bool) {
	for _, o := range Outcomes {
		if o.Name == name {
			return o, true
		}
	}
	return Outcome{}, false
}

// Callback is the result of a prompt. Payment counts only if that is Paid, and has the payer's plain number.
type Callback struct {
	IDs
	Outcome
	Payment c2b.Payment
	// Balance adds the item that has no Value.
	Balance bool
}

// Request writes the callback for a URL.
func (c Callback) Request(url string) transport.Request {
	type item struct {
		Name  string
		Value any `json:",omitempty"`
	}
	result := struct {
		MerchantRequestID, CheckoutRequestID string
		ResultCode                           int
		ResultDesc                           string
		CallbackMetadata                     map[string][]item `json:",omitempty"`
	}{c.Merchant, c.Checkout, c.Code, c.Description, nil}
	if p := c.Payment; c.Outcome == Paid {
		items := []item{{"Amount", json.Number(p.Amount.String())}, {"MpesaReceiptNumber", p.TransID}}
		if c.Balance {
			items = append(items, item{Name: "Balance"})
		}
		result.CallbackMetadata = map[string][]item{"Item": append(items,
			item{"TransactionDate", json.Number(p.Time.In(c2b.Nairobi).Format(c2b.TimeLayout))}, item{"PhoneNumber", json.Number(p.MSISDN)})}
	}
	body, _ := json.Marshal(map[string]any{"Body": map[string]any{"stkCallback": result}}) // each number is digits
	return transport.Request{URL: url, Header: http.Header{"Content-Type": {daraja.ContentType}}, Body: body}
}
