package broker

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

const accepted = "Success. Request accepted for processing"

type stkCredentials struct{ BusinessShortCode, Password, Timestamp scalar }

func (c stkCredentials) text() stk.Credentials {
	return stk.Credentials{BusinessShortCode: string(c.BusinessShortCode), Password: string(c.Password), Timestamp: string(c.Timestamp)}
}

// authorise holds a request to its fields, and then to the account's short codes and passkey.
func (b *service) authorise(a *attempt, c stk.Credentials, defects []string) {
	for _, defect := range defects {
		a.require(false, stk.BadField, "Bad Request - %s", defect)
	}
	a.require(b.config.owns(a.id, c.BusinessShortCode), stk.Refused, "Merchant does not exist: the account may not use the short code %.20q", c.BusinessShortCode)
	passkey := b.config.passkey(a.id, c.BusinessShortCode)
	a.require(passkey == "" || sameSecret(c.Password, c.PasswordWith(passkey)), stk.Refused,
		"Wrong credentials: the Password is the base64 of BusinessShortCode, the passkey and Timestamp, in that order")
}

func (b *service) push(w *exchange, r *http.Request) {
	var body struct {
		stkCredentials
		TransactionType, Amount, PartyA, PartyB, PhoneNumber, CallBackURL, AccountReference scalar
	}
	a := b.open(w, r, sandbox.Push, stk.BadToken, &body)
	a.push = stk.Request{
		Credentials: body.text(), TransactionType: string(body.TransactionType), Amount: string(body.Amount), PartyB: string(body.PartyB),
		PartyA: b.msisdn(body.PartyA), PhoneNumber: b.msisdn(body.PhoneNumber), CallBackURL: string(body.CallBackURL), AccountReference: string(body.AccountReference),
	}
	push := a.push
	b.authorise(a, push.Credentials, push.Defects())
	a.require(push.IsTill() || b.config.owns(a.id, push.PartyB), stk.BadField, "Bad Request - Invalid PartyB: the account may not use that short code")
	err := b.checkURL(r.Context(), push.CallBackURL, len(a.refusals) == 0)
	a.requireOfURL(err == nil, stk.BadField, "Bad Request - Invalid CallBackURL: %v", err)
	o := order{Order: register.Order{ShortCode: b.payee(push), Account: push.BillRefNumber(), MSISDN: push.PhoneNumber, Type: commandTypes[push.TransactionType]}}
	if len(a.refusals) == 0 {
		err = b.complete(&o, body.Amount)
		a.require(err == nil, stk.BadField, "Bad Request - %v", err)
	}
	if w.refuseDaraja(a) {
		return
	}
	a.ids = stk.NewIDs(b.now())
	if _, err := b.start(o, &promptRecord{IDs: a.ids, ShortCode: push.BusinessShortCode, CallBackURL: push.CallBackURL}); err != nil {
		w.darajaError(serverError, "%v", err)
		return
	}
	w.json(http.StatusOK, map[string]string{
		"MerchantRequestID": a.ids.Merchant, "CheckoutRequestID": a.ids.Checkout,
		"ResponseCode": "0", "ResponseDescription": accepted, "CustomerMessage": accepted,
	})
}

// payee gives the short code whose registration hears of a push. A till's may be that of its store.
func (b *service) payee(push stk.Request) string {
	if _, err := fetch[registration](b.state, registrationsBucket, push.PartyB); err != nil && push.IsTill() {
		return push.BusinessShortCode
	}
	return push.PartyB
}

func (b *service) query(w *exchange, r *http.Request) {
	var body struct {
		stkCredentials
		CheckoutRequestID scalar
	}
	a := b.open(w, r, sandbox.Query, stk.BadToken, &body)
	a.push.Credentials, a.asked = body.text(), string(body.CheckoutRequestID)
	if b.authorise(a, body.text(), body.text().Defects()); w.refuseDaraja(a) {
		return
	}
	asked, p, err := b.state.prompt(string(body.CheckoutRequestID))
	if errors.Is(err, errNotFound) || err == nil && asked.ShortCode != string(body.BusinessShortCode) {
		a.refusals = []refusal{{code: stk.BadField, text: "Bad Request - Invalid CheckoutRequestID: this short code has no such prompt", ofPrompt: true}}
		w.refuseDaraja(a)
		return
	} else if err != nil {
		w.darajaError(serverError, "%v", err)
		return
	}
	outcome := p.STK.outcome()
	if a.ids = asked.IDs; p.Status == prompted {
		if outcome = stk.Pending; b.calls == nil || !b.calls.by4999.Load() {
			w.darajaError(stk.Refused, "The transaction is being processed")
			w.refusal = "" // it is the answer to a good query
			return
		}
	}
	w.json(http.StatusOK, map[string]string{
		"MerchantRequestID": asked.Merchant, "CheckoutRequestID": asked.Checkout,
		"ResponseCode": "0", "ResponseDescription": "The service request has been accepted successfully",
		"ResultCode": strconv.Itoa(outcome.Code), "ResultDesc": outcome.Description,
	})
}
