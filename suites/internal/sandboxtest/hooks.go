package sandboxtest

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file calls the hooks, and waits for what they make the service ask of the sandbox.

const (
	// hookTime lets a hook wait for the payer.
	hookTime = time.Minute
	// retryTime is how long a service has for another call, after one that was refused.
	retryTime = 2 * time.Second
	pollTime  = 2 * time.Millisecond
)

type hooks struct {
	// missed says that a call of a hook has not reached the sandbox. It may have reached Safaricom, so there is no other.
	missed string
	// seen counts the sandbox's calls that have been looked at for pushes.
	seen int
	// late is set once a push has come only after its hook had ended.
	late bool
	// blocksFor is how long to wait for a hook, once it is known to wait for the payer.
	blocksFor time.Duration
}

// hookRun is one call of a hook. Its error is set when done is closed.
type hookRun struct {
	key            string
	done           chan struct{}
	err            error
	started, ended time.Time
}

func (l *lab) startHook(key string, hook *config.Hook, values map[string]string) *hookRun {
	if l.missed != "" {
		l.stopUnproved(l.missed)
	}
	h := &hookRun{key: key, started: time.Now(), done: make(chan struct{})}
	go func() {
		defer close(h.done)
		_, h.err = l.Call(l.ctx, *hook, values, hookTime)
		if status, is := errors.AsType[*target.HookStatusError](h.err); is && (status.Status == http.StatusFound || status.Status == http.StatusSeeOther) {
			h.err = nil // a checkout may send its customer on to a page that waits
		}
		h.ended = time.Now()
	}()
	return h
}

func (h *hookRun) isDone() bool {
	select {
	case <-h.done:
		return true
	default:
		return false
	}
}

// awaitCalls gives the sandbox's calls but for the first few, once they are enough or no more are to be expected.
func (l *lab) awaitCalls(h *hookRun, skip int, enough func([]sandbox.Call) bool) []sandbox.Call {
	for known, last := skip, time.Now(); ; l.sleep(pollTime) {
		done, calls := h.isDone(), l.Sandbox.Calls(skip)
		if skip+len(calls) > known {
			known, last = skip+len(calls), time.Now()
		}
		patience := l.Config.Ledger.Timeout + l.Config.Ledger.Settle // a worker may make the call
		if done && h.err != nil || slices.ContainsFunc(calls, func(call sandbox.Call) bool {
			return isToMPesa(call) && isRefused(call) && call.Exchange.Started.After(h.started)
		}) {
			patience = retryTime + l.Config.Ledger.Settle
		}
		if enough(calls) || done && time.Since(h.ended) > patience && (time.Since(last) > patience || time.Since(h.ended) > hookTime) {
			return calls
		}
	}
}

var ownPaths = regexp.MustCompile(`(?i)mpesa|oauth|mminterface|stkpush|registerurl`)

// isToMPesa leaves out a stray request, such as a health check's.
func isToMPesa(call sandbox.Call) bool {
	return call.Kind != sandbox.Other || ownPaths.MatchString(call.Exchange.Request.URL)
}

func ofKind(calls []sandbox.Call, kind sandbox.Kind) []sandbox.Call {
	return slices.DeleteFunc(slices.Clone(calls), func(call sandbox.Call) bool { return call.Kind != kind })
}

// noCall ends the stage, and all calls of hooks, when one has brought no call of its kind. If the service got no further
// because another was refused, that breaks a rule.
func (l *lab) noCall(h *hookRun, kind sandbox.Kind, calls []sandbox.Call, rule check.Check) {
	l.missed = fmt.Sprintf("%s did not bring any %s to the sandbox, so no hook was called again. Point the service's M-Pesa base URL at %s: "+
		"if it still points at Safaricom, the call went there", h.key, kind, l.Sandbox.URL())
	if earlier := len(ofKind(l.Sandbox.Calls(0), kind)); earlier > 0 {
		l.missed = fmt.Sprintf("%s brought no %s to the sandbox, though %d had come before, so no hook was called again. "+
			"If the service limits them, lift that on the test system; if it is slow, raise ledger.settle", h.key, kind, earlier)
	}
	if h.err != nil {
		l.missed += ". The hook failed: " + l.quote(h.err)
	}
	calls = slices.DeleteFunc(calls, func(call sandbox.Call) bool { return call.Refusals == nil || !isToMPesa(call) })
	if len(calls) == 0 {
		l.stopUnproved(l.missed)
	}
	l.noteRefused(rule, calls[0], calls[0].Refusals)
	l.stopBy(rule)
}

func (l *lab) quote(err error) string { return text.Excerpt(l.allSecrets().Text(err.Error())) }
