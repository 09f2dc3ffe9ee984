package outagetest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// This file makes failures of what the trials have seen.

// breach is one rule that one trial has broken.
type breach struct {
	rule     check.Check
	trial    *trial
	evidence check.Evidence
	// wrong is nil unless it is wrong money.
	wrong *audit.Finding
	// root is the check whose fault accounts for it.
	root string
	// kind says what went wrong, where the kind of money does not say it all.
	kind string
}

func (l *lab) isBroken(rule check.Check) bool {
	return slices.ContainsFunc(l.breaches, func(b *breach) bool { return b.rule.ID == rule.ID })
}

func (l *lab) add(b *breach) *breach {
	b.evidence.Log = l.Logged(b.trial.start, time.Now())
	l.breaches, b.trial.record.Failed = append(l.breaches, b), text.Union(b.trial.record.Failed, []string{b.rule.ID})
	return b
}

// note takes wrong money for a breach of a rule.
func (l *lab) note(rule check.Check, t *trial, wrong *audit.Finding) *breach {
	p := t.payment
	if wrong.Entry != nil {
		p = wrong.Entry.Sender.(*payment)
	}
	b := &breach{rule: rule, trial: t, wrong: wrong, evidence: l.Evidence(wrong.Finding, p.exchanges()...)}
	what, e := whatWentWrong(wrong, t.drift), &b.evidence
	if wrong.Money == check.Unbalanced && t.drift > 0 {
		b.kind = "too much in the balance"
	}
	switch {
	case l.last == nil:
	case rule.ID == l.Remembers.ID:
		e.Cause, e.Fix = "After a restart, a payment that is repeated "+what+".", ""
	case p != t.payment:
		e.Cause, e.Fix = t.when()+", the next payment is acknowledged and "+what+".", rule.Fix
	case rule.ID == l.Acknowledged.ID:
		e.Cause, e.Fix = t.when()+", a payment is acknowledged and "+what+".", map[string]string{check.Kill: storeFirst}[t.kind]
		if wrong.Money == check.Doubled || t.drift > 0 {
			e.Fix = "A write whose answer is lost may still have happened, so a retry has to look for it again. " + oracle.CreditOnce
		}
	default:
		e.Cause, e.Fix = t.when()+", a payment that is delivered again "+what+".", redeliveryFixes[wrong.Money]
		e.Sequence = []string{"the first delivery " + answered[t.record.Acknowledged], "the books then held " + t.held, "the next " + answered[p.acknowledged]}
	}
	// What was wrong after the acknowledgement, and stays so, is the same loss.
	if i := slices.IndexFunc(l.breaches, func(first *breach) bool {
		return first.trial == t && first.wrong != nil && first.wrong.Entry == wrong.Entry && first.wrong.Money == wrong.Money
	}); i >= 0 {
		b.root, b.wrong = l.breaches[i].rule.ID, nil
	}
	return l.add(b)
}

// noteOrdinary takes wrong money that needed no outage for a breach of the audit's own rule. The audit has counted it.
func (l *lab) noteOrdinary(wrong audit.Finding) {
	l.misdates = l.misdates || wrong.Money == check.Misdated
	l.add(&breach{rule: *wrong.Rule, trial: &trial{start: time.Now()}, evidence: l.Evidence(wrong.Finding, cause.OfControl(wrong.Entry)...)})
}

var answered = map[bool]string{true: "was acknowledged", false: "was not acknowledged"}

const storeFirst = "What waits in memory dies with the process. Commit the payment, or write it to a queue on disk, before you acknowledge."

var redeliveryFixes = map[check.Money]string{
	check.Lost:         "The TransID is marked as seen before it is booked. Mark it in the transaction that books it, so that both happen or neither.",
	check.Unbalanced:   "The row and the balance are committed apart. Insert and credit in one transaction, and credit only if the insert took.",
	check.Doubled:      "A write whose answer is lost may still have happened. " + oracle.CreditOnce,
	check.WrongEffects: "Write the receipt to an outbox in the transaction that books the payment, and send it from there.",
}

// noteRefused takes for a breach a payment that is booked, and refused ever after. With no outage, a repeat is acknowledged.
func (l *lab) noteRefused(rule check.Check, t *trial) {
	b := &breach{rule: rule, trial: t, kind: "refused"}
	b.evidence = l.Evidence(l.Mismatch("HTTP 200 for a confirmation that is delivered again", t.payment.said), t.payment.exchanges()...)
	b.evidence.Cause, b.evidence.Fix = t.when()+", a payment is booked, and every later delivery of it is refused.", oracle.AcknowledgeRepeat
	if slices.ContainsFunc(l.breaches, func(first *breach) bool { return first.rule.ID == l.Remembers.ID && first.kind == b.kind }) {
		b.root = l.Remembers.ID
	}
	l.add(b)
}

// noteDown takes a merchant that does not work again for a breach.
func (l *lab) noteDown(t *trial, trouble string) {
	b := &breach{rule: l.Recovers, trial: t}
	found := l.Mismatch(fmt.Sprintf("a plain payment to be booked within %s", l.audit.Patience()), trouble)
	if b.evidence = l.Evidence(found); len(t.controls) > 0 {
		b.evidence = l.Evidence(found, t.controls[len(t.controls)-1].exchanges()...)
	}
	if b.evidence.Cause = l.last.when() + ", the service does not work again."; strings.HasPrefix(trouble, "the service ended") {
		b.evidence.Cause = l.last.when() + ", the service crashes."
		b.evidence.Fix = "Handle the error of a connection that is lost, an idle one in a pool too, and open a new one for the next request."
	}
	l.add(b)
}

// when starts a sentence with what was broken.
func (t *trial) when() string {
	at := strings.TrimSpace(t.side + " " + t.step)
	if t.statement != "" {
		at += " (" + t.statement + ")"
	}
	switch t.kind {
	case check.Cut:
		return "With the database cut off " + at
	case check.Kill:
		return "With the service killed " + at
	case check.Reset:
		return "With the connections to the database reset " + at
	case "":
		return "After an earlier break"
	case hang:
		return "After the database has hung"
	}
	return "After a restart"
}

func whatWentWrong(f *audit.Finding, drift c2b.Amount) string {
	switch {
	case f.Money == check.Unbalanced && drift > 0:
		return "adds too much to the balance"
	case f.Money == check.Unbalanced:
		return "is missing from the balance"
	}
	return f.WhatWentWrong()
}

// describeBooks says in a few words what the books held for a trial's payment at the last look.
func (l *lab) describeBooks(t *trial) string {
	held := "no row"
	if n := len(t.payment.entry.Rows); n > 0 {
		held = text.Count(n, "row")
	}
	if t.drift > 0 {
		held += fmt.Sprintf(", and a balance KES %s over", t.drift)
	} else if t.drift < 0 {
		held += fmt.Sprintf(", and a balance KES %s short", -t.drift)
	}
	if slices.ContainsFunc(l.audit.Findings(t.payment.entry), func(f audit.Finding) bool { return f.Money == check.WrongEffects }) {
		held += ", and a wrong number of effects"
	}
	return held
}

// draw puts a trial on the report's line of steps.
func (l *lab) draw(t *trial) {
	steps := l.outages.Steps
	i := slices.IndexFunc(steps, func(s check.Moment) bool { return s.Name == t.step })
	if i < 0 {
		i, steps = len(steps), append(steps, check.Moment{Name: t.step, Statement: t.statement})
	}
	t.record.Kind, t.record.Side, t.record.Books = t.kind, t.side, t.held
	steps[i].Breaks, l.outages.Steps = append(steps[i].Breaks, t.record), steps
}

// close settles the books, which shows whatever went wrong after its trial had ended.
func (l *lab) close(ctx context.Context) error {
	settled, err := l.audit.SettlePlainly(ctx)
	var known c2b.Amount
	for _, drift := range l.drift {
		known += max(drift, -drift)
	}
	for _, f := range settled.Findings {
		seen := false
		for _, b := range l.breaches {
			if b.wrong != nil && b.wrong.Entry == f.Entry && b.wrong.Money == f.Money {
				seen, b.wrong = true, nil // the audit has counted it
			}
		}
		if f.Money == check.Unbalanced { // one finding stands for all the trials
			seen = f.AtStake == known
		}
		if !seen && f.Money == check.Misdated && l.misdates {
			l.noteOrdinary(f)
		} else if !seen {
			l.noteLate(f)
		}
	}
	return err
}

func (l *lab) noteLate(f audit.Finding) {
	b := &breach{rule: l.Redelivered, trial: &trial{start: time.Now()}, evidence: l.Evidence(f.Finding)}
	b.evidence.Cause = "Once the outages are over, the books are wrong, though each step looked right at first."
	if f.Entry != nil {
		if p, ours := f.Entry.Sender.(*payment); ours && p.trial.kind != "" {
			b.trial, b.evidence = p.trial, l.Evidence(f.Finding, p.exchanges()...)
			b.evidence.Cause = p.trial.when() + ", a payment " + whatWentWrong(&f, 0) + " in the end."
		}
	}
	earlier := slices.IndexFunc(l.breaches, func(first *breach) bool { return first.trial == b.trial && first.evidence.Money != "" })
	switch {
	case earlier >= 0: // it is one more side of that
		b.rule, b.root, b.evidence.Cause = l.breaches[earlier].rule, l.breaches[earlier].root, ""
	case l.Down:
		b.rule, b.evidence.Cause = l.Recovers, ""
	case f.Money == check.Lost:
		b.rule = l.Acknowledged
	case l.badRepeats:
		b.root = l.Blocked[l.Redelivered.ID]
	case b.trial.kind == restart:
		b.rule = l.Remembers
	case l.forgets && f.Money == check.Doubled:
		b.root = l.Remembers.ID
	}
	b.evidence.Fix = ""
	l.add(b)
}

// conclude makes one failure of the breaches of a rule that went wrong in one way, and has all wrong money counted.
func (l *lab) conclude() {
	groups := map[string][]*breach{}
	var order []string
	for _, b := range l.breaches {
		if b.wrong != nil {
			l.audit.Tally(b.wrong)
		}
		key := fmt.Sprint(b.rule.ID, b.evidence.Money, b.root)
		order, groups[key] = text.Union(order, []string{key}), append(groups[key], b)
	}
	for _, key := range order {
		first := groups[key][0]
		f := trials.Failure{Check: first.rule, Evidence: first.evidence, Root: first.root}
		for _, b := range groups[key] {
			if b.trial.kind != "" {
				f.Causes = text.Union(f.Causes, []string{fmt.Sprintf("%s (%s)", b.trial.kind, cmp.Or(b.kind, string(b.evidence.Money), "down"))})
			}
		}
		if others := len(groups[key]) - 1; others > 0 && f.Evidence.Cause != "" {
			f.Evidence.Cause += fmt.Sprintf(" The same follows %s.", text.Count(others, "other break"))
		}
		l.Failures = append(l.Failures, f)
	}
}
