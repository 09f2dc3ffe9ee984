package fuzz

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

const (
	triageTries = 700
	// Once a symptom is known, more of it is looked into only while triage has had under a third of the requests.
	triageAllowance = 6000
	maxPerSymptom   = 25
	maxShapes       = 300
)

// finding is a fault that this run has seen.
type finding struct {
	check.Finding
	saved *corpusfile.Finding
	// shapes are minimised inputs that show it.
	shapes []corpusfile.Input
}

// known gives the finding that accounts for a symptom without any more requests, or nil.
func (c *campaign) known(t *trial, name string) *finding {
	var alike []*finding
	rough := t.roughCause(name)
	for _, f := range c.findings {
		if f.saved.Symptom != name {
			continue
		}
		if rough != "" && (f.saved.Cause == rough || f.saved.Cause == name) || f.explains(t.input) ||
			t.Request.Class > c2b.Unusual && f.saved.Cause == t.cause(name) {
			return f
		}
		alike = append(alike, f)
	}
	if len(alike) >= maxPerSymptom || len(alike) > 0 && (c.triageCost > triageAllowance+c.requests.Load()/3 || c.overtime() && !inBooks(name)) {
		return alike[0]
	}
	return nil
}

func (f *finding) explains(in corpusfile.Input) bool {
	return hasManyCauses(f.saved.Symptom) && slices.ContainsFunc(f.shapes, func(minimal corpusfile.Input) bool {
		return explains(minimal, in) && (minimal.Size() > 0 || minimal.Operation == in.Operation)
	})
}

// attempt sends an input, and gives its trial if it shows a symptom.
type attempt func(in corpusfile.Input, thorough bool) (*trial, symptom, error)

func (c *campaign) attemptFor(ctx context.Context, name string) attempt {
	return func(in corpusfile.Input, thorough bool) (*trial, symptom, error) {
		t, err := c.try(ctx, in)
		if t != nil && inBooks(name) {
			err = c.senders[0].audit(ctx, t, thorough)
		}
		if t == nil || err != nil {
			return nil, symptom{}, err
		}
		if s, shown := t.shows(name); shown && t.Exchange.Delivered() {
			return t, s, nil
		}
		return nil, symptom{}, nil
	}
}

func (c *campaign) examine(ctx context.Context, t *trial) error {
	for _, s := range t.symptoms() {
		if f := c.known(t, s.name); f != nil {
			f.Hits++
			continue
		}
		repeats, err := c.triage(t.input, t.number, c.attemptFor(ctx, s.name))
		switch {
		case err != nil || repeats:
		case s.Misbooking != "":
			err = c.recordChance(ctx, t, s)
		default:
			c.unrepeatable++
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// recordChance reports a payment that stays lost, doubled or misbooked though its input is not to blame. Unlike a
// bad reply, that can be proved without making it happen again.
func (c *campaign) recordChance(ctx context.Context, t *trial, s symptom) error {
	f := c.known(t, s.name+byChance)
	if f == nil {
		t.Findings = nil
		err := c.senders[0].audit(ctx, t, true)
		if _, stays := t.shows(s.name); err != nil || !stays {
			return err
		}
		s.name, s.Found = s.name+byChance, s.Found+"; the same input did not fail again, so look for a race or a swallowed error"
		if f, err = c.record(t, s, t.number); err != nil {
			return err
		}
	}
	f.Hits++
	return nil
}

// triage tries a failure again, minimises it, and saves it unless its cause is known. What it has when it is
// interrupted is saved too.
func (c *campaign) triage(in corpusfile.Input, number int64, attempt attempt) (repeats bool, err error) {
	defer func(before int64) { c.triageCost += c.requests.Load() - before }(c.requests.Load())
	m, err := c.minimise(in, attempt)
	if m.best == nil {
		return false, err
	}
	f := c.known(m.best, m.name)
	if i := slices.IndexFunc(c.findings, func(f *finding) bool { return f.saved.Cause == m.best.cause(m.name) }); i >= 0 {
		f = c.findings[i]
	}
	if f == nil && err == nil && m.name != hung { // a hang has been waited for twice already
		var proof *trial
		if proof, _, err = attempt(m.best.input, true); proof == nil && err == nil {
			return false, nil
		}
	}
	if f == nil {
		var unsaved error
		if f, unsaved = c.record(m.best, m.symptom, number); unsaved != nil {
			return true, unsaved
		}
	}
	f.Hits++
	f.shapes = append(f.shapes, m.shapes[:min(len(m.shapes), maxShapes-len(f.shapes))]...)
	return true, err
}

// minimal is the simplest trial found to show a symptom.
type minimal struct {
	best *trial
	symptom
	// shapes are its input before and after it was normalised.
	shapes []corpusfile.Input
}

func (c *campaign) minimise(in corpusfile.Input, attempt attempt) (m minimal, err error) {
	if m.best, m.symptom, err = attempt(in, false); m.best == nil {
		return m, err
	}
	var r *reducer
	stableText := false
	r = c.reducer(in, triageTries, func(in corpusfile.Input) (bool, error) {
		t, shown, err := attempt(in, false)
		holds := t != nil && (shown.Level == check.Must || m.Level != check.Must)
		// Another character that brings another error page has met another fault.
		if holds && r.substituting && stableText {
			holds = c.behaviour(t).String() == c.behaviour(m.best).String()
		}
		if holds {
			m.best, m.symptom = t, shown
		}
		return holds, err
	})
	r.shrink()
	if m.shapes = []corpusfile.Input{r.best}; c.known(m.best, m.name) != nil || !hasManyCauses(m.name) {
		return m, r.err
	}
	if before := c.behaviour(m.best).String(); strings.HasPrefix(m.name, crashed) && r.adopt(func(*corpusfile.Input) {}) {
		stableText = c.behaviour(m.best).String() == before
	}
	r.normalise()
	m.shapes = append(m.shapes, r.best)
	return m, r.err
}

// record saves a new finding. With suspects, the first of which is the trial's input, it is a provisional one.
func (c *campaign) record(t *trial, s symptom, number int64, suspects ...corpusfile.Input) (*finding, error) {
	saved := &corpusfile.Finding{Header: c.header(), Cause: t.cause(s.name), Symptom: s.name, Input: t.input}
	if len(suspects) > 0 {
		saved.Cause, saved.Suspects = saved.Cause+", unconfirmed", suspects[1:]
	}
	f, err := c.describe(saved, t, s, number)
	if err != nil {
		return nil, err
	}
	if saved.Report, err = json.Marshal(f.Finding); err != nil {
		return nil, err
	}
	c.findings = append(c.findings, f)
	c.Console.Say(fmt.Sprintf("found  %s %s: %s", f.Level, f.ID, f.Trigger))
	return f, c.corpus.Add(saved)
}

func (c *campaign) describe(saved *corpusfile.Finding, t *trial, s symptom, number int64) (*finding, error) {
	fresh, _, err := c.senders[0].request(t.input)
	if err != nil {
		return nil, err
	}
	f := &finding{saved: saved, Finding: check.Finding{
		Check: *s.Rule, Key: saved.Key(), Trigger: t.input.String(), FirstRequest: number,
		Evidence: c.Evidence(s.Finding, t.Exchange), Curl: transport.Curl(fresh, c.Client.Header, c.Secrets),
	}}
	f.Level, f.Again = s.Level, againReplay(c.Target, c.corpus, f.Key)
	return f, nil
}
