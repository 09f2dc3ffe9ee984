// Package c2b is the domain of M-Pesa customer-to-business payments, free of any wire format and of I/O.
package c2b

import (
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"slices"
	"time"
)

// Operation is one of the two callbacks that the Broker makes.
type Operation string

// The callbacks.
const (
	Validation   Operation = "validation"
	Confirmation Operation = "confirmation"
)

// Operations lists the callbacks in the order in which a payment meets them.
var Operations = []Operation{Validation, Confirmation}

// The transaction types of real traffic. Daraja's pages call a till payment BuyGoods, and tills send Till.
const (
	PayBill  = "Pay Bill"
	BuyGoods = "Buy Goods"
	Till     = "Customer Merchant Payment"
	Business = "Organization To Organization Transfer"
)

// TimeLayout is the format of TransTime.
const TimeLayout = "20060102150405"

// Nairobi is the zone of TransTime. Kenya has no daylight saving.
var Nairobi = time.FixedZone("EAT", 3*60*60)

// The longest account number and name that the Broker passes on, in characters.
const (
	MaxAccountLength = 20
	MaxNameLength    = 128
)

// Payment is one payment, as both callbacks describe it.
type Payment struct {
	Type         string
	TransID      string
	Time         time.Time
	Amount       Amount
	ShortCode    string
	Account      string
	Invoice      string
	Balance      Amount // the organisation's, after the payment
	ThirdPartyID string
	MSISDN       string
	Names        []Field // FirstName, MiddleName and LastName: any of them, in any order
}

// Names gives all three names of a payer.
func Names(first, middle, last string) []Field {
	return []Field{{FirstName, first}, {MiddleName, middle}, {LastName, last}}
}

// Message gives the fields of one callback for the payment, blank ones included.
func (p Payment) Message(op Operation) Message {
	var balance, thirdParty string
	if op != Validation {
		balance, thirdParty = p.Balance.String(), p.ThirdPartyID
	}
	return Message{Op: op, Fields: slices.Concat([]Field{
		{TransType, p.Type},
		{TransID, p.TransID},
		{TransTime, p.Time.In(Nairobi).Format(TimeLayout)},
		{TransAmount, p.Amount.String()},
		{BusinessShortCode, p.ShortCode},
		{BillRefNumber, p.Account},
		{InvoiceNumber, p.Invoice},
		{OrgAccountBalance, balance},
		{ThirdPartyTransID, thirdParty},
		{MSISDN, p.MSISDN},
	}, p.Names)}
}

var (
	phonePunctuation = regexp.MustCompile(`[\pZ\p{Pd}().]`)
	kenyanMobile     = regexp.MustCompile(`^(?:(?:\+|00)?254)?0?([17]\d{8})$`)
)

// TypedMSISDN gives a Kenyan mobile number, however it is typed, as M-Pesa sends it; and anything else as it is.
func TypedMSISDN(typed string) string {
	if m := kenyanMobile.FindStringSubmatch(phonePunctuation.ReplaceAllString(typed, "")); m != nil {
		return "254" + m[1]
	}
	return typed
}

// HashMSISDN hides a number as the Broker has done since November 2023.
func HashMSISDN(msisdn string) string {
	sum := sha256.Sum256([]byte(msisdn))
	return hex.EncodeToString(sum[:])
}

// MaskMSISDN hides a number in the two ways that Daraja v2 is known to.
func MaskMSISDN(msisdn string) (spaced, compact string) {
	if len(msisdn) < 8 {
		return msisdn, msisdn
	}
	last := msisdn[len(msisdn)-3:]
	return msisdn[:4] + " ***** " + last, msisdn[:5] + "****" + last
}
