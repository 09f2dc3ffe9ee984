package fuzz

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
)

// This file traces a wrong balance to the input that moved it.

// maxUnweighed bounds the inputs that are kept from one weighing of the balances to the next.
const maxUnweighed = 20_000

// traceTime is what the search gets even at the end of a campaign.
const traceTime = 10 * time.Second

func ofBalance(name string) bool { return strings.HasPrefix(name, oracle.Balance.ID) }

// weigh sends some inputs, and gives the last of their trials with what they leave wrong in the balances, if anything.
func (c *campaign) weigh(ctx context.Context, thorough bool, inputs ...corpusfile.Input) (last *trial, _ symptom, err error) {
	wrong, err := c.audit.Weigh(ctx, thorough, func() (entries []*audit.Entry, err error) {
		for _, in := range inputs {
			t, err := c.sendAside(ctx, in, len(inputs) > 1)
			if err != nil {
				return nil, err
			} else if t != nil {
				last, entries = t, append(entries, entriesOf(t.all())...)
			}
		}
		return entries, nil
	})
	if wrong == nil || last == nil {
		return nil, symptom{}, err
	}
	return last, symptom{name: wrong.Symptom(), Finding: wrong.Finding}, nil
}

// traceBalance sends the inputs since the last weighing again, in ever larger parts, and halves the first part that
// leaves a balance wrong. It gives nil unless it ends with one input.
func (c *campaign) traceBalance(ctx context.Context, counted symptom) (*finding, error) {
	defer func(end time.Time) { c.end = end }(c.end)
	giveUp := time.Now().Add(min(inquiryTime, max(time.Until(c.end), traceTime)))
	c.end = giveUp // the minimising goes by it
	// A campaign also repeats old payments, and sends copies together. Neither is an input that can be weighed.
	repeat := corpusfile.Input{Operation: string(c2b.Confirmation), History: &corpusfile.History{Calls: []c2b.Operation{c2b.Confirmation, c2b.Confirmation}}}
	left := slices.DeleteFunc(append([]corpusfile.Input{repeat}, c.unweighed...), func(in corpusfile.Input) bool { return in.History.Timed() })
	for size, found := 64, false; len(left) > 1 || !found; {
		if len(left) == 0 || time.Now().After(giveUp) {
			return nil, nil
		}
		part := left[:min(size, len(left))]
		switch t, _, err := c.weigh(ctx, false, part...); {
		case err != nil:
			return nil, err
		case t != nil:
			left, found = part, true
		default:
			left = left[len(part):]
		}
		if size = min(2*size, 1024); found {
			size = (len(left) + 1) / 2
		}
	}
	return c.triage(ctx, c.senders[0].selfContained(bare(left[0])), c.requests.Load(), func(in corpusfile.Input, thorough bool) (*trial, symptom, error) {
		t, s, err := c.weigh(ctx, thorough, in)
		if s.Fix = cmp.Or(counted.Fix, audit.CreditFirst); counted.Fix != "" { // the audit's own experiments have found something
			s.Cause = counted.Cause
		}
		return t, s, err
	})
}
