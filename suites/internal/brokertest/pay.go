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
		if o, started := t.tryPay(register.PayBill, nil); started {
			t.plain = t.Follow(o)
		}
	}
	return t.noPayment
}

// Pay starts a payment that our merchant will answer in a given way, or as usual for nil. If none can be started, that
// ends the check and no other, since those of registration can do without.
func (t *T) Pay(kind string, behave Behaviour) register.Order {
	t.NeedsRegistration()
	o, started := t.tryPay(kind, behave)
	if !started && t.hookBroken {
		t.Unproved(t.noPayment)
	} else if !started {
		t.Skip(t.noPayment)
	}
	return o
}

func (t *T) tryPay(kind string, behave Behaviour) (o register.Order, started bool) {
	if t.noPayment != "" {
		return o, false
	}
	t.Amount += 1_00
	o = register.Order{ShortCode: t.Broker.ShortCode, Amount: t.Amount, MSISDN: "254700000001", Type: kind}
	if kind == register.PayBill {
		o.Account = "C2BSPEC-" + strconv.Itoa(int(o.Amount/100))
	}
	t.Merchant.expect(o.Amount, behave)
	err := t.startPayment(o)
	if t.Must(t.Context().Err()); errors.Is(err, errNoSimulate) && t.plain == nil {
		t.noPayment = err.Error()
	} else if err != nil {
		t.noPayment, t.hookBroken = "the payment hook is broken: "+text.Excerpt(t.Secrets.Text(err.Error())), true
	}
	return o, err == nil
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
