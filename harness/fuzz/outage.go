package fuzz

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// unconfirmed ends the cause of a provisional finding.
const unconfirmed = ", unconfirmed"

const (
	healthPause = 100 * time.Millisecond
	// A service that we started, and that still runs, has ownRecovery to work again. It gets restartPause after a restart.
	ownRecovery, restartPause = time.Second, 10 * time.Second
)

// alarming reports whether a trial's outcome could mean that the target is down.
func (t *trial) alarming() bool {
	return !t.Exchange.Answered() || t.Exchange.Response.Status >= http.StatusInternalServerError && t.Reply.Fault == ""
}

// down gives what is wrong with a plain payment now, or nil. One failure may be chance, so it takes three.
func (s *sender) down(ctx context.Context, op c2b.Operation) (f *oracle.Finding, err error) {
	var j *oracle.Judgement
	for range 3 {
		if j, f, err = s.Health(ctx, op); err != nil {
			return nil, err
		}
		s.note(j.Request.Get(c2b.TransID), &trial{Judgement: j.Trimmed(), input: corpusfile.Input{Operation: string(op)}})
		if f == nil && j.Exchange.Response.Status >= http.StatusBadGateway && s.Plain[op].Handled() == nil {
			f = j.Handled()
		} else if f == nil && j.Handled() != nil && op == c2b.Confirmation && s.Validates() {
			return s.down(ctx, c2b.Validation) // it may only want a validation first
		}
		if f == nil || j.Exchange.Failure == transport.Timeout {
			break
		}
	}
	s.foundAway = s.foundAway || f != nil && j.Exchange.LooksDown()
	return f, nil
}

func wentDown(health *oracle.Finding) symptom {
	return symptom{name: killed, Finding: oracle.Finding{
		Rule: &oracle.StaysUp, Level: check.Must, Expected: "a plain payment to work after this request", Found: "the service went down: " + health.Found,
	}}
}

// awaitReturn waits for the target to come back, until the campaign ends.
func (c *campaign) awaitReturn(ctx context.Context, op c2b.Operation) (up bool, err error) {
	var restarted time.Time
	for start := time.Now(); !c.overtime(); {
		if c.Service != nil && (c.Service.Failed() != nil || time.Since(start) > ownRecovery) && time.Since(restarted) > restartPause {
			if err := c.Restart(ctx); err != nil {
				c.Console.Say("The restart failed: " + err.Error())
			}
			restarted, c.revived = time.Now(), c.revived+1
		}
		c.status("waiting for the target")
		if err := sys.Sleep(ctx, healthPause); err != nil {
			return false, err
		}
		if f, err := c.senders[0].down(ctx, op); f == nil {
			c.audit.Restarted()
			return err == nil, err
		}
	}
	return false, nil
}

// awaitReturnPatiently gives it the time for a restart, though the campaign ends before that.
func (c *campaign) awaitReturnPatiently(ctx context.Context, op c2b.Operation) (up bool, err error) {
	defer func(end time.Time) { c.end = end }(c.end)
	if least := time.Now().Add(restartPause); c.end.Before(least) {
		c.end = least
	}
	return c.awaitReturn(ctx, op)
}

// revive restarts a service of ours that is down at the end, so that its books can be closed.
func (c *campaign) revive(ctx context.Context) error {
	if c.Service == nil {
		return nil
	}
	op := c.mutator.Ops[0]
	health, err := c.senders[0].down(ctx, op)
	switch {
	case health == nil:
	case c.hasFailed():
		_, err = c.awaitReturnPatiently(ctx, op)
	default:
		err = c.outage(ctx, op, health)
	}
	return err
}

// outage keeps the requests that may have killed the target, waits for it, and then finds out which did.
// If none does it again, a target that came back by itself may have been restarted on purpose.
func (c *campaign) outage(ctx context.Context, op c2b.Operation, health *oracle.Finding) error {
	if c.find(func(f *finding) bool { return strings.HasSuffix(f.saved.Cause, unconfirmed) }) != nil && c.overtime() {
		return nil // it is still down
	}
	c.restarts++
	defer c.forgiveness()()

	c.Console.Say("The target is down. " + map[bool]string{true: "Starting it again.", false: "Waiting for it to come back."}[c.Service != nil])
	suspects, revived, recent := c.suspects(), c.revived, slices.Clone(c.recent)
	if len(suspects) == 0 {
		if up, err := c.awaitReturnPatiently(ctx, op); err != nil {
			return err
		} else if up {
			return c.noteRestart(revived, health, nil)
		}
		return errors.New("the target went down before it was fuzzed, and did not come back: " + health.Found)
	}
	var inputs []corpusfile.Input
	for _, t := range suspects {
		inputs = append(inputs, t.input)
	}
	s := wentDown(health)
	s.Found += fmt.Sprintf("; it did not come back, so the cause may be any of the last %d requests, which are all saved", len(suspects))
	s.told.cause = fmt.Sprintf("Plain requests worked for the first %d, and fail since. If no one request does it, look for a leak of connections or memory.", suspects[0].number)
	provisional, err := c.record(suspects[0], s, suspects[0].number, inputs...)
	if err != nil {
		return err
	}
	provisional.Hits = 1
	up, err := c.awaitReturnPatiently(ctx, op)
	// With no time left to tell, a service that one input is known to stop has most likely met another like it.
	known := c.find(func(f *finding) bool { return f != provisional && f.symptom == killed && c.Service != nil })
	if !up && (known == nil || err != nil) {
		return err
	}
	if c.findings = c.findings[:len(c.findings)-1]; !up {
		c.hit(known, nil)
		return c.corpus.Remove(provisional.saved)
	}

	attempt := c.attemptToKill(ctx, op)
	for _, suspect := range suspects {
		for _, in := range partsOf(suspect.input) {
			t, _, err := attempt(in, false)
			if err != nil {
				return err
			}
			if t != nil {
				return c.convict(ctx, t, provisional, suspect, attempt)
			}
		}
	}
	c.Console.Say("The target is back, and no recent request takes it down again.")
	err = c.noteRestart(revived, health, provisional.Evidence.Log)
	// It may have died halfway through a booking.
	for i := 0; i < len(recent) && err == nil; i++ {
		err = c.senders[0].deliverAgain(ctx, recent[i], true)
	}
	return errors.Join(err, c.corpus.Remove(provisional.saved))
}

// convict replaces the provisional finding. A killer that cannot be minimised in the time left is kept as it is.
func (c *campaign) convict(ctx context.Context, killer *trial, provisional *finding, suspect *trial, attempt attempt) error {
	proven := func(in corpusfile.Input, thorough bool) (*trial, symptom, error) {
		if reflect.DeepEqual(in, killer.input) || thorough {
			return killer, symptom{name: killed, Finding: *killer.Find(&oracle.StaysUp)}, nil
		}
		return attempt(in, false)
	}
	f, err := c.triage(ctx, killer.input, suspect.number, proven)
	if c.hit(f, suspect); err != nil {
		return err
	}
	c.recent = nil // the last of them may have stopped it once more
	_, err = c.awaitReturn(ctx, killer.Request.Op)
	return errors.Join(err, c.corpus.Remove(provisional.saved))
}

func (c *campaign) attemptToKill(ctx context.Context, op c2b.Operation) attempt {
	up := true
	return func(in corpusfile.Input, _ bool) (t *trial, s symptom, err error) {
		if !up {
			if up, err = c.awaitReturn(ctx, op); !up {
				return nil, s, err
			}
		}
		if t, err = c.try(ctx, in); t == nil {
			return nil, s, err
		}
		health, err := c.senders[0].down(ctx, op)
		if up = health == nil; up || !t.Exchange.Delivered() {
			return nil, s, err
		}
		s = wentDown(health)
		t.Findings = append(t.Findings, s.Finding)
		return t, s, nil
	}
}

// suspects gives the last requests that reached the target: first those that it did not answer, in order.
func (c *campaign) suspects() []*trial {
	delivered := slices.DeleteFunc(slices.Clone(c.recent), func(t *trial) bool { return !t.Exchange.Delivered() })
	slices.SortFunc(delivered, func(a, b *trial) int { return cmp.Compare(a.number, b.number) })
	end := len(delivered)
	for end > 0 && delivered[end-1].alarming() {
		end--
	}
	before := slices.Clone(delivered[max(0, end-2*len(c.senders)):end])
	slices.Reverse(before)
	suspects := slices.Concat(delivered[end:min(len(delivered), end+len(c.senders))], before)
	slices.SortStableFunc(suspects, func(a, b *trial) int {
		switch {
		case a.alarming() == b.alarming():
			return 0
		case a.alarming():
			return -1
		}
		return 1
	})
	return suspects
}
