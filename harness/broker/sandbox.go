package broker

import (
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// maxCalls bounds what a sandbox keeps. A run makes a few hundred.
const maxCalls = 5000

func init() {
	sandbox.Start = func(listen string) (sandbox.Sandbox, error) {
		server, err := Start(Config{Listen: listen, sandbox: true})
		if err != nil {
			return nil, err
		}
		return sandboxServer{server, server.service.calls}, nil
	}
}

// sandboxServer is a Broker as the checks of a merchant's own calls use it.
type sandboxServer struct {
	*Server
	*callLog
}

func (s sandboxServer) URL() string { return s.Server.URL }

func (s sandboxServer) Settle(checkoutID string, outcome stk.Outcome) error {
	_, p, err := s.service.state.prompt(checkoutID)
	if err != nil {
		return err
	}
	if p.Status, p.STK.Outcome = c2b.Cancelled, outcome.Name; outcome == stk.Paid {
		p.Status = c2b.Completed
	}
	return s.service.state.save(p, 0)
}

// callLog keeps a merchant's calls. A Broker that is no sandbox has a nil one.
type callLog struct {
	mu    sync.Mutex
	calls []sandbox.Call
	// doubtful are the queries that were refused, or have a Password that no passkey could make.
	doubtful []sandbox.Call
	// credentials are the first few consumer keys and secrets.
	credentials []string
	// queries counts them, by the CheckoutRequestIDs of the prompts.
	queries map[string]int
	by4999  atomic.Bool
}

// add only counts a good query, and leaves out a token that was given, of which a merchant may ask for any number.
func (l *callLog) add(w *exchange, r *http.Request, start time.Time) {
	if l == nil {
		return
	}
	a := w.attempt
	if a == nil {
		a = &attempt{kind: sandbox.Other}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	const mostCredentials = 64
	if key, secret, has := r.BasicAuth(); has && len(l.credentials) < mostCredentials {
		l.credentials = text.Union(l.credentials, []string{key, secret})
	}
	if a.kind == sandbox.Query && a.ids.Checkout != "" {
		l.queries[a.ids.Checkout]++
	}
	if w.refusal == "" && a.kind != sandbox.Push && a.kind != sandbox.Registration && (a.kind != sandbox.Query || a.push.PasswordDefect() == "") {
		return
	}
	call := sandbox.Call{
		Kind: a.kind, Push: a.push, IDs: a.ids,
		Dialect: a.Dialect, ShortCode: a.ShortCode, ValidationURL: a.ValidationURL, ConfirmationURL: a.ConfirmationURL,
		Exchange: &transport.Exchange{
			Request:  transport.Request{Method: r.Method, URL: "http://" + r.Host + r.URL.RequestURI(), Header: http.Header{}, Body: w.request},
			Response: transport.Response{Status: w.status, Body: w.response.Bytes()}, Started: start, Elapsed: time.Since(start),
		},
	}
	for _, name := range []string{"Authorization", "Content-Type"} { // any other may be a secret that no config names
		if values := r.Header[name]; values != nil {
			call.Exchange.Request.Header[name] = values
		}
	}
	for _, refused := range a.refusals {
		call.Refusals = append(call.Refusals, sandbox.Refusal{Text: refused.text, OfURL: refused.ofURL, OfToken: refused.ofToken, OfPrompt: refused.ofPrompt})
	}
	if call.Refusals == nil && w.refusal != "" {
		call.Refusals = []sandbox.Refusal{{Text: w.refusal}}
	}
	if call.Asked = a.asked; a.kind == sandbox.Query && len(l.doubtful) < maxCalls {
		l.doubtful = append(l.doubtful, call)
	} else if a.kind != sandbox.Query && len(l.calls) < maxCalls {
		l.calls = append(l.calls, call)
	}
}

func (l *callLog) Calls(skip int) []sandbox.Call {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.calls[skip:])
}

func (l *callLog) Credentials() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.credentials)
}

func (l *callLog) Queries(checkoutID string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.queries[checkoutID]
}

func (l *callLog) DoubtfulQueries() []sandbox.Call {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.doubtful)
}

func (l *callLog) PendingBy4999(on bool) { l.by4999.Store(on) }
