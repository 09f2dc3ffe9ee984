package sandboxtest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
	"github.com/c2bspec/c2bspec/suites/internal/trials"
)

// This file audits the books after each rule's trials, and makes failures of what was seen.

// breach is one rule that one trial has broken.
type breach struct {
	rule     check.Check
	evidence check.Evidence
	// cause says what was done and what went wrong, alike in every run.
	cause string
	// details are more causes, which keep a waiver for it from covering its like.
	details []string
	// root is the check whose fault accounts for it.
	root     string
	tookDown bool
	// queried is set if the merchant had asked about its prompt before any callback.
	queried bool
	// untallied is wrong money that no Settle has counted.
	untallied *audit.Finding
}

func (l *lab) add(b *breach) *breach {
	l.breaches = append(l.breaches, b)
	return b
}

func (l *lab) isBroken(id string) bool {
	return slices.ContainsFunc(l.breaches, func(b *breach) bool { return b.rule.ID == id })
}

// judgeOf gives an oracle that masks the secrets in a call too.
func (l *lab) judgeOf(call sandbox.Call) *oracle.Oracle {
	own := *l.Oracle
	own.Secrets = l.secretsOf(call)
	return &own
}

// noteCall takes something about a request of the merchant's for a breach.
func (l *lab) noteCall(rule check.Check, call sandbox.Call, about, expected, found string) *breach {
	judge := l.judgeOf(call)
	return l.add(&breach{rule: rule, cause: about, evidence: judge.Evidence(judge.Mismatch(expected, found), call.Exchange)})
}

func (l *lab) noteRefused(rule check.Check, call sandbox.Call, refusals []sandbox.Refusal) {
	const mostShown = 3
	var b *breach
	for i, refusal := range refusals {
		said := strings.TrimPrefix(refusal.Text, "Bad Request - ")
		about, _, _ := strings.Cut(said, ":")
		if about = l.secretsOf(call).Text(text.Excerpt(about)); i >= mostShown {
			b.details = append(b.details, about)
			continue
		}
		b = l.noteCall(rule, call, about, fmt.Sprintf("a valid %s", call.Kind), said)
		if call.Kind == sandbox.Other {
			b.evidence.Found = text.Excerpt(call.Exchange.Request.Method+" "+b.evidence.Exchanges[0].URL) + ": " + b.evidence.Found
		}
		if refusal.OfToken || call.Kind == sandbox.Token {
			b.evidence.Fix = "GET /oauth/v1/generate?grant_type=client_credentials with Basic authentication, and send its access_token as a Bearer token until it expires."
			return
		}
	}
}

func (l *lab) evidence(f oracle.Finding, p *prompt) check.Evidence {
	var exchanges []*transport.Exchange
	if p.isPrompted() {
		exchanges = append(exchanges, p.call.Exchange)
	}
	const mostShown = 4
	judge := l.judgeOf(p.call)
	f.Found = judge.Secrets.Text(f.Found)
	return judge.Evidence(f, append(exchanges, p.exchanges[:min(len(p.exchanges), mostShown)]...)...)
}

// open readies the audit, and notes what goes wrong with no prompt at all.
func (l *lab) open() {
	if l.audit == nil {
		return
	}
	l.must(l.audit.Resume(l.ctx))
	settled, err := l.audit.SettlePlainly(l.ctx)
	l.must(err)
	for _, wrong := range settled.Findings {
		l.usual[wrong.Money] = wrong.Rule.ID
		l.add(&breach{rule: *wrong.Rule, evidence: l.Evidence(wrong.Finding, cause.OfControl(wrong.Entry)...)})
	}
}

// abandon ends the prompts of trials that have stopped, and audits them.
func (l *lab) abandon() {
	for _, p := range l.prompts {
		if p.isPrompted() && p.outcome == (stk.Outcome{}) {
			if l.end(p, stk.Cancelled); p.entry != nil && !l.Down {
				l.do(l.callbackOf(p))
			}
		}
	}
	l.settle()
}

// settle holds the books to the prompts since the last time, which decides some rules.
func (l *lab) settle(rules ...check.Check) {
	defer func() { l.prompts, l.suspect, l.fix = nil, nil, "" }()
	for _, p := range l.prompts {
		l.noteRefusals(p)
	}
	if l.audit != nil {
		if len(l.prompts) > 0 && !l.Down && !l.comesBack() {
			l.wentDown(l.prompts[len(l.prompts)-1])
		}
		l.auditPrompts()
	}
	l.decide(rules...)
}

func (l *lab) auditPrompts() {
	settled, err := l.audit.SettlePlainly(l.ctx)
	l.must(err)
	l.must(l.audit.CheckLosses(l.ctx, settled.Findings))
	surplus := slices.IndexFunc(settled.Findings, func(f audit.Finding) bool { return f.Rule == &oracle.NoBlankRows })
	for _, p := range l.prompts {
		if wrong := l.underItsIDs(p); wrong != nil && surplus >= 0 {
			l.noteMoney(wrong) // it is the row that the count has found
		} else if wrong != nil {
			l.noteMoney(wrong).untallied = wrong
		}
	}
	for _, wrong := range settled.Findings {
		for _, b := range l.breaches {
			if b.untallied != nil && b.untallied.Entry == wrong.Entry && b.untallied.Money == wrong.Money {
				b.untallied = nil
			}
		}
		l.noteMoney(&wrong)
	}
}

func (l *lab) noteRefusals(p *prompt) {
	for i, d := range []deliveries{p.callback, p.confirmation} {
		which := []string{"STK callback", "confirmation"}[i]
		if d.refusal == nil || slices.ContainsFunc(l.breaches, func(b *breach) bool { return b.tookDown }) {
			continue
		}
		b := &breach{rule: l.Acknowledged, cause: fmt.Sprintf("%s (the reply to the %s)", p.when, which)}
		if p.rule == l.BalanceItem {
			b.rule = p.rule
		}
		if which == "confirmation" && d.sent > 1 && l.Failed("idempotency/repeat-acknowledged") {
			b.root = "idempotency/repeat-acknowledged"
		}
		shown := *p
		shown.exchanges = p.exchanges[:slices.IndexFunc(p.exchanges, func(ex *transport.Exchange) bool { return ex.Started.Equal(d.refusal.Started) })+1]
		shown.exchanges = shown.exchanges[max(0, len(shown.exchanges)-2):]
		b.evidence = l.evidence(l.judgeOf(p.call).Mismatch("HTTP 200 for the "+which, d.said), &shown)
		if b.evidence.Cause = fmt.Sprintf("%s, the %s is not acknowledged.", p.when, which); !d.refusal.Delivered() || d.refusal.Response.Status/100 == 4 && !d.acknowledged {
			b.evidence.Fix = "Check that the push's CallBackURL is this handler's, and that it needs no login or CSRF token. " + b.rule.Fix
		}
		l.add(b)
	}
}

// noteMoney takes wrong money for a breach of the rule that its prompt was made for. What only the count or a balance
// shows breaks the rule that is being tried.
func (l *lab) noteMoney(wrong *audit.Finding) *breach {
	var p *prompt
	if wrong.Entry != nil {
		p, _ = wrong.Entry.Sender.(*prompt)
	}
	b, subject, when := &breach{rule: l.rule, root: l.usual[wrong.Money]}, "the payment", ""
	switch {
	case p != nil:
		b.rule, when = p.rule, p.when
	case wrong.Entry != nil:
		subject, when, p = "a plain payment", "After the prompts of this check", &prompt{exchanges: cause.OfControl(wrong.Entry)}
		if l.Failed(wrong.Rule.ID) {
			b.root = wrong.Rule.ID
		}
	case l.suspect != nil:
		p, when = l.suspect, l.suspect.when
	case len(l.prompts) > 0:
		p, when = l.mostDelivered(), l.whenOfAll()
	default:
		p, when = new(prompt), l.whenOfAll()
	}
	if wrong.Money != check.Unpaid || p.outcome != stk.Paid || b.rule == l.Query {
		wrong.Fix = fixes[wrong.Money]
	}
	b.evidence, b.cause = l.evidence(wrong.Finding, p), fmt.Sprintf("%s (%s)", when, wrong.Money)
	details := p.details
	// How far a sum is off after paid prompts may depend on a race.
	if wrong.AtStake > 0 && (b.rule == l.Unpaid || wrong.Money == check.Misbooked && b.rule != l.Together) {
		details = append(slices.Clip(details), when+", by under KES "+c2b.PowerAbove(wrong.AtStake).String())
	}
	for _, detail := range details {
		b.details = append(b.details, fmt.Sprintf("%s (%s)", detail, wrong.Money))
	}
	b.evidence.Cause, b.evidence.Fix = when+", "+whatWentWrong(wrong, subject, p)+".", cmp.Or(l.fix, b.evidence.Fix)
	b.root, b.queried = cmp.Or(b.root, l.rootOf(b, p)), p.queried
	return l.add(b)
}

// mostDelivered gives the present prompt that can best stand for them all: one that was paid, and by both callbacks.
func (l *lab) mostDelivered() *prompt {
	rank := func(p *prompt) int {
		return weight(p.outcome == stk.Paid, 1) + weight(p.callback.sent > 0 && p.confirmation.sent > 0, 1)
	}
	return slices.MaxFunc(l.prompts, func(a, b *prompt) int { return rank(a) - rank(b) })
}

// whenOfAll starts a sentence with what any of the present prompts may have done.
func (l *lab) whenOfAll() string {
	return map[string]string{
		l.Unpaid.ID: "When a prompt is not paid", l.OneCallback.ID: "When a prompt is paid", l.BothCallbacks.ID: "When both callbacks come",
		l.Repeated.ID: "When a callback is repeated", l.Together.ID: "When both callbacks arrive together", l.Similar.ID: "When payments are alike",
		l.Query.ID: "When the merchant asks what became of a prompt", l.Late.ID: lateWhen,
	}[l.rule.ID]
}

var fixes = map[check.Money]string{
	check.Misdated:    "Read TransactionDate as YYYYMMDDhhmmss in Nairobi time, UTC+3, and find it by its Name.",
	check.Misbooked:   "The item Amount is a number of shillings, such as 150.00. Book it, or the amount that you asked for, in the unit of your other payments.",
	check.Misdirected: "The STK callback names no account. Store the account with the CheckoutRequestID when you push, and send it as the AccountReference too.",
}

func whatWentWrong(wrong *audit.Finding, subject string, p *prompt) string {
	switch {
	case wrong.Money == check.Unpaid && p.outcome == stk.Paid:
		return "a row is added that its receipt does not find"
	case wrong.Money == check.Unpaid:
		return "a payment is booked that nobody made"
	case wrong.Money == check.Unbalanced:
		return "a balance moves by more or less than was paid"
	}
	return subject + " " + wrong.WhatWentWrong()
}

// rootOf gives the failed rule whose trials are a part of a breach's, and went wrong in the same way.
func (l *lab) rootOf(b *breach, p *prompt) string {
	for _, earlier := range l.breaches {
		if earlier.rule == b.rule || earlier.evidence.Money != b.evidence.Money || earlier.root != "" {
			continue
		}
		paid := p.outcome == stk.Paid
		if b.rule == l.Query && (earlier.rule == l.OneCallback || earlier.rule == l.BothCallbacks) && earlier.queried {
			continue // the query may have caused that one too
		}
		if earlier.rule == l.OneCallback && paid || earlier.rule == l.BothCallbacks && paid && p.callback.sent > 0 && p.confirmation.sent > 0 {
			return earlier.rule.ID
		}
	}
	return ""
}

// proveHandler keeps the rules of the books from passing if no STK callback has reached a handler.
func (l *lab) proveHandler() {
	if l.handled || !l.isBroken(l.Acknowledged.ID) {
		return
	}
	for _, rule := range l.OfBooks() {
		l.Blocked[rule.ID] = l.Acknowledged.ID
	}
	first := l.breaches[slices.IndexFunc(l.breaches, func(b *breach) bool { return b.rule == l.Acknowledged })]
	if !first.tookDown && l.alone[0] > 0 {
		first.evidence.Cause = "No STK callback is acknowledged, whether its prompt is paid or not."
	}
}

// conclude makes one failure of the breaches of a rule that went wrong in one way, and has all wrong money counted.
func (l *lab) conclude() {
	l.blameQueries()
	places, secrets := map[string]int{}, l.allSecrets()
	for _, b := range l.breaches {
		if b.untallied != nil {
			l.audit.Tally(b.untallied)
		}
		key := fmt.Sprint(b.rule.ID, b.root, b.cause)
		if _, known := places[key]; !known {
			places[key] = len(l.Failures)
			l.AddLog(&b.evidence)
			for i, line := range b.evidence.Log {
				b.evidence.Log[i] = secrets.Text(line)
			}
			l.Failures = append(l.Failures, trials.Failure{Check: b.rule, Evidence: b.evidence, Root: b.root, TookDown: b.tookDown})
		}
		if f := &l.Failures[places[key]]; b.cause != "" {
			f.Causes = text.Union(f.Causes, append([]string{b.cause}, b.details...))
		}
	}
}
