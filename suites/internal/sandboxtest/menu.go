package sandboxtest

import (
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// This file has the payments from the M-Pesa menu, which no prompt has asked for, though they look as if one had.

// tryMenu makes one prompt at a time, each to a phone of its own, and gives one that is paid.
func (l *lab) tryMenu() *prompt {
	const meanwhile = "When the payer pays from the M-Pesa menu while a prompt waits"
	same := func(*c2b.Payment) {}
	if l.cancels() {
		cancelled := l.push(l.ask(), "When a prompt is cancelled")
		l.cancel(cancelled)
		l.payFromMenu(cancelled.Payment, "When the payer cancels a prompt, and pays the same from the M-Pesa menu")
		l.cancel(l.payMeanwhile(meanwhile+" for the same, and then cancels that", same))
	}
	paid := l.push(l.ask(), callbackFirst)
	l.pay(paid, false)
	if other := l.otherAccount(); other != "" {
		l.pay(l.payMeanwhile(meanwhile+" for another account", func(p *c2b.Payment) { p.Account = other }), false)
	}
	if l.Facts.Orders != nil {
		return paid
	}
	l.payFromMenu(paid.Payment, "When the payer pays a prompt, and then the same again from the M-Pesa menu")
	l.payByCallback(l.payMeanwhile(meanwhile+" for the same, and then pays that too", same))
	l.payByCallback(l.payMeanwhile(meanwhile+" for another amount", func(p *c2b.Payment) { p.Amount = l.otherAmount(p.Amount) }))
	l.race(func() []*prompt {
		const when = "When an STK callback arrives together with the confirmations of other payments"
		crowd := []*prompt{l.push(l.ask(), when)}
		for range copies - 1 {
			unlike := l.ask()
			unlike.Amount = l.otherAmount(crowd[0].Amount)
			if p, accepted := l.startFromMenu(unlike, when); accepted && unlike.Amount != crowd[0].Amount {
				crowd = append(crowd, p)
			}
		}
		return crowd
	})
	return paid
}

// otherAmount gives the same one only if the merchant takes no other.
func (l *lab) otherAmount(amount c2b.Amount) c2b.Amount {
	if amount+7_00 <= l.Facts.Most {
		return amount + 7_00
	}
	return max(amount-7_00, l.Facts.Least)
}

// payMeanwhile gives a prompt that waits, after a payment from the menu that is like it but for a change. A merchant
// that is known to pass over a prompt's confirmation has to know that by its phone and amount, unless it has marked the
// account. So it is sent no such payment: the warning about a single callback has said that it may lose one.
func (l *lab) payMeanwhile(when string, change func(*c2b.Payment)) *prompt {
	waiting := l.push(l.ask(), when)
	like := waiting.Payment
	if change(&like); l.fromConfirmation || !l.looksLikeMenu(waiting) || like.Amount != waiting.Amount {
		if l.payFromMenu(like, when); l.audit.Queues() {
			l.sleep(l.audit.SettleTime())
		}
	}
	return waiting
}

// looksLikeMenu reports whether a prompt's confirmation names the account, as one from the menu does.
func (l *lab) looksLikeMenu(p *prompt) bool {
	return l.Facts.Customer(p.call.Push.BillRefNumber()) == l.Facts.Customer(p.Account)
}

func (l *lab) payFromMenu(like c2b.Payment, when string) {
	if p, accepted := l.startFromMenu(like, when); accepted {
		l.sendEach([]*prompt{p})
	}
}

// startFromMenu takes a payment as far as its confirmation, and reports whether the merchant has accepted it.
func (l *lab) startFromMenu(like c2b.Payment, when string) (p *prompt, accepted bool) {
	fresh, err := l.Payment()
	l.must(err)
	fresh.Account, fresh.Amount, fresh.MSISDN = like.Account, like.Amount, like.MSISDN
	fresh, err = l.Order(l.ctx, fresh)
	l.must(err)
	p = &prompt{Payment: fresh, rule: l.rule, when: when}
	p.entry, l.prompts = l.audit.Add(p.TransID, p), append(l.prompts, p)
	if !l.Takes(c2b.Validation) {
		return p, true
	}
	j, err := l.Send(l.ctx, c2b.Validation, l.Request(p.Message(c2b.Validation), dialect.Plain))
	l.must(err)
	l.audit.Note(p.entry, j)
	p.ThirdPartyID, p.exchanges = j.Echo(), append(p.exchanges, j.Trimmed().Exchange)
	return p, j.Accepted() == nil
}
