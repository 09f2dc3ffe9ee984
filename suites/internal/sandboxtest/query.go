package sandboxtest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// This file has the trials of a merchant that polls: one that asks what became of a prompt, with no callback to go by.

// The first prompt waits for firstWait, which shows whether the merchant polls. It then has queryTime for each query.
// The config's polls_after is added to both.
const firstWait, queryTime = 3 * time.Second, 15 * time.Second

// learnPolling lets a prompt wait, to see whether the merchant asks about it.
func (l *lab) learnPolling(p *prompt) {
	promised := l.Config.Sandbox.PollsAfter
	patience := promised + max(firstWait, l.audit.SettleTime())
	if l.polls = l.Sandbox.Queries(p.call.IDs.Checkout) > 0 || l.waitForQuery(p, patience); l.polls {
		return
	}
	if l.judgeQueries() {
		l.Blocked[l.Query.ID] = l.PushRequest.ID
		return
	}
	silent := fmt.Sprintf("did not ask about a waiting prompt within %s", patience)
	if promised > 0 {
		l.Unproved = "the service " + silent + ", though the config has sandbox.polls_after. Start what polls, or correct that key"
		l.Untested[l.Query.ID] = l.Unproved
		return
	}
	l.Inapplicable[l.Query.ID] = true
	l.Result.Notices = append(l.Result.Notices, "The service "+silent+", so polling was not tested. If it polls later than that, set sandbox.polls_after.")
}

// judgeQueries takes the first query that M-Pesa would refuse for a breach, and reports whether there is one. A query
// may be for a prompt that the sandbox does not know: a stranger's, or one of an earlier run. Its token may be stale.
func (l *lab) judgeQueries() bool {
	const fix = "Send BusinessShortCode, Password, Timestamp and CheckoutRequestID, spelt so. Make the Password as for the push, with the query's own Timestamp."
	queries := l.Sandbox.DoubtfulQueries()
	if l.badQuery || queries == nil {
		return l.badQuery
	}
	merchantIDs, checkoutIDs, answered := map[string]bool{}, map[string]bool{}, false
	for _, push := range ofKind(l.Sandbox.Calls(0), sandbox.Push) {
		merchantIDs[push.IDs.Merchant], checkoutIDs[push.IDs.Checkout], answered = true, true, answered || l.Sandbox.Queries(push.IDs.Checkout) > 0
	}
	for _, call := range queries {
		wrong := call.Push.PasswordDefect()
		for _, refusal := range slices.Backward(call.Refusals) {
			unknown := refusal.OfPrompt && call.Asked != "" && !merchantIDs[call.Asked] && !checkoutIDs[call.Asked]
			if !unknown && (!refusal.OfToken || !answered && checkoutIDs[call.Asked]) {
				wrong = strings.TrimPrefix(refusal.Text, "Bad Request - ")
			}
		}
		if l.badQuery = wrong != ""; l.badQuery {
			b := l.noteCall(l.PushRequest, call, "query", "a valid STK query, with the prompt's CheckoutRequestID", wrong)
			b.evidence.Cause, b.evidence.Fix = "M-Pesa would refuse the service's STK query.", fix
			break
		}
	}
	return l.badQuery
}

func (l *lab) tryQueries() {
	l.rule = l.Query
	pay := func(p *prompt) {
		l.send(p, l.callbackOf(p))
		l.complete(p)
		l.settle()
	}
	for _, by4999 := range []bool{false, true} {
		l.Sandbox.PendingBy4999(by4999)
		p := l.push(l.ask(), "When the query of a waiting prompt gets "+map[bool]string{false: "HTTP 500 with 500.001.1001", true: "ResultCode 4999"}[by4999])
		l.awaitQuery(p)
		l.expectNoExcess(p)
		pay(p)
	}
	l.Sandbox.PendingBy4999(false)

	p := l.push(l.ask(), "When a prompt is paid after the merchant has asked about it many times")
	p.mayBeParked = true // it may have given the prompt up
	for giveUp := time.Now().Add(l.Config.Sandbox.PollsAfter + queryTime); time.Now().Before(giveUp); {
		if !l.waitForQuery(p, l.Config.Sandbox.PollsAfter+firstWait) {
			break
		}
	}
	pay(p)

	for _, outcome := range stk.Outcomes[1:] {
		p = l.push(l.ask(), "When only the query says that a prompt was "+map[bool]string{true: "cancelled", false: "not paid"}[outcome == stk.Cancelled])
		l.end(p, outcome)
		l.awaitQuery(p)
		l.expectNoExcess(p)
		l.cancel(p)
		l.settle()
	}

	p = l.push(l.ask(), "When the query says that a prompt is paid, and then its STK callback comes")
	l.end(p, stk.Paid)
	l.awaitQuery(p)
	l.pay(p, false)
	l.settle()

	// A query gives no receipt, so a merchant that books from it has to find that booking when the confirmation comes.
	for _, queryFirst := range []bool{true, false} {
		p = l.push(l.ask(), "When the query says that a prompt is paid, and only the confirmation comes")
		if l.end(p, stk.Paid); queryFirst {
			l.awaitQuery(p)
		}
		if l.send(p, l.confirmationOf(p)); !queryFirst {
			l.waitForQuery(p, l.Config.Sandbox.PollsAfter+firstWait) // it may have no more need to ask
		}
		if l.awaitRows(p)[0] {
			l.expectNoExcess(p)
		}
		pay(p)
	}
	l.decide(l.Query)
}

// noteQueries is called before a prompt's callbacks are sent.
func (l *lab) noteQueries(p *prompt) {
	p.queried = p.queried || len(p.exchanges) == 0 && l.Sandbox.Queries(p.call.IDs.Checkout) > 0
}

// waitForQuery reports whether the merchant asks about a prompt once more, and gives it time to act on the answer.
func (l *lab) waitForQuery(p *prompt, patience time.Duration) bool {
	before := l.Sandbox.Queries(p.call.IDs.Checkout)
	for giveUp := time.Now().Add(patience); l.Sandbox.Queries(p.call.IDs.Checkout) == before; l.sleep(pollTime) {
		if time.Now().After(giveUp) {
			return false
		}
	}
	l.sleep(l.audit.SettleTime())
	return true
}

func (l *lab) awaitQuery(p *prompt) {
	// One that stops at a prompt's first answer has had it already, if that prompt still waits.
	if p.outcome == (stk.Outcome{}) && l.Sandbox.Queries(p.call.IDs.Checkout) > 0 {
		l.sleep(l.audit.SettleTime())
	} else if patience := l.Config.Sandbox.PollsAfter + queryTime; !l.waitForQuery(p, patience) {
		l.Unverified[l.Query.ID] = "some answers to the query, which the merchant did not ask for within " + patience.String()
	}
}

// expectNoExcess takes whatever the books hold beyond the rows of the receipts for a breach, even if a later callback
// puts it right.
func (l *lab) expectNoExcess(p *prompt) {
	l.suspect = p
	wrong := l.underItsIDs(p)
	surplus, drift := l.totals(p)
	switch {
	case wrong != nil:
	case drift != 0:
		wrong = l.audit.Drifted(p.Account, drift)
	case surplus > 0:
		wrong = &audit.Finding{Finding: l.Mismatch("no row that a receipt does not find", text.Count(int(surplus), "row")), Count: surplus}
		wrong.Money = check.Unpaid
	default:
		return
	}
	l.noteMoney(wrong).untallied = wrong
}

// blameQueries puts down to the query what went wrong in the same way elsewhere, for a prompt that the merchant had
// asked about.
func (l *lab) blameQueries() {
	for _, b := range l.breaches {
		if b.rule != l.Query && b.queried && slices.ContainsFunc(l.breaches, func(own *breach) bool {
			return own.rule == l.Query && own.evidence.Money == b.evidence.Money && own.root == ""
		}) {
			b.root = l.Query.ID
		}
	}
}
