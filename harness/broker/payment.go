package broker

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// order is the body of POST /payments.
type order struct {
	register.Order
	// Names are the payer's first, middle and last.
	Names   []string `json:"names,omitempty"`
	Trouble *Trouble `json:"trouble,omitempty"`
}

// payment is the record of one payment, as it is stored and served.
type payment struct {
	TransID string     `json:"trans_id"`
	Status  c2b.Status `json:"status"`
	// ResultCode is the merchant's. It is empty if there was no validation, or the default decided.
	ResultCode c2b.ResultCode `json:"result_code"`
	order
	Time         time.Time  `json:"time"`
	Balance      c2b.Amount `json:"balance,omitempty"`
	ThirdPartyID string     `json:"third_party_trans_id,omitempty"`
	// Owed counts the confirmations still to be delivered. Undelivered is set once a callback has failed to reach the
	// merchant, and waits for a resend or a restart.
	Owed        int  `json:"confirmations_owed"`
	Undelivered bool `json:"undelivered,omitempty"`
	// replies are those to its confirmations.
	replies
	// STK is nil unless it began as a prompt.
	STK   *prompt `json:"stk,omitempty"`
	Steps []step  `json:"steps,omitempty"`
}

func (p *payment) isSettled() bool { return p.Status == c2b.Completed || p.Status == c2b.Cancelled }

func (p *payment) owes() bool { return p.Owed > 0 || p.STK != nil && p.STK.Owed > 0 }

func (p *payment) isUnfinished() bool { return !p.isSettled() || p.owes() }

// step is one line of a payment's timeline.
type step struct {
	Time     time.Time         `json:"time"`
	Text     string            `json:"text"`
	Exchange *transport.Record `json:"exchange,omitempty"`
}

func (p *payment) message(r registration, op c2b.Operation) c2b.Message {
	payment := p.asPaid()
	payment.MSISDN = p.Trouble.msisdnForm(r)(p.MSISDN)
	return payment.Message(op)
}

func (p *payment) asPaid() c2b.Payment {
	payment := c2b.Payment{
		Type: c2b.PayBill, TransID: p.TransID, Time: p.Time, Amount: p.Amount, ShortCode: p.ShortCode, Account: p.Account,
		Balance: p.Balance, MSISDN: p.MSISDN, Names: c2b.Names(p.Names[0], p.Names[1], p.Names[2]),
	}
	if p.Type == register.BuyGoods {
		payment.Type = c2b.Till
	}
	if !p.Trouble.NoEcho {
		payment.ThirdPartyID = p.ThirdPartyID
	}
	return payment
}

// scalar is a JSON string, number or null, as text.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	if data[0] == '{' || data[0] == '[' || data[0] == 't' || data[0] == 'f' {
		return &json.UnmarshalTypeError{Value: "it is no string or number", Type: reflect.TypeFor[string]()}
	}
	*s = scalar(text.Scalar(data))
	return nil
}

// complete fills in an order's defaults, and says what is wrong with it.
func (b *service) complete(o *order, amount scalar) (err error) {
	o.Type, o.MSISDN, o.Trouble = cmp.Or(o.Type, register.PayBill), cmp.Or(o.MSISDN, "254700000001"), new(*cmp.Or(o.Trouble, b.trouble.Load()))
	if b.config.takesAnyone() {
		o.Trouble.MSISDN = cmp.Or(o.Trouble.MSISDN, byVersion)
	}
	if o.Type == register.BuyGoods {
		o.Account = ""
	}
	if o.Names == nil {
		o.Names = []string{"Amani", "Wanjiru", "Otieno"}
	}
	if o.Amount, err = c2b.ParseAmount(string(amount)); err != nil {
		return err
	}
	switch {
	case !c2b.IsShortCode(o.ShortCode):
		return fmt.Errorf("the short code %q is not 5 to 7 digits", o.ShortCode)
	case o.Amount < c2b.MinAmount || o.Amount > c2b.MaxAmount:
		return fmt.Errorf("the amount is not from %s to %s", c2b.MinAmount, c2b.MaxAmount)
	case o.Type != register.PayBill && o.Type != register.BuyGoods:
		return fmt.Errorf("the type %q is not paybill or buygoods", o.Type)
	case !c2b.IsMSISDN(o.MSISDN):
		return fmt.Errorf("the MSISDN %q is not a Kenyan mobile number, such as 254700000001", o.MSISDN)
	case !fits(o.Account, c2b.MaxAccountLength):
		return fmt.Errorf("the account is not at most %d characters that a payer can type", c2b.MaxAccountLength)
	case len(o.Names) > 3:
		return errors.New("a payer has at most three names")
	}
	o.Names = append(o.Names, "", "", "")[:3]
	for _, name := range o.Names {
		if !fits(name, c2b.MaxNameLength) {
			return fmt.Errorf("a name is not at most %d visible characters", c2b.MaxNameLength)
		}
	}
	return o.Trouble.validate()
}

func fits(s string, limit int) bool { return utf8.RuneCountInString(s) <= limit && c2b.Typable(s) }
