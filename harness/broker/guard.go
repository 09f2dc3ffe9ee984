package broker

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/url"
	"slices"

	"github.com/c2bspec/c2bspec/internal/transport"
)

// This file keeps strangers out, and the other sites in a developer's browser.

type handler = func(w *exchange, r *http.Request)

// sameSecret compares in a time that tells nothing of either text, its length included.
func sameSecret(a, b string) bool {
	first, second := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(first[:], second[:]) == 1
}

// guarded keeps out whoever lacks the token, and any web page but the Broker's own. One that has rebound its name to
// loopback passes for our own, but still sends that name as the Host.
func (b *service) guarded(next handler) handler {
	return func(w *exchange, r *http.Request) {
		switch token := b.config.Token; {
		case fromAnotherSite(r):
			w.refuse(http.StatusForbidden, "another site may not use the payment routes")
		case token == "" && !transport.IsLoopback(r.Host):
			w.refuse(http.StatusForbidden, "without a token, the payment routes answer only to a loopback name")
		case token != "" && !sameSecret(r.Header.Get("Authorization"), "Bearer "+token):
			w.Header().Set("WWW-Authenticate", "Bearer")
			w.refuse(http.StatusUnauthorized, "send the Broker's token as `Authorization: Bearer TOKEN`")
		default:
			next(w, r)
		}
	}
}

func fromAnotherSite(r *http.Request) bool {
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err != nil || origin.String() != "" && origin.Host != r.Host ||
		!slices.Contains([]string{"", "none", "same-origin"}, r.Header.Get("Sec-Fetch-Site"))
}

// forServers guards a route of M-Pesa's own. Where any credentials will do, a web page has all that it needs to call
// one, and only its Origin gives it away: a browser sends that with every POST.
func (b *service) forServers(next handler) handler {
	return func(w *exchange, r *http.Request) {
		if b.config.takesAnyone() && r.Header.Get("Origin") != "" {
			w.refuse(http.StatusForbidden, "a web page may not call M-Pesa's routes; call them from your server")
			return
		}
		next(w, r)
	}
}
