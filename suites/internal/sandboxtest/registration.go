package sandboxtest

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// lastCallTime lets a call follow the one that seemed to be the last.
const lastCallTime = 200 * time.Millisecond

// register judges every registration of the run, since a service may make them as it starts.
func (l *lab) register() {
	h := l.startHook("sandbox.register", l.Config.Sandbox.Register, nil)
	l.awaitCalls(h, 0, func(calls []sandbox.Call) bool {
		return h.isDone() && l.unregistered(ofKind(calls, sandbox.Registration)) == nil
	})
	l.sleep(lastCallTime)
	all := l.Sandbox.Calls(0)
	calls := withoutRetried(ofKind(all, sandbox.Registration))
	if len(calls) == 0 {
		l.noCall(h, sandbox.Registration, slices.DeleteFunc(all, func(call sandbox.Call) bool { return call.Exchange.Started.Before(h.started) }), l.RegisterRequest)
	}
	if !calls[len(calls)-1].Exchange.Started.After(h.started) {
		l.Result.Notices = append(l.Result.Notices, "sandbox.register brought no registration, so those that the service made before it were judged.")
		l.missed = "sandbox.register did not reach the sandbox, so no hook was called again. Make it register, or take it out of the config"
	} else if h.err != nil && !slices.ContainsFunc(calls, isRefused) {
		l.Result.Notices = append(l.Result.Notices, "sandbox.register failed, though M-Pesa's answer was a success. Check how the service reads it: "+l.quote(h.err))
	}
	compared := false
	for _, call := range calls {
		l.judgeRequest(call)
		if !l.Facts.Knows("short_code") || slices.Contains(l.Facts.ShortCodes, call.ShortCode) {
			compared = l.judgePaths(call) || compared
		}
	}
	l.judgeShortCodes(calls)
	for _, rule := range []string{l.URLs.ID, l.ShortCodes.ID, l.RegisterRequest.ID} {
		if !compared && l.isBroken(rule) {
			l.Blocked[l.Paths.ID] = rule
		}
	}
	if !slices.ContainsFunc(calls, func(call sandbox.Call) bool { return call.ConfirmationURL != "" }) {
		l.Blocked[l.URLs.ID] = l.RegisterRequest.ID
	}
}

func isRefused(call sandbox.Call) bool { return call.Refusals != nil }

// withoutRetried drops a call whose only fault was a stale token, if the service then got a new one.
func withoutRetried(calls []sandbox.Call) (kept []sandbox.Call) {
	ofToken := func(r sandbox.Refusal) bool { return r.OfToken }
	for i, call := range calls {
		retried := slices.ContainsFunc(calls[i+1:], func(later sandbox.Call) bool {
			return later.ShortCode == call.ShortCode && !slices.ContainsFunc(later.Refusals, ofToken)
		})
		if !retried || !slices.ContainsFunc(call.Refusals, ofToken) {
			kept = append(kept, call)
		}
	}
	return kept
}

// unregistered gives the merchant's short codes that no call has registered. If none is known, any one will do.
func (l *lab) unregistered(calls []sandbox.Call) (codes []string) {
	for _, code := range l.Facts.ShortCodes {
		if !slices.ContainsFunc(calls, func(call sandbox.Call) bool {
			return !isRefused(call) && (call.ShortCode == code || code == l.Facts.ShortCodes[0] && !l.Facts.Knows("short_code"))
		}) {
			codes = append(codes, code)
		}
	}
	return codes
}

func (l *lab) judgeRequest(call sandbox.Call) {
	ofURL := func(r sandbox.Refusal) bool { return r.OfURL }
	if rest := slices.DeleteFunc(slices.Clone(call.Refusals), ofURL); len(rest) > 0 {
		l.noteRefused(l.RegisterRequest, call, rest)
	}
	l.noteRefused(l.URLs, call, slices.DeleteFunc(slices.Clone(call.Refusals), func(r sandbox.Refusal) bool { return !ofURL(r) }))
	for _, op := range c2b.Operations {
		if u, err := url.Parse(registered(call, op)); err == nil && call.Dialect == "daraja" && u.Scheme == "http" && l.isPublic(u.Hostname()) {
			l.noteCall(l.URLs, call, "plain HTTP", "a public URL to be HTTPS, as Daraja's production requires", fmt.Sprintf("the %s URL is %s", op, l.Secrets.URL(u.String())))
		}
	}
	if u, err := url.Parse(call.ConfirmationURL); err == nil && call.Refusals == nil && !l.isPublic(u.Hostname()) && !l.isTested(u.Hostname()) {
		l.Result.Notices = text.Union(l.Result.Notices, []string{fmt.Sprintf("The service registers the host %s, which is taken for the test system's own. "+
			"M-Pesa could not reach it, so production needs a public one.", text.Excerpt(u.Hostname()))})
	}
	if call.Refusals == nil && call.Dialect != l.Dialect.Name() {
		l.Result.Notices = append(l.Result.Notices, fmt.Sprintf("The service registers in %s, and its callbacks were tested in %s. "+
			"M-Pesa calls back in the dialect of the registration, so test that one too, with --dialect.", call.Dialect, l.Dialect.Name()))
	}
}

var localName = regexp.MustCompile(`(?i)^[^.:]+$|\.(test|local|internal|lan|svc)$`)

// isPublic reports whether a host is neither the test system's nor like one.
func (l *lab) isPublic(host string) bool {
	return host != "" && !transport.IsPrivate(host) && !localName.MatchString(host) && !l.isTested(host)
}

func (l *lab) isTested(host string) bool {
	return slices.ContainsFunc(l.Operations(), func(op c2b.Operation) bool {
		u, _ := url.Parse(l.Config.URL(op)) // the config has checked it
		return strings.EqualFold(u.Hostname(), host)
	})
}

func registered(call sandbox.Call, op c2b.Operation) string {
	if op == c2b.Validation {
		return call.ValidationURL
	}
	return call.ConfirmationURL
}

// judgePaths reports whether a call has URLs that could be compared with the config's. Their hosts may differ, since
// a service registers its public name.
func (l *lab) judgePaths(call sandbox.Call) (compared bool) {
	if config.CheckURL(call.ValidationURL) != nil || config.CheckURL(call.ConfirmationURL) != nil {
		return false
	}
	for _, op := range l.Operations() {
		other := c2b.Operations[1-slices.Index(c2b.Operations, op)]
		difference := differs(registered(call, op), l.Config.URL(op))
		if difference == "" {
			continue
		}
		expected := fmt.Sprintf("the %s URL of %s to end as the config's does: %s", op, call.ShortCode, l.Secrets.URL(l.Config.URL(op)))
		found := l.secretsOf(call).URL(registered(call, op)) + ", which " + difference
		if differs(registered(call, other), l.Config.URL(op)) == "" && (!l.Takes(other) || differs(registered(call, op), l.Config.URL(other)) == "") {
			b := l.noteCall(l.Paths, call, "swapped", expected, found)
			b.evidence.Cause = "The validation and confirmation URLs are registered the wrong way round."
			b.evidence.Fix = "Swap them. Check the order of the arguments in your SDK: some take the confirmation URL first."
			break
		}
		l.noteCall(l.Paths, call, string(op), expected, found)
	}
	return true
}

// differs says how a registered URL is not the one that was tested, or gives "". Both can be parsed.
func differs(registered, tested string) string {
	have, _ := url.Parse(registered)
	want, _ := url.Parse(tested)
	if cmp.Or(have.Path, "/") != cmp.Or(want.Path, "/") {
		return "has another path"
	}
	if want.User != nil && have.User.String() != want.User.String() {
		return "lacks the config's user name and password"
	}
	for _, key := range slices.Sorted(maps.Keys(want.Query())) {
		if !slices.Equal(have.Query()[key], want.Query()[key]) {
			return fmt.Sprintf("lacks the config's value for %q", key)
		}
	}
	return ""
}

func (l *lab) judgeShortCodes(calls []sandbox.Call) {
	var codes []string
	for _, call := range calls {
		if !isRefused(call) && !slices.Contains(codes, call.ShortCode) {
			codes = append(codes, call.ShortCode)
		}
	}
	if !l.Facts.Knows("short_code") {
		l.Untested[l.ShortCodes.ID] = "set short_code in the config"
	}
	for _, code := range l.unregistered(calls) {
		// A service may give up at the first refusal.
		if refused := slices.IndexFunc(calls, isRefused); refused < 0 || calls[refused].ShortCode != code && !isRefused(calls[len(calls)-1]) {
			l.noteCall(l.ShortCodes, calls[len(calls)-1], code, "a registration of "+code, "only of "+cmp.Or(strings.Join(codes, " and "), "none")).
				evidence.Fix = l.ShortCodes.Fix + " If the service did register it, that call went to another base URL, perhaps Safaricom's."
			continue
		}
		if l.Blocked[l.ShortCodes.ID] = l.URLs.ID; l.isBroken(l.RegisterRequest.ID) {
			l.Blocked[l.ShortCodes.ID] = l.RegisterRequest.ID
		}
		if i := slices.IndexFunc(l.breaches, func(b *breach) bool { return b.rule.ID == l.Blocked[l.ShortCodes.ID] }); i >= 0 {
			l.breaches[i].details = append(l.breaches[i].details, code+" is left unregistered")
		}
	}
}
