package outagetest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// The kinds of trial that are no step of a confirmation. One with no kind has broken nothing.
const hang, restart = "hang", "restart"

// trial is one break, with the payment that it hit and the controls that followed.
type trial struct {
	start time.Time
	// step says when the break came. At a round trip it has a side, and perhaps a statement.
	kind, step, side, statement string

	payment  *payment
	controls []*payment
	// drift is by how much the balance was off at the last look, beyond what earlier trials have left.
	drift   c2b.Amount
	account string
	// held is what the books showed once things were back.
	held   string
	record check.Break
}

// begin starts a trial, with a payment that is about to be confirmed.
func (l *lab) begin(ctx context.Context, kind, step string) (t *trial, err error) {
	t = &trial{kind: kind, step: step}
	// A pool may still hold connections that an earlier trial has cut.
	var failed error
	err = until(ctx, l.audit.Patience(), func() (bool, error) {
		if t.payment == nil {
			t.payment, failed = l.newPayment(ctx, t)
		}
		if t.payment == nil || t.payment.validated {
			return t.payment != nil, nil
		}
		_, err := l.validate(ctx, t.payment)
		return t.payment.validated, err
	})
	t.start = time.Now()
	return t, cmp.Or(err, failed)
}

// finish holds a merchant to the rules after a break.
func (l *lab) finish(ctx context.Context, t *trial) (err error) {
	t.record.Acknowledged = t.payment.acknowledged
	if t.kind != "" {
		err = l.bringBack(ctx, t)
	}
	if err == nil && !l.Down {
		err = l.expectBooked(ctx, t)
	}
	if err == nil && !l.Down {
		err = l.redeliver(ctx, t, l.Redelivered)
	}
	return cmp.Or(err, l.end(ctx, t))
}

// bringBack waits for the merchant to work again after a break. One that does not is restarted, if it can be.
func (l *lab) bringBack(ctx context.Context, t *trial) error {
	if t.kind != "" {
		l.last = t
	}
	trouble, err := l.awaitControl(ctx, t, l.patience(l.Recovers))
	if trouble == "" || err != nil {
		return err
	}
	l.noteDown(t, trouble)
	if l.Service != nil && l.last.kind != check.Kill && l.last.kind != restart {
		if err = l.Restart(ctx); err == nil {
			trouble, err = l.awaitControl(ctx, t, l.audit.Patience())
		}
	}
	if l.Down = trouble != ""; l.Down {
		untried := []check.Check{l.Acknowledged, l.Redelivered}
		if t.kind == restart { // the first trial of all
			untried = append(untried, l.Remembers, l.Answers)
		}
		for _, rule := range untried {
			l.Blocked[rule.ID] = l.Recovers.ID
		}
	}
	return err
}

// awaitControl delivers a plain payment until one is booked. If none is, it says what stood in the way.
func (l *lab) awaitControl(ctx context.Context, t *trial, patience time.Duration) (trouble string, err error) {
	// Those that were acknowledged before now show nothing.
	from := len(t.controls)
	if from > 0 && !t.controls[from-1].acknowledged {
		from--
	}
	err = until(ctx, patience, func() (done bool, err error) {
		if l.Service != nil && l.Service.Failed() != nil {
			trouble = fmt.Sprintf("the service ended with %v", l.Service.Failed())
			return true, nil
		}
		trouble, err = l.tryControl(ctx, t, from)
		return trouble == "", err
	})
	return trouble, err
}

func (l *lab) tryControl(ctx context.Context, t *trial, from int) (trouble string, err error) {
	// One that was acknowledged and does not show may have been lost, and the next one may not be.
	if n := len(t.controls); n == from || t.controls[n-1].acknowledged && time.Since(t.controls[n-1].entry.Last) > 4*l.workTime() {
		control, err := l.newPayment(ctx, t)
		if err != nil {
			return err.Error(), context.Cause(ctx)
		}
		t.controls = append(t.controls, control)
	}
	p := t.controls[len(t.controls)-1]
	if !p.validated {
		if _, err := l.validate(ctx, p); err != nil || !p.validated {
			return "a validation got " + p.said, err
		}
	}
	if !p.acknowledged {
		if err := l.confirm(ctx, p); err != nil || !p.acknowledged {
			return "a confirmation got " + p.said, err
		}
	}
	switch err := l.look(ctx, t); {
	case errors.Is(err, books.ErrProbe):
		return err.Error(), nil
	case err != nil || slices.ContainsFunc(t.controls[from:], func(p *payment) bool { return len(p.entry.Rows) > 0 }):
		return "", err
	}
	return "a confirmation was acknowledged, and not booked", nil
}

// expectBooked holds the books to what was acknowledged.
func (l *lab) expectBooked(ctx context.Context, t *trial) error {
	var wrong *audit.Finding
	var err error
	// A worker may finish what it has before it turns out to be dead. Then the fault is that it does not recover.
	for try := range 2 {
		patience := l.patience(l.Acknowledged)
		if try == 0 && l.last != nil {
			patience = min(patience, l.shortPatience())
		}
		if wrong, err = l.awaitRight(ctx, t, patience, false); wrong == nil || err != nil || l.last == nil || try > 0 {
			break
		}
		if err = l.bringBack(ctx, t); err != nil || l.Down {
			return err
		}
	}
	if t.held = l.describeBooks(t); wrong != nil {
		l.note(l.Acknowledged, t, wrong)
	}
	return err
}

// redeliver sends a trial's confirmation until it is taken, and holds the books to a rule.
func (l *lab) redeliver(ctx context.Context, t *trial, rule check.Check) error {
	if l.badRepeats {
		return nil
	}
	wrong, err := l.deliverAgain(ctx, t, rule)
	if err == nil && len(t.payment.entry.Rows) > 0 && !t.payment.last.Response.OK() {
		defer l.noteRefused(rule, t) // wrong money goes first
	}
	if t.record.Again = l.describeBooks(t); wrong == nil || err != nil {
		return err
	}
	b := l.note(rule, t, wrong)
	if rule.ID != l.Redelivered.ID || !l.forgets || b.root != "" {
		return nil
	}
	// A merchant that knows its TransIDs only from memory books one twice, or passes it over until it is restarted.
	if wrong.Money == check.Lost {
		if err = l.Restart(ctx); err == nil {
			err = l.bringBack(ctx, t)
		}
		if err != nil || l.Down {
			return err
		}
		wrong, err = l.deliverAgain(ctx, t, rule)
	}
	if wrong == nil || wrong.Money == check.Doubled {
		b.root = l.Remembers.ID
	}
	return err
}

func (l *lab) deliverAgain(ctx context.Context, t *trial, rule check.Check) (*audit.Finding, error) {
	p := t.payment
	err := until(ctx, l.patience(rule), func() (bool, error) {
		if err := l.confirm(ctx, p); err != nil || p.acknowledged {
			return true, err
		}
		// It may have words of its own for a repeat.
		return l.look(ctx, t) == nil && len(p.entry.Rows) > 0 && t.drift == 0 && p.last.Response.OK(), nil
	})
	if err != nil {
		return nil, err
	}
	l.audit.Owe(p.entry)
	wrong, err := l.awaitRight(ctx, t, l.patience(rule), true)
	if wrong != nil && wrong.Entry == p.entry && wrong.Money == check.Lost && !p.acknowledged {
		wrong.Found = "no booking, and every delivery gets " + p.said
	}
	return wrong, err
}

// awaitRight waits for the books to be right for a trial, and gives what is still wrong if they do not come so. After
// a repeat it first lets a queue catch up, and looks only at what was repeated.
func (l *lab) awaitRight(ctx context.Context, t *trial, patience time.Duration, repeated bool) (wrong *audit.Finding, err error) {
	if repeated && l.queues() {
		flush := new(trial)
		if _, err := l.awaitControl(ctx, flush, min(patience, l.patience(l.Recovers))); err != nil {
			return nil, err
		}
	}
	var unseen error
	var notOver time.Duration
	start := time.Now()
	for _, wait := range []time.Duration{patience, l.audit.Patience()} { // only a probe that fails gets the second
		err = until(ctx, wait, func() (bool, error) {
			at := time.Since(start)
			if unseen = l.look(ctx, t); unseen != nil && !errors.Is(unseen, books.ErrProbe) {
				return false, unseen
			}
			before := wrong
			if wrong = l.wrongIn(t, repeated); unseen == nil && wrong == nil && before != nil {
				l.noteLag(t, at)
			}
			// Money that is too much will not come right by waiting, unless it is only a look between two writes.
			if wrong == nil || wrong.Money != check.Doubled && (wrong.Money != check.Unbalanced || t.drift < 0) {
				notOver = at
			}
			return unseen == nil && (wrong == nil || at-notOver > 10*l.workTime()), nil
		})
		if unseen == nil || err != nil {
			break
		}
	}
	if err = cmp.Or(err, unseen); err != nil {
		return nil, err
	}
	return wrong, nil
}

func (l *lab) noteLag(t *trial, lag time.Duration) {
	if l.lag = max(l.lag, lag); t.kind == "" {
		l.usualLag = max(l.usualLag, lag)
	}
}

// wrongIn gives the first thing that was wrong with a trial at the last look. A payment that is owed nothing yet may
// be half done.
func (l *lab) wrongIn(t *trial, repeated bool) (wrong *audit.Finding) {
	for _, p := range slices.Concat([]*payment{t.payment}, t.controls) {
		for _, f := range l.audit.Findings(p.entry) {
			if wrong == nil && p.entry.Owed == audit.Once && f.Money != check.Misdated && (p == t.payment || !repeated) {
				wrong = &f
			}
		}
	}
	if (wrong == nil || wrong.Money == check.WrongEffects) && t.drift != 0 && t.payment.entry.Owed == audit.Once {
		return l.audit.Drifted(t.account, t.drift)
	}
	return wrong
}

// look reads a trial's payments, any earlier one that may yet be booked, and the balance.
func (l *lab) look(ctx context.Context, t *trial) error {
	var entries []*audit.Entry
	for _, p := range l.payments {
		if p.trial == t || p.first != nil && len(p.entry.Rows) == 0 {
			entries = append(entries, p.entry)
		}
	}
	if err := l.audit.Look(ctx, entries...); err != nil || t.payment == nil {
		return err
	}
	drift, account, err := l.audit.Drift(ctx, t.payment.entry)
	if err == nil {
		t.drift, t.account = drift-l.drift[account], account
	}
	return err
}

// end closes a trial, so that the next is not blamed for what it has left in a balance.
func (l *lab) end(ctx context.Context, t *trial) error {
	if l.drift[t.account] += t.drift; t.step != "" && t.kind != "" {
		l.draw(t)
		l.broken++
		l.Console.Step(l.broken, max(l.broken, 6*l.outages.RoundTrips+1), nil)
	}
	return context.Cause(ctx)
}

// patience is how long a merchant gets to meet a rule. Once it has broken that, more waiting changes no verdict.
func (l *lab) patience(rule check.Check) time.Duration {
	if l.isBroken(rule) {
		return l.shortPatience()
	}
	return l.audit.Patience()
}

func (l *lab) shortPatience() time.Duration { return max(l.workTime(), 2*l.lag) }

// until tries something at growing intervals until it is done or patience has run out, and a few times at least.
func until(ctx context.Context, patience time.Duration, try func() (done bool, err error)) error {
	const fewest, longestPause = 3, 250 * time.Millisecond
	giveUp := time.Now().Add(patience)
	for n, pause := 1, 5*time.Millisecond; ; n, pause = n+1, min(pause*3/2, longestPause) {
		late := time.Now().After(giveUp)
		if done, err := try(); done || err != nil || late && n >= fewest {
			return err
		}
		if err := sys.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}
