package sandboxtest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
)

// likeness is a trial of similar payments, with the kinds of prompt in it that a service may refuse.
type likeness struct {
	refusable []string
	run       func()
}

// trySimilar makes payments that only their receipts tell apart. A merchant may refuse to prompt twice for one thing,
// which ends the trials. So those that it is likeliest to refuse come late, and those that the config names come last.
func (l *lab) trySimilar() {
	l.rule = l.Similar
	var refused []likeness
	for _, trial := range l.likenesses(l.tryMenu()) {
		if l.refusable = trial.refusable; l.refuses(trial.refusable...) {
			refused = append(refused, trial)
		} else {
			trial.run()
		}
	}
	for _, trial := range refused {
		l.refusable = trial.refusable
		trial.run()
	}
	l.settle(l.Similar)
}

func (l *lab) refuses(kinds ...string) bool {
	return slices.ContainsFunc(kinds, func(kind string) bool { return slices.Contains(l.Config.Sandbox.Refuses, kind) })
}

// noSimilarPrompt ends the trials at a prompt that the merchant has not made. Unless the config has said that it would
// not, others may be left that it would.
func (l *lab) noSimilarPrompt(p *prompt) {
	advice := "Lift its limits on prompts on the test system"
	if l.refusable != nil {
		advice += ", or add the kind that it refuses to sandbox.refuses: " + strings.Join(l.refusable, " or ")
	}
	if l.refuses(l.refusable...) {
		l.Unverified[l.Similar.ID] = "the prompts that sandbox.refuses names: " + strings.Join(l.Config.Sandbox.Refuses, ", ")
	} else {
		l.Doubts[l.Similar.ID] = fmt.Sprintf("the service made no prompt for the trial %q, so no hook was called again, and the later trials were not made. %s", p.when, advice)
	}
	panic(stopped{})
}

// likenesses gives the trials that can be made of this merchant. Some are of prompts like one that is paid.
func (l *lab) likenesses(paid *prompt) (all []likeness) {
	add := func(applies bool, run func(), refusable ...string) {
		if applies {
			all = append(all, likeness{refusable, run})
		}
	}
	other := l.otherAccount()
	forOther := func(p *prompt) c2b.Payment {
		asked := l.like(p)
		asked.Account = other
		return asked
	}
	add(other != "", func() {
		l.payPairs("When two prompts for one amount wait at once", func(first, second *c2b.Payment) { second.Account, second.Amount = other, first.Amount })
	})
	if l.Facts.Orders == nil && l.refuses(config.SameAccount) {
		add(other != "", func() { l.tryCancelAndRace(2, func(p *c2b.Payment) { p.Account = other }) })
	} else if l.refuses(config.ThirdPrompt) {
		add(true, func() { l.tryCancelAndRace(2, func(*c2b.Payment) {}) }, l.ifOneAccount()...)
	}
	add(other != "", func() {
		l.pay(l.push(forOther(paid), "When one phone pays prompts for two accounts"), false)
	}, config.PhoneAgain)
	add(l.cancels(), func() {
		first := l.push(l.ask(), "When a prompt is cancelled")
		l.cancel(first)
		l.pay(l.push(l.same(first), "When the payer cancels a prompt, and pays the same one at a second try"), false)
	}, config.PhoneAgain)
	add(l.Facts.Orders == nil, func() { l.payPairs("When two prompts for one account wait at once", func(_, _ *c2b.Payment) {}) }, config.SameAccount)
	add(true, func() { l.tryCancelAndRace(copies, func(*c2b.Payment) {}) }, append(l.ifOneAccount(), config.ThirdPrompt)...)
	add(true, func() {
		asked := l.ask()
		asked.MSISDN = "25411" + asked.MSISDN[5:]
		l.pay(l.push(asked, "When the payer's number starts with 2541"), false)
	}, config.NewPrefix)
	// M-Pesa prompts a phone for one thing at a time, but a callback may still be on its way when the next prompt is made.
	add(other != "", func() {
		l.payPairs("When two prompts to one phone, for one amount, wait at once", func(first, second *c2b.Payment) {
			second.Account, second.Amount, second.MSISDN = other, first.Amount, first.MSISDN
		})
		l.cancelOne("When two prompts to one phone wait at once, and the other is cancelled", forOther)
	}, config.SamePhone, config.PhoneAgain)
	add(true, func() {
		l.pay(l.push(l.like(paid), "When one phone pays two prompts for the same account and amount"), false)
	}, config.PhoneAgain)
	add(true, l.tryTwins, config.SameAccount, config.SamePhone, config.PhoneAgain)
	return all
}

// ifOneAccount gives SameAccount if all ordinary prompts are for one account. Each order is an account of its own.
func (l *lab) ifOneAccount() []string {
	if l.Facts.Orders != nil {
		return nil
	}
	return []string{config.SameAccount}
}

func (l *lab) tryTwins() {
	l.cancelOne("When two prompts that are the same wait at once, and the other is cancelled", l.same)
	const when = "When two prompts that are the same wait at once, and both are paid"
	first := l.push(l.ask(), when)
	second := l.push(l.same(first), when)
	second.mayBeParked = l.Facts.Orders != nil // its order has been paid already
	l.pay(first, false)
	l.pay(second, false)
}

// otherAccount gives one that is not the plain payment's customer's, or "".
func (l *lab) otherAccount() string {
	for _, account := range l.Facts.Accounts.Valid {
		if l.Facts.Orders != nil || l.Facts.Customer(account) != l.Facts.Customer(l.Facts.Accounts.Valid[0]) {
			return account
		}
	}
	return ""
}

// cancels reports whether the merchant can be told that a prompt is not paid.
func (l *lab) cancels() bool { return !l.isBroken(l.Unpaid.ID) }

// tryCancelAndRace has one of two prompts cancelled, and then some paid at the same instant. All but the first get a change.
func (l *lab) tryCancelAndRace(size int, change func(*c2b.Payment)) {
	another := func(*prompt) c2b.Payment {
		asked := l.ask()
		change(&asked)
		return asked
	}
	l.cancelOne("When two prompts wait at once, and the other is cancelled", another)
	l.race(func() []*prompt {
		const when = "When the STK callbacks of several prompts arrive together"
		crowd := []*prompt{l.push(l.ask(), when)}
		for len(crowd) < size {
			crowd = append(crowd, l.push(another(nil), when))
		}
		return crowd
	})
}

// race has some crowds of payments arrive together. It has the books to itself, so that a wrong balance is put down to it.
func (l *lab) race(gather func() []*prompt) {
	const rounds = 4
	if l.Failed(oracle.Balance.ID) || l.Failed("ledger/concurrent-payments") {
		l.Unverified[l.Similar.ID] = "prompts that are paid together, as that goes wrong for plain payments"
		return
	}
	l.settle()
	crowded, overlapped := false, false
	for range rounds {
		crowd := gather()
		crowded, overlapped = crowded || len(crowd) > 1, l.sendEach(crowd) || overlapped
		for _, p := range crowd {
			if p.isPrompted() {
				l.complete(p)
			}
		}
	}
	if !crowded {
		l.Unverified[l.Similar.ID] = "an STK callback among payments from the menu, as the service accepted none for another amount"
	} else if !overlapped {
		l.Doubts[l.Similar.ID] = neverTogether
	}
	if !l.isBroken(l.Similar.ID) {
		l.suspect = l.prompts[0]
		l.fix = "Keep nothing of a callback in a variable that requests share. Reading a balance and writing it back is a race: use set balance = balance + amount."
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
	if l.fromCallback && l.fromConfirmation {
		first, second := l.ask(), l.ask()
		liken(&first, &second)
		l.payByCallback(l.push(first, when), l.push(second, when))
	}
}

func (l *lab) payByCallback(waiting ...*prompt) { l.payByOne(false, waiting...) }

// payByOne sees whether one of the two callbacks books some prompts, which the other would hide at a merchant that
// books from either.
func (l *lab) payByOne(confirmation bool, waiting ...*prompt) {
	one, other, name := l.callbackOf, l.confirmationOf, "STK callback"
	if confirmation {
		one, other, name = other, one, "confirmation"
	}
	for _, p := range waiting {
		l.send(p, one(p))
	}
	for i, booked := range l.awaitRows(waiting...) {
		p := waiting[i]
		if !booked && l.fromCallback && l.fromConfirmation {
			b := l.add(l.lostAlone(p, "the "+name))
			b.cause = p.when + ", a prompt is lost if only its " + name + " comes."
			b.evidence.Cause = b.cause
		}
		if !booked || !l.isBroken(l.BothCallbacks.ID) {
			l.send(p, other(p))
		}
		l.complete(p)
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
