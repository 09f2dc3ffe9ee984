// Package sandboxtest plays M-Pesa for a merchant's own calls. It has the merchant register its URLs and start STK
// Pushes, judges those requests, and then makes each prompt's callbacks itself. The verdicts on money are the audit's.
package sandboxtest

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// Rules are the checks that the trials decide.
type Rules struct {
	PushRequest, Acknowledged, Unpaid, OneCallback, EitherCallback, BalanceItem check.Check
	BothCallbacks, Together, Repeated, UnknownPrompt, Late, Similar, Query      check.Check

	RegisterRequest, ShortCodes, Paths, URLs check.Check
}

// OfBooks gives the rules of STK Push that only the books can decide.
func (r Rules) OfBooks() []check.Check {
	return []check.Check{r.Unpaid, r.OneCallback, r.EitherCallback, r.BalanceItem, r.BothCallbacks, r.Together, r.Repeated, r.UnknownPrompt, r.Late, r.Similar, r.Query}
}

// OfRegistration gives the rules of that group.
func (r Rules) OfRegistration() []check.Check {
	return []check.Check{r.RegisterRequest, r.ShortCodes, r.Paths, r.URLs}
}

// Known is what the run has found out so far.
type Known struct {
	// Selected reports whether a check is part of the run, and Failed whether it has failed.
	Selected, Failed func(id string) bool
	// Confirms is set if the merchant acknowledges a plain confirmation, and Books if the probe then shows it.
	Confirms, Books bool
}

type lab struct {
	ctx context.Context
	*target.Target
	*trials.Result
	Rules
	Known
	hooks
	// audit is nil if the books cannot be seen.
	audit *audit.Audit
	err   error

	// rule is the one being tried, prompts are those made for it, and undecided are the rules still to come.
	rule      check.Check
	prompts   []*prompt
	undecided []check.Check
	// refusable are the kinds of prompt in the present trial that a service may refuse.
	refusable []string
	// suspect is the one that what only the count or a balance shows is put down to, and fix its cure, if they are known.
	suspect *prompt
	fix     string
	// unpaid are the prompts that have ended so.
	unpaid []*prompt
	// alone is how long the STK callback and the confirmation each take by themselves.
	alone [2]time.Duration
	// made counts all prompts, and hung the callbacks that got no reply in time.
	made, hung int
	breaches   []*breach
	// races counts those of each kind.
	races map[string]int
	// usual has the rule that plain payments break, by the kind of wrong money.
	usual map[check.Money]string

	// fromCallback and fromConfirmation are set once that one alone has been seen to book.
	fromCallback, fromConfirmation bool
	// polls is set if the merchant asks about a prompt that has had no callback.
	polls bool
	// badQuery is set once it has made a query that M-Pesa would refuse.
	badQuery bool
	// handled is set once it has acknowledged an STK callback.
	handled bool
	// rest is how long the merchant gets to act on the last callback before the next prompt, which it may refuse meanwhile.
	rest         time.Duration
	lastCallback time.Time
	// withBalance is whether a callback has the Balance item.
	withBalance bool
	// pendingRows is set if the probes show a row for a prompt that is not paid yet, though no money has moved.
	pendingRows bool
}

// stopped unwinds a stage that has recorded why it cannot go on.
type stopped struct{}

// Run makes the trials that the config of an audit's target allows. The result holds what was found before any error.
func Run(ctx context.Context, a *audit.Audit, rules Rules, known Known) (*trials.Result, error) {
	t := a.Target
	l := &lab{ctx: ctx, Target: t, Result: trials.New(), Rules: rules, Known: known, withBalance: true, rest: t.Config.Ledger.Settle}
	if l.usual, l.races = (map[check.Money]string{}), (map[string]int{}); known.Books {
		l.audit = a
	}
	defer l.conclude()
	ofPush := append(rules.OfBooks(), rules.PushRequest, rules.Acknowledged)
	pushes := t.Config.Sandbox.Push != nil && l.wants(ofPush...)
	// A service that still points at Safaricom does less harm with one prompt than with a registration, so that is first.
	if l.undecided = ofPush; pushes {
		pushes = l.stage(l.firstPrompts)
	}
	if undecided := l.undecided; t.Config.Sandbox.Register != nil && l.wants(rules.OfRegistration()...) {
		l.undecided = rules.OfRegistration()
		l.stage(l.register)
		l.undecided = undecided
	}
	if pushes {
		l.stage(l.paidPrompts)
	}
	if l.made > 0 {
		l.judgeQueries()
		l.proveHandler()
	}
	return l.Result, l.err
}

func (l *lab) wants(rules ...check.Check) bool {
	return slices.ContainsFunc(rules, func(rule check.Check) bool { return l.Selected(rule.ID) })
}

// stage reports whether some trials came to their end. If not, what they had sent is still audited.
func (l *lab) stage(run func()) (whole bool) {
	try := func(run func()) (whole bool) {
		defer func() {
			if p := recover(); p != nil && p != (stopped{}) {
				panic(p)
			}
		}()
		run()
		return true
	}
	if l.err != nil || l.Down {
		return false
	}
	if whole = try(run); !whole && l.err == nil && len(l.prompts) > 0 {
		try(l.abandon)
	}
	return whole
}

func (l *lab) must(err error) {
	if err = cmp.Or(context.Cause(l.ctx), err); err != nil {
		if !l.Down { // the probe may be down with the service
			l.err = err
		}
		panic(stopped{})
	}
}

func (l *lab) sleep(d time.Duration) { l.must(sys.Sleep(l.ctx, d)) }

// decide notes that some rules have had all their trials.
func (l *lab) decide(rules ...check.Check) {
	l.undecided = slices.DeleteFunc(l.undecided, func(rule check.Check) bool { return slices.Contains(rules, rule) })
}

// stopBy ends the stage, since a failure keeps the other rules from being tested.
func (l *lab) stopBy(root check.Check) {
	for _, rule := range l.undecided {
		if rule != root {
			l.Blocked[rule.ID] = root.ID
		}
	}
	panic(stopped{})
}

// stopUnproved ends the stage for want of something that the config has promised.
func (l *lab) stopUnproved(why string) {
	l.Unproved = cmp.Or(l.Unproved, why)
	for _, rule := range l.undecided {
		l.Untested[rule.ID] = why
	}
	panic(stopped{})
}
