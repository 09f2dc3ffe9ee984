package fuzz

import (
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file decides what an outage excuses, and what one means that no request repeats.

// roundStart is when a round began, and how many confirmations had been hung up on by then.
type roundStart struct {
	at    time.Time
	taken int64
}

func (c *campaign) markRound() {
	c.rounds = [2]roundStart{c.rounds[1], {time.Now(), c.senders[0].hangUps.taken.Load()}}
}

// forgiveness gives what puts the last two rounds' refusals down to an outage, which may have begun just before the one
// that met it. A refusal by the service itself stands if the service went on to take that callback, or was never away.
func (c *campaign) forgiveness() (forgive func()) {
	since, worked := c.rounds[0], map[c2b.Operation]time.Time{}
	for _, t := range c.recent {
		if op := t.Request.Op; t.Request.Class == c2b.Valid && len(t.Findings) == 0 && t.Exchange.Started.After(worked[op]) {
			worked[op] = t.Exchange.Started
		}
	}
	return func() {
		if !c.senders[0].foundAway {
			return
		}
		c.senders[0].foundAway = false
		c.audit.TakeRefusals(func(r audit.Refusal) bool {
			ex := r.Judgement.Exchange
			return ex.Started.After(since.at) && (ex.LooksDown() || !worked[r.Judgement.Request.Op].After(ex.Started.Add(ex.Elapsed)))
		})
		c.rounds[1] = since
		c.senders[0].hangUps.taken.Store(since.taken)
	}
}

// noteRestart takes in an outage that no request repeats. It is a finding if we had to start the service again, since
// nobody else can then have stopped it on purpose. revived is the count of such starts before it.
func (c *campaign) noteRestart(revived int, health *oracle.Finding, log []string) (err error) {
	if c.revived == revived {
		if c.senders[0].foundAway {
			c.unexplained++
		}
		return nil
	}
	f := c.find(func(f *finding) bool { return f.symptom == killed }) // it has most likely met another input like that one
	if f == nil {
		s, sent := wentDown(health), c.requests.Load()
		s.name, s.Expected = killed+byChance, "the service to stay up"
		s.told.cause = fmt.Sprintf("It went down after about %d requests, and stayed down until it was started again. None of the last ones takes it down by itself.", sent)
		s.Fix = "Read the end of its log. Look for a leak of memory, files or connections, a deadlock, or an error that nothing catches in a background job."
		if f, err = c.record(c.senders[0].trialOf(audit.Finding{Finding: s.Finding}), s, sent); err == nil && f.Hits == 0 {
			f.Evidence.Log = log // that of the time when it went down
		}
	}
	c.hit(f, nil)
	return err
}

// describeOutages gives a reason for no verdict, or else a notice, or neither.
func (c *campaign) describeOutages() (unproved, notice string) {
	const few, apart = 2, 10 * time.Minute // no deployment comes more often
	said := fmt.Sprintf("The target went down %s, and no request takes it down again. If nobody restarted it, it crashed, so read its log. "+
		"With service.command in the config, c2bspec can tell.", text.Count(c.unexplained, "time"))
	switch {
	case c.unexplained > few && time.Since(c.start) < time.Duration(c.unexplained)*apart:
		return said, ""
	case c.unexplained > 0:
		return "", said
	}
	return "", ""
}
