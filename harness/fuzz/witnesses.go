package fuzz

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
)

// A finding may stand for several faults that go wrong in one way. So it is saved with witnesses: other inputs that
// were counted under it. It is not fixed until they are right too.

// These keep a finding's file far below the largest that a corpus reads.
const maxWitnesses, maxWitnessBytes = 200, 1000

// witnesses is a uniform sample of the inputs that it is offered.
type witnesses struct {
	inputs  []corpusfile.Input
	offered int
}

func (w *witnesses) offer(random *rand.Rand, in corpusfile.Input) {
	if w.offered++; len(w.inputs) < maxWitnesses {
		w.inputs = append(w.inputs, in)
	} else if i := random.IntN(w.offered); i < maxWitnesses {
		w.inputs[i] = in
	}
}

// ofSum reports whether a symptom shows in the count or a balance, and so in no one payment.
func ofSum(name string) bool {
	return ofBalance(name) || strings.HasPrefix(name, oracle.NoBlankRows.ID)
}

// saveWitnesses adds to each saved finding those of this campaign. Any input that was rightly answered may have left a sum wrong.
func (c *campaign) saveWitnesses() (err error) {
	for _, f := range c.findings {
		if f.Level != check.Must || f.needsOthers() || slices.Contains([]string{killed, stopped}, f.symptom) || strings.HasSuffix(f.symptom, byChance) {
			continue
		}
		saved, inputs := cmp.Or(f.root, f).saved, slices.Concat(f.shapes[:min(len(f.shapes), maxWitnesses/2)], f.counted.inputs)
		if ofSum(f.symptom) {
			inputs = slices.Concat(inputs, untraceable, c.answered.inputs)
		}
		inputs = slices.DeleteFunc(inputs, func(in corpusfile.Input) bool {
			return c.find(func(other *finding) bool {
				return cmp.Or(other.root, other).saved != saved && other.Level == check.Must && other.explains(in)
			}) != nil
		})
		known, before := map[string]bool{}, len(saved.Witnesses)
		for i, in := range slices.Concat([]corpusfile.Input{saved.Input}, saved.Witnesses, inputs) {
			in = c.senders[0].selfContained(bare(in))
			written, _ := json.Marshal(in) // an Input always marshals
			if i > before && !known[string(written)] && len(written) <= maxWitnessBytes && !in.History.Timed() && len(saved.Witnesses) < maxWitnesses {
				saved.Witnesses = append(saved.Witnesses, in)
			}
			known[string(written)] = true
		}
		if len(saved.Witnesses) > before {
			err = cmp.Or(err, c.corpus.Rewrite(saved))
		}
	}
	return err
}

// recheckWitnesses gives the trial and the symptom of one that still fails as its finding did, if any does. It hands
// other wrong money to others.
func (s *sender) recheckWitnesses(ctx context.Context, saved *corpusfile.Finding, others func(audit.Outcome) error) (failed *trial, shown symptom, err error) {
	fails := func(t *trial) bool {
		one, found := t.shows(saved.Symptom)
		if root := t.rootSymptom(); !found && root != nil && t.Request.Op == c2b.Confirmation && t.Request.Class == c2b.Valid {
			one, found = *root, true // a payment that is refused is no better off
		}
		if found = found && one.Level == check.Must; found && failed == nil {
			failed, shown = t, one
			shown.told.cause = "The saved input is right now, but others that its campaign counted under it still go wrong."
		}
		return found
	}
	for _, in := range saved.Witnesses {
		switch t, err := s.send(ctx, in, true); {
		case errors.Is(err, errUnsendable):
		case err != nil:
			return nil, symptom{}, err
		case !t.Exchange.Delivered():
			return nil, symptom{}, untested("the service went down while other inputs of its campaign were sent again")
		case hasThrottled(t) && t.Request.Class == c2b.Valid:
			return nil, symptom{}, errThrottled
		case slices.ContainsFunc(t.own(), fails):
			return failed, shown, nil
		}
	}
	if saved.Witnesses == nil || !inBooks(saved.Symptom) {
		return nil, symptom{}, nil
	}
	settled, err := s.audit.Settle(ctx)
	settled.Findings = slices.DeleteFunc(settled.Findings, func(f audit.Finding) bool { return fails(s.trialOf(f)) })
	return failed, shown, cmp.Or(err, others(settled))
}
