package sandboxtest

import (
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// This file has the trials of prompts that are paid.

const (
	// The two callbacks race in some rounds that start together, and in some that start apart. A handler may do other
	// work before it looks the receipt up, so that two which start together never meet.
	roundsTogether, roundsApart = 10, 10
	copies                      = 4
)

func (l *lab) paidPrompts() {
	l.tryCallbackAlone()
	if l.tryBothCallbacks(); l.polls && l.wants(l.Query) {
		l.tryQueries()
	}
	for _, trial := range []struct {
		rule check.Check
		run  func()
	}{{l.Repeated, l.tryRepeats}, {l.Together, l.tryTogether}, {l.UnknownPrompt, l.tryUnknownPrompt}, {l.Late, l.tryLate}, {l.Similar, l.trySimilar}} {
		if l.audit != nil && l.wants(trial.rule) || trial.rule == l.Repeated && l.wants(l.Acknowledged) {
			trial.run()
		}
		if trial.rule == l.Repeated {
			l.decide(l.PushRequest, l.Acknowledged)
		}
	}
	l.noMorePushes()
}

// awaitRows reports for each of some prompts whether what has been sent of it is booked.
func (l *lab) awaitRows(prompts ...*prompt) (booked []bool) {
	var entries []*audit.Entry
	for _, p := range prompts {
		entries = append(entries, p.entry)
	}
	if l.audit != nil {
		l.must(l.audit.AwaitRows(l.ctx, entries...))
	}
	for _, e := range entries {
		if booked = append(booked, len(e.Rows) > 0 || l.audit == nil); len(e.Rows) > 0 {
			l.audit.Owe(e)
		}
	}
	return booked
}

// tryCallbackAlone sends the STK callback with the Balance item and without it, and goes on with a form that works.
func (l *lab) tryCallbackAlone() {
	l.rule = l.OneCallback
	var pair []*prompt
	var lags []time.Duration
	for _, withBalance := range []bool{true, false} {
		p := l.push(l.ask(), "When only the STK callback comes")
		p.withBalance, pair = withBalance, append(pair, p)
		l.send(p, l.callbackOf(p))
		lags = append(lags, l.lagOf(p))
	}
	l.rest = min(l.rest, payerTime+3*slices.Min(lags))
	booked := l.awaitRows(pair...)
	if l.audit != nil && !booked[0] && !booked[1] && l.underItsIDs(pair[0]) != nil {
		l.settle()
		l.stopBy(l.OneCallback) // no receipt would find a prompt's booking
	}
	trouble := func(i int) (n int) {
		if l.audit != nil {
			n = len(l.audit.Findings(pair[i].entry))
		}
		return n + weight(!booked[i], 10) + weight(!pair[i].callback.acknowledged, 100)
	}
	good := weight(trouble(0) > trouble(1), 1)
	if bad := pair[1-good]; trouble(0) != trouble(1) {
		bad.rule, bad.when = l.BalanceItem, "When the STK callback has "+map[bool]string{true: "a", false: "no"}[bad.withBalance]+" Balance item"
	} else if !pair[0].callback.acknowledged {
		l.Blocked[l.BalanceItem.ID] = l.Acknowledged.ID
	}
	l.fromCallback, l.withBalance = booked[good], pair[good].withBalance
	for _, p := range pair {
		if !l.fromCallback && p.rule != l.BalanceItem {
			p.rule, p.when = l.BothCallbacks, callbackFirst
		}
		l.complete(p)
	}
	l.settle(l.BalanceItem)
}

// lagOf gives how long after its reply the merchant books a prompt. One that has no booking by then is taken to be as
// quick as with a confirmation.
func (l *lab) lagOf(p *prompt) (lag time.Duration) {
	for l.audit != nil && lag < l.audit.SettleTime() {
		if l.must(l.audit.Look(l.ctx, p.entry)); len(p.entry.Rows) > 0 {
			return lag
		}
		l.sleep(payerTime / 5)
		lag = time.Since(l.lastCallback)
	}
	if l.audit == nil || !l.audit.Queues() {
		return payerTime / 2
	}
	return lag
}

func weight(holds bool, n int) int {
	if holds {
		return n
	}
	return 0
}

const (
	callbackFirst     = "When the STK callback comes and then the confirmation"
	confirmationFirst = "When the confirmation comes and then the STK callback"
)

// tryBothCallbacks sends them in each order, with a wait between them and with none. The wait shows what one alone does.
func (l *lab) tryBothCallbacks() {
	l.rule = l.BothCallbacks
	first := l.push(l.ask(), "When only the STK callback comes")
	l.send(first, l.callbackOf(first))
	second := l.push(l.ask(), "When only the confirmation comes")
	l.send(second, l.confirmationOf(second))
	for i, p := range []*prompt{first, second} {
		if len(p.exchanges) > 0 {
			l.alone[i] = p.exchanges[0].Elapsed
		}
	}
	if l.fromCallback {
		l.fromConfirmation = l.awaitRows(first, second)[1]
	} else {
		l.fromConfirmation = l.awaitRows(second)[0]
	}
	for _, p := range []*prompt{first, second} {
		l.judgeAlone(p)
	}
	var lost []*breach
	if !l.fromCallback {
		lost = append(lost, l.lostAlone(first, "the STK callback"))
	}
	if !l.fromConfirmation {
		lost = append(lost, l.lostAlone(second, "the confirmation"))
	}
	first.when, second.when = callbackFirst, confirmationFirst
	l.send(second, l.callbackOf(second))
	l.send(first, l.confirmationOf(first))
	l.complete(first)
	l.complete(second)

	l.tryEachOrder()
	l.settle(l.OneCallback, l.EitherCallback, l.BothCallbacks)
	l.judgeEither(lost, first, second)
}

// tryEachOrder sends the two callbacks with no wait between them. Only the receipt is sure to be the same in both.
func (l *lab) tryEachOrder() {
	type variant struct {
		name   string
		change func(p *prompt)
	}
	variants := []variant{{"", func(*prompt) {}}, {"with two times", func(p *prompt) { p.earlier = 2 * time.Second }}}
	if !l.Failed("wire/msisdn-hashed") {
		variants = append(variants, variant{"with a hashed MSISDN", func(p *prompt) { p.payer = c2b.HashMSISDN(p.MSISDN) }})
	}
	if !l.Failed("wire/msisdn-masked") {
		variants = append(variants, variant{"with a masked MSISDN", func(p *prompt) { p.payer, _ = c2b.MaskMSISDN(p.MSISDN) }})
	}
	for n, v := range variants {
		for i, when := range []string{callbackFirst, confirmationFirst} {
			asked := l.ask()
			if n+i == 0 {
				asked.Amount = max(asked.Amount, l.Facts.Most/100*100)
			}
			p := l.push(asked, when)
			v.change(p)
			for k, other := range variants[1:] {
				if n == 0 || n == k+1 { // what hits one with nothing unusual may hit any
					p.details = append(p.details, when+", "+other.name)
				}
			}
			both := []message{l.callbackOf(p), l.confirmationOf(p)}
			l.send(p, both[i], both[1-i])
			l.complete(p)
		}
	}
}

// judgeAlone takes what is wrong with a prompt after one callback for a breach, even if the other then puts it right.
func (l *lab) judgeAlone(p *prompt) {
	if l.audit == nil {
		return
	}
	rule := p.rule
	p.rule = l.OneCallback
	for _, wrong := range l.audit.Findings(p.entry) {
		if wrong.Money != check.WrongEffects || l.fromCallback && p.callback.sent > 0 { // the receipt may wait for the STK callback
			l.noteMoney(&wrong).untallied = &wrong
		}
	}
	p.rule = rule
}

func (l *lab) lostAlone(p *prompt, which string) *breach {
	b := &breach{rule: l.EitherCallback, cause: "A paid prompt is lost if only " + which + " comes."}
	b.evidence = l.evidence(l.Mismatch(fmt.Sprintf("1 booking of KES %s for %s, from %s alone", p.Amount, p.TransID, which), "no booking"), p)
	if b.evidence.Cause = b.cause; p.confirmation.sent > 0 && l.looksLikeMenu(p) {
		b.evidence.Cause += " A payment from the M-Pesa menu while a like prompt waits looks the same, so it may be lost too."
	}
	return b
}

// judgeEither says what a merchant would lose that does not book from each callback alone.
func (l *lab) judgeEither(lost []*breach, prompts ...*prompt) {
	refused := !l.fromCallback && !prompts[0].callback.acknowledged || !l.fromConfirmation && !prompts[1].confirmation.acknowledged
	neither := !l.fromCallback && !l.fromConfirmation
	for _, b := range lost {
		switch {
		case refused:
			l.Blocked[l.EitherCallback.ID] = l.Acknowledged.ID
			if neither {
				l.Blocked[l.OneCallback.ID] = l.Acknowledged.ID
			}
		case neither && l.isBroken(l.BothCallbacks.ID) && len(prompts[1].entry.Rows) == 0:
			l.Blocked[l.EitherCallback.ID], l.Blocked[l.OneCallback.ID] = l.BothCallbacks.ID, l.BothCallbacks.ID
		case neither:
			b.evidence.Money, b.evidence.Fix = check.Lost, l.EitherCallback.Fix
			l.add(&breach{rule: l.OneCallback, evidence: b.evidence, cause: "it takes both callbacks (lost)"})
			l.Blocked[l.EitherCallback.ID] = l.OneCallback.ID
		default:
			l.add(b)
		}
	}
}

func (l *lab) tryRepeats() {
	l.rule = l.Repeated
	p := l.push(l.ask(), "When the STK callback is repeated")
	l.send(p, l.callbackOf(p), l.callbackOf(p), l.callbackOf(p))
	l.complete(p)
	if l.cancels() {
		p = l.push(l.ask(), "When the callback of a cancelled prompt is repeated")
		l.cancel(p)
		l.cancel(p)
	}
	if !l.isBroken(l.BothCallbacks.ID) && !l.Failed(oracle.Repeated.ID) {
		p = l.push(l.ask(), "When both callbacks are repeated in turn")
		l.send(p, l.confirmationOf(p), l.callbackOf(p), l.confirmationOf(p), l.callbackOf(p))
		l.complete(p)
	}
	if l.Failed(oracle.Repeated.ID) {
		l.Unverified[l.Repeated.ID] = "a repeat of the confirmation, as " + oracle.Repeated.ID + " fails"
	} else {
		p = l.push(l.ask(), "When the confirmation is repeated")
		l.send(p, l.confirmationOf(p), l.confirmationOf(p), l.confirmationOf(p))
		l.complete(p)
	}
	if !l.isBroken(l.BothCallbacks.ID) {
		p = l.push(l.ask(), "When the callbacks are repeated after a later payment")
		l.pay(p, false)
		l.pay(l.push(l.ask(), callbackFirst), false)
		if l.send(p, l.callbackOf(p)); !l.Failed(oracle.Repeated.ID) {
			l.send(p, l.confirmationOf(p))
		}
	}
	overlapped := false
	for round := range roundsTogether {
		if p = l.push(l.ask(), "When copies of the STK callback arrive together"); round%2 == 1 && !l.isBroken(l.BothCallbacks.ID) {
			l.send(p, l.confirmationOf(p))
		}
		overlapped = l.sendTogether(p, slices.Repeat([]message{l.callbackOf(p)}, copies)...) || overlapped
		l.complete(p)
	}
	if l.settle(l.Repeated); !overlapped {
		l.Doubts[l.Repeated.ID] = neverTogether
	}
}

func (l *lab) tryTogether() {
	l.rule = l.Together
	overlapped := false
	for round := range roundsTogether + roundsApart {
		p := l.push(l.ask(), "When both callbacks arrive together")
		both, i := []message{l.callbackOf(p), l.confirmationOf(p)}, round%2
		if round < roundsTogether {
			overlapped = l.sendTogether(p, both[i], both[1-i]) || overlapped
		} else {
			part := time.Duration(round-roundsTogether)/2 + 1
			l.sendApart(p, both[i], l.alone[i]*part/(roundsApart/2+1), both[1-i])
		}
		l.complete(p)
	}
	if l.settle(l.Together); !overlapped {
		l.Doubts[l.Together.ID] = neverTogether
	}
}

const lateWhen = "When the callbacks come after the service has given the prompt up"

// tryLate has prompts paid whose callbacks are held up for longer than the service waits for them.
func (l *lab) tryLate() {
	patience := l.Config.Sandbox.ExpiresAfter
	if patience == 0 {
		return
	}
	l.rule = l.Late
	overdue := func() *prompt {
		p := l.push(l.ask(), lateWhen)
		l.sleep(patience + patience/10 + l.audit.SettleTime())
		return p
	}
	before := len(l.breaches)
	l.payByOne(false, overdue())
	l.payByOne(true, overdue())
	warnings := l.breaches[before:]
	if l.cancels() {
		p := overdue()
		l.end(p, stk.TimedOut)
		l.send(p, l.callbackOf(p))
	}
	if l.settle(l.Late); l.isBroken(l.Late.ID) {
		for _, b := range warnings {
			b.root = l.Late.ID
		}
	}
}
