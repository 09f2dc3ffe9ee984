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
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

// untested says why a finding cannot be called fixed, though it did not show.
type untested string

func (e untested) Error() string { return string(e) }

// recheck sends a saved finding's input again, and gives the trial and symptom if it still fails. It hands what
// else the audit finds to others. Unless it ages the merchant itself, it leaves a late fault to the campaign.
func (s *sender) recheck(ctx context.Context, saved *corpusfile.Finding, ages bool, others func(audit.Outcome) error) (*trial, symptom, error) {
	var unruled error
	for i, in := range tries(saved) {
		last := i > len(saved.Suspects)
		if last && saved.After != nil && !ages {
			return nil, symptom{}, untested(fmt.Sprintf("it took %d requests to show, so this campaign may meet it again; `c2bspec replay` makes sure", saved.After.Requests))
		} else if last && saved.After != nil && gapOf(&trial{input: in}) == 0 {
			if err := s.age(ctx, *saved.After); err != nil {
				return nil, symptom{}, err
			}
		}
		lead, err := s.send(ctx, in, false)
		t := lead
		if errors.Is(err, errUnsendable) {
			return nil, symptom{}, untested("its input cannot be sent with this config; is " + in.Operation + "_url set?")
		} else if err != nil {
			return nil, symptom{}, err
		}
		if !t.Exchange.Delivered() {
			return nil, symptom{}, untested("not run: the service is down")
		} else if hasThrottled(t) {
			return nil, symptom{}, errThrottled
		}
		if last && gapOf(t) == 0 { // a gap has had its copies
			err = s.sendCopies(ctx, t, saved.Symptom, !ages)
		}
		if saved.Symptom == killed {
			if health, err := s.down(ctx, t.Request.Op); err != nil || health != nil {
				return t, wentDown(cmp.Or(health, new(oracle.Finding))), err
			}
		}
		if err == nil {
			err = s.settleFor(ctx, t, saved, others)
		}
		if err != nil {
			return nil, symptom{}, err
		}
		if i == 0 {
			unruled = noLongerRuled(saved.Symptom, t.Request)
		}
		// Another symptom of the same input is no cure.
		for _, t := range lead.all() {
			for _, shown := range t.symptoms() {
				if shown.name == saved.Symptom && !t.other || shown.Level == check.Must && (hasManyCauses(shown.name) || shown.Money != "") {
					t.input = in
					return t, shown, nil
				}
			}
		}
	}
	if t, shown, err := s.recheckWitnesses(ctx, saved, others); t != nil || err != nil {
		return t, shown, err
	}
	return nil, symptom{}, cmp.Or(s.blindSpot(saved), unruled)
}

// copies is how many payments it takes to call a finding fixed, since its fault may come only part of the time.
const copies = 100

// sendCopies adds more of a trial to its group, until a reply shows a symptom. A race gets more than other faults.
func (s *sender) sendCopies(ctx context.Context, t *trial, name string, hurried bool) error {
	const hurry = 10 * time.Second
	shows := func(one *trial) bool {
		_, shown := one.shows(name)
		return shown
	}
	group, each := slices.Clone(t.all()), len(t.own())
	for start, last, sent := time.Now(), t, each; sent < copies*min(each, 4) && !slices.ContainsFunc(last.own(), shows); sent += each {
		if hurried && time.Since(start) > hurry {
			break
		}
		var err error
		if last, err = s.send(ctx, t.input, false); err != nil {
			return err
		} else if !last.Exchange.Delivered() {
			return untested("the service went down while it was sent again")
		} else if hasThrottled(last) {
			return errThrottled
		}
		group = append(group, last.all()...)
	}
	t.group = group
	return nil
}

// noLongerRuled says why a request could not show a symptom under the present config, whatever the merchant did.
func noLongerRuled(symptom string, request oracle.Request) error {
	lacksRule := (symptom == oracle.TrueCause.ID || symptom == oracle.SpecificCode.ID) && len(request.Certain) == 0
	for code, rule := range oracle.Rejects {
		lacksRule = lacksRule || symptom == rule.ID && !slices.Contains(request.Certain, code)
	}
	ofOwnPayment := symptom == oracle.GoodPayment.ID || inBooks(symptom) && !strings.HasSuffix(symptom, string(check.Unpaid))
	switch {
	case lacksRule:
		return untested("the config no longer has the rule by which its payment must be rejected")
	case ofOwnPayment && request.Foreign:
		return untested("its short code is not in the config")
	}
	return nil
}

// settleFor adds what the books show to a trial's findings. It gives untested if the control was not booked.
func (s *sender) settleFor(ctx context.Context, t *trial, saved *corpusfile.Finding, others func(audit.Outcome) error) error {
	if t.Request.Op == c2b.Validation && !inBooks(saved.Symptom) && t.input.History == nil {
		return nil
	}
	if t.input.History != nil { // it takes whatever the history has left behind, which would spoil the control
		if _, err := s.send(ctx, s.inputOf(cause.SpaceOf(s.Target).Plain()), true); err != nil && !errors.Is(err, errUnsendable) {
			return err
		}
	}
	settled, err := s.audit.Settle(ctx)
	blind := settled.Closing != nil && settled.Closing.Money == check.Lost
	settled.Findings = slices.DeleteFunc(settled.Findings, func(f audit.Finding) bool {
		for _, one := range t.all() {
			if !blind && (f.Entry == one.entry || f.Entry == nil && one == t && ofSum(saved.Symptom) && (!ofBalance(saved.Symptom) || f.Rule == &oracle.Balance)) {
				one.Findings = append(slices.Clip(one.Findings), f.Finding)
				return true
			}
		}
		return false
	})
	if err = cmp.Or(err, others(settled)); err == nil && blind {
		return untested("not even a plain payment is booked; fix " + oracle.BookedOnce.ID + " first")
	}
	return err
}

// accountsBehind gives the accounts that the config has to list for a symptom to show. Any other may pass for suspense.
func (c *campaign) accountsBehind(t *trial, s symptom) []string {
	const most = 20
	if !slices.Contains([]check.Money{check.Unbalanced, check.Misdirected, check.WrongEffects}, s.Money) || !c.Facts.Knows("accounts.valid") || c.Facts.Orders != nil {
		return nil
	}
	valid := c.Facts.Accounts.Valid
	accounts := slices.Clone(valid[:min(len(valid), most)])
	if own := c.Facts.Listed(t.Request.Get(c2b.BillRefNumber)); own != "" && !slices.Contains(accounts, own) {
		accounts = append(accounts, own)
	}
	return accounts
}

// blindSpot says why a finding that did not show may be there all the same.
func (s *sender) blindSpot(saved *corpusfile.Finding) error {
	op := c2b.Operation(saved.Input.Operation)
	onlyInBooks := inBooks(saved.Symptom) || saved.Symptom == oracle.NeverAccepted.ID && op == c2b.Confirmation
	unlisted := slices.IndexFunc(saved.Accounts, func(account string) bool { return s.Facts.Listed(account) == "" })
	switch {
	case strings.HasSuffix(saved.Symptom, byChance):
		return untested("its input was never seen to show it twice, so one try cannot show it fixed; run `c2bspec run` and `c2bspec fuzz` again")
	case strings.HasSuffix(saved.Symptom, string(check.Misdirected)) && !s.audit.SeesAccounts():
		return untested("it takes accounts.valid in the config, and a probe that prints the account")
	case strings.HasSuffix(saved.Symptom, string(check.WrongEffects)) && !s.Probe.HasEffects(), strings.HasPrefix(saved.Symptom, oracle.TransTime.ID) && !s.audit.PrintsTimes():
		return untested("the config lacks the probe that showed it")
	case ofBalance(saved.Symptom) && (!s.Probe.HasBalances() || s.audit.BalanceDoubt() != ""):
		return untested(cmp.Or(s.audit.BalanceDoubt(), "the config lacks the probe that showed it"))
	case unlisted >= 0:
		return untested(fmt.Sprintf("accounts.valid no longer lists %q, which it may take to show", saved.Accounts[unlisted]))
	case s.Broken(op) != nil:
		return untested("even the plain " + string(op) + " fails")
	case onlyInBooks && s.Probe == nil:
		return untested("it shows only in the books; set ledger.query, ledger.url or ledger.command in the config")
	case onlyInBooks && !s.audit.SeenBooking():
		return untested(cmp.Or(s.audit.Unseen(), "the probe never saw a booking"))
	case strings.HasPrefix(saved.Symptom, oracle.NoBlankRows.ID) && s.audit.CountDoubt() != "":
		return untested(s.audit.CountDoubt())
	case s.MissingFacts != "" && op == c2b.Validation:
		return untested(s.MissingFacts)
	}
	return nil
}

// lastToKill orders findings so that one that stops the target hides no other.
func lastToKill(findings []*corpusfile.Finding) []*corpusfile.Finding {
	kills := func(f *corpusfile.Finding) int { return strings.Count(f.Symptom, killed) }
	return slices.SortedStableFunc(slices.Values(findings), func(a, b *corpusfile.Finding) int { return kills(a) - kills(b) })
}

// recheckFindings starts a campaign from the saved findings that still fail.
func (c *campaign) recheckFindings(ctx context.Context) error {
	for _, saved := range lastToKill(c.corpus.Findings) {
		if saved.Dialect != c.Dialect.Name() || slices.ContainsFunc(c.findings, func(f *finding) bool { return f.Key == saved.Key() }) {
			continue
		}
		t, s, err := c.senders[0].recheck(ctx, saved, false, func(settled audit.Outcome) error { return c.reportMoney(ctx, settled) })
		if err != nil && !errors.As(err, new(untested)) {
			return err
		} else if err != nil {
			c.notices = append(c.notices, fmt.Sprintf("The saved finding %s was not tested: %v.", saved.Key(), err))
		}
		if t == nil || slices.ContainsFunc(c.findings, func(f *finding) bool { return f.Key == saved.Key() }) {
			continue
		}
		f, err := c.describe(saved, t, retold(saved, s), t.number)
		if err != nil {
			return err
		}
		f.Hits, f.shapes, c.findings = 1, []corpusfile.Input{t.input}, append(c.findings, f)
		c.Console.Say(fmt.Sprintf("still  %s %s: %s", f.Level, f.ID, f.Trigger))
		if s.name == killed {
			if _, err := c.awaitReturn(ctx, t.Request.Op); err != nil {
				return err
			}
		}
	}
	return nil
}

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
			shown = retold(saved, shown)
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
	if errors.Is(err, books.ErrProbe) && slices.ContainsFunc(results, check.Result.Broken) {
		return results, unproved, nil // a finding may have taken the probe down with the service
	}
	return results, unproved, errors.Join(err, others(audit.Outcome{Findings: late}))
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
