// Package target joins a config to the parts that reach and judge a merchant, and finds out whether it can be tested.
package target

import (
	"context"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/service"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/transport/relay"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

// Dialects lists every dialect, in the order in which they are tried when a config names none.
var Dialects = []dialect.Dialect{soap.Dialect{}, daraja.Dialect{}}

// DialectNamed gives a dialect, or nil.
func DialectNamed(name string) dialect.Dialect {
	for _, d := range Dialects {
		if d.Name() == name {
			return d
		}
	}
	return nil
}

// Target is a merchant under test. After Preflight it is safe for concurrent use.
type Target struct {
	*oracle.Oracle
	Config *config.Config
	Client *transport.Client
	Probe  *books.Probe // nil without one
	IDs    *Issuer
	Clock  *Clock

	// Service, Relay and Sandbox are set once they are started. ServiceLog, if set, keeps what the service prints, and Patience is
	// how long it may take to start.
	Service    *service.Service
	Relay      *relay.Relay
	Sandbox    sandbox.Sandbox
	ServiceLog io.Writer
	Patience   time.Duration

	// Console and Strict are the user's, and Cleanup releases what was opened for the target.
	Console Console
	Strict  bool
	Cleanup func()
	// SumsWaived is set if the user's baseline lets the count or a balance be wrong.
	SumsWaived bool

	// Plain is how the plain payment fared in the preflight, for each callback that the merchant takes.
	Plain        map[c2b.Operation]*oracle.Judgement
	PlainPayment c2b.Payment
	falseStarts  []Start
	// Detection has the reply in each dialect that was tried to find it.
	Detection map[string]*oracle.Judgement
	// MissingFacts is set when the merchant rejected the plain payment for want of a fact in the config. It says which.
	MissingFacts string
	// Unaccepted is then why a run that needs an accepted validation has no verdict.
	Unaccepted string
	// Notices are what the preflight has to tell the user.
	Notices []string

	// Journal, if set, is the audit of the run that a load on this target is part of. That package imports this one.
	Journal any

	// OnOrder, if set, is told of each order before it is paid.
	OnOrder func(ctx context.Context, number string) error

	// Form is added to that of every request, for a merchant that takes no other. detour is that failure.
	Form   dialect.Form
	detour *check.Result
	// tried has the variants that did not explain a broken callback either.
	tried map[c2b.Operation]attempts

	sums  *Sums
	ready bool
}

// Open prepares a target, and sends nothing. Every TransID is written to list before it is sent.
func Open(c *config.Config, list io.Writer) (*Target, error) {
	client, err := c.Client()
	if err != nil {
		return nil, err
	}
	own := *c // the preflight may drop a URL
	own.Ledger.Folder = filepath.Dir(c.Path)
	secrets := c.Redactor().With((&Target{Config: c, Client: client}).nearMisses()...)
	probe := books.New(own.Ledger, *client, secrets)
	t := &Target{
		Oracle: &oracle.Oracle{Dialect: DialectNamed(c.Dialect), Facts: oracle.FactsOf(c), Secrets: secrets, Prefix: c.TransIDPrefix},
		Config: &own, Console: Silent{},
		Client: client,
		Probe:  probe,
		IDs:    NewIssuer(c.TransIDPrefix, list),
		Clock:  new(Clock),
	}
	t.Cleanup = func() {
		t.stop()
		probe.Close()
	}
	return t, nil
}

// Takes reports whether the merchant has a URL for a callback.
func (t *Target) Takes(op c2b.Operation) bool { return t.Config.URL(op) != "" }

// Operations gives the callbacks that the merchant takes.
func (t *Target) Operations() (ops []c2b.Operation) {
	for _, op := range c2b.Operations {
		if t.Takes(op) {
			ops = append(ops, op)
		}
	}
	return ops
}

// Payment gives the plain payment, with a fresh TransID.
func (t *Target) Payment() (c2b.Payment, error) {
	id, err := t.IDs.Next()
	return t.Facts.Payment(id, t.Clock.Next()), err
}

// Payable is Payment with an order made for it, if it needs one.
func (t *Target) Payable(ctx context.Context) (c2b.Payment, error) {
	p, err := t.Payment()
	if err != nil {
		return p, err
	}
	return t.Order(ctx, p)
}

// Request writes a message for the merchant's URL.
func (t *Target) Request(m c2b.Message, form dialect.Form) transport.Request {
	return t.RequestBy(t.Oracle, m, form)
}

// RequestBy is Request through a memoised oracle, which then knows the request.
func (t *Target) RequestBy(o *oracle.Oracle, m c2b.Message, form dialect.Form) transport.Request {
	req := o.Dialect.Write(m, t.FormOf(form))
	req.URL = t.Config.URL(m.Op)
	return req
}

// FormOf gives the form in which a request goes out, unless it is about the prefixes itself.
func (t *Target) FormOf(form dialect.Form) dialect.Form {
	if form.Has(dialect.OtherPrefixes | dialect.DefaultNamespace) {
		return form | t.Form&dialect.GuideShape
	}
	return form | t.Form
}

// Send makes one exchange and judges it. The error is ours, or the context's.
func (t *Target) Send(ctx context.Context, op c2b.Operation, req transport.Request) (*oracle.Judgement, error) {
	ex := t.Client.Do(ctx, req)
	if ex.Failure == transport.Cancelled {
		return nil, ex.Err
	}
	return t.Judge(op, ex)
}

// Health sends a fresh plain payment. The finding is nil if it fared as well as it did in the preflight.
func (t *Target) Health(ctx context.Context, op c2b.Operation) (*oracle.Judgement, *oracle.Finding, error) {
	p, err := t.Payable(ctx)
	if err != nil {
		return nil, nil, err
	}
	j, err := t.Send(ctx, op, t.Request(p.Message(op), dialect.Plain))
	switch {
	case err != nil:
		return nil, nil, err
	case op == c2b.Validation && t.Plain[op].Accepted() == nil:
		return j, j.Accepted(), nil
	case op == c2b.Validation && t.Plain[op].Handled() == nil, !j.Exchange.Answered():
		return j, j.Handled(), nil
	case !t.Takes(c2b.Validation) && t.Plain[op].Handled() == nil:
		return j, j.Handled(), nil
	}
	// The plain confirmation followed a validation and this one did not, so any answer shows life.
	return j, nil, nil
}

// Validates reports whether the merchant takes validations, and they can be tested.
func (t *Target) Validates() bool { return t.Takes(c2b.Validation) && t.Broken(c2b.Validation) == nil }

// Broken gives the finding that keeps a callback from being tested any further, or nil.
func (t *Target) Broken(op c2b.Operation) *oracle.Finding {
	plain := t.Plain[op]
	if f := plain.Handled(); f != nil || op == c2b.Confirmation {
		return f
	}
	if plain.Reply.Code == "" {
		for _, rule := range []*check.Check{&oracle.WellFormed, &oracle.Schema} {
			if f := plain.Find(rule); f != nil {
				return f
			}
		}
	}
	if t.MissingFacts != "" {
		return nil
	}
	return plain.Accepted()
}

// Describe fills in what a report says of its target.
func (t *Target) Describe(r *check.Report) {
	masked := func(url string) string {
		if url == "" {
			return ""
		}
		return t.Secrets.URL(url)
	}
	r.Target = check.Target{ValidationURL: masked(t.Config.ValidationURL), ConfirmationURL: masked(t.Config.ConfirmationURL)}
	if t.Dialect != nil {
		r.Target.Dialect = t.Dialect.Name()
	}
	if t.Config.Broker != nil {
		r.Target.BrokerURL = masked(t.Config.Broker.URL)
	}
	r.Notices = append(append([]string(nil), t.Notices...), r.Notices...)
	r.TransIDs = t.IDs.Issued()
	byTheAudit := r.NotChecked
	if r.NotChecked = nil; t.Config.HasMerchant() {
		if t.Probe == nil {
			r.NotChecked = append(r.NotChecked, "bookings")
		}
		if !t.Probe.HasBalances() {
			r.NotChecked = append(r.NotChecked, "balances")
		}
		if !t.Probe.HasEffects() {
			r.NotChecked = append(r.NotChecked, "effects such as receipts")
		}
		r.NotChecked = slices.Concat(r.NotChecked, byTheAudit, check.OutagesLeftOut(r.Outages))
		for _, group := range [][2]string{{"stk", "STK Push"}, {"registration", "registration"}} {
			if !slices.ContainsFunc(r.Checks, func(c check.Result) bool { return c.Group() == group[0] && c.Status != check.Skipped }) {
				r.NotChecked = append(r.NotChecked, group[1])
			}
		}
	}
}

// Classify reads a request. While the target is MissingFacts nothing is known of what it accepts, so no decision is owed.
func (t *Target) Classify(op c2b.Operation, req transport.Request) oracle.Request {
	return t.ClassifyBy(t.Oracle, op, req)
}

// ClassifyBy is Classify through a memoised oracle.
func (t *Target) ClassifyBy(o *oracle.Oracle, op c2b.Operation, req transport.Request) oracle.Request {
	request := o.Classify(op, req)
	if t.MissingFacts != "" {
		request.Expectation = oracle.Expectation{Possible: []c2b.ResultCode{c2b.OtherError}}
	}
	return request
}
