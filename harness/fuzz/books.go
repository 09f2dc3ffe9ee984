package fuzz

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// maxMisses is how often a symptom's sequence is looked for in vain before more of it is only counted.
const maxMisses = 2

// openAudit starts that of a campaign or a replay, which others may share the merchant with.
func openAudit(ctx context.Context, t *target.Target, shared bool) (*audit.Audit, error) {
	a, err := audit.Open(ctx, t, audit.Options{Shared: shared})
	if err != nil {
		return nil, err
	}
	return a, a.LearnShortCodes(ctx)
}

// sweepBooks keeps the audit up with the campaign. The count and the balances need a pause, which comes at intervals.
func (c *campaign) sweepBooks(ctx context.Context) error {
	suspicious, err := c.audit.Sweep(ctx, c.takesMany)
	if suspicious || err == nil && time.Since(c.settled) > max(20*c.audit.SettleTime(), min(max(c.settled.Sub(c.start), 2*time.Second), 10*time.Second)) {
		return c.settleBooks(ctx, c.audit.Settle)
	}
	return cmp.Or(err, c.reportStrays(ctx))
}

// settleBooks waits for the books, and makes a finding of whatever is wrong in them.
func (c *campaign) settleBooks(ctx context.Context, settle func(context.Context) (audit.Outcome, error)) error {
	c.status("waiting for the books")
	settled, err := settle(ctx)
	if err == nil {
		c.noteRemembered()
	}
	if err = errors.Join(err, c.reportMoney(ctx, settled), c.reportStrays(ctx)); err == nil {
		c.countRows()
	}
	c.settled, c.unweighed = time.Now(), nil
	return err
}

// reportStrays takes what the audits of experiments have found beside them.
func (c *campaign) reportStrays(ctx context.Context) (err error) {
	for len(c.unreported) > 0 {
		next := c.unreported[0]
		c.unreported = c.unreported[1:]
		err = errors.Join(err, c.reportMoney(ctx, next))
	}
	return err
}

// closeBooks makes the last audit, and one more of what was sent to study its findings.
func (c *campaign) closeBooks(ctx context.Context) error {
	err := c.revive(ctx)
	if !c.stopped && err == nil {
		err = c.redeliver(ctx, true)
	}
	if err == nil {
		err = c.weighHangUps(ctx)
	}
	sent := c.requests.Load()
	if err == nil {
		err = c.settleBooks(ctx, c.audit.Close)
	}
	if err == nil && c.requests.Load() > sent {
		c.end = time.Time{} // nothing more is studied
		err = c.settleBooks(ctx, c.audit.Settle)
	}
	if err == nil {
		err = c.audit.CheckLosses(ctx, c.lost)
	}
	if errors.Is(err, books.ErrProbe) && slices.ContainsFunc(c.findings, func(f *finding) bool { return f.symptom == killed }) {
		c.notices = append(c.notices, "The last payments were not checked, as the probe was down with the service.")
		return nil
	}
	if errors.Is(err, books.ErrProbe) {
		c.unaudited = err.Error()
	}
	return c.survive(ctx, err)
}

// reportMoney records every finding of an audit. Whether one can be studied changes only how it is shown.
func (c *campaign) reportMoney(ctx context.Context, settled audit.Outcome) (err error) {
	findings := settled.Findings
	if settled.Stopped {
		afterTheStop := func(f audit.Finding) bool {
			return f.Money == check.Lost && f.Entry != nil && f.Entry.First.After(settled.LastRight)
		}
		findings, c.stopped = slices.DeleteFunc(slices.Clone(findings), afterTheStop), true
		t := c.senders[0].trialOf(*settled.Closing)
		s := symptom{name: stopped, Finding: t.Findings[0]}
		if settled.Stop.ByTime {
			s.Fix, s.told.under = "", &oracle.OlderTime
		} else if settled.Stop.Still != "" {
			s.told.under = &oracle.Twins
		}
		f, err := c.record(t, s, t.number)
		if err != nil {
			return err
		}
		f.Hits += len(settled.Findings) - len(findings)
	}
	// The inputs come first, since they may account for what became of a control.
	slices.SortStableFunc(findings, func(a, b audit.Finding) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(gapIn(a), gapIn(b)))
	})
	for _, f := range findings {
		err = cmp.Or(err, c.examineMoney(ctx, f, err == nil))
	}
	return err
}

// rank orders wrong money by how much its study can say. The last are a control, and what no one payment shows.
func rank(f audit.Finding) int {
	if f.Entry == nil {
		return 5
	}
	switch t, _ := f.Entry.Sender.(*trial); {
	case t == nil:
		return ofControl
	case f.Rule == &oracle.ValidationAlone:
		return 0
	case gapOf(t) > 0:
		return 3
	case t.inOrder:
		return 1
	}
	return 2
}

const ofControl = 4

func gapIn(f audit.Finding) int64 {
	if f.Entry != nil {
		if t, is := f.Entry.Sender.(*trial); is {
			return gapOf(t)
		}
	}
	return 0
}

func (c *campaign) examineMoney(ctx context.Context, wrong audit.Finding, mayStudy bool) (err error) {
	if wrong.Money == check.Lost && len(c.lost) < 50 {
		c.lost = append(c.lost, wrong)
	}
	t := c.senders[0].trialOf(wrong)
	s := t.symptoms()[0]
	f := c.accountsFor(t, s, rank(wrong) == ofControl || len(t.input.Calls()) > 1 && slices.Contains(t.input.Calls(), c2b.Validation))
	switch {
	case f != nil:
	case gapOf(t) > 0 && s.Money == check.Lost || wrong.Changed:
		s.name, s.Found, s.Fix = s.name+byChance, strings.TrimSuffix(s.Found, audit.WasRight)+audit.WasRight, audit.LookForLateChanges
		s.told.trigger, f = "a payment that was booked earlier", c.find(func(f *finding) bool { return f.isLateChange() && f.covers(s) && f.symptom == s.name })
	case wrong.Entry == nil:
		// A booking that changes late moves the count and the balances after its rows were taken in.
		if f = c.find(func(f *finding) bool { return f.isLateChange() && f.covers(s) }); f == nil {
			return c.examineCount(ctx, t, s)
		}
	case c.stopped && s.Money == check.Lost: // it may have stopped for one account before the others
		f = c.find(func(f *finding) bool { return f.symptom == stopped })
	case mayStudy && c.hasTimeFor(s.name):
		if f, err = c.study(ctx, t, s); f == nil && err == nil {
			f = c.find(func(f *finding) bool { return f.symptom == s.name && f.covers(s) && f.forgets(t.input) })
			s.name, s.told.trigger = s.name+byChance, nowAndThen
			s.told.cause = "The same request alone did not fail again, so look for a race, a swallowed error, or what came before it."
		}
	default:
		s.name, s.told.cause = s.name+byChance, "There was no time to send it again, so its input need not be the cause."
	}
	if f == nil {
		return errors.Join(err, c.recordOnce(t, s))
	}
	c.hit(f, t)
	return err
}

func (f *finding) isLateChange() bool { return strings.HasSuffix(f.Evidence.Found, audit.WasRight) }

// accountsFor gives the finding that some wrong money is more of, or nil.
func (c *campaign) accountsFor(t *trial, s symptom, validated bool) *finding {
	for _, f := range c.findings {
		switch {
		case f.Level != check.Must && s.Level == check.Must:
		case t.retry && strings.HasPrefix(f.symptom, s.name):
			return f
		case validated && f.ID == oracle.ValidationAlone.ID && f.saved.Input.Size() == 0 && s.Money != check.Lost:
			return f // it was booked then too
		}
	}
	return c.known(t, s)
}

func (c *campaign) recordOnce(t *trial, s symptom) (err error) {
	f := c.known(t, s)
	if f == nil {
		f, err = c.record(t, s, t.number)
	}
	c.hit(f, t)
	return err
}

// untraceable are the confirmations that leave a row which no TransID finds, if any do.
var untraceable = []corpusfile.Input{
	{Operation: string(c2b.Confirmation), Edits: []corpusfile.Edit{{Action: corpusfile.Set, Field: c2b.TransID}}},
	{Operation: string(c2b.Confirmation), Edits: []corpusfile.Edit{{Action: corpusfile.Remove, Field: c2b.TransID}}},
	{Operation: string(c2b.Confirmation), Form: dialect.Garbage.String()},
	{Operation: string(c2b.Confirmation), Form: dialect.Empty.String()},
}

// examineCount looks for an input that makes the count wrong, and records the count in any case.
func (c *campaign) examineCount(ctx context.Context, counted *trial, s symptom) error {
	whole := symptom{name: s.name + byChance, Finding: s.Finding}
	if s.Rule == &oracle.Balance && !c.stopped && !c.end.IsZero() && c.known(counted, whole) == nil {
		f, err := c.traceBalance(ctx, s)
		if c.hit(f, nil); f != nil {
			return err
		} else if err != nil {
			return errors.Join(err, c.recordOnce(counted, whole))
		}
	}
	// A booking that changed later has no input.
	if s.Rule != &oracle.NoBlankRows || c.known(counted, whole) != nil {
		return c.recordOnce(counted, whole)
	}
	// A payment that is lost may well be the blank row.
	inputs, families := slices.Clone(untraceable), make([]string, len(untraceable))
	for _, f := range c.findings {
		if f.saved.Family != "" && f.saved.Input.History == nil && f.Level == check.Must {
			in := f.saved.Input
			in.Operation = string(c2b.Confirmation)
			inputs, families = append(inputs, in), append(families, f.saved.Family)
		}
	}
	var later []audit.Finding
	for n, in := range inputs {
		t, _ := c.try(ctx, in) // an error only ends the search
		if t == nil || c.stopped {
			break
		}
		settled, err := c.audit.Settle(ctx)
		later = append(later, settled.Findings...)
		if i := slices.IndexFunc(later, func(f audit.Finding) bool { return f.Symptom() == s.name }); i >= 0 && err == nil {
			s.told.family = families[n]
			return errors.Join(c.recordOnce(t, s), c.reportMoney(ctx, audit.Outcome{Findings: slices.Delete(later, i, i+1)}))
		}
	}
	s.name, s.Found = s.name+byChance, s.Found+"; no single request was found to do it"
	return errors.Join(c.recordOnce(counted, s), c.reportMoney(ctx, audit.Outcome{Findings: later}))
}

// hasTimeFor bounds the overtime that studying a failure can cause. The last look at the books comes after the end.
func (c *campaign) hasTimeFor(name string) bool {
	return !c.stopped && (!c.overtime() || inBooks(name) && time.Since(c.end) < c.grace())
}

func (c *campaign) grace() time.Duration { return 8*c.audit.SettleTime() + 2*time.Second }
