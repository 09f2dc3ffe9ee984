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

	outcome     stk.Outcome
	withBalance bool
	// hashed is set if its confirmation hides the payer's number.
	hashed                 bool
	callback, confirmation deliveries
	exchanges              []*transport.Exchange
}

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
	l.noMorePushes()
	p := &prompt{Payment: asked, rule: l.rule, when: when, withBalance: l.withBalance}
	p.hook = l.startHook("sandbox.push", l.Config.Sandbox.Push, map[string]string{
		config.AccountPlaceholder: asked.Account, config.AmountPlaceholder: strconv.Itoa(int(asked.Amount / 100)), config.MSISDNPlaceholder: asked.MSISDN,
	})
	calls := l.awaitCalls(p.hook, l.seen, func(calls []sandbox.Call) bool { return slices.ContainsFunc(calls, isPrompt) })
	i := slices.IndexFunc(calls, isPrompt)
	if i < 0 {
		l.noPrompt(p.hook, calls)
	}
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

func (l *lab) noPrompt(h *hookRun, calls []sandbox.Call) {
	if refused := ofKind(calls, sandbox.Push); len(refused) > 0 {
		last := refused[len(refused)-1]
		l.noteRefused(l.PushRequest, last, last.Refusals)
		l.stopBy(l.PushRequest)
	}
	if l.rule == l.Similar && h.err != nil && len(l.prompts) > 0 { // a merchant may well refuse to prompt twice for one thing
		l.Unverified[l.Similar.ID] = "some prompts that are alike, which the merchant would not make: " + l.quote(h.err)
		panic(stopped{})
	}
	l.noCall(h, sandbox.Push, calls, l.PushRequest)
}

// noMorePushes finds any that no call of the hook has asked for.
func (l *lab) noMorePushes() {
	calls := l.Sandbox.Calls(l.seen)
	l.seen += len(calls)
	for _, call := range slices.DeleteFunc(calls, func(call sandbox.Call) bool { return !isPrompt(call) }) {
		if l.must(l.Sandbox.Settle(call.IDs.Checkout, stk.Cancelled)); l.made > 1 && !l.repromptsFor(call) {
			l.noteCall(l.PushRequest, call, "a second prompt", "one prompt for each call of the hook", "a second, so the payer may pay twice")
		}
	}
}

// repromptsFor reports whether a push may be the merchant's own second try, after a prompt that was not paid.
func (l *lab) repromptsFor(call sandbox.Call) bool {
	return l.unpaidSince[call.Push.PhoneNumber].Before(call.Exchange.Started) && !l.unpaidSince[call.Push.PhoneNumber].IsZero()
}

// judgePush holds a request that the sandbox has taken to what was asked for. From then on the payment is what the
// request says, as it would be at M-Pesa.
func (l *lab) judgePush(p *prompt) {
	push, hook := p.call.Push, l.Config.Sandbox.Push
	wrong := func(field, expected, found string) { l.noteCall(l.PushRequest, p.call, field, expected, found) }
	if defect := push.PasswordDefect(); defect != "" {
		wrong("Password", "the base64 of BusinessShortCode, the passkey and Timestamp, in that order", defect)
	}
	amount, _ := c2b.ParseAmount(push.Amount) // the sandbox has read it
	if amount != p.Amount && hook.Has(config.AmountPlaceholder) {
		wrong("Amount", "the Amount "+p.Amount.String()+", as the hook was told", push.Amount)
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
		wrong("PartyB", "a PartyB that is the config's short_code, or under other_short_codes", push.PartyB+", which gets the money")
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
