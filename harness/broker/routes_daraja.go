package broker

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// serverError is not documented, but has the shape of the codes that are.
const serverError = "500.003.02"

func darajaError(w http.ResponseWriter, code, format string, args ...any) {
	status, _ := strconv.Atoi(code[:3]) // every code starts with its status
	writeJSON(w, status, map[string]string{"requestId": rand.Text(), "errorCode": code, "errorMessage": fmt.Sprintf(format, args...)})
}

func (b *service) darajaSuccess(w http.ResponseWriter, description string) {
	body, _ := json.Marshal(map[string]string{ // strings always marshal
		"OriginatorCoversationID": rand.Text(), "ResponseCode": "0", "ResponseDescription": description,
	})
	writeJSON(w, http.StatusOK, json.RawMessage(b.faults.answering(body)))
}

func noSuchResource(w http.ResponseWriter, _ *http.Request) {
	darajaError(w, register.NoSuchResource, "Resource not found; check the path and the method")
}

func (b *service) generateToken(w http.ResponseWriter, r *http.Request) {
	id, secret, _ := r.BasicAuth()
	account := b.config.account(id)
	a := &attempt{id: id}
	a.require(r.URL.Query().Get("grant_type") == "client_credentials", register.BadGrantType, "Invalid grant type passed; use client_credentials")
	a.require(sameSecret(secret, account.Secret) && account.ID != "", register.BadAuthentication,
		"Invalid Authentication passed; send the consumer key and secret as Basic authentication")
	if b.faults.reviewed(b, a); len(a.refusals) > 0 {
		darajaError(w, a.refusals[0].code, "%s", a.refusals[0].text)
		return
	}
	writeJSON(w, http.StatusOK, map[string]string{
		"access_token": b.token(a.id, fmt.Sprintf("%012x", b.now().Add(b.config.TokenLife).UnixMilli())),
		"expires_in":   strconv.Itoa(int(b.config.TokenLife.Seconds())),
	})
}

// token signs an account's ID with an expiry, so that tokens need no storage.
func (b *service) token(id, expiry string) string {
	mac := hmac.New(sha256.New, b.tokenKey)
	fmt.Fprintf(mac, "%s%q%q", expiry, id, b.config.account(id).Secret)
	return expiry + hex.EncodeToString(mac.Sum(nil)[:16])
}

// open checks a request's token and reads its body.
func (b *service) open(w http.ResponseWriter, r *http.Request, into any) *attempt {
	a := &attempt{registration: registration{Dialect: "daraja"}}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	stamp := token[:min(len(token), 12)]
	expiry, _ := strconv.ParseInt(stamp, 16, 64) // 0, which is past, if it is no number
	for _, account := range b.config.Accounts {
		if sameSecret(token, b.token(account.ID, stamp)) && strings.EqualFold(scheme, "Bearer") {
			a.id = account.ID
		}
	}
	if a.require(a.id != "", register.BadToken, "Invalid Access Token") {
		a.require(b.now().UnixMilli() < expiry, register.BadToken, "Invalid Access Token: it has expired")
	}
	body, _, err := readBody(w, r)
	if err == nil {
		err = decodeObject(body, into, false)
	}
	a.require(err == nil, register.BadPayload, "Invalid Request Payload: %v", err)
	return a
}

func (b *service) darajaRegister(w http.ResponseWriter, r *http.Request) {
	var body struct {
		ShortCode                                    scalar
		ResponseType, ValidationURL, ConfirmationURL string
	}
	a := b.open(w, r, &body)
	a.ShortCode, a.responseType, a.ValidationURL, a.ConfirmationURL = string(body.ShortCode), body.ResponseType, body.ValidationURL, body.ConfirmationURL
	for _, u := range []struct{ key, value string }{{"ValidationURL", a.ValidationURL}, {"ConfirmationURL", a.ConfirmationURL}} {
		word := daraja.ForbiddenWord(u.value)
		a.require(word == "", register.InvalidValue, "%s holds the forbidden word %q", u.key, word)
		a.require(!b.config.Production || u.value == "" || isPublicHTTPS(u.value), register.InvalidValue, "%s must be public HTTPS in production", u.key)
	}
	b.review(r.Context(), a)
	switch refused, err := b.conclude(a, register.AlreadyRegistered); {
	case err != nil:
		darajaError(w, serverError, "%v", err)
	case refused == nil:
		b.darajaSuccess(w, "Success")
	case strings.Contains(refused.code, "."):
		darajaError(w, refused.code, "%s", refused.text)
	default: // Daraja has one code for all that RegisterURL tells apart
		darajaError(w, register.BadRequest, "Bad Request - %s", refused.text)
	}
}

func isPublicHTTPS(raw string) bool {
	u, err := url.Parse(raw)
	if err != nil || u.Scheme != "https" || transport.IsLoopback(u.Host) {
		return false
	}
	addr, err := netip.ParseAddr(u.Hostname())
	return err != nil || addr.IsGlobalUnicast() && !addr.IsPrivate()
}

var commandTypes = map[string]string{register.PayBillCommand: register.PayBill, register.BuyGoodsCommand: register.BuyGoods}

func (b *service) simulate(w http.ResponseWriter, r *http.Request) {
	if b.config.Production {
		darajaError(w, register.NoSuchResource, "Resource not found; production has no simulate, so use POST /payments")
		return
	}
	var body struct {
		CommandID                                string
		ShortCode, Amount, Msisdn, BillRefNumber scalar
	}
	a := b.open(w, r, &body)
	o := order{Order: register.Order{
		ShortCode: string(body.ShortCode), Account: string(body.BillRefNumber), MSISDN: string(body.Msisdn), Type: commandTypes[body.CommandID],
	}}
	a.require(o.Type != "", register.BadRequest, "Bad Request - CommandID is not %s or %s", register.PayBillCommand, register.BuyGoodsCommand)
	a.require(o.MSISDN != "", register.BadRequest, "Bad Request - Msisdn is missing")
	a.require(body.Amount != "", register.BadRequest, "Bad Request - Amount is missing")
	err := o.complete(body.Amount, b.config.Trouble)
	a.require(err == nil, register.BadRequest, "Bad Request - %v", err)
	a.require(b.config.owns(a.id, o.ShortCode), register.BadRequest, "Bad Request - the account may not use the short code %s", o.ShortCode)
	if len(a.refusals) > 0 {
		darajaError(w, a.refusals[0].code, "%s", a.refusals[0].text)
	} else if _, _, err := b.start(o); err != nil {
		darajaError(w, serverError, "%v", err)
	} else {
		b.darajaSuccess(w, "Accept the service request successfully.")
	}
}
