package brokertest

import (
	"bytes"
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// registersOnce is the advice when a check needs a second registration, and does not get it.
const registersOnce = "the Broker does not register a short code again; let it, as a sandbox does"

// Request gives a good registration, of URLs that no other has had.
func (s *Session) Request() (r register.Request, route string) {
	s.routes++
	route = strconv.Itoa(s.routes)
	return register.Request{
		ID: s.Broker.ID, Secret: string(s.Broker.Secret), ShortCode: s.Broker.ShortCode, Default: string(c2b.Completed),
		ValidationURL: s.Merchant.CallbackURL(route, c2b.Validation), ConfirmationURL: s.Merchant.CallbackURL(route, c2b.Confirmation),
	}, route
}

func (s *Session) register(ctx context.Context, byDefault c2b.Status) register.Result {
	r, route := s.Request()
	r.Default = string(byDefault)
	result := s.Registrar.Register(ctx, r)
	if result.OK {
		s.Route, s.byDefault, s.doubted = route, byDefault, false
	}
	return result
}

// NeedsRegistration ends the check unless a good registration succeeds.
func (t *T) NeedsRegistration() {
	if !t.Registration.OK {
		t.putDownTo(t.premises.Registers, "a successful registration", t.Said(t.Registration), t.Registration.Exchange)
		t.End()
	}
}

// RegisterAgain makes a good registration. If the Broker is too busy to say yes or no, that ends the check.
func (t *T) RegisterAgain(byDefault c2b.Status) register.Result {
	t.NeedsRegistration()
	result := t.register(t.Context(), byDefault)
	if t.Must(t.Context().Err()); !result.Exchange.Answered() || Busy(result) {
		t.Unproved("the Broker stopped taking good registrations: " + t.Said(result))
	}
	return result
}

// RegisterAnew ends the check if the Broker registers only once.
func (t *T) RegisterAnew(byDefault c2b.Status) {
	if !t.RegisterAgain(byDefault).OK {
		t.Skip(registersOnce)
	}
}

// CanRegister reports whether our URLs are registered with a default, after trying to make it so.
func (t *T) CanRegister(byDefault c2b.Status) bool {
	stands := t.Route != "" && t.byDefault == byDefault
	return stands && !t.doubted || t.RegisterAgain(byDefault).OK || stands
}

// Registered ends the check unless our URLs are registered with a default.
func (t *T) Registered(byDefault c2b.Status) {
	if !t.CanRegister(byDefault) {
		t.Skip(registersOnce)
	}
}

// Try makes a registration that differs from a good one.
func (t *T) Try(spoil func(*register.Request)) register.Result {
	r, _ := t.Request()
	spoil(&r)
	result := t.Registrar.Register(t.Context(), r)
	t.Must(t.Context().Err())
	if t.doubted = true; result.OK {
		t.Route = ""
	}
	return result
}

// Busy reports whether an answer is one that a limiter or a gateway gives, without reading the request.
func Busy(r register.Result) bool {
	return slices.Contains([]int{http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout},
		r.Exchange.Response.Status)
}

// Doubt says why a refusal does not show that the Broker saw what was wrong with the request. It gives "" if it does
// show that: a good registration succeeds after it, or is refused in other words.
func (t *T) Doubt(refusal register.Result) string {
	if Busy(refusal) {
		return "the Broker was too busy to read a bad registration: " + t.Said(refusal)
	}
	good := t.RegisterAgain(c2b.Completed)
	if good.OK {
		return ""
	}
	// A difference counts only where two refusals of a good registration have none.
	again := t.RegisterAgain(c2b.Completed)
	if refusal.Exchange.Answered() && !again.OK && good.Code == again.Code && (refusal.Code != good.Code || !saysAsMuch(refusal, good) && slices.Equal(gist(good), gist(again))) {
		return ""
	}
	return "the Broker refuses a second registration in the same way whether it is good or bad (" + t.Said(good) +
		"), so nothing shows that it checks one. Let it register a short code again, as a sandbox does"
}

// saysAsMuch reports whether an answer has all the words of another, or none where that has none. Whatever it has
// besides may be an echo of its own request.
func saysAsMuch(r, other register.Result) bool {
	own, wanted := words(r), gist(other)
	if len(wanted) == 0 {
		return len(gist(r)) == 0
	}
	return !slices.ContainsFunc(wanted, func(word string) bool { return !slices.Contains(own, word) })
}

func words(r register.Result) []string {
	return strings.FieldsFunc(r.Description, func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) })
}

// gist gives the words of an answer, but for those that its request has, and those with a digit, which may be IDs or times.
func gist(r register.Result) []string {
	return slices.DeleteFunc(words(r), func(word string) bool {
		return strings.ContainsFunc(word, unicode.IsDigit) || bytes.Contains(r.Exchange.Request.Body, []byte(word))
	})
}
