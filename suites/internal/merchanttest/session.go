// Package merchanttest is what the checks of a merchant are written with. A check sends payments through a T, which
// notes each in the audit's journal, and says what it expects. When all have sent, the books are audited once, and
// experiments tell which failures are one fault.
package merchanttest

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/outagetest"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// Check is a check of a merchant.
type Check struct {
	check.Check
	// Order says when it runs: the lowest first.
	Order int
	// The check applies in the dialects that know all of its Forms and have all of its Traits.
	Forms  dialect.Form
	Traits dialect.Trait
	// Broad is set for a check whose payments differ from the plain one in many ways at once.
	Broad bool
	// Run sends. Later, if set, runs when every check has sent, and the books have been audited.
	Run, Later func(t *T)
	// Simplify, if set, gives better evidence for the first failure that no other check accounts for.
	Simplify func(t *T, transID string) []check.Evidence
}

// AppliesTo reports whether the check has a meaning in a dialect.
func (c Check) AppliesTo(d dialect.Dialect) bool {
	return d.Forms()&c.Forms == c.Forms && d.Traits().Has(c.Traits)
}

// Session is what the checks of one merchant share. They run one at a time.
type Session struct {
	*target.Target
	Audit    *audit.Audit
	Seed     uint64
	premises Premises

	payments map[string]*payment
	// sent has the name of each case, as it stood after each of its deliveries.
	sent map[string]bool
	// log has every delivery of the checks, in order.
	log []*Delivery
	// lastConfirmed is the last new payment to be confirmed. older and twin are the TransIDs of those that were made to
	// stand so to it.
	lastConfirmed c2b.Payment
	older, twin   string
	// previous is the last delivery that reached the merchant, and Leak the first that showed its internals.
	previous, Leak *Delivery

	// ran has the checks that have sent, in order.
	ran []string
	// failures wait for the audit. claims holds the checks that have something to learn from it.
	failures []*cause.Failure
	claims   map[string]*claim
	// explained has them all, once the experiments are over. refusal is then one that none of them accounts for.
	explained []*cause.Failure
	refusal   *audit.Refusal
	// downWith has the HTTP statuses that a plain payment got while the service was down.
	downWith []int
	// transIDs has the payment of each failure, for Simplify.
	transIDs map[*cause.Failure]string
	outcome  *audit.Outcome // nil until the audit
	// surplus is set if the count found rows that no TransID does, and no lost payment accounts for.
	surplus bool
	// namelessFail is set if a malformed confirmation is known to leave the count or a balance wrong.
	namelessFail bool
	// accountsFor has the kinds of wrong money that each failed check has reported.
	accountsFor map[string][]check.Money
	// sometimes has what leaves each gauge wrong now and then.
	sometimes map[gauge]cause.Sometimes

	// Load is the report of the load that the latency checks share, once it has run.
	Load *check.Report
	// LoadedValidations is set from such a load of validations until a control has followed it.
	LoadedValidations bool
	// outages is likewise what the checks of outages share, and ownCalls those of STK Push and registration.
	outages  *outagetest.Result
	ownCalls *trials.Result
	// untestable is a callback that a check needed, and that is Broken.
	untestable c2b.Operation
	// leftDown is set if a failure of those has left the service so.
	leftDown bool

	shared   map[string]any
	notices  []string
	unproved string
	cleanups []func()
}

// T is one check of a merchant, under way.
type T struct {
	*spec.T
	*Session
	broad bool
	// races counts the check's.
	races int
	// Hurries is set by a check while its new payments get repeats that do not wait for the booking.
	Hurries bool
}

// Open runs the preflight, and opens the audit. The caller closes the Session.
func Open(ctx context.Context, t *target.Target, seed uint64, premises Premises) (*Session, error) {
	if err := t.Preflight(ctx); err != nil {
		return nil, err
	}
	a, err := audit.Open(ctx, t, audit.Options{Itemise: true, Stepwise: t.SumsWaived, KeepsChanges: true})
	if err != nil {
		return nil, err
	}
	s := &Session{
		Target: t, Audit: a, Seed: seed, premises: premises,
		payments: map[string]*payment{}, accountsFor: map[string][]check.Money{},
		sent: map[string]bool{
			anyPayment: true, traced: true, triggered: true, sampled: true, compared: true, atOneTime: true, lookedUpAgain: true, readAgain: true, unasked: true,
			check.SentBeside: true, check.SentInTrials: true, check.SentEarly: true, check.SentTwice: true, check.SentRow: true, check.SentReplies: true,
			check.SentLast: true,
		},
		claims: map[string]*claim{}, transIDs: map[*cause.Failure]string{}, shared: map[string]any{}, sometimes: map[gauge]cause.Sometimes{},
	}
	plain := &payment{Entry: cmp.Or(a.Opening, new(audit.Entry)), Case: cause.Case{Payment: cause.Ordinary(t, t.PlainPayment)}}
	plain.Time, plain.ThirdPartyID, plain.Sender, plain.Calls = time.Time{}, "", plain, t.Operations()
	for _, op := range t.Operations() {
		plain.judgements = append(plain.judgements, t.Plain[op])
	}
	plain.reference, s.payments[t.PlainPayment.TransID] = t.PlainPayment.ThirdPartyID, plain
	return s, nil
}

// Specs gives those of the checks that apply in a session. With no session it gives them all, to be listed and not run.
func Specs(s *Session, checks []Check) (specs []spec.Spec) {
	for _, c := range checks {
		if s != nil && !c.AppliesTo(s.Dialect) {
			continue
		}
		one := spec.Spec{Check: c.Check, Order: c.Order, Later: func(t *spec.T) { (&T{T: t, Session: s, broad: c.Broad}).conclude(c) }}
		if c.Run != nil {
			one.Body = func(t *spec.T) {
				defer func() {
					if c.Later == nil && s.claims[c.ID] == nil && t.Run().Halted() == "" {
						t.Finish()
					}
				}()
				s.ran = append(s.ran, c.ID)
				c.Run(&T{T: t, Session: s, broad: c.Broad})
			}
		}
		specs = append(specs, one)
	}
	return specs
}

// Shared gives a value that several checks look at, and makes it the first time.
func Shared[V any](t *T, key string, build func() V) V {
	if _, made := t.shared[key]; !made {
		t.shared[key] = build()
	}
	return t.shared[key].(V)
}

// Notice tells the user something about the whole run, once.
func (s *Session) Notice(notice string) {
	if !slices.Contains(s.notices, notice) {
		s.notices = append(s.notices, notice)
	}
}

// Unproved leaves the check untested, and the run with no verdict, for want of something that the config has promised.
func (t *T) Unproved(why string) {
	t.unproved = cmp.Or(t.unproved, why)
	t.Untested(why)
}

func (s *Session) rejectsEverything() bool {
	return slices.Contains(s.ran, oracle.GoodPayment.ID) && s.Takes(c2b.Validation) && s.Plain[c2b.Validation].Accepted() != nil &&
		!slices.ContainsFunc(s.log, func(d *Delivery) bool {
			return d.Request.Op == c2b.Validation && d.Request.Class <= c2b.Unusual && d.Accepted() == nil
		})
}

// OnClose has something released when the run ends.
func (s *Session) OnClose(cleanup func()) { s.cleanups = append(s.cleanups, cleanup) }

// Close stops the listeners that the checks started.
func (s *Session) Close() {
	for _, cleanup := range s.cleanups {
		cleanup()
	}
}

// DescribeRun puts into a report what the checks have to say beyond their results.
func (s *Session) DescribeRun(report *check.Report) {
	report.Notices, report.Unproved = append(report.Notices, s.notices...), cmp.Or(report.Unproved, s.Unaccepted, s.unproved)
	if s.rejectsEverything() { // whatever is waived
		report.Unproved = cmp.Or(report.Unproved, "the merchant accepted no payment, so most checks could not be made")
	}
	if s.untestable != "" {
		report.Unproved = cmp.Or(report.Unproved, "even a plain "+string(s.untestable)+" fails, so most checks could not be made")
	}
	if forgeries, _ := s.Forgeries(); s.Takes(c2b.Confirmation) && forgeries == nil { // security/forgery reports an error
		report.Notices = append(report.Notices, "The config holds no credential for the confirmation. Anyone who finds its URL can credit an account, "+
			"unless something in front of it checks who calls.")
	}
	for _, p := range s.payments {
		s.sent[s.caseOf(p)] = true
	}
	report.CasesSent = check.MarkCases("", slices.Collect(maps.Keys(s.sent))...)
	s.Audit.Describe(report)
	if load := s.Load; load != nil {
		report.Load = load.Load
	}
	if s.ownCalls != nil {
		s.ownCalls.Describe(report)
	}
	if s.outages != nil {
		s.outages.Describe(report)
	}
	s.markDegrees(report)
}
