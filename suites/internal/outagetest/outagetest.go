// Package outagetest breaks a merchant's database, and kills its service, at each step of a confirmation.
//
// Each break is a trial: a fresh payment is confirmed, something is broken, things are put back, and the books are held
// to the reply. The payment is then delivered again, and the books are held to that. The verdicts are the audit's.
package outagetest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// trialTime bounds all the trials. A step that gets none is not a pass.
const trialTime = 20 * time.Minute

// Rules are the checks that the trials decide.
type Rules struct {
	Acknowledged, Redelivered, Recovers, Remembers, Answers check.Check
}

// Result is what the trials have shown.
type Result struct {
	*trials.Result
	outages check.Outages
}

// Describe adds the trials to a report.
func (r *Result) Describe(report *check.Report) {
	if r.Result.Describe(report); len(r.outages.Steps) > 0 {
		report.Outages = &r.outages
	}
}

type lab struct {
	*target.Target
	*Result
	Rules
	audit *audit.Audit
	// selected reports whether a rule is part of the run.
	selected func(id string) bool
	giveUp   time.Time

	// payments are all that were made since the trials began, or began again.
	payments []*payment
	// drift is by how much each balance was off when the last trial ended.
	drift map[string]c2b.Amount
	// lag is the longest that the books have taken to come right, and usualLag the longest with no outage.
	lag, usualLag time.Duration
	// hung counts the confirmations that got no reply while the database was away.
	hung     int
	breaches []*breach
	// badRepeats is set if a repeat goes wrong with no outage, and forgets if it does after a restart.
	badRepeats, forgets bool
	// misdates is set if a time is stored wrongly with no outage.
	misdates bool
	// acknowledgesUnstored is set if the merchant acknowledged a confirmation while its database was away.
	acknowledgesUnstored bool
	// last is the latest trial that broke something, and broken counts those.
	last   *trial
	broken int
	// noKills is set if a restart empties the books.
	noKills bool
}

// Run makes the trials that the config of an audit's target allows. The target has a probe, and its books are at rest.
// The result holds what was found before any error.
func Run(ctx context.Context, a *audit.Audit, rules Rules, selected func(id string) bool) (*Result, error) {
	t := a.Target
	l := &lab{Target: t, audit: a, Rules: rules, selected: selected, giveUp: time.Now().Add(trialTime), Result: &Result{Result: trials.New()}}
	defer l.conclude()
	sound, err := l.open(ctx)
	if !sound || err != nil {
		return l.Result, err
	}
	var steps []step
	breaks := selected(l.Acknowledged.ID) || selected(l.Redelivered.ID)
	cuts, asks := breaks || selected(l.Recovers.ID), selected(l.Answers.ID)
	for _, stage := range []struct {
		wanted bool
		run    func(context.Context) error
	}{
		{t.Service != nil && (breaks || selected(l.Remembers.ID)), l.restart},
		{t.Relay != nil && (cuts || asks), func(ctx context.Context) (err error) { steps, err = l.learnSteps(ctx); return err }},
		{t.Relay != nil && asks, l.hang},
		{cuts, func(ctx context.Context) error { return l.breakAll(ctx, check.Cut, steps) }},
		{breaks, func(ctx context.Context) error { return l.breakAll(ctx, check.Reset, steps) }},
		{t.Config.Outage != nil && (cuts || asks && t.Relay == nil), func(ctx context.Context) error { return l.wholeOutage(ctx, check.Cut) }},
		{t.Service != nil && breaks, func(ctx context.Context) error { return l.killAll(ctx, steps) }},
	} {
		if stage.wanted && !l.Down && err == nil {
			err = stage.run(ctx)
		}
	}
	if err == nil {
		err = l.close(ctx)
	}
	if l.Down && errors.Is(err, books.ErrProbe) {
		err = nil // the probe is down with the service
	}
	return l.Result, err
}

// open readies the audit, and reports whether a payment is rightly booked with no outage.
func (l *lab) open(ctx context.Context) (sound bool, err error) {
	if err := l.audit.Resume(ctx); err != nil {
		return false, err
	}
	l.payments, l.drift = nil, map[string]c2b.Amount{}
	settled, err := l.audit.SettlePlainly(ctx)
	if err != nil {
		return false, err
	}
	for _, wrong := range settled.Findings {
		l.noteOrdinary(wrong)
	}
	t, err := l.begin(ctx, "", "")
	if err != nil {
		return false, err
	}
	for repeat := range 2 {
		if err := l.confirm(ctx, t.payment); err != nil {
			return false, err
		}
		wrong, err := l.awaitRight(ctx, t, l.audit.Patience(), repeat > 0)
		switch {
		case err != nil:
			return false, err
		case !t.payment.acknowledged:
			return false, fmt.Errorf("a plain confirmation was not acknowledged before the outages: %s", t.payment.said)
		case wrong == nil:
			continue
		}
		rule, blocked := *wrong.Rule, []check.Check{l.Redelivered, l.Remembers}
		if l.badRepeats = repeat > 0; !l.badRepeats {
			blocked = append(blocked, l.Acknowledged, l.Recovers, l.Answers)
		} else if wrong.Money == check.Doubled {
			rule = oracle.Repeated
		}
		for _, c := range blocked {
			l.Blocked[c.ID] = rule.ID
		}
		l.note(rule, t, wrong)
		return l.badRepeats, l.end(ctx, t)
	}
	return true, nil
}

// doubt keeps some rules from passing.
func (l *lab) doubt(why string, rules ...check.Check) {
	for _, rule := range rules {
		if l.Doubts[rule.ID] == "" {
			l.Doubts[rule.ID] = why
		}
	}
}

// noOutage says that the database was not taken away, though the config asks for that.
func (l *lab) noOutage(why string) {
	l.Unproved = why
	l.doubt(why, l.Acknowledged, l.Redelivered, l.Recovers, l.Answers)
}

// mayGoOn reports whether there can be another trial.
func (l *lab) mayGoOn() bool {
	if time.Now().After(l.giveUp) {
		l.doubt(fmt.Sprintf("only some steps could be tried in %s", trialTime), l.Acknowledged, l.Redelivered, l.Recovers)
		return false
	}
	return !l.Down
}
