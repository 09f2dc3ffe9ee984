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
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// maxMisses is how many wrong bookings of one kind are studied in vain before more are only counted.
const maxMisses = 3

// sweepBooks keeps the audit up with the campaign.
func (c *campaign) sweepBooks(ctx context.Context) error {
	suspicious, err := c.audit.Sweep(ctx)
	if suspicious {
		return c.settleBooks(ctx)
	}
	return err
}

// settleBooks waits for the books, and makes a finding of whatever is wrong in them.
func (c *campaign) settleBooks(ctx context.Context) error {
	c.status("waiting for the books")
	settled, err := c.audit.Settle(ctx)
	return errors.Join(err, c.reportMoney(ctx, settled))
}

// closeBooks makes the last audit, and one more of what was sent to study its findings.
func (c *campaign) closeBooks(ctx context.Context) error {
	sent := c.requests.Load()
	c.status("waiting for the books")
	settled, err := c.audit.Close(ctx)
	if err = errors.Join(err, c.reportMoney(ctx, settled)); err == nil && c.requests.Load() > sent {
		c.end = time.Time{} // nothing more is studied
		err = c.settleBooks(ctx)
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
		findings = slices.DeleteFunc(slices.Clone(findings), afterTheStop)
		t := trialOf(*settled.Closing)
		if err := c.recordOnce(t, symptom{stopped, t.Findings[0]}); err != nil {
			return err
		}
		c.known(t, symptom{stopped, t.Findings[0]}).Hits += len(settled.Findings) - len(findings) - 1
		c.stopped = true
	}
	// The inputs come first, since they may account for what became of a control.
	slices.SortStableFunc(findings, func(a, b audit.Finding) int { return cmp.Compare(rank(a), rank(b)) })
	for _, f := range findings {
		err = cmp.Or(err, c.examineMoney(ctx, f, err == nil))
	}
	return err
}

func rank(f audit.Finding) int {
	if f.Entry == nil {
		return 2
	}
	if _, isControl := f.Entry.Sender.(*audit.Control); isControl {
		return 1
	}
	return 0
}

func (c *campaign) examineMoney(ctx context.Context, wrong audit.Finding, mayStudy bool) (err error) {
	t := trialOf(wrong)
	s := t.symptoms()[0]
	if f := c.accountsFor(t, s, rank(wrong) == 1); f != nil {
		f.Hits++
		return nil
	}
	if wrong.Rule == &oracle.Balance { // the audit has made its own experiments
		return c.recordOnce(t, symptom{s.name + byChance, s.Finding})
	}
	if wrong.Entry == nil {
		return c.examineCount(ctx, t, s)
	}
	if mayStudy && c.hasTimeFor(s.name) && c.misses[s.name] < maxMisses {
		var repeats bool
		if repeats, err = c.study(ctx, t, s); repeats {
			return err
		}
		if c.misses[s.name]++; err == nil {
			s.name, s.Found = s.name+byChance, s.Found+"; the same request alone did not fail again, so look for a race, a swallowed error, or what came before it"
		}
	} else if c.misses[s.name] >= maxMisses {
		s.name += byChance
	}
	return errors.Join(err, c.recordOnce(t, s))
}

// accountsFor gives the finding that some wrong money is more of, or nil.
func (c *campaign) accountsFor(t *trial, s symptom, isControl bool) *finding {
	for _, f := range c.findings {
		switch {
		case f.Level != check.Must && s.Level == check.Must:
		case t.retry && strings.HasPrefix(f.symptom, s.name):
			return f
		case isControl && f.ID == oracle.ValidationAlone.ID && s.Money != check.Lost:
			return f // a control is validated, and so booked then too
		}
	}
	return c.known(t, s)
}

// study minimises a wrong booking. Quick looks can be wrong about a queue, so it falls back on the input as it is.
func (c *campaign) study(ctx context.Context, t *trial, s symptom) (repeats bool, err error) {
	attempt := c.attemptFor(ctx, s.name)
	if repeats, err = c.triage(t.input, t.number, attempt); repeats || err != nil {
		return repeats, err
	}
	again, _, err := attempt(t.input, true)
	if again == nil {
		return false, err
	}
	return true, c.recordOnce(t, s)
}

func (c *campaign) recordOnce(t *trial, s symptom) (err error) {
	f := c.known(t, s)
	if f == nil {
		if f, err = c.record(t, s, t.number); err != nil {
			return err
		}
	}
	f.Hits++
	return nil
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
	if f := c.known(counted, symptom{s.name + byChance, s.Finding}); f != nil {
		f.Hits++
		return nil
	}
	if s.Rule != &oracle.NoBlankRows { // a booking that changed later
		return c.recordOnce(counted, symptom{s.name + byChance, s.Finding})
	}
	var later []audit.Finding
	for _, in := range untraceable {
		t, _ := c.try(ctx, in) // an error only ends the search
		if t == nil || c.stopped {
			break
		}
		settled, err := c.audit.Settle(ctx)
		later = append(later, settled.Findings...)
		if i := slices.IndexFunc(later, func(f audit.Finding) bool { return f.Symptom() == s.name }); i >= 0 && err == nil {
			return errors.Join(c.recordOnce(t, s), c.reportMoney(ctx, audit.Outcome{Findings: slices.Delete(later, i, i+1)}))
		}
	}
	s.name, s.Found = s.name+byChance, s.Found+"; no single request was found to do it"
	return errors.Join(c.recordOnce(counted, s), c.reportMoney(ctx, audit.Outcome{Findings: later}))
}

// hasTimeFor bounds the overtime that studying a failure can cause. The last look at the books comes after the end.
func (c *campaign) hasTimeFor(name string) bool {
	return !c.stopped && (!c.overtime() || inBooks(name) && time.Since(c.end) < 5*c.audit.SettleTime()+time.Second)
}
