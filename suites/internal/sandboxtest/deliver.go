package sandboxtest

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// This file makes a prompt's two callbacks.

// maxHung is how many callbacks may get no reply before the trials are given up.
const maxHung = 2

// deliveries is what has become of one of a prompt's callbacks.
type deliveries struct {
	sent         int
	acknowledged bool
	// refusal is the first that was not acknowledged, and said is its reply.
	refusal *transport.Exchange
	said    string
}

// message is one callback, ready to be sent.
type message struct {
	transport.Request
	isConfirmation bool
}

// end settles a prompt at the sandbox, which a merchant may ask before it believes a callback.
func (l *lab) end(p *prompt, outcome stk.Outcome) {
	if p.outcome != (stk.Outcome{}) {
		return
	}
	l.must(l.Sandbox.Settle(p.call.IDs.Checkout, outcome))
	if p.outcome = outcome; outcome != stk.Paid {
		l.unpaid = append(l.unpaid, p)
	}
}

// callbackOf gives a prompt's STK callback. One that has no outcome yet is paid.
func (l *lab) callbackOf(p *prompt) message {
	l.end(p, stk.Paid)
	paid := p.Payment
	paid.Time = paid.Time.Add(-p.earlier)
	return message{Request: stk.Callback{IDs: p.call.IDs, Outcome: p.outcome, Payment: paid, Balance: p.withBalance}.Request(p.call.Push.CallBackURL)}
}

func (l *lab) confirmationOf(p *prompt) message {
	l.end(p, stk.Paid)
	paid := p.Payment
	if paid.Account = p.call.Push.BillRefNumber(); p.call.Push.IsTill() {
		paid.Type = c2b.Till
	}
	paid.MSISDN = cmp.Or(p.payer, paid.MSISDN)
	return message{l.Request(paid.Message(c2b.Confirmation), dialect.Plain), true}
}

// clientFor gives a client for some messages, and their requests. The config's headers are secrets of the merchant's,
// so they go only to a server that the config names.
func (l *lab) clientFor(messages ...message) (*transport.Client, []transport.Request) {
	client, requests := *l.Client, make([]transport.Request, len(messages))
	if slices.ContainsFunc(messages, func(m message) bool { return !l.isOwnServer(m.URL) }) {
		client.Header = nil
	}
	for i, m := range messages {
		if requests[i] = m.Request; client.Header == nil && l.isOwnServer(m.URL) {
			requests[i].Header = m.Header.Clone()
			maps.Copy(requests[i].Header, l.Client.Header)
		}
	}
	return &client, requests
}

func (l *lab) isOwnServer(raw string) bool {
	origin := func(raw string) string {
		u, _ := url.Parse(raw) // the config or the sandbox has checked it
		if transport.IsLoopback(u.Host) {
			return u.Scheme + " loopback " + u.Port()
		}
		return u.Scheme + " " + strings.ToLower(transport.Address(u))
	}
	return slices.ContainsFunc(l.Operations(), func(op c2b.Operation) bool { return origin(l.Config.URL(op)) == origin(raw) })
}

func (l *lab) do(m message) *transport.Exchange {
	client, requests := l.clientFor(m)
	return client.Do(l.ctx, requests[0])
}

// send makes some of a prompt's callbacks, one after the other.
func (l *lab) send(p *prompt, messages ...message) {
	l.noteQueries(p)
	for _, m := range messages {
		if l.Confirms || !m.isConfirmation {
			l.receive(p, m, l.do(m))
		}
	}
}

const neverTogether = "the callbacks never arrived together, since the server takes one connection at a time. Test it as it runs in production"

// sendTogether makes them arrive at the same instant, and reports whether they did.
func (l *lab) sendTogether(p *prompt, messages ...message) bool {
	return l.sendAtOnce(slices.Repeat([]*prompt{p}, len(messages)), messages)
}

// sendEach does so for some payments: a prompt by its STK callback, and any other by its confirmation.
func (l *lab) sendEach(prompts []*prompt) bool {
	messages := make([]message, len(prompts))
	for i, p := range prompts {
		if !p.isPrompted() {
			messages[i] = message{l.Request(p.Message(c2b.Confirmation), dialect.Plain), true}
		} else {
			messages[i] = l.callbackOf(p)
		}
	}
	return l.sendAtOnce(prompts, messages)
}

func (l *lab) sendAtOnce(prompts []*prompt, messages []message) (overlapped bool) {
	for _, p := range prompts {
		l.noteQueries(p)
	}
	client, requests := l.clientFor(messages...)
	usual, kind := l.Plain[l.Operations()[0]].Exchange.Elapsed, prompts[0].when
	if len(prompts) > 1 {
		l.races[kind]++
		client = client.ForRace(l.races[kind], usual)
	}
	exchanges, together := client.Together(l.ctx, requests, usual)
	l.receiveAll(prompts, messages, exchanges)
	return together > 1
}

// sendApart starts the second while the first may still be under way.
func (l *lab) sendApart(p *prompt, first message, gap time.Duration, second message) {
	l.noteQueries(p)
	exchanges := make([]*transport.Exchange, 2)
	var sending sync.WaitGroup
	sending.Go(func() { exchanges[0] = l.do(first) })
	time.Sleep(gap)
	exchanges[1] = l.do(second)
	sending.Wait()
	l.receiveAll([]*prompt{p, p}, []message{first, second}, exchanges)
}

func (l *lab) receiveAll(prompts []*prompt, messages []message, exchanges []*transport.Exchange) {
	for i, m := range messages {
		if !exchanges[i].Delivered() { // a full listen queue has turned it away unread
			exchanges[i] = l.do(m)
		}
		l.note(prompts[i], m, exchanges[i])
	}
	for i, ex := range exchanges {
		l.ensureAlive(prompts[i], ex)
	}
}

func (l *lab) receive(p *prompt, m message, ex *transport.Exchange) {
	l.note(p, m, ex)
	l.ensureAlive(p, ex)
}

// note adds a delivery to its prompt, and to the journal.
func (l *lab) note(p *prompt, m message, ex *transport.Exchange) {
	l.must(nil)
	d, acknowledged, said := &p.callback, ex.Answered() && ex.Response.OK(), outcomeOf(ex)
	if l.handled = l.handled || acknowledged && !m.isConfirmation; m.isConfirmation {
		j, err := l.Judge(c2b.Confirmation, ex)
		l.must(err)
		d, acknowledged, said = &p.confirmation, j.Handled() == nil, j.Summary()
		if !p.isPrompted() {
			l.audit.Note(p.entry, j)
		}
	}
	if d.sent, d.acknowledged = d.sent+1, d.acknowledged || acknowledged; !acknowledged && d.refusal == nil {
		d.refusal, d.said = ex.Trimmed(), said
	}
	p.exchanges, l.lastCallback = append(p.exchanges, ex.Trimmed()), time.Now()
	if expiry := l.Config.Sandbox.ExpiresAfter; expiry > 0 && p.isPrompted() && time.Since(p.call.Exchange.Started) > expiry/2 {
		p.mayBeParked = true // a job that sweeps up old prompts gets to some sooner than to others
	}
	if p.outcome == stk.Paid && l.audit != nil {
		l.audit.NotePaid(p.entry, !p.mayBeParked && (p.callback.acknowledged || l.looksLikeMenu(p)))
	}
}

func outcomeOf(ex *transport.Exchange) string {
	if !ex.Answered() {
		return ex.Err.Error()
	}
	return strings.TrimSuffix(fmt.Sprintf("HTTP %d: %s", ex.Response.Status, ex.Response.Body), ": ")
}

// ensureAlive ends the stage if a callback has stopped the service, or if they keep hanging.
func (l *lab) ensureAlive(p *prompt, ex *transport.Exchange) {
	if ex.Failure == transport.Timeout {
		l.hung++
	}
	if l.hung >= maxHung {
		l.stopBy(l.Acknowledged)
	}
	if ex.Answered() || l.comesBack() {
		return
	}
	// A service may end just after it has answered the callback that was too much for it.
	if i := slices.Index(l.prompts, p); !ex.Delivered() && i > 0 && len(p.exchanges) == 1 {
		p = l.prompts[i-1]
	}
	l.wentDown(p)
}

func (l *lab) wentDown(p *prompt) {
	b := l.add(&breach{rule: l.Acknowledged, cause: "down", tookDown: true,
		evidence: l.evidence(l.Mismatch("the service to go on working", "it went down, and did not come back"), p)})
	b.evidence.Cause, b.evidence.Log = p.when+", the service stops.", l.Logged(p.call.Exchange.Started, time.Now())
	if l.Down = l.Service == nil || l.Restart(l.ctx) != nil; !l.Down && l.audit != nil {
		l.audit.Restarted()
	}
	l.stopBy(l.Acknowledged)
}

func (l *lab) comesBack() bool {
	for giveUp := time.Now().Add(retryTime); time.Now().Before(giveUp); l.sleep(retryTime / 20) {
		if l.Client.Do(l.ctx, transport.Request{Method: http.MethodGet, URL: l.Config.URL(l.Operations()[0])}).Answered() {
			return true
		}
	}
	return false
}

// complete sends a paid prompt what the merchant still needs of its callbacks, and owes it its booking. A prompt that
// is left open may keep the merchant from making the next, so it gets its STK callback unless that books it twice.
func (l *lab) complete(p *prompt) {
	if p.callback.sent == 0 && (!l.fromConfirmation || !l.isBroken(l.BothCallbacks.ID)) {
		l.send(p, l.callbackOf(p))
	}
	if p.confirmation.sent == 0 && !l.fromCallback {
		l.send(p, l.confirmationOf(p))
	}
	byCallback, byConfirmation := p.callback.acknowledged, p.confirmation.acknowledged
	if l.audit != nil && (byCallback && l.fromCallback || byConfirmation && l.fromConfirmation || byCallback && byConfirmation) {
		l.audit.Owe(p.entry)
	}
}
