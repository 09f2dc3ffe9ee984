package outagetest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/transport/relay"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// This file has the ways in which a trial breaks a merchant.

const (
	// maxTries is how often a payment may get past a trap before the step is given up.
	maxTries = 4
	// A cut lasts a moment beyond the reply, and a whole outage lasts outageTime beyond it.
	moment, outageTime = 100 * time.Millisecond, 1500 * time.Millisecond
	// A merchant that has twice kept its reply back for as long as the database was away gets only hungTime.
	maxHung, hungTime = 2, 500 * time.Millisecond
	hookTime          = time.Minute
	// killsAfterReply is how often the service is killed just after its reply, since that is a race with its work.
	killsAfterReply = 3
)

// breakAll makes the trials of one kind at every step. Where the service can go on at once, or not at all, a break
// after a statement that changes nothing is the same as one before it.
func (l *lab) breakAll(ctx context.Context, kind string, steps []step) (err error) {
	for _, s := range steps {
		for _, side := range []string{check.Before, check.After} {
			if err == nil && (kind == check.Cut || side == check.Before || !s.Harmless) {
				err = l.breakAt(ctx, kind, s, side)
			}
		}
	}
	return err
}

func (l *lab) killAll(ctx context.Context, steps []step) error {
	if l.noKills {
		return nil
	}
	err := l.breakAll(ctx, check.Kill, steps)
	if err == nil && l.acknowledgesUnstored && l.mayGoOn() {
		err = l.wholeOutage(ctx, check.Kill)
	}
	for round := 0; err == nil && l.mayGoOn() && (round == 0 || round < killsAfterReply && steps == nil); round++ {
		err = l.killAfterReply(ctx)
	}
	return err
}

// breakAt makes one trial at a round trip.
func (l *lab) breakAt(ctx context.Context, kind string, s step, side string) error {
	for try := 0; l.mayGoOn(); try++ {
		if try == maxTries {
			l.doubt(fmt.Sprintf("the %s %s %s did not take, since %d payments in a row did not make it", kind, side, s.name(), maxTries), l.Acknowledged, l.Redelivered)
			return nil
		}
		t, err := l.begin(ctx, "", "")
		if err != nil {
			return err
		}
		watch, sent := l.Relay.Watch(s.trap(side == check.After)), l.send(ctx, t.payment)
		sprung := l.awaitTrap(ctx, watch, sent, s)
		if sprung {
			t.kind, t.side, t.step, t.statement = kind, side, s.name(), s.Words
			err = map[string]func(context.Context, *sending) error{check.Cut: l.cut, check.Reset: l.reset, check.Kill: l.kill}[kind](ctx, sent)
		}
		if err = cmp.Or(err, l.receive(ctx, t.payment, sent)); err == nil {
			err = l.finish(ctx, t)
		}
		if sprung || err != nil {
			return err
		}
	}
	return nil
}

// awaitTrap reports whether a confirmation has come to its step. The relay then hangs.
func (l *lab) awaitTrap(ctx context.Context, watch *relay.Watch, sent *sending, s step) bool {
	select {
	case <-watch.Sprung:
	case <-sent.done:
		wait := trailTime + relay.AnswerTime
		if s.late {
			wait += l.workTime()
		}
		await(ctx, watch.Sprung, wait)
	}
	_, sprung := watch.End()
	return sprung
}

// cut keeps the database away until the merchant has replied, and a moment longer.
func (l *lab) cut(ctx context.Context, sent *sending) error {
	l.Relay.Cut()
	defer l.Relay.Restore()
	if l.hung >= maxHung {
		await(ctx, sent.done, hungTime)
	} else if <-sent.done; sent.exchange.Failure == transport.Timeout {
		l.hung++
	}
	return sys.Sleep(ctx, moment)
}

// reset has the database back at once, so that whatever the merchant tries next gets through.
func (l *lab) reset(context.Context, *sending) error {
	l.Relay.Cut()
	l.Relay.Restore()
	return nil
}

// kill first lets a reply arrive that does not wait for the database.
func (l *lab) kill(ctx context.Context, sent *sending) error {
	await(ctx, sent.done, min(trailTime+2*l.Plain[c2b.Confirmation].Exchange.Elapsed, hungTime))
	l.Service.Kill()
	err := l.reset(ctx, sent) // so that what was held back is never passed on
	<-sent.done
	return cmp.Or(err, l.StartService(ctx, false))
}

func (l *lab) killAfterReply(ctx context.Context) error {
	t, err := l.begin(ctx, check.Kill, "just after the reply")
	if err != nil {
		return err
	}
	sent := l.send(ctx, t.payment)
	<-sent.done
	if err := cmp.Or(l.Restart(ctx), l.receive(ctx, t.payment, sent)); err != nil {
		return err
	}
	return l.finish(ctx, t)
}

// wholeOutage takes the database away before a confirmation is sent. A Kill comes before it is back.
func (l *lab) wholeOutage(ctx context.Context, kind string) error {
	if l.Relay != nil && l.outages.RoundTrips == 0 || !l.mayGoOn() {
		return nil
	}
	t, err := l.begin(ctx, kind, map[string]string{check.Cut: "for the whole confirmation", check.Kill: "while its database is away"}[kind])
	if err != nil {
		return err
	}
	var asker *payment
	if l.Relay == nil && kind == check.Cut && l.selected(l.Answers.ID) && l.Validates() {
		if asker, err = l.newPayment(ctx, t); err != nil {
			return err
		}
	}
	booked, err := l.duringOutage(ctx, t, asker)
	if l.acknowledgesUnstored = t.payment.acknowledged && !booked; kind == check.Kill && err == nil {
		err = l.StartService(ctx, false)
	}
	switch {
	case err != nil:
		return err
	case booked && l.Relay == nil:
		t.kind = ""
		l.noOutage("a payment was booked during the outage, so outage.start did not take the database away")
	case booked:
		l.doubt("a payment was booked while the relay was cut, so the books are not behind it; put it in front of their database", l.Acknowledged, l.Redelivered)
	}
	return l.finish(ctx, t)
}

// duringOutage confirms a trial's payment while the database is away, and reports whether it was booked all the same.
func (l *lab) duringOutage(ctx context.Context, t *trial, asker *payment) (booked bool, err error) {
	if l.Relay != nil {
		l.Relay.Cut()
		defer l.Relay.Restore()
	} else {
		// Even a start that fails may have done its work.
		defer func() { err = errors.Join(err, l.hook(context.WithoutCancel(ctx), "end", l.Config.Outage.End)) }()
		if err := l.hook(ctx, "start", l.Config.Outage.Start); err != nil {
			return false, err
		}
	}
	if err = l.confirm(ctx, t.payment); err == nil && asker != nil {
		err = l.expectAnswer(ctx, t, asker)
	}
	if t.kind == check.Kill {
		l.Service.Kill()
		return false, err
	}
	if err == nil {
		err = sys.Sleep(ctx, max(outageTime, l.workTime()))
	}
	if err != nil || !t.payment.acknowledged {
		return false, err
	}
	look, cancel := context.WithTimeout(ctx, outageTime)
	defer cancel()
	now := *t.payment.entry
	return l.audit.Look(look, &now) == nil && len(now.Rows) > 0, nil // the probe may well be away too
}

func (l *lab) hook(ctx context.Context, name string, hook *config.Hook) error {
	if _, err := l.Call(ctx, *hook, nil, hookTime); err != nil {
		return fmt.Errorf("outage.%s: %s", name, l.Secrets.Text(err.Error()))
	}
	return nil
}

// hang has a payment validated while the database answers nothing.
func (l *lab) hang(ctx context.Context) error {
	if l.outages.RoundTrips == 0 || !l.Validates() {
		return nil
	}
	t := &trial{start: time.Now(), kind: hang}
	asker, err := l.newPayment(ctx, t)
	if err != nil {
		return err
	}
	l.Relay.Hang()
	err = l.expectAnswer(ctx, t, asker)
	if l.Relay.Restore(); err == nil {
		err = l.bringBack(ctx, t)
	}
	return err
}

func (l *lab) expectAnswer(ctx context.Context, t *trial, asker *payment) error {
	j, err := l.validate(ctx, asker)
	if err == nil && j.Exchange.Failure == transport.Timeout {
		evidence := l.Evidence(l.Mismatch("a reply before the deadline, whatever it says", j.Outcome()), j.Exchange)
		evidence.Cause, evidence.Log = "While the database hangs, a validation gets no reply.", l.Logged(t.start, time.Now())
		l.Failures = append(l.Failures, trials.Failure{Check: l.Answers, Evidence: evidence})
	}
	return err
}

// restart stops the service in the ordinary way, starts it, and repeats a payment from before.
func (l *lab) restart(ctx context.Context) error {
	t, err := l.begin(ctx, "", "")
	if err == nil {
		err = l.confirm(ctx, t.payment)
	}
	if err == nil {
		err = l.expectBooked(ctx, t)
	}
	if err != nil {
		return err
	}
	t.kind = restart
	l.Service.Stop()
	if err = l.StartService(ctx, false); err == nil {
		err = l.bringBack(ctx, t)
	}
	if err != nil || l.Down {
		return err
	}
	if l.noKills, err = l.audit.Emptied(ctx); l.noKills && err == nil {
		return l.startAfresh(ctx)
	}
	if err == nil {
		err = l.redeliver(ctx, t, l.Remembers)
	}
	l.forgets = l.isBroken(l.Remembers)
	return cmp.Or(err, l.end(ctx, t))
}

// startAfresh goes on with a merchant whose books a restart has emptied.
func (l *lab) startAfresh(ctx context.Context) error {
	const why = "a restart empties the books, so no crash was tested; keep them in a database that outlives the service"
	if l.Untested[l.Remembers.ID] = why; l.Config.Outage == nil {
		l.Untested[l.Acknowledged.ID], l.Untested[l.Redelivered.ID] = why, why
	}
	l.doubt(why, l.Acknowledged, l.Redelivered)
	if err := l.Preflight(ctx); err != nil {
		return err
	}
	_, err := l.open(ctx)
	return err
}

// await waits for a channel to be closed, for at most some time.
func await(ctx context.Context, done <-chan struct{}, d time.Duration) {
	select {
	case <-done:
	case <-ctx.Done():
	case <-time.After(d):
	}
}
