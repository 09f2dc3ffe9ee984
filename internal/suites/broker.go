package suites

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/command"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/daraja"
	"github.com/c2bspec/c2bspec/internal/harness/dialect"
	"github.com/c2bspec/c2bspec/internal/harness/register"
	"github.com/c2bspec/c2bspec/internal/harness/serve"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/harness/text"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
	"github.com/c2bspec/c2bspec/internal/suites/spec"
)

// brokerCheck is a check of a Broker.
type brokerCheck struct {
	check.Check
	// only names the one dialect that it applies in, if it does not in all.
	only   string
	unless []string
	run    func(t *brokerTrial)
}

func (c brokerCheck) appliesTo(d dialect.Dialect) bool { return c.only == "" || c.only == d.Name() }

func brokerChecks() []brokerCheck { return slices.Concat(registerChecks(), flowChecks()) }

// brokerSession is what the checks of one Broker share. They run one at a time.
type brokerSession struct {
	*target.Target
	broker *config.Broker
	client register.Client
	desk   *desk

	// first is how the first registration fared.
	first register.Result
	// route names the URLs that are registered now, and byDefault is their default.
	route     string
	byDefault c2b.Status
	routes    int
	amount    c2b.Amount
	// plain is a payment that we accepted.
	plain *story
}

// brokerTrial is one check of a Broker, under way.
type brokerTrial struct {
	*spec.T
	*brokerSession
}

func newBrokerSession(ctx context.Context, t *target.Target) (s *brokerSession, err error) {
	s = &brokerSession{Target: t, broker: t.Config.Broker, amount: c2b.Amount(10+rand.IntN(500)) * 1_00}
	s.client = register.Client{Transport: t.Client, URL: s.broker.URL, Dialect: t.Dialect.Name()}
	if u, _ := url.Parse(s.broker.URL); !serve.IsLoopback(u.Host) && s.broker.Callbacks.URL == "" { // the config has checked it
		return nil, errors.New("the Broker is not on loopback: set broker.callbacks.listen and url, to an address that it can reach")
	}
	if s.desk, err = openDesk(ctx, s.broker.Callbacks, t.Dialect); err != nil {
		return nil, err
	}
	s.first = s.register(ctx, c2b.Completed)
	if err := s.cannotTest(s.first); err != nil {
		s.desk.Close()
		return nil, fmt.Errorf("cannot test %s: %w", t.Secrets.URL(s.broker.URL), err)
	}
	return s, nil
}

// cannotTest tells a Broker that was not reached, or not with the right credentials, from one that is wrong.
func (s *brokerSession) cannotTest(first register.Result) error {
	ex, said := first.Exchange, s.said(first)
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

func (s *brokerSession) said(r register.Result) string {
	return text.Excerpt(s.Secrets.Text(r.Code + " " + r.Description))
}

func (s *brokerSession) specs() (specs []spec.Spec) {
	for _, c := range brokerChecks() {
		if c.appliesTo(s.Dialect) {
			specs = append(specs, spec.Spec{Check: c.Check, Order: afterCount, Unless: c.unless, Body: func(t *spec.T) { c.run(&brokerTrial{t, s}) }})
		}
	}
	return specs
}

// request gives a good registration, of URLs that no other has had.
func (s *brokerSession) request() (r register.Request, route string) {
	s.routes++
	route = strconv.Itoa(s.routes)
	return register.Request{
		ID: s.broker.ID, Secret: string(s.broker.Secret), ShortCode: s.broker.ShortCode, Default: string(c2b.Completed),
		ValidationURL: s.desk.url(route, c2b.Validation), ConfirmationURL: s.desk.url(route, c2b.Confirmation),
	}, route
}

func (s *brokerSession) register(ctx context.Context, byDefault c2b.Status) register.Result {
	r, route := s.request()
	r.Default = string(byDefault)
	result := s.client.Register(ctx, r)
	if result.OK {
		s.route, s.byDefault = route, byDefault
	}
	return result
}

// needsRegistration ends the check unless a good registration succeeds.
func (t *brokerTrial) needsRegistration() {
	if t.first.OK {
		return
	}
	if t.FirstBroken(goodRegistration.ID) == "" {
		t.Blame(goodRegistration, t.Evidence(t.Mismatch("a successful registration", t.said(t.first)), t.first.Exchange), false)
	}
	t.BlockedBy(goodRegistration.ID)
	t.End()
}

// registerAnew ends the check if the Broker registers only once: its refusals would then show nothing.
func (t *brokerTrial) registerAnew(byDefault c2b.Status) {
	t.needsRegistration()
	result := t.register(t.Context(), byDefault)
	if t.Must(t.Context().Err()); !result.OK {
		t.Skip("the Broker does not register a short code again; let it, as a sandbox does")
	}
}

func (t *brokerTrial) mismatch(expected, found string, exchanges ...*transport.Exchange) {
	t.Must(t.Context().Err())
	t.Fail(t.Evidence(t.Mismatch(expected, found), exchanges...))
}

const hookMissing = "set broker.pay.url or broker.pay.command in the config"

func (t *brokerTrial) canPay() bool {
	return t.broker.Pay.URL != "" || t.broker.Pay.Command != nil || t.client.Dialect == daraja.Dialect{}.Name()
}

// pay starts a payment that the desk will answer in a given way, or as usual for nil.
func (t *brokerTrial) pay(kind string, behave conduct) register.Order {
	if t.needsRegistration(); !t.canPay() {
		t.Skip(hookMissing)
	}
	t.amount += 1_00
	o := register.Order{ShortCode: t.broker.ShortCode, Amount: t.amount, MSISDN: "254700000001", Type: kind}
	if kind == register.PayBill {
		o.Account = "C2BSPEC-" + strconv.Itoa(int(o.Amount/100))
	}
	t.desk.expect(o.Amount, behave)
	if err := t.startPayment(o); err != nil {
		t.Must(fmt.Errorf("the payment hook is broken: %s", text.Excerpt(t.Secrets.Text(err.Error()))))
	}
	return o
}

func (t *brokerTrial) startPayment(o register.Order) error {
	hook, patience := t.broker.Pay, 2*t.Client.Deadline+10*time.Second // it may wait for a validation that we make late
	switch {
	case hook.Command != nil:
		fill := strings.NewReplacer("{short_code}", o.ShortCode, "{amount}", o.Amount.String(), "{account}", o.Account, "{msisdn}", o.MSISDN, "{type}", o.Type)
		argv := config.Argv(hook.Command)
		for i := range argv {
			argv[i] = fill.Replace(argv[i])
		}
		_, err := command.Run(t.Context(), argv, nil, patience)
		if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 && t.await(o, "") != nil {
			return nil // a payment that was cancelled
		}
		return err
	case hook.URL != "":
		client := *t.Client
		client.Header, client.Deadline = config.Header(hook.Headers), patience
		body, _ := json.Marshal(o) // an Order always marshals
		ex := client.Do(t.Context(), transport.Request{URL: hook.URL, Body: body, Header: http.Header{"Content-Type": {daraja.ContentType}}})
		if ex.Answered() && !ex.Response.OK() {
			return fmt.Errorf("HTTP %d: %s", ex.Response.Status, ex.Response.Body)
		}
		return ex.Err
	}
	credentials, _ := t.request()
	if result := t.client.Simulate(t.Context(), credentials, o); !result.OK {
		return errors.New("simulate answered " + result.Code + " " + result.Description)
	}
	return nil
}
