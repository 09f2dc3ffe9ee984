package fuzz

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/text"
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
	// symptom and cause are as this run saw them, which a saved finding may have under other names.
	symptom, cause string
	// shapes are minimised inputs that show it.
	shapes []corpusfile.Input
}

// known gives the finding that accounts for a symptom without any more requests, or nil. A warning never accounts
// for a failure.
func (c *campaign) known(t *trial, s symptom) *finding {
	var alike []*finding
	for _, f := range c.findings {
		if f.symptom != s.name || f.Level != check.Must && s.Level == check.Must {
			continue
		}
		if f.cause == t.cause(s.name) && (t.roughCause(s.name) != "" || t.Request.Class > c2b.Unusual) || f.cause == s.name || f.explains(t.input) {
			return f
		}
		alike = append(alike, f)
	}
	if len(alike) >= maxPerSymptom || len(alike) > 0 && (c.triageCost > triageAllowance+c.requests.Load()/3 || !c.hasTimeFor(s.name)) {
		return alike[0]
	}
	return nil
}

func (f *finding) explains(in corpusfile.Input) bool {
	return hasManyCauses(f.symptom) && slices.ContainsFunc(f.shapes, func(minimal corpusfile.Input) bool {
		return explains(minimal, in) && (minimal.Size() > 0 || minimal.Operation == in.Operation)
	})
}

// attempt sends an input, and gives its trial if it shows a symptom.
type attempt func(in corpusfile.Input, thorough bool) (*trial, symptom, error)

func (c *campaign) attemptFor(ctx context.Context, name string) attempt {
	return func(in corpusfile.Input, thorough bool) (*trial, symptom, error) {
		t, err := c.try(ctx, in)
		if t != nil && inBooks(name) {
			look := c.audit.Glance
			if thorough {
				look = c.audit.Verify
			}
			if err = look(ctx, t.entry); err == nil {
				c.senders[0].judgeBooks(t)
			}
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

// examine studies what is wrong with a reply.
func (c *campaign) examine(ctx context.Context, t *trial) error {
	for _, s := range t.symptoms() {
		if f := c.known(t, s); f != nil {
			f.Hits++
			continue
		}
		repeats, err := c.triage(t.input, t.number, c.attemptFor(ctx, s.name))
		if err != nil {
			return err
		}
		if !repeats && s.Rule == &oracle.Status && s.Level == check.Must && t.Request.Op == c2b.Confirmation && t.Exchange.Delivered() && !t.afterOdd {
			c.dropped, c.firstDropped = c.dropped+1, cmp.Or(c.firstDropped, t)
		} else if !repeats {
			c.unrepeatable++
		}
	}
	return nil
}

// reportDropped holds the valid confirmations that failed by chance to the budget for errors, as a load would.
// The Broker may never send one again, so its money is lost.
func (c *campaign) reportDropped() error {
	if float64(c.dropped) <= float64(c.Config.Budget.ErrorRate)*float64(c.requests.Load()) {
		c.unrepeatable += c.dropped
		return nil
	}
	s := *c.firstDropped.rootSymptom()
	s.name, s.Rule = s.name+byChance, &oracle.ErrorRate
	s.Found += "; " + text.Count(c.dropped, "valid confirmation") + " failed among other requests, and not when sent alone"
	f, err := c.record(c.firstDropped, s, c.firstDropped.number)
	if err == nil {
		f.Hits = c.dropped
	}
	return err
}

// triage tries a failure again, minimises it, and saves it unless its cause is known. What it has when it is
// interrupted is saved too.
func (c *campaign) triage(in corpusfile.Input, number int64, attempt attempt) (repeats bool, err error) {
	defer func(before int64) { c.triageCost += c.requests.Load() - before }(c.requests.Load())
	m, err := c.minimise(in, attempt)
	if m.best == nil {
		return false, err
	}
	f := c.known(m.best, m.symptom)
	if i := slices.IndexFunc(c.findings, func(f *finding) bool {
		return f.cause == m.best.cause(m.name) && (f.Level == check.Must || m.Level != check.Must)
	}); i >= 0 {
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
	if m.shapes = []corpusfile.Input{r.best}; c.known(m.best, m.symptom) != nil || !hasManyCauses(m.name) {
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
	if slices.ContainsFunc(c.findings, func(f *finding) bool { return f.saved.Cause == saved.Cause }) {
		saved.Cause += ", as a " + string(s.Level)
	}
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
	fresh, _, err := c.senders[0].request(context.Background(), t.input)
	if err != nil {
		return nil, err
	}
	f := &finding{saved: saved, symptom: s.name, cause: t.cause(s.name), Finding: check.Finding{
		Check: *s.Rule, Key: saved.Key(), Trigger: t.input.String(), FirstRequest: number,
		Evidence: c.Evidence(s.Finding, t.Exchange), Curl: transport.Curl(fresh, c.Client.Header, c.Secrets),
	}}
	if t.Exchange.Request.URL == "" || s.name == stopped {
		f.Trigger, f.Curl, f.Evidence.Exchanges = "the campaign as a whole", "", nil
	}
	f.Level, f.Again = s.Level, againReplay(c.Target, c.corpus, f.Key)
	return f, nil
}
