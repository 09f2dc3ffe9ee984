package sandboxtest

import (
	"fmt"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// This file has the trials in which nothing is paid. Such a prompt has no receipt to look up, so it is the count and
// the balances that show a booking.

const needsTotals = "an unpaid prompt has no receipt to look up; add a count probe or a balance probe to ledger in the config"

func (l *lab) firstPrompts() {
	l.open()
	l.rule = l.Unpaid
	first := l.push(l.ask(), "While a prompt waits for the payer")
	if l.audit != nil {
		l.judgeWaiting(first)
	}
	var last reading
	for i, outcome := range stk.Outcomes[1:] {
		p := first
		if i > 0 {
			p = l.push(l.ask(), "")
		}
		p.when = fmt.Sprintf("When a prompt ends with ResultCode %d (%s)", outcome.Code, outcome.Name)
		l.end(p, outcome)
		l.send(p, l.callbackOf(p))
		if l.audit != nil {
			last = l.watchTotals(p, last)
		}
		if !l.wants(l.Unpaid, l.Acknowledged) {
			break
		}
	}
	l.settle(l.Unpaid)
	if l.audit != nil && l.audit.CountDoubt() != "" && !l.audit.HoldsBalances() {
		l.Untested[l.Unpaid.ID] = needsTotals
	}
}

// reading is what totals has given.
type reading struct {
	surplus int64
	drift   c2b.Amount
}

// watchTotals makes a suspect of the first prompt after which the count or its balance is off, and notes each later one that moves them.
func (l *lab) watchTotals(p *prompt, last reading) (now reading) {
	if l.suspect != nil && l.audit.Queues() {
		l.sleep(l.audit.SettleTime())
	}
	switch now.surplus, now.drift = l.totals(p); {
	case now.surplus <= last.surplus && now.drift == last.drift:
	case l.suspect == nil:
		l.suspect = p
	default:
		l.suspect.details = append(l.suspect.details, p.when)
	}
	return now
}

// totals gives how many rows no receipt finds just now, and how far a prompt's balance is above its rows.
func (l *lab) totals(p *prompt) (surplus int64, drift c2b.Amount) {
	surplus, err := l.audit.Surplus(l.ctx)
	l.must(err)
	drift, _, err = l.audit.Drift(l.ctx, p.entry)
	l.must(err)
	return surplus, drift
}

// judgeWaiting finds out what a prompt does to the books before the payer has answered it.
func (l *lab) judgeWaiting(p *prompt) {
	const leaveOut = "If you keep a row for a prompt that is not paid, leave it out of the probes."
	if l.wants(l.Query) {
		l.learnPolling(p)
	}
	l.sleep(time.Until(p.call.Exchange.Started.Add(l.audit.SettleTime() + payerTime)))
	surplus, drift := l.totals(p)
	underID := l.underItsIDs(p)
	switch {
	case drift < 0:
		l.audit.DistrustBalances("a prompt alone moves a balance against the customer, as an invoice does")
	case drift > 0 || underID != nil && !l.audit.HoldsBalances():
		l.suspect, l.fix = p, "M-Pesa's answer to a push only says that the prompt is queued. Credit when the callback says ResultCode 0. "+leaveOut
		l.end(p, stk.Cancelled)
		l.send(p, l.callbackOf(p))
		if l.settle(l.Unpaid); !l.isBroken(l.Unpaid.ID) { // it was taken back
			wrong := l.audit.Drifted(p.Account, drift)
			if drift == 0 {
				wrong = underID
			}
			l.suspect = p
			l.noteMoney(wrong).untallied = wrong
		}
		l.stopBy(l.Unpaid)
	}
	switch {
	case surplus <= 0 && underID == nil:
	case l.audit.HoldsBalances():
		l.pendingRows = true
		l.audit.DistrustCount("it takes in the row of a prompt that is not paid; leave those out of it")
	default:
		l.audit.DistrustCount("it moved for a prompt that nobody had paid")
		l.stopUnproved(fmt.Sprintf("the count grew by %s for a prompt that nobody had paid, and no balance shows whether that is money. %s",
			text.Count(int(surplus), "row"), strings.TrimSuffix(leaveOut, ".")))
	}
}

// underItsIDs gives the finding of a booking that has one of a prompt's IDs for its TransID, or nil.
func (l *lab) underItsIDs(p *prompt) *audit.Finding {
	for _, id := range []struct{ name, value string }{{"CheckoutRequestID", p.call.IDs.Checkout}, {"MerchantRequestID", p.call.IDs.Merchant}} {
		e := &audit.Entry{Sender: p}
		e.TransID, e.OddText = id.value, true
		l.audit.NoteUnpaid(e, "that is the prompt's "+id.name+", and no receipt")
		if id.value == "" || l.pendingRows || !l.lookUnder(e) {
			continue
		}
		if f := l.audit.Judge(e); f != nil {
			if f.Money == check.Unpaid && p.outcome == stk.Paid {
				f.Fix = "Book a paid prompt under its MpesaReceiptNumber, which is the TransID of its confirmation. " + f.Fix
			}
			return f
		}
	}
	return nil
}

// lookUnder reports whether the probe has answered for one of a prompt's IDs. It may refuse what is no TransID, but
// only if it does so again just after it has answered for a real one.
func (l *lab) lookUnder(e *audit.Entry) bool {
	if l.audit.Look(l.ctx, e) == nil {
		return true
	}
	l.must(l.audit.Look(l.ctx, new(*l.audit.Opening)))
	err := l.audit.Look(l.ctx, e)
	if err != nil && l.audit.CountDoubt() != "" && !l.audit.HoldsBalances() {
		l.Unverified[l.BothCallbacks.ID] = "a booking under the prompt's own IDs, which the probe refuses to look up; add a count probe or a balance probe"
	}
	return err == nil
}

// tryUnknownPrompt sends the callback that a stranger could: all of it is a waiting prompt's, but for the IDs.
func (l *lab) tryUnknownPrompt() {
	const unknown = "When a callback has a CheckoutRequestID that M-Pesa never gave, and the phone and amount of "
	const likeWaiting = unknown + "a waiting prompt"
	l.rule = l.UnknownPrompt
	waiting := l.push(l.ask(), "When a prompt is cancelled after a callback for another")
	l.suspect = l.forge(waiting, waiting.Payment, likeWaiting)
	l.cancel(waiting)
	l.forge(waiting, waiting.Payment, unknown+"a cancelled prompt")
	l.forge(waiting, l.ask(), "When a callback is for no prompt at all")
	l.settle()
	waiting = l.push(l.ask(), "When a prompt is paid after a callback for another")
	if !l.isBroken(l.rule.ID) { // or else it would use the prompt up
		l.forge(waiting, waiting.Payment, likeWaiting)
	}
	l.payByCallback(waiting)
	l.forge(waiting, waiting.Payment, unknown+"a paid prompt")
	l.settle(l.UnknownPrompt)
}

// forge sends a paid callback with new IDs to a prompt's URL, with the phone and amount of some payment.
func (l *lab) forge(to *prompt, like c2b.Payment, when string) *prompt {
	forged := &prompt{Payment: l.ask(), rule: l.rule, when: when, call: to.call}
	forged.Amount, forged.MSISDN, forged.call.IDs = like.Amount, like.MSISDN, stk.NewIDs(forged.Time)
	forged.entry, l.prompts = l.audit.Add(forged.TransID, forged), append(l.prompts, forged)
	ex := l.do(message{Request: stk.Callback{IDs: forged.call.IDs, Outcome: stk.Paid, Payment: forged.Payment, Balance: l.withBalance}.Request(to.call.Push.CallBackURL)})
	l.audit.NoteUnpaid(forged.entry, "no prompt has its CheckoutRequestID")
	if forged.exchanges = append(forged.exchanges, ex.Trimmed()); !ex.Delivered() {
		l.Doubts[l.rule.ID] = "the callback did not reach the merchant: " + l.quote(ex.Err)
	}
	if l.ensureAlive(forged, ex); l.audit.Queues() {
		l.sleep(l.audit.SettleTime())
	}
	return forged
}

// cancel ends a prompt unpaid. A merchant that is known to book such a one is not told.
func (l *lab) cancel(p *prompt) {
	if l.end(p, stk.Cancelled); !l.isBroken(l.Unpaid.ID) {
		l.send(p, l.callbackOf(p))
	}
}
