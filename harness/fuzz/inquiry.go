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
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
)

// This file hands a failure to the package cause, whose experiments are the same as for a run.

// inquiryTime bounds the sending of one failure's experiments.
const inquiryTime = time.Minute

// told is what experiments have to say of a symptom.
type told struct {
	// trigger describes the input by its rule. family is the same for the findings of one cause.
	trigger, family string
	cause           string
	steps           []string
	// under is the check that the cause belongs to, if that is not the rule's own. evidence, if set, replaces the trial's.
	under    *check.Check
	evidence *check.Evidence
	// after is set for a failure that the campaign has brought about.
	after *corpusfile.After
}

// inquire gives the failure that accounts for a trial's symptom, or nil if no experiment can be made. Whatever other
// wrong money the experiments come upon is recorded, or left in unreported.
func (c *campaign) inquire(ctx context.Context, t *trial, s symptom) (*cause.Failure, error) {
	own, err := c.senders[0].caseOf(bare(t.input))
	if err != nil || own.Damages != nil || s.name == hung || s.name == killed || ofBalance(s.name) || !c.hasTimeFor(s.name) {
		return nil, nil
	}
	defer c.charge(c.requests.Load())
	c.status("looking for a cause")
	asked := &cause.Failure{Check: *s.Rule, Rule: *s.Rule, Symptom: cause.Symptom(t.Request.Op, s.Rule), Case: own, Neighbours: c.neighbours(t)}
	if asked.Check.Level, asked.Evidence = s.Level, c.senders[0].evidence(t, s); s.Money != "" {
		asked.Symptom = audit.Finding{Finding: s.Finding}.Symptom()
	}
	giveUp := time.Now().Add(min(inquiryTime, time.Until(c.end)+c.grace()))
	bench := &cause.Bench{Player: cause.Player{Audit: c.audit, Pace: c.senders[0].pace}, GiveUp: giveUp}
	all, err := bench.Explain(ctx, []*cause.Failure{asked})
	if bench.Last.Findings = bench.Stray; s.Level != check.Must { // a warning accounts for no failure among its experiments
		bench.Last.Findings = append(bench.Last.Findings, slices.DeleteFunc(bench.Findings()[len(bench.Stray):], func(f audit.Finding) bool { return f.Level != check.Must })...)
	}
	c.unreported = append(c.unreported, bench.Last)
	root := cmp.Or(asked.Root, asked)
	for _, f := range all {
		other := symptom{name: f.Rule.ID + " " + string(f.Evidence.Money), Finding: oracle.Finding{Rule: &f.Rule, Level: f.Check.Level, Money: f.Evidence.Money}}
		if f.Root == nil && f.Symptom != root.Symptom && !slices.ContainsFunc(c.findings, func(known *finding) bool { return strings.HasPrefix(known.symptom, other.name) }) {
			found, unsaved := c.recordCause(f, t, other)
			c.hit(found, nil)
			err = errors.Join(err, unsaved)
		}
	}
	if errors.Is(err, errUnsendable) {
		return nil, nil
	}
	return root, err
}

// neighbours gives the payments that came before a trial.
func (c *campaign) neighbours(t *trial) (cases []cause.Case) {
	members := len(cmp.Or(t.input.History, new(corpusfile.History)).Others)
	for i, in := range t.before {
		if n, err := c.senders[0].caseOf(in); err == nil {
			n.Others, n.Between = nil, n.Between && i >= len(t.before)-members
			cases = append(cases, n)
		}
	}
	return cases
}

// tell takes the words of a failure's cause.
func (s *symptom) tell(f *cause.Failure) {
	s.Fix, s.told.steps = cmp.Or(f.Evidence.Fix, s.Fix), f.Evidence.Sequence
	if !f.Vague {
		s.told.cause, s.told.family = f.Evidence.Cause, f.Trigger
	}
	if f.Check.ID != s.Rule.ID {
		s.Fix, s.told.under = f.Evidence.Fix, &f.Check
	}
}

// recordCause makes a finding of the case that the experiments have ended with.
func (c *campaign) recordCause(f *cause.Failure, first *trial, s symptom) (*finding, error) {
	t, sender := *first, c.senders[0]
	t.input = sender.selfContained(sender.inputOf(f.Least()))
	s.tell(f)
	if s.told.evidence = &f.Evidence; f.ByChance() {
		s.name, s.told.family, s.told.trigger = s.name+byChance, "", nowAndThen
		if !first.inOrder && strings.Contains(s.told.cause, "sent again") {
			s.told.cause += " Other requests were under way, so try `--workers 1`."
		}
	}
	return c.record(&t, s, first.number)
}

// findSequence looks for the requests after which a trial fails, though it is right alone. Wrong money is a finding
// whatever comes of that.
func (c *campaign) findSequence(ctx context.Context, t *trial, s symptom) (*finding, error) {
	root, err := c.inquire(ctx, t, s)
	if root == nil || root.Trigger == "" || root.ByChance() && s.Money == "" {
		return nil, err
	}
	f, unsaved := c.recordCause(root, t, s)
	return f, errors.Join(err, unsaved)
}

// explain makes a finding of a minimised input, with its rule and its cause.
func (c *campaign) explain(ctx context.Context, m minimal, number int64, attempt attempt) (*finding, error) {
	t, s := m.best, m.symptom
	s.told.trigger = m.rule
	var err error
	if s.Level == check.Must || t.input.Form != "" && slices.ContainsFunc(c.findings, func(f *finding) bool { return f.Level == check.Must && f.saved.Input.Form != "" }) {
		var root *cause.Failure
		t.before = nil
		if root, err = c.inquire(ctx, t, s); root != nil && root.Trigger != "" && !root.ByChance() {
			// The rule says more of a time than that it is in the past.
			root.Vague = root.Vague || root.Check.ID == s.Rule.ID && slices.ContainsFunc(t.input.Edits, func(e corpusfile.Edit) bool { return e.Field == c2b.TransTime })
			s.tell(root)
		}
	}
	switch dimensions := generate.Dimensions(t.input); {
	case t.Request.Class > c2b.Unusual:
	case s.Level != check.Must && t.Request.Class == c2b.Unusual && c.kin(s.told.family) == nil:
		s.told.family = t.Request.Text
	case len(dimensions) > 1 && (s.told.family == "" || strings.Contains(s.told.family, " and ")):
		s.told.family = fmt.Sprint(s.name, dimensions) // a pair can be written in many ways
	}
	if err == nil && s.told.under == nil {
		err = c.tellIfLate(t, &s, number, attempt)
	}
	f, unsaved := c.record(t, s, number)
	return f, errors.Join(err, unsaved)
}
