package sandboxtest

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// trySimilar makes payments that only their receipts tell apart. A merchant may refuse to prompt twice for one thing,
// which ends the trials, so those that it is likeliest to refuse come last.
func (l *lab) trySimilar() {
	l.rule = l.Similar
	defer func() { l.mayRefuse = "" }()
	l.mayRefuse = "the last of the prompts"
	paid := l.tryMenu()
	l.mayRefuse = "a prompt to a number that starts with 2541"
	asked := l.ask()
	asked.MSISDN = "25411" + asked.MSISDN[5:]
	l.pay(l.push(asked, "When the payer's number starts with 2541"), false)

	l.mayRefuse = "some prompts that are alike"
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
	if l.cancels() {
		first := l.push(l.ask(), "When a prompt is cancelled")
		l.cancel(first)
		l.pay(l.push(l.same(first), "When the payer cancels a prompt, and pays the same one at a second try"), false)
	}
	if l.Facts.Orders == nil {
		l.payPairs("When two prompts for one account wait at once", func(_, _ *c2b.Payment) {})
	}
	l.tryCrowds()
	// M-Pesa prompts a phone for one thing at a time, but a callback may still be on its way when the next prompt is made.
	if other >= 0 {
		l.payPairs("When two prompts to one phone, for one amount, wait at once", func(first, second *c2b.Payment) {
			second.Account, second.Amount, second.MSISDN = valid[other], first.Amount, first.MSISDN
		})
	}
	l.pay(l.push(l.like(paid), "When one phone pays two prompts for the same account and amount"), false)
	l.cancelOne("When two prompts that are the same wait at once, and the other is cancelled", l.same)
	l.settle(l.Similar)
}

// cancels reports whether the merchant can be told that a prompt is not paid.
func (l *lab) cancels() bool { return !l.isBroken(l.Unpaid.ID) }

// tryMenu pays from the M-Pesa menu what prompts have asked for, and gives a prompt that is paid.
func (l *lab) tryMenu() *prompt {
	if l.cancels() {
		cancelled := l.push(l.ask(), "When a prompt is cancelled")
		l.cancel(cancelled)
		l.payFromMenu(cancelled.Payment, "When the payer cancels a prompt, and pays the same from the M-Pesa menu")
		l.payMeanwhile("When the payer pays from the M-Pesa menu while a like prompt waits, and then cancels that", l.cancel)
	}
	paid := l.push(l.ask(), callbackFirst)
	if l.pay(paid, false); l.Facts.Orders == nil {
		l.payFromMenu(paid.Payment, "When the payer pays a prompt, and then the same again from the M-Pesa menu")
		l.payMeanwhile("When the payer pays from the M-Pesa menu while a like prompt waits, and then pays that too", func(p *prompt) { l.pay(p, false) })
	}
	return paid
}

// tryCrowds has several prompts paid at the same instant. It has the books to itself, so that a wrong balance is put
// down to it.
func (l *lab) tryCrowds() {
	const rounds, size = 3, 4
	l.cancelOne("When two prompts wait at once, and the other is cancelled", func(*prompt) c2b.Payment { return l.ask() })
	if l.Failed(oracle.Balance.ID) || l.Failed("ledger/concurrent-payments") {
		l.Unverified[l.Similar.ID] = "prompts that are paid together, as that goes wrong for plain payments"
		return
	}
	l.settle()
	for range rounds {
		var crowd []*prompt
		for range size {
			crowd = append(crowd, l.push(l.ask(), "When the STK callbacks of several prompts arrive together"))
		}
		l.sendEach(crowd)
		for _, p := range crowd {
			l.complete(p)
		}
	}
	if !l.isBroken(l.Similar.ID) {
		l.suspect, l.fix = l.prompts[0], "Keep nothing of a callback in a variable that requests share. Reading a balance and writing it back is a race: use set balance = balance + amount."
	}
	l.settle()
}

// cancelOne has two prompts wait at once, and cancels each in turn while the other is paid.
func (l *lab) cancelOne(when string, second func(first *prompt) c2b.Payment) {
	for round := 0; round < 2 && l.cancels(); round++ {
		first := l.push(l.ask(), when)
		waiting := []*prompt{first, l.push(second(first), when)}
		l.cancel(waiting[1-round])
		l.pay(waiting[round], false)
	}
}

// same asks for what a prompt has, also for the same order.
func (l *lab) same(p *prompt) c2b.Payment {
	asked := l.like(p)
	asked.Account = p.Account
	return asked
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
	if !l.fromCallback || !l.fromConfirmation {
		return
	}
	// At a merchant that books from either, a confirmation hides what the STK callback has failed to do.
	first, second := l.ask(), l.ask()
	liken(&first, &second)
	waiting := []*prompt{l.push(first, when), l.push(second, when)}
	for _, p := range waiting {
		l.send(p, l.callbackOf(p))
	}
	for i, booked := range l.awaitRows(waiting...) {
		if !booked {
			b := l.add(l.lostAlone(waiting[i], "the STK callback"))
			b.cause = when + ", one is lost if only its STK callback comes."
			b.evidence.Cause = b.cause
			l.send(waiting[i], l.confirmationOf(waiting[i]))
		}
		l.complete(waiting[i])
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
