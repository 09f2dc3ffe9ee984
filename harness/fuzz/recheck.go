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
)

// This file finds out whether one saved finding still fails.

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
