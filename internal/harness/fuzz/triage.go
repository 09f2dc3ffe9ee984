package fuzz

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/generate"
	"github.com/c2bspec/c2bspec/internal/harness/oracle"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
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
	saved *corpus.Finding
	// shapes are minimised inputs that show it.
	shapes []corpus.Input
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
	if len(alike) >= maxPerSymptom || len(alike) > 0 && c.triageCost > triageAllowance+c.requests.Load()/3 {
		return alike[0]
	}
	return nil
}

func (f *finding) explains(in corpus.Input) bool {
	return hasManyCauses(f.saved.Symptom) && slices.ContainsFunc(f.shapes, func(minimal corpus.Input) bool {
		return explains(minimal, in) && (minimal.Size() > 0 || minimal.Operation == in.Operation)
	})
}

// attempt sends an input, and gives its trial if it shows a symptom.
type attempt func(in corpus.Input, thorough bool) (*trial, symptom, error)

func (c *campaign) attemptFor(ctx context.Context, name string) attempt {
	inBooks := name == oracle.BookedOnce.ID || name == oracle.BookedToAccount.ID || name == oracle.NeverAccepted.ID
	return func(in corpus.Input, thorough bool) (*trial, symptom, error) {
		t, err := c.try(ctx, in)
		if t != nil && inBooks {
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
		} else if err := c.triage(t.input, t.number, c.attemptFor(ctx, s.name)); err != nil {
			return err
		}
	}
	return nil
}

// triage tries a failure again, minimises it, and saves it unless its cause is known. What it has when it is
// interrupted is saved too.
func (c *campaign) triage(in corpus.Input, number int64, attempt attempt) error {
	defer func(before int64) { c.triageCost += c.requests.Load() - before }(c.requests.Load())
	best, s, err := attempt(in, false)
	if best == nil {
		c.unrepeatable++
		return err
	}
	r := c.reducer(in, triageTries, func(in corpus.Input) (bool, error) {
		t, shown, err := attempt(in, false)
		holds := t != nil && (shown.Level == check.Must || s.Level != check.Must)
		if holds {
			best, s = t, shown
		}
		return holds, err
	})
	r.shrink()
	shapes := []corpus.Input{r.best}
	if f := c.known(best, s.name); f == nil && hasManyCauses(s.name) {
		r.normalise()
		shapes = append(shapes, r.best)
	}
	f := c.known(best, s.name)
	if i := slices.IndexFunc(c.findings, func(f *finding) bool { return f.saved.Cause == best.cause(s.name) }); i >= 0 {
		f = c.findings[i]
	}
	if f == nil {
		if r.err == nil {
			proof, _, err := attempt(r.best, true)
			if r.err = err; proof == nil && err == nil {
				c.unrepeatable++
				return nil
			}
		}
		if f, err = c.record(best, s, number); err != nil {
			return err
		}
	}
	f.Hits++
	f.shapes = append(f.shapes, shapes[:min(len(shapes), maxShapes-len(f.shapes))]...)
	return r.err
}

// record saves a new finding.
func (c *campaign) record(t *trial, s symptom, number int64, suspects ...corpus.Input) (*finding, error) {
	saved := &corpus.Finding{Header: c.header(), Cause: t.cause(s.name), Symptom: s.name, Input: t.input, Suspects: suspects}
	f, err := c.describe(saved, t, s, number)
	if err != nil {
		return nil, err
	}
	if saved.Report, err = json.Marshal(f.Finding); err != nil {
		return nil, err
	}
	c.findings = append(c.findings, f)
	c.Say(fmt.Sprintf("found  %s %s: %s", f.Level, f.ID, f.Trigger))
	return f, c.Corpus.Add(saved)
}

func (c *campaign) describe(saved *corpus.Finding, t *trial, s symptom, number int64) (*finding, error) {
	fresh, _, err := c.senders[0].request(t.input)
	if err != nil {
		return nil, err
	}
	f := &finding{saved: saved, Finding: check.Finding{
		Check: *s.Rule, Key: saved.Key(), Trigger: generate.Describe(t.input), FirstRequest: number,
		Evidence: c.Evidence(s.Finding, t.Exchange), Curl: transport.Curl(fresh, c.Client.Header, c.Secrets),
	}}
	f.Level, f.Again = s.Level, c.Again(f.Key)
	return f, nil
}
