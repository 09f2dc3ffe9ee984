// Package brokertest is what the checks of a Broker are written with: a merchant that we play, and payments to it.
package brokertest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// Check is a check of a Broker.
type Check struct {
	check.Check
	// Only names the one dialect that it applies in, if it does not in all.
	Only string
	Run  func(t *T)
}

// AppliesTo reports whether the check has a meaning in a dialect.
func (c Check) AppliesTo(d dialect.Dialect) bool { return c.Only == "" || c.Only == d.Name() }

// Session is what the checks of one Broker share. They run one at a time.
type Session struct {
	*target.Target
	premises  Premises
	Broker    *config.Broker
	Registrar register.Client
	Merchant  *Merchant

	// Registration is how the first registration fared.
	Registration register.Result
	// Route names the URLs that are registered now, and byDefault is their default.
	Route     string
	byDefault c2b.Status
	// doubted is set when a registration was refused since, which a Broker may have stored all the same.
	doubted bool
	routes  int
	Amount  c2b.Amount
	// plain is a payment that we accepted.
	plain *Payment
	// noPayment says why none can be started, once that is known. hookBroken is set if there was a way that failed.
	noPayment  string
	hookBroken bool
	// failed has the IDs of the checks that have failed.
	failed map[string]bool
	// unproved is the first premise that did not hold.
	unproved string
}

// T is one check of a Broker, under way.
type T struct {
	*spec.T
	*Session
	// slowest is the longest that this check has waited for a confirmation after a validation.
	slowest time.Duration
}

// Premises are the checks that the others rest on: a registration succeeds, and a payment is confirmed, in a valid request.
type Premises struct{ Registers, Confirms, KeepsSchema check.Check }

// Open starts the merchant that we play, and registers it. The caller closes the Session.
func Open(ctx context.Context, t *target.Target, premises Premises) (s *Session, err error) {
	s = &Session{Target: t, premises: premises, failed: map[string]bool{}, Broker: t.Config.Broker, Amount: c2b.Amount(10+rand.IntN(500)) * 1_00}
	s.Registrar = register.Client{Transport: t.Client, URL: s.Broker.URL, Dialect: t.Dialect.Name()}
	if u, _ := url.Parse(s.Broker.URL); !transport.IsLoopback(u.Host) && s.Broker.Callbacks.URL == "" { // the config has checked it
		return nil, errors.New("the Broker is not on loopback: set broker.callbacks.listen and url, to an address that it can reach")
	}
	if s.Broker.Pay.URL == "" && s.Broker.Pay.Command == nil && s.Registrar.Dialect != "daraja" {
		s.noPayment = hookMissing
	}
	if s.Merchant, err = startMerchant(ctx, s.Broker.Callbacks, t.Dialect); err != nil {
		return nil, err
	}
	s.Registration = s.register(ctx, c2b.Completed)
	if err := s.cannotTest(s.Registration); err != nil {
		s.Merchant.Close()
		return nil, fmt.Errorf("cannot test %s: %w", t.Secrets.URL(s.Broker.URL), err)
	}
	return s, nil
}

// cannotTest tells a Broker that was not reached, or not with the right credentials, from one that is wrong.
func (s *Session) cannotTest(first register.Result) error {
	ex, said := first.Exchange, s.Said(first)
	switch {
	case !ex.Answered():
		return fmt.Errorf("%s\n%s", said, target.ConnectionAdvice(ex.Failure, ex.Err))
	case first.Code == register.AuthFailed || first.Code == register.BadAuthentication || ex.Response.Status == http.StatusUnauthorized:
		return fmt.Errorf("%s\nCheck broker.id and broker.secret", said)
	case first.Code == register.NotPermitted || first.Code == register.AlreadyRegistered:
		return fmt.Errorf("%s\nSet broker.short_code to one that the account may register, and register again", said)
	case first.Code == "" && (ex.Response.Status == http.StatusNotFound || ex.Response.Status/100 == 3):
		return fmt.Errorf("%s\nCheck broker.url and dialect", said)
	}
	return nil
}

// Said gives the Broker's answer, printable and without secrets.
func (s *Session) Said(r register.Result) string {
	return text.Excerpt(s.Secrets.Text(r.Code + " " + r.Description))
}

// Specs gives those of the checks that apply in a session, to run at a given place in the order. With no session
// it gives them all, to be listed and not run.
func Specs(s *Session, checks []Check, order int) (specs []spec.Spec) {
	for _, c := range checks {
		if s == nil || c.AppliesTo(s.Dialect) {
			specs = append(specs, spec.Spec{Check: c.Check, Order: order, Body: func(t *spec.T) { c.Run(&T{T: t, Session: s}) }})
		}
	}
	return specs
}

// Close stops the merchant that we play.
func (s *Session) Close() { s.Merchant.Close() }
