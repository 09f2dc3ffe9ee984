package brokertest

import (
	"cmp"
	"encoding/json"
	"errors"
	"os/exec"
	"strconv"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// This file starts payments at the Broker.

// hookMissing is the advice when there is no way to start a payment.
const hookMissing = "set broker.pay.url or broker.pay.command in the config"

var errNoSimulate = errors.New("the Broker has no simulate; " + hookMissing)

// WhyNoPayment says why no payment can be started, or gives "". If our URLs are registered, it tries the plain one.
func (t *T) WhyNoPayment(registered bool) string {
	if registered && t.plain == nil {
		if o, why := t.tryPay(register.PayBill, nil); why == "" {
			t.plain = t.Follow(o)
		}
	}
	return t.noPayment
}

// Pay starts a payment that our merchant will answer in a given way, or as usual for nil. If none can be started, that
// ends the check and no other, since those of registration can do without.
func (t *T) Pay(kind string, behave Behaviour) register.Order {
	t.NeedsRegistration()
	o, why := t.tryPay(kind, behave)
	switch {
	case why == "":
	case kind == register.BuyGoods && t.noPayment == "":
		t.Skip("the Broker makes no Buy Goods payment: " + why)
	case t.hookBroken || t.noPayment == "":
		t.Unproved(why)
	default:
		t.Skip(why)
	}
	return o
}

// tryPay says why a payment could not be started, or gives "". If it was the first of all, no other is tried.
func (t *T) tryPay(kind string, behave Behaviour) (o register.Order, why string) {
	if t.noPayment != "" {
		return o, t.noPayment
	}
	t.Amount += 1_00
	o = register.Order{ShortCode: t.Broker.ShortCode, Amount: t.Amount, MSISDN: "254700000001", Type: kind}
	if kind == register.PayBill {
		o.Account = "C2BSPEC-" + strconv.Itoa(int(o.Amount/100))
	}
	t.Merchant.expect(o.Amount, behave)
	err := t.startPayment(o)
	if t.Must(t.Context().Err()); err == nil {
		t.hasPaid = true
		return o, ""
	}
	if why = text.Excerpt(t.Secrets.Text(err.Error())); t.Broker.Pay.URL != "" || t.Broker.Pay.Command != nil {
		why = "the payment hook is broken: " + why
	}
	if !t.hasPaid && kind == register.PayBill {
		t.noPayment, t.hookBroken = why, !errors.Is(err, errNoSimulate)
	}
	return o, why
}

func (t *T) startPayment(o register.Order) error {
	hook, patience := t.Broker.Pay, 2*t.Client.Deadline+10*time.Second // it may wait for a validation that we make late
	if hook.URL == "" && hook.Command == nil {
		return t.simulate(o)
	}
	usual, _ := json.Marshal(o) // an Order always marshals
	hook.Body = cmp.Or(hook.Body, yamlfile.Document(usual))
	_, err := t.Call(t.Context(), hook, map[string]string{
		"{short_code}": o.ShortCode, config.AmountPlaceholder: o.Amount.String(), config.AccountPlaceholder: o.Account, config.MSISDNPlaceholder: o.MSISDN, "{type}": o.Type,
	}, patience)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 && t.Await(o, "") != nil {
		return nil // a payment that was cancelled
	}
	return err
}

func (t *T) simulate(o register.Order) error {
	credentials, _ := t.Request()
	switch result := t.Registrar.Simulate(t.Context(), credentials, o); {
	case result.NoRoute():
		return errNoSimulate
	case !result.OK:
		return errors.New("simulate answered " + result.Code + " " + result.Description)
	}
	return nil
}
