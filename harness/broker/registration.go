package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

const maxURL = 2048

// unsetValues are what a variable that was never set becomes in a string.
var unsetValues = []string{"", "undefined", "null", "None", "nil"}

// registration is where a short code's callbacks go.
type registration struct {
	ShortCode string `json:"short_code"`
	Dialect   string `json:"dialect"`
	// Version is that of Daraja's route, "v1" or "v2".
	Version         string     `json:"version,omitempty"`
	Default         c2b.Status `json:"default"`
	ValidationURL   string     `json:"validation_url"`
	ConfirmationURL string     `json:"confirmation_url"`
}

func (r registration) url(op c2b.Operation) string {
	if op == c2b.Validation {
		return r.ValidationURL
	}
	return r.ConfirmationURL
}

type namedURL struct{ key, value string }

func (r registration) urls() []namedURL {
	return []namedURL{{"ValidationURL", r.ValidationURL}, {"ConfirmationURL", r.ConfirmationURL}}
}

// attempt is a merchant's call, in either dialect, with every reason to refuse it. The first is given.
type attempt struct {
	kind sandbox.Kind
	registration
	id, responseType string
	push             stk.Request
	ids              stk.IDs
	// asked is the CheckoutRequestID of a query.
	asked    string
	refusals []refusal
}

func (w *exchange) begin(kind sandbox.Kind, dialect string) *attempt {
	w.attempt = &attempt{kind: kind, registration: registration{Dialect: dialect}}
	return w.attempt
}

// refusal has one of the dialect's error codes.
type refusal struct {
	code, text               string
	ofURL, ofToken, ofPrompt bool
}

func (a *attempt) require(ok bool, code, format string, args ...any) bool {
	if !ok {
		a.refusals = append(a.refusals, refusal{code: code, text: fmt.Sprintf(format, args...)})
	}
	return ok
}

func (a *attempt) requireOfURL(ok bool, code, format string, args ...any) {
	if !a.require(ok, code, format, args...) {
		a.refusals[len(a.refusals)-1].ofURL = true
	}
}

var responseTypes = map[string]c2b.Status{
	"Completed": c2b.Completed, "complete": c2b.Completed,
	"Cancelled": c2b.Cancelled, "cancel": c2b.Cancelled, "Canceled": c2b.Cancelled,
}

// review applies the rules that both dialects have, with RegisterURL's codes.
func (b *service) review(ctx context.Context, a *attempt) {
	if a.require(a.ShortCode != "", register.Missing, "ShortCode is missing") &&
		a.require(c2b.IsShortCode(a.ShortCode), register.InvalidValue, "ShortCode is not 5 to 7 digits") {
		a.require(b.config.owns(a.id, a.ShortCode), register.NotPermitted, "the account may not use the short code %s", a.ShortCode)
	}
	if a.Default = responseTypes[a.responseType]; a.require(a.responseType != "", register.Missing, "ResponseType is missing") {
		a.require(a.Default != "", register.InvalidValue, "ResponseType is not Completed or Cancelled")
	}
	// A stranger must not be able to make the Broker look up names.
	resolve := len(a.refusals) == 0
	for _, u := range a.urls() {
		if a.require(u.value != "", register.Missing, "%s is missing", u.key) {
			err := b.checkURL(ctx, u.value, resolve)
			a.requireOfURL(err == nil, register.InvalidValue, "%s cannot be used: %v", u.key, err)
		}
	}
}

func (b *service) checkURL(ctx context.Context, raw string, resolve bool) error {
	if len(raw) > maxURL {
		return fmt.Errorf("it is longer than %d bytes", maxURL)
	}
	if err := config.CheckURL(raw); err != nil {
		return err
	}
	u, _ := url.Parse(raw) // CheckURL has parsed it
	if _, err := strconv.ParseUint(cmp.Or(u.Port(), "80"), 10, 16); err != nil {
		return errors.New("its port is above 65535")
	} else if slices.Contains(unsetValues, u.Hostname()) {
		return fmt.Errorf("its host is %s, so a setting is missing", u.Hostname())
	} else if !resolve || b.config.sandbox { // a sandbox calls nobody
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, b.config.Deadline)
	defer cancel()
	_, err := b.client.Guard.Resolve(ctx, transport.Address(u))
	return err
}

// conclude stores a registration that nothing speaks against, and otherwise gives the refusal. The error is ours.
func (b *service) conclude(a *attempt, registeredCode string) (*refusal, error) {
	b.faults.reviewed(b, a)
	if len(a.refusals) == 0 {
		err := b.state.register(a.registration, b.config.RegisterOnce)
		if a.require(!errors.Is(err, errRegistered), registeredCode, "%v", err) && err != nil {
			return nil, err
		}
	}
	if len(a.refusals) > 0 {
		return &a.refusals[0], nil
	}
	shown := a.masked()
	b.log.Info("registered", "short_code", a.ShortCode, "dialect", a.Dialect, "default", a.Default,
		"validation_url", shown.ValidationURL, "confirmation_url", shown.ConfirmationURL)
	return nil, nil
}
