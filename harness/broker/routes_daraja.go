package broker

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// serverError is not documented, but has the shape of the codes that are.
const serverError = "500.003.02"

// notEmulated are the starts of the paths of Daraja's other APIs.
var notEmulated = []string{
	"/mpesa/b2c/", "/mpesa/b2b/", "/mpesa/b2pochi/", "/mpesa/transactionstatus/", "/mpesa/accountbalance/", "/mpesa/reversal/", "/mpesa/qrcode/",
	"/pulltransactions/", "/standingorder/", "/v1/billmanager-invoice/", "/v1/ussdpush/",
}

func (b *service) darajaSuccess(w *exchange, description string) {
	body, _ := json.Marshal(map[string]string{ // strings always marshal
		"OriginatorCoversationID": rand.Text(), "ResponseCode": "0", "ResponseDescription": description,
	})
	w.json(http.StatusOK, json.RawMessage(b.faults.answering(body)))
}

func noSuchResource(w *exchange, _ *http.Request) {
	w.darajaError(register.NoSuchResource, "Resource not found; check the path and the method")
}

func notEmulatedHere(w *exchange, _ *http.Request) {
	w.darajaError(register.NoSuchResource, "This API is not emulated: c2bspec plays C2B, STK Push and its query")
}

func (b *service) generateToken(w *exchange, r *http.Request) {
	id, secret, given := r.BasicAuth()
	account := b.config.account(id)
	a := w.begin(sandbox.Token, "")
	if a.id = id; b.config.takesAnyone() {
		a.id = anyone
	}
	a.require(r.URL.Query().Get("grant_type") == "client_credentials", register.BadGrantType, "Invalid grant type passed; use client_credentials")
	a.require(given && b.config.takesAnyone() || sameSecret(secret, account.Secret) && account.ID != "", register.BadAuthentication,
		"Invalid Authentication passed; send the consumer key and secret as Basic authentication")
	if b.faults.reviewed(b, a); w.refuseDaraja(a) {
		return
	}
	b.gaveToken.Store(true)
	w.json(http.StatusOK, map[string]string{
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

// open checks a request's token and reads its body. badToken is the code of the route for a bad one.
func (b *service) open(w *exchange, r *http.Request, kind sandbox.Kind, badToken string, into any) *attempt {
	a := w.begin(kind, "daraja")
	if why := b.checkToken(a, r.Header.Get("Authorization")); why != "" {
		a.refusals = append(a.refusals, refusal{code: badToken, text: "Invalid Access Token: " + why, ofToken: true})
	}
	body, _, err := w.readBody(r)
	if err == nil {
		err = decodeObject(body, into, false)
	}
	a.require(err == nil, register.BadPayload, "Invalid Request Payload: %v", err)
	return a
}

// checkToken finds the account of an attempt, or says what is wrong with its token.
func (b *service) checkToken(a *attempt, authorization string) string {
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") || slices.Contains([]string{"", "undefined", "null", "None", "nil"}, token) {
		return "send the access_token of /oauth/v1/generate as `Authorization: Bearer TOKEN`"
	}
	stamp := token[:min(len(token), 12)]
	for _, id := range b.config.accountIDs() {
		if sameSecret(token, b.token(id, stamp)) {
			a.id = id
		}
	}
	expiry, _ := strconv.ParseInt(stamp, 16, 64) // it is one of ours by the time that this counts
	switch {
	case a.id == "" && b.config.sandbox && !b.gaveToken.Load():
		a.id = anyone // a service may have kept a token from wherever it pointed before
	case a.id == "":
		return "it is not one that /oauth/v1/generate gave"
	case b.now().UnixMilli() >= expiry:
		return "it has expired"
	}
	return ""
}

// msisdn takes a number as people write it, unless the Broker refuses what Daraja does.
func (b *service) msisdn(typed scalar) string {
	if b.config.asDaraja() {
		return string(typed)
	}
	return c2b.TypedMSISDN(string(typed))
}

func (b *service) darajaRegister(w *exchange, r *http.Request) {
	var body struct {
		ShortCode                                    scalar
		ResponseType, ValidationURL, ConfirmationURL string
	}
	a := b.open(w, r, sandbox.Registration, register.BadToken, &body)
	a.ShortCode, a.responseType, a.ValidationURL, a.ConfirmationURL = string(body.ShortCode), body.ResponseType, body.ValidationURL, body.ConfirmationURL
	a.Version = strings.Split(r.URL.Path, "/")[3]
	for _, u := range a.urls() {
		word := daraja.ForbiddenWord(u.value)
		a.requireOfURL(word == "", register.InvalidValue, "%s holds the forbidden word %q", u.key, word)
		a.requireOfURL(!b.config.Production || u.value == "" || isPublicHTTPS(u.value), register.InvalidValue, "%s must be public HTTPS in production", u.key)
	}
	if b.review(r.Context(), a); a.Default != "" && b.config.asDaraja() {
		a.require(a.responseType == string(a.Default), register.InvalidValue, "ResponseType is not Completed or Cancelled, spelt exactly so")
	}
	switch refused, err := b.conclude(a, register.AlreadyRegistered); {
	case err != nil:
		w.darajaError(serverError, "%v", err)
	case refused == nil:
		b.darajaSuccess(w, "Success")
	case strings.Contains(refused.code, "."):
		w.darajaError(refused.code, "%s", refused.text)
	default: // Daraja has one code for all that RegisterURL tells apart
		w.darajaError(register.BadRequest, "Bad Request - %s", refused.text)
	}
}

func isPublicHTTPS(raw string) bool {
	u, err := url.Parse(raw)
	return err == nil && u.Scheme == "https" && !transport.IsPrivate(u.Hostname())
}

var commandTypes = map[string]string{register.PayBillCommand: register.PayBill, register.BuyGoodsCommand: register.BuyGoods}

func (b *service) simulate(w *exchange, r *http.Request) {
	if b.config.Production {
		w.darajaError(register.NoSuchResource, "Resource not found; production has no simulate, so use POST /payments")
		return
	}
	var body struct {
		CommandID                                string
		ShortCode, Amount, Msisdn, BillRefNumber scalar
	}
	a := b.open(w, r, sandbox.Other, register.BadToken, &body)
	o := order{Order: register.Order{
		ShortCode: string(body.ShortCode), Account: string(body.BillRefNumber), MSISDN: b.msisdn(body.Msisdn), Type: commandTypes[body.CommandID],
	}}
	a.require(o.Type != "", register.BadRequest, "Bad Request - CommandID is not %s or %s", register.PayBillCommand, register.BuyGoodsCommand)
	a.require(o.MSISDN != "", register.BadRequest, "Bad Request - Msisdn is missing")
	a.require(body.Amount != "", register.BadRequest, "Bad Request - Amount is missing")
	err := b.complete(&o, body.Amount)
	a.require(err == nil, register.BadRequest, "Bad Request - %v", err)
	a.require(b.config.owns(a.id, o.ShortCode), register.BadRequest, "Bad Request - the account may not use the short code %s", o.ShortCode)
	if w.refuseDaraja(a) {
		return
	}
	if _, err := b.start(o, nil); err != nil {
		w.darajaError(serverError, "%v", err)
	} else {
		b.darajaSuccess(w, "Accept the service request successfully.")
	}
}
