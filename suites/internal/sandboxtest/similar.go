package sandboxtest

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// trySimilar makes payments that only their receipts tell apart. A merchant may refuse to prompt twice for one thing,
// which ends the trials, so those that it is likeliest to refuse come last.
func (l *lab) trySimilar() {
	l.rule = l.Similar
	cancels := !l.isBroken(l.Unpaid.ID)
	if cancels {
		cancelled := l.push(l.ask(), "When a prompt is cancelled")
		l.cancel(cancelled)
		l.payFromMenu(cancelled.Payment, "When the payer cancels a prompt, and pays the same from the M-Pesa menu")
		l.payMeanwhile("When the payer pays from the M-Pesa menu while a like prompt waits, and then cancels that", l.cancel)
	}
	if l.Facts.Orders == nil {
		l.payMeanwhile("When the payer pays from the M-Pesa menu while a like prompt waits, and then pays that too", func(p *prompt) { l.pay(p, false) })
	}
	paid := l.push(l.ask(), callbackFirst)
	if l.pay(paid, false); l.Facts.Orders == nil {
		l.payFromMenu(paid.Payment, "When the payer pays a prompt, and then the same again from the M-Pesa menu")
	}
	valid := l.Facts.Accounts.Valid
	other := slices.IndexFunc(valid, func(account string) bool {
		return l.Facts.Orders != nil || l.Facts.Customer(account) != l.Facts.Customer(valid[0])
	})
	if other >= 0 {
		l.payPairs("When two prompts for one amount wait at once", func(first, second *c2b.Payment) { second.Account, second.Amount = valid[other], first.Amount })
		asked := l.like(paid)
		asked.Account = valid[other]
		l.pay(l.push(asked, "When one phone pays prompts for two accounts"), false)
	}
	if l.Facts.Orders == nil {
		l.payPairs("When two prompts for one account wait at once", func(_, _ *c2b.Payment) {})
	}
	if cancels && l.Facts.Orders == nil {
		const when = "When two prompts for one account wait at once, and the other is cancelled"
		first, second := l.push(l.ask(), when), l.push(l.ask(), when)
		l.cancel(second)
		l.pay(first, false)
	}
	// M-Pesa prompts a phone for one thing at a time, but a callback may still be on its way when the next prompt is made.
	if other >= 0 {
		l.payPairs("When two prompts to one phone, for one amount, wait at once", func(first, second *c2b.Payment) {
			second.Account, second.Amount, second.MSISDN = valid[other], first.Amount, first.MSISDN
		})
	}
	l.pay(l.push(l.like(paid), "When one phone pays two prompts for the same account and amount"), false)
	l.settle(l.Similar)
}

// payMeanwhile pays from the menu what a prompt waits for, and then ends the prompt. That payment is left out if it
// could not be told from the prompt's own confirmation, and the merchant is known to pass over those: the warning about
// a single callback has said so.
func (l *lab) payMeanwhile(when string, end func(*prompt)) {
	waiting := l.push(l.ask(), when)
	if l.fromConfirmation || !l.looksLikeMenu(waiting) {
		if l.payFromMenu(waiting.Payment, when); l.audit.Queues() {
			l.sleep(l.audit.SettleTime())
		}
	}
	end(waiting)
}

// looksLikeMenu reports whether a prompt's confirmation names the account, as one from the menu does.
func (l *lab) looksLikeMenu(p *prompt) bool {
	return l.Facts.Customer(p.call.Push.BillRefNumber()) == l.Facts.Customer(p.Account)
}

func (l *lab) like(p *prompt) c2b.Payment {
	asked := l.ask()
	asked.Account, asked.Amount, asked.MSISDN = l.AnyOrderIn(p.Account), p.Amount, p.MSISDN
	return asked
}

// payPairs has two prompts wait at once, and pays them in each order and by each callback first.
func (l *lab) payPairs(when string, liken func(first, second *c2b.Payment)) {
	for round := range 4 {
		first, second := l.ask(), l.ask()
		liken(&first, &second)
		waiting := []*prompt{l.push(first, when), l.push(second, when)}
		l.pay(waiting[round%2], round >= 2)
		l.pay(waiting[1-round%2], round >= 2)
	}
}

// pay sends both callbacks of a prompt, unless that is known to book it twice.
func (l *lab) pay(p *prompt, confirmationFirst bool) {
	both := []message{l.callbackOf(p), l.confirmationOf(p)}
	if l.isBroken(l.BothCallbacks.ID) {
		both = both[:1]
	} else if confirmationFirst {
		slices.Reverse(both)
	}
	l.send(p, both...)
	l.complete(p)
}
