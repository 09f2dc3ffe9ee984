package fuzz

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/text"
)

const (
	triageTries = 700
	// Once a symptom is known, more of it is looked into only while triage has had under a third of the requests.
	triageAllowance = 6000
	maxPerSymptom   = 25
	maxShapes       = 300
)

// attempt sends an input, and gives its trial if it shows a symptom.
type attempt func(in corpusfile.Input, thorough bool) (*trial, symptom, error)

func (c *campaign) attemptFor(ctx context.Context, name string) attempt {
	return func(in corpusfile.Input, thorough bool) (*trial, symptom, error) {
		lead, err := c.try(ctx, in)
		if lead == nil {
			return nil, symptom{}, err
		}
		if inBooks(name) {
			look := c.audit.Glance
			if thorough {
				look = c.audit.Verify
			}
			if err := look(ctx, entriesOf(lead.own())...); err != nil {
				return nil, symptom{}, err
			}
		}
		for _, t := range lead.own() {
			if inBooks(name) {
				c.senders[0].judgeBooks(t)
			}
			if s, shown := t.shows(name); shown && t.Exchange.Delivered() {
				return t, s, nil
			}
		}
		return nil, symptom{}, nil
	}
}

func entriesOf(trials []*trial) (entries []*audit.Entry) {
	for _, t := range trials {
		entries = append(entries, t.entry)
	}
	return entries
}

// examine studies what is wrong with a reply.
func (c *campaign) examine(ctx context.Context, t *trial) (err error) {
	for _, s := range t.symptoms() {
		f := c.known(t, s)
		if f == nil {
			f, err = c.study(ctx, t, s)
		}
		switch c.hit(f, t); {
		case err != nil:
			return err
		case f != nil || t.afterOdd: // then it was the server that had left the last request unread
		case s.Rule == &oracle.Status && s.Level == check.Must && t.Request.Op == c2b.Confirmation && t.Exchange.Delivered():
			c.dropped, c.firstDropped = c.dropped+1, cmp.Or(c.firstDropped, t)
		default:
			c.noteUnrepeated(t, s, 1)
		}
	}
	return nil
}

// study finds what sets a symptom off: the input itself, or what came before it. It gives nil if it finds nothing.
func (c *campaign) study(ctx context.Context, t *trial, s symptom) (f *finding, err error) {
	in, attempt := c.senders[0].selfContained(bare(t.input)), c.attemptFor(ctx, s.name)
	if f, err = c.triage(ctx, in, t.number, attempt); f != nil || err != nil {
		return f, err
	}
	if h := t.input.History; h != nil && (h.Older || h.SameTime) { // the time that it took over may be the cause
		if f, err = c.triage(ctx, withTime(t.input, t.Request.Get(c2b.TransTime)), t.number, attempt); f != nil || err != nil {
			return f, err
		}
	}
	if gapOf(t) > 0 {
		return c.recordForgetting(t, s)
	}
	search := fmt.Sprint(s.name, t.inOrder)
	// What seemed chance among other requests may have a sequence, which only an exact order shows.
	if f = c.ofOthers(s); f != nil && (f.symptom == s.name || !t.inOrder) || s.Level != check.Must && s.Money == "" || t.afterOdd || c.misses[search] >= maxMisses {
		return f, nil
	}
	if c.misses[search]++; f == nil && (inBooks(s.name) && !c.audit.WorthAGlance(0) || s.Money == check.Doubled && !t.input.History.NeedsOthers()) {
		// A quick look can be wrong about a queue.
		if again, shown, err := attempt(in, true); again != nil {
			return c.record(again, shown, t.number)
		} else if err != nil {
			return nil, err
		}
	}
	found, err := c.findSequence(ctx, t, s)
	return cmp.Or(found, f), err
}

// noteUnrepeated keeps the evidence of the first few kinds of bad reply that did not come again.
func (c *campaign) noteUnrepeated(t *trial, s symptom, n int) {
	const most = 5
	e := c.senders[0].evidence(t, s)
	if c.unrepeatable += n; len(c.unrepeated) < most && !slices.ContainsFunc(c.unrepeated, func(seen check.Evidence) bool { return seen.Expected == e.Expected }) {
		e.Cause = fmt.Sprintf("Request %d was %s.", t.number, t.input)
		c.unrepeated = append(c.unrepeated, e)
	}
}

// reportDropped holds the valid callbacks that failed by chance to the budget for errors, as a load would.
func (c *campaign) reportDropped() error {
	// Without a finding, no refusal has had a cause, whatever its payment was sent for. One validation costs no money, and shows no rate.
	all := c.audit.Refused()
	if all.Validations == 1 {
		all.Count--
	}
	if all.Count > c.dropped && !c.hasFailed() {
		t := c.senders[0].trialOf(audit.Finding{Entry: all.Entry})
		t.Judgement, c.dropped, c.firstDropped = new(*all.Judgement), all.Count, t
		t.Findings = []oracle.Finding{all.Finding}
	}
	if float64(c.dropped) <= float64(c.Config.Budget.ErrorRate)*float64(c.requests.Load()) {
		if c.dropped > 0 {
			c.noteUnrepeated(c.firstDropped, c.firstDropped.symptoms()[0], c.dropped)
		}
		return nil
	}
	s := c.firstDropped.symptoms()[0]
	if f := c.ofOthers(s); f != nil {
		f.Hits += c.dropped
		return nil
	}
	s.told.trigger = nowAndThen
	s.name, s.Rule = s.name+byChance, &oracle.ErrorRate
	s.Found += "; " + text.Count(c.dropped, "valid callback") + " failed among other requests, and not when sent alone"
	f, err := c.record(c.firstDropped, s, c.firstDropped.number)
	if err == nil {
		f.Hits = c.dropped
	}
	return err
}

func (c *campaign) charge(before int64) { c.triageCost += c.requests.Load() - before }

// triage tries a failure again, minimises it, and saves it unless its cause is known. It gives nil for one that does
// not come again. What it has when it is interrupted is saved too.
func (c *campaign) triage(ctx context.Context, in corpusfile.Input, number int64, attempt attempt) (*finding, error) {
	before := c.requests.Load()
	m, err := c.minimise(in, attempt)
	if c.charge(before); m.best == nil {
		return nil, err
	}
	f := c.alike(m.best, m.symptom)
	if f == nil && err == nil && m.name != hung { // a hang has been waited for twice already
		var proof *trial
		if proof, _, err = attempt(m.best.input, true); proof == nil && err == nil {
			return nil, nil
		}
	}
	// If even the plain request crashes now, that is an outage, which the next round will meet.
	if f == nil && err == nil && m.best.input.Size() == 0 && strings.HasPrefix(m.name, crashed) && m.best.alarming() && m.best.Request.Op == c2b.Validation {
		if health, err := c.senders[0].down(ctx, c2b.Validation); health != nil || err != nil {
			return nil, cmp.Or(err, errWentDown)
		}
	}
	var unsaved error
	switch {
	case f == nil && err == nil:
		f, err = c.explain(ctx, m, number, attempt)
	case f == nil:
		f, unsaved = c.record(m.best, m.symptom, number)
	}
	if f != nil {
		f.latest, f.shapes = number, append(f.shapes, m.shapes[:max(0, min(len(m.shapes), maxShapes-len(f.shapes)))]...)
	}
	return f, errors.Join(err, unsaved)
}

// minimal is the simplest trial found to show a symptom.
type minimal struct {
	best *trial
	symptom
	// shapes are its input before and after it was normalised.
	shapes []corpusfile.Input
	// rule says what about it matters.
	rule string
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
	if r.shrink(); len(r.best.Splices) > 0 && r.adopt(func(in *corpusfile.Input) { *in = c.asEdits(m.best) }) {
		r.shrink()
	}
	defer func() {
		fails := func(in corpusfile.Input) bool {
			if r.err != nil || time.Now().After(r.giveUp) {
				return false
			}
			t, _, failed := attempt(in, false)
			r.err, err = failed, failed
			return t != nil
		}
		if c.alike(m.best, m.symptom) == nil && m.name != hung && m.name != killed && time.Now().Before(r.giveUp) {
			r.pinTime(c.Clock.Next(), fails)
			m.rule = generaliser{m.best.input, fails}.describe(m.best.Request.Text)
			err = r.err
		}
	}()
	if m.shapes = []corpusfile.Input{r.best}; c.alike(m.best, m.symptom) != nil || !hasManyCauses(m.name) {
		return m, r.err
	}
	if before := c.behaviour(m.best).String(); strings.HasPrefix(m.name, crashed) && r.adopt(func(*corpusfile.Input) {}) {
		stableText = c.behaviour(m.best).String() == before
	}
	r.normalise()
	m.shapes = append(m.shapes, r.best)
	return m, r.err
}

// asEdits gives an input that says with edits what a trial's splices have made of its fields.
func (c *campaign) asEdits(t *trial) corpusfile.Input {
	plain := c.Facts.Payment(t.entry.TransID, t.paid).Message(t.Request.Op)
	in := corpusfile.Input{Operation: t.input.Operation, Form: t.input.Form}
	if !t.Request.Opaque && len(t.Request.Fields) > 0 {
		in.Edits = generate.Edits(plain, t.Request.Message)
	}
	return in
}
