package fuzz

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// This file tells a fault that starts late from one that was always there. A fresh merchant would not show it.

const maxEarly = 6000

// early is an input from the start of a campaign, whose reply was right.
type early struct {
	input  corpusfile.Input
	number int64
	entry  *audit.Entry
}

func (c *campaign) noteEarly(t *trial) {
	if len(c.early) < maxEarly && len(t.Findings) == 0 && t.Exchange.Response.OK() && !t.input.History.NeedsOthers() {
		c.early = append(c.early, early{t.input, t.number, t.entry})
	}
}

func (c *campaign) soFar(requests int64) *corpusfile.After {
	return &corpusfile.After{Requests: requests, Seconds: int64(time.Since(c.start).Seconds())}
}

// tellIfLate sends again some early inputs that were right, though they hold all that a minimised one does. It says so
// if one of them now fails too.
func (c *campaign) tellIfLate(t *trial, s *symptom, number int64, attempt attempt) error {
	tries := 3
	for _, e := range c.early {
		if e.number >= number || tries == 0 || s.name == hung || s.name == killed {
			break
		}
		if e.input.Operation != t.input.Operation || !explains(t.input, e.input) || !c.wasRight(e, s.name) {
			continue
		}
		tries--
		if again, _, err := attempt(e.input, false); err != nil {
			return err
		} else if again != nil {
			rule := cmp.Or(s.told.trigger, t.input.String())
			s.told.trigger, s.told.after = fmt.Sprintf("%s, after about %d requests", rule, number), c.soFar(number)
			s.told.cause = fmt.Sprintf("It starts late: %s was right as request %d, and the same one now fails.", rule, e.number)
			s.Fix = "Look for what fills up or runs out as requests pile up: a table, a pool, a counter, a token, or a period that a later TransTime has closed."
			break
		}
	}
	return nil
}

func (c *campaign) wasRight(e early, name string) bool {
	switch {
	case ofBalance(name):
		return e.entry.Last.Before(c.settled)
	case inBooks(name):
		return e.entry.Closed() && c.audit.Findings(e.entry) == nil
	}
	return true
}

// age takes a merchant half as far again as a campaign had, with plain payments.
func (s *sender) age(ctx context.Context, after corpusfile.After) error {
	wait := time.Duration(after.Seconds) * time.Second
	if after.Requests > maxGap || wait > maxGapTime {
		return untested(fmt.Sprintf("it took %d requests and %s to show; run a campaign of that length", after.Requests, wait))
	}
	plain := s.inputOf(cause.SpaceOf(s.Target).Plain())
	for ; s.aged < after.Requests+after.Requests/2; s.aged++ {
		if _, err := s.send(ctx, plain, true); err != nil {
			return err
		}
	}
	return sys.Sleep(ctx, time.Until(s.born.Add(wait+wait/2)))
}

// tries gives the inputs with which a saved finding is sent again. For a gap, the last has one as long as the campaign
// was, since a cache may be emptied all at once.
func tries(saved *corpusfile.Finding) []corpusfile.Input {
	inputs := slices.Concat([]corpusfile.Input{saved.Input}, saved.Suspects)
	switch h := saved.Input.History; {
	case h == nil || h.Gap == 0:
		return append(inputs, saved.Input)
	case saved.After != nil:
		return append(inputs, saved.Input.With(func(h *corpusfile.History) { h.Gap, h.Seconds = saved.After.Requests, saved.After.Seconds }))
	}
	return inputs
}
