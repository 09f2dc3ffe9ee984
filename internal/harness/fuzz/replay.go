package fuzz

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/generate"
	"github.com/c2bspec/c2bspec/internal/harness/oracle"
	"github.com/c2bspec/c2bspec/internal/harness/target"
)

// untested says why a finding cannot be called fixed, though it did not show.
type untested string

func (e untested) Error() string { return string(e) }

// recheck sends a saved finding's input again, and gives the trial and symptom if it still fails.
func (s *sender) recheck(ctx context.Context, saved *corpus.Finding) (*trial, symptom, error) {
	for _, in := range append([]corpus.Input{saved.Input}, saved.Suspects...) {
		t, err := s.send(ctx, in)
		if errors.Is(err, errUnsendable) {
			return nil, symptom{}, untested("its input cannot be sent with this config; is " + in.Operation + "_url set?")
		} else if err != nil {
			return nil, symptom{}, err
		}
		if !t.Exchange.Delivered() {
			return nil, symptom{}, untested("not run: the service is down")
		}
		if saved.Symptom == killed {
			if health, err := s.down(ctx, t.Request.Op); err != nil || health != nil {
				return t, wentDown(cmp.Or(health, new(oracle.Finding))), err
			}
		}
		if err := s.audit(ctx, t, true); err != nil {
			return nil, symptom{}, err
		}
		// Another symptom of the same input is no cure.
		for _, shown := range t.symptoms() {
			if shown.name == saved.Symptom || shown.Level == check.Must && hasManyCauses(shown.name) {
				return t, shown, nil
			}
		}
	}
	return nil, symptom{}, s.blindSpot(saved)
}

func (s *sender) blindSpot(saved *corpus.Finding) error {
	switch {
	case strings.HasSuffix(saved.Symptom, byChance):
		return untested("it came by chance, so one try cannot show it fixed; run `c2bspec load --operation flow`")
	case inBooks(saved.Symptom) && saved.Input.Operation == string(c2b.Confirmation) && s.Probe == nil:
		return untested("it shows only in the books; set ledger.url or ledger.command in the config")
	case s.Locked != "" && saved.Input.Operation == string(c2b.Validation):
		return untested(s.Locked)
	}
	return nil
}

// lastToKill orders findings so that one that stops the target hides no other.
func lastToKill(findings []*corpus.Finding) []*corpus.Finding {
	kills := func(f *corpus.Finding) int { return strings.Count(f.Symptom, killed) }
	return slices.SortedStableFunc(slices.Values(findings), func(a, b *corpus.Finding) int { return kills(a) - kills(b) })
}

// recheckFindings starts a campaign from the saved findings that still fail.
func (c *campaign) recheckFindings(ctx context.Context) error {
	for _, saved := range lastToKill(c.Corpus.Findings) {
		if saved.Dialect != c.Dialect.Name() || slices.ContainsFunc(c.findings, func(f *finding) bool { return f.Key == saved.Key() }) {
			continue
		}
		t, s, err := c.senders[0].recheck(ctx, saved)
		if err != nil && !errors.As(err, new(untested)) {
			return err
		}
		if t == nil {
			continue
		}
		f, err := c.describe(saved, t, s, t.number)
		if err != nil {
			return err
		}
		f.Hits, f.shapes, c.findings = 1, []corpus.Input{t.input}, append(c.findings, f)
		c.Say(fmt.Sprintf("still  %s %s: %s", f.Level, f.ID, f.Trigger))
		if s.name == killed {
			if _, err := c.awaitReturn(ctx, t.Request.Op); err != nil {
				return err
			}
		}
	}
	return nil
}

// Replay sends saved findings to a target that has passed its preflight, and gives a result for each.
func Replay(ctx context.Context, t *target.Target, findings []*corpus.Finding, again func(key string) string) (results []check.Result, err error) {
	s := newSender(t, rate.NewLimiter(rate.Inf, 1), new(atomic.Int64))
	s.session.NoKeepAlive()
	for _, saved := range lastToKill(findings) {
		result, start := check.Result{Check: regression(saved), Status: check.Pass}, time.Now()
		var failed *trial
		var shown symptom
		if err = untested("it was found in the dialect " + saved.Dialect); saved.Dialect == t.Dialect.Name() {
			failed, shown, err = s.recheck(ctx, saved)
		}
		switch {
		case errors.As(err, new(untested)):
			result.Status, result.Reason = check.Skipped, err.Error()
		case err != nil:
			return results, err
		case failed != nil:
			result.Level, result.Status, result.Again = shown.Level, shown.Level.Broken(), again(saved.Key())
			result.Evidence = []check.Evidence{t.Evidence(shown.Finding, failed.Exchange)}
		}
		result.DurationMS = check.Milliseconds(time.Since(start))
		results = append(results, result)
	}
	return results, nil
}

func regression(saved *corpus.Finding) check.Check {
	var was check.Finding
	_ = json.Unmarshal(saved.Report, &was) // it lends only words; the input and the symptom decide
	c := check.Check{ID: "regression/" + saved.Key(), Level: check.Must, Basis: check.Policy, Risk: was.Risk, Fix: was.Fix}
	c.Title = fmt.Sprintf("The rule %s holds for %s.", cmp.Or(was.ID, saved.Symptom), generate.Describe(saved.Input))
	if was.Level == check.Should {
		c.Level = check.Should
	}
	return c
}
