package fuzz

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

// Replay sends the findings of a corpus folder to a merchant again, and gives a report with a check for each.
// Given keys, or the starts of keys, it replays only those findings.
func Replay(ctx context.Context, merchant *harness.Target, corpus string, keys ...string) *reports.Report {
	t := (*target.Handle)(merchant).Target()
	return t.Report(ctx, "replay", 0, func(report *check.Report) error {
		folder, err := corpusfile.Open(corpus)
		if err != nil {
			return err
		}
		findings, err := chosen(folder, keys)
		if err == nil {
			err = t.Preflight(ctx)
		}
		if err != nil {
			return err
		}
		a, err := openAudit(ctx, t, false)
		if err != nil {
			return err
		}
		defer a.Describe(report)
		if report.Notices = folder.Damaged; len(keys) == 0 {
			report.Unproved = folder.Unreplayable()
		}
		var unproved string
		report.Checks, unproved, err = replay(ctx, a, folder, findings)
		report.Unproved = cmp.Or(report.Unproved, unproved)
		return err
	})
}

func chosen(saved *corpusfile.Folder, keys []string) (findings []*corpusfile.Finding, err error) {
	if len(saved.Findings) == 0 {
		return nil, fmt.Errorf("%s", strings.Join(append([]string{saved.Dir + " holds no finding to replay"}, saved.Damaged...), "\n"))
	}
	if len(keys) == 0 {
		return saved.Findings, nil
	}
	for _, key := range keys {
		start := strings.TrimSuffix(filepath.Base(key), ".json")
		i := slices.IndexFunc(saved.Findings, func(f *corpusfile.Finding) bool { return strings.HasPrefix(f.Key(), start) })
		if i < 0 {
			return nil, fmt.Errorf("%s holds no finding %q (`c2bspec corpus stats` lists them)", saved.Dir, key)
		}
		findings = append(findings, saved.Findings[i])
	}
	return findings, nil
}

func againReplay(t *target.Target, folder *corpusfile.Folder, key string) string {
	return t.Console.Again("replay", "--corpus", folder.Dir, "--finding", key)
}

// replay also says why there can be no pass, if a finding of this dialect was not tested.
func replay(ctx context.Context, a *audit.Audit, folder *corpusfile.Folder, findings []*corpusfile.Finding) (results []check.Result, unproved string, err error) {
	t, s := a.Target, newSender(a, rate.NewLimiter(rate.Inf, 1), new(atomic.Int64))
	s.session.NoKeepAlive()
	// Wrong money that is no finding's own is a result under the rule that it breaks.
	var broken []check.Result
	others := func(settled audit.Outcome) error {
		for _, f := range settled.Findings {
			i := slices.IndexFunc(broken, func(r check.Result) bool { return r.ID == f.Rule.ID })
			if i < 0 {
				i, broken = len(broken), append(broken, check.Result{Check: *f.Rule, Status: f.Level.Broken()})
			}
			if r := &broken[i]; !slices.ContainsFunc(r.Evidence, func(e check.Evidence) bool { return e.Money == f.Money }) {
				r.Evidence = append(r.Evidence, t.Evidence(f.Finding))
			}
			broken[i].Cases = text.Union(broken[i].Cases, append(check.Beside(broken[i].Evidence...).Cases, f.Degree()...))
			if f.Level == check.Must {
				broken[i].Status = check.Fail
			}
		}
		return nil
	}
	defer func() { results = append(results, broken...) }()
	tookDown := false
	for _, saved := range lastToKill(findings) {
		result, start := check.Result{Check: regression(saved), Status: check.Pass}, time.Now()
		var failed *trial
		var shown symptom
		if err = untested("it was found in the dialect " + saved.Dialect); saved.Dialect == t.Dialect.Name() {
			failed, shown, err = s.recheck(ctx, saved, true, others)
		}
		switch {
		case errors.As(err, new(untested)):
			result.Status, result.Reason = check.Skipped, err.Error()
			if saved.Dialect == t.Dialect.Name() && result.Level == check.Must {
				unproved = cmp.Or(unproved, fmt.Sprintf("the finding %s was not tested: %v. If you know it to be fixed, delete %s", saved.Key(), err, saved.Path()))
			}
		case err != nil:
			return results, unproved, err
		case failed != nil:
			result.Level, result.Status, result.Again = shown.Level, shown.Level.Broken(), againReplay(t, folder, saved.Key())
			shown, tookDown = retold(saved, shown), tookDown || shown.name == killed || shown.name == hung
			shown.Cause = shown.told.cause
			result.Evidence = []check.Evidence{s.evidence(failed, shown)}
			result.Evidence[0].Sequence = shown.told.steps
			if saved.After != nil && shown.Level == check.Must { // the payments that aged the merchant have met it too
				broken = slices.DeleteFunc(broken, func(r check.Result) bool {
					return r.ID == shown.Rule.ID && len(r.Evidence) == 1 && r.Evidence[0].Money == shown.Money
				})
			}
		}
		result.DurationMS = check.Milliseconds(time.Since(start))
		results = append(results, result)
	}
	late, err := a.LookBack(ctx)
	switch {
	case !errors.Is(err, books.ErrProbe):
	case tookDown: // and the probe with it
		return results, unproved, nil
	default:
		return results, cmp.Or(unproved, "the bookings could not be looked up again at the end: "+err.Error()), nil
	}
	return append(results, refusedControl(a, results)...), unproved, errors.Join(err, others(audit.Outcome{Findings: late}))
}

// refusedControl gives the failure of the first, unless a finding still fails in its reply, which may account for it.
func refusedControl(a *audit.Audit, results []check.Result) []check.Result {
	refused := a.TakeRefusals(func(r audit.Refusal) bool { return r.Own && a.Broken(r.Judgement.Request.Op) == nil })
	if refused == nil || slices.ContainsFunc(results, func(r check.Result) bool { return r.Status == check.Fail && r.Evidence[0].Money == "" }) {
		return nil
	}
	return []check.Result{{
		Check: *refused[0].Finding.Rule, Status: check.Fail, Evidence: []check.Evidence{a.EvidenceOf(refused[0])},
		Scope: check.Scope{Cases: []string{check.CaseUnder(check.SentBeside, "a control is refused")}},
	}}
}

// retold gives a symptom the words that were saved with it.
func retold(saved *corpusfile.Finding, s symptom) symptom {
	var was check.Finding
	if json.Unmarshal(saved.Report, &was) != nil || s.name != saved.Symptom || s.told.cause != "" {
		return s
	}
	s.Fix, s.told.cause = cmp.Or(text.Printable(was.Evidence.Fix), s.Fix), text.Printable(was.Evidence.Cause)
	for _, step := range was.Evidence.Sequence {
		s.told.steps = append(s.told.steps, text.Printable(step))
	}
	if len(saved.Input.Splices) == 0 {
		s.told.trigger = text.Printable(was.Trigger)
	}
	for _, home := range []*check.Check{&oracle.AfterOthers, &oracle.OlderTime, &oracle.Twins} {
		if was.ID == home.ID {
			s.told.under = home
		}
	}
	return s
}

func regression(saved *corpusfile.Finding) check.Check {
	var was check.Finding
	_ = json.Unmarshal(saved.Report, &was) // it lends only words; the input and the symptom decide
	c := check.Check{ID: "regression/" + saved.Key(), Level: check.Must, Basis: check.Policy, Risk: was.Risk, Fix: was.Fix}
	c.Title = fmt.Sprintf("The rule %s must hold for %s.", cmp.Or(was.ID, saved.Symptom), saved.Input.String())
	if was.Level == check.Should {
		c.Level = check.Should
	}
	return c
}
