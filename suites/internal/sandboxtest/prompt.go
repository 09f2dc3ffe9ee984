package sandboxtest

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// This file has the merchant make a prompt, and judges its request.

// payerTime is the least that a payer takes. It lets the merchant store the answer to its push.
const payerTime = 50 * time.Millisecond

// prompt is one STK Push, and all that followed it. One with no call is a payment from the M-Pesa menu.
type prompt struct {
	// Payment is what was asked for. Its TransID is the receipt, if it is paid.
	c2b.Payment
	call  sandbox.Call
	hook  *hookRun
	entry *audit.Entry
	// rule is the one that wrong money for it breaks, and when starts a sentence with what was done to it.
	rule check.Check
	when string
	// details are like when, and finer. They go only into the causes of wrong money.
	details []string

	outcome     stk.Outcome
	withBalance bool
	// queried is set if the merchant had asked about it before its first callback.
	queried bool
	// payer is the number as its confirmation has it, if that hides it.
	payer string
	// mayBeParked is set if it may go to suspense.
	mayBeParked bool
	// earlier is how long before its TransTime its STK callback is dated.
	earlier                time.Duration
	callback, confirmation deliveries
	exchanges              []*transport.Exchange
}

// isPrompted is false for a payment from the menu, and for a forged callback.
func (p *prompt) isPrompted() bool { return p.hook != nil }

// ask gives a payment for the next prompt, with an amount and a payer of its own.
func (l *lab) ask() c2b.Payment {
	p, err := l.Payment()
	l.must(err)
	l.made++
	if p.Amount = (p.Amount + 99) / 100 * 100; p.Amount+c2b.Amount(l.made)*100 <= l.Facts.Most {
		p.Amount += c2b.Amount(l.made) * 100
	}
	return p
}

// push has the merchant prompt for a payment, and ends the stage if it does not.
func (l *lab) push(asked c2b.Payment, when string) *prompt {
	asked, err := l.Order(l.ctx, asked)
	l.must(err)
	l.sleep(time.Until(l.lastCallback.Add(l.rest)))
	l.noMorePushes()
	p := &prompt{Payment: asked, rule: l.rule, when: when, withBalance: l.withBalance}
	p.hook = l.startHook("sandbox.push", l.Config.Sandbox.Push, map[string]string{
		config.AccountPlaceholder: asked.Account, config.AmountPlaceholder: strconv.Itoa(int(asked.Amount / 100)), config.MSISDNPlaceholder: asked.MSISDN,
	})
	isOwn := func(call sandbox.Call) bool { return isPrompt(call) && !l.isRetry(call, asked) }
	calls := l.awaitCalls(p.hook, l.seen, func(calls []sandbox.Call) bool { return slices.ContainsFunc(calls, isOwn) })
	i := slices.IndexFunc(calls, isOwn)
	if i < 0 {
		l.noPrompt(p, slices.DeleteFunc(calls, isPrompt))
	}
	l.dismiss(calls[:i])
	p.call, l.seen, l.prompts = calls[i], l.seen+i+1, append(l.prompts, p)
	l.judgePush(p)
	if p.entry = new(audit.Entry); l.audit != nil {
		p.entry = l.audit.Add(p.TransID, p)
		l.audit.Prompted(p.entry, p.Payment)
	}
	l.awaitPayer(p)
	return p
}

func isPrompt(call sandbox.Call) bool { return call.Kind == sandbox.Push && !isRefused(call) }

func (l *lab) noPrompt(p *prompt, calls []sandbox.Call) {
	if refused := ofKind(calls, sandbox.Push); len(refused) > 0 {
		last := refused[len(refused)-1]
		l.noteRefused(l.PushRequest, last, last.Refusals)
		l.stopBy(l.PushRequest)
	}
	if l.rule == l.Similar {
		l.noSimilarPrompt(p)
	}
	l.noCall(p.hook, sandbox.Push, calls, l.PushRequest)
}

// noMorePushes finds any that no call of the hook has asked for.
func (l *lab) noMorePushes() {
	calls := l.Sandbox.Calls(l.seen)
	l.seen += len(calls)
	l.dismiss(calls)
}

// dismiss cancels the prompts that the merchant has made by itself.
func (l *lab) dismiss(calls []sandbox.Call) {
	for _, call := range calls {
		if !isPrompt(call) {
			continue
		}
		if l.made > 1 && !l.isRetry(call, c2b.Payment{}) {
			l.noteCall(l.PushRequest, call, "a second prompt", "one prompt for each call of the hook", "a second prompt, so the payer may pay twice").
				evidence.Fix = "Send a push once. Do not repeat one that M-Pesa has accepted."
		}
		l.must(l.Sandbox.Settle(call.IDs.Checkout, stk.Cancelled))
		if !l.isBroken(l.Unpaid.ID) {
			l.do(message{Request: stk.Callback{IDs: call.IDs, Outcome: stk.Cancelled}.Request(call.Push.CallBackURL)})
		}
	}
}

// isRetry reports whether a push is the merchant's second try at a prompt that was not paid, and not what is asked for now.
func (l *lab) isRetry(call sandbox.Call, asked c2b.Payment) bool {
	hook, push := l.Config.Sandbox.Push, call.Push
	amount, _ := c2b.ParseAmount(push.Amount) // the sandbox has read it
	isAsked := (push.PhoneNumber == asked.MSISDN || !hook.Has(config.MSISDNPlaceholder)) && (amount == asked.Amount || !hook.Has(config.AmountPlaceholder))
	return (asked.TransID == "" || !isAsked) && slices.ContainsFunc(l.unpaid, func(p *prompt) bool { return p.MSISDN == push.PhoneNumber && p.Amount == amount })
}

// judgePush holds a request that the sandbox has taken to what was asked for. From then on the payment is what the
// request says, as it would be at M-Pesa.
func (l *lab) judgePush(p *prompt) {
	push, hook := p.call.Push, l.Config.Sandbox.Push
	wrong := func(field, expected, found string) *breach {
		return l.noteCall(l.PushRequest, p.call, field, expected, found)
	}
	if defect := push.PasswordDefect(); defect != "" {
		wrong("Password", "the base64 of BusinessShortCode, the passkey and Timestamp, in that order", defect)
	}
	amount, _ := c2b.ParseAmount(push.Amount) // the sandbox has read it
	if amount != p.Amount && hook.Has(config.AmountPlaceholder) {
		wrong("Amount", "the Amount "+p.Amount.String()+", as the hook was told", push.Amount).
			details = []string{"Amount, by under KES " + c2b.PowerAbove(max(amount-p.Amount, p.Amount-amount)).String()}
	}
	if (push.PhoneNumber != p.MSISDN || push.PartyA != p.MSISDN) && hook.Has(config.MSISDNPlaceholder) {
		wrong("PhoneNumber", "PhoneNumber and PartyA to be "+p.MSISDN+", as the hook was told", push.PhoneNumber+" and "+push.PartyA)
	}
	if !hook.Has(config.AccountPlaceholder) {
		p.Account = push.AccountReference
	} else if named := l.Facts.Customer(push.AccountReference); named != "" && named != l.Facts.Customer(p.Account) {
		wrong("AccountReference", fmt.Sprintf("an AccountReference for the account %q", p.Account), fmt.Sprintf("%q, which is another customer's", push.AccountReference))
	}
	p.Amount, p.MSISDN = amount, push.PhoneNumber
	switch own := l.Facts.ShortCodes; {
	case slices.Contains(own, push.PartyB) || !l.Facts.Knows("short_code"):
		p.ShortCode = push.PartyB
	case slices.Contains(own, push.BusinessShortCode) && push.IsTill():
		p.ShortCode = push.BusinessShortCode
	default:
		wrong("PartyB", "a PartyB that is the config's short_code, or under other_short_codes", "the money goes to the PartyB "+push.PartyB)
		l.stopBy(l.PushRequest)
	}
	u, _ := url.Parse(push.CallBackURL) // the sandbox has checked it
	if _, err := l.Client.Guard.Resolve(l.ctx, transport.Address(u)); err != nil {
		l.stopUnproved("the push's CallBackURL was not called, and should be the test system's own: " + l.quote(err))
	}
}

// awaitPayer waits until the merchant is ready for a prompt's callbacks, as it would be by the time that a payer answers.
func (l *lab) awaitPayer(p *prompt) {
	select {
	case <-p.hook.done:
		if p.hook.err != nil {
			l.stopUnproved("sandbox.push failed, though M-Pesa's answer was a success: " + l.quote(p.hook.err))
		}
		l.late = l.late || p.hook.ended.Before(p.call.Exchange.Started.Add(p.call.Exchange.Elapsed))
	case <-time.After(cmp.Or(l.blocksFor, retryTime)): // it waits for the payer too
		l.blocksFor = 4 * payerTime
	}
	if l.late || l.audit != nil && l.audit.Queues() {
		l.sleep(l.Config.Ledger.Settle)
	}
	l.sleep(payerTime)
}
