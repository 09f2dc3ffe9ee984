package broker

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sandbox"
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
}

// add leaves out a query, and a token that was given, of which a merchant may ask for any number.
func (l *callLog) add(w *exchange, r *http.Request, start time.Time) {
	if l == nil {
		return
	}
	a := w.attempt
	if a == nil {
		a = &attempt{kind: sandbox.Other}
	}
	if a.kind == sandbox.Query || w.refusal == "" && a.kind != sandbox.Push && a.kind != sandbox.Registration {
		return
	}
	_, credential, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	call := sandbox.Call{
		Kind: a.kind, Secrets: append(a.secrets, credential), Push: a.push, IDs: a.ids,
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
		call.Refusals = append(call.Refusals, sandbox.Refusal{Text: refused.text, OfURL: refused.ofURL, OfToken: refused.ofToken})
	}
	if call.Refusals == nil && w.refusal != "" {
		call.Refusals = []sandbox.Refusal{{Text: w.refusal}}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.calls) < maxCalls {
		l.calls = append(l.calls, call)
	}
}

func (l *callLog) Calls(skip int) []sandbox.Call {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.calls[skip:])
}
