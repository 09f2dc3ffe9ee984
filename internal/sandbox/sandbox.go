// Package sandbox is the reference Broker as a run uses it: it takes a merchant's own calls for any credentials,
// keeps them to be judged, and calls nobody back. The checks make the callbacks, so that each is in the journal.
package sandbox

import (
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

// Start serves a sandbox at an address. Package harness/broker sets it, as a driver registers with database/sql:
// the Broker is built on the packages that use this one, and must export nothing for them.
var Start func(listen string) (Sandbox, error)

// Sandbox is one that is listening.
type Sandbox interface {
	// URL is its address.
	URL() string
	// Calls gives what the merchant has asked so far, but for the first few.
	Calls(skip int) []Call
	// Credentials gives the consumer keys and secrets with which tokens were asked for.
	Credentials() []string
	// Settle ends a prompt, so that a query tells its outcome.
	Settle(checkoutID string, outcome stk.Outcome) error
	// Queries counts those that have been answered about a prompt.
	Queries(checkoutID string) int
	// DoubtfulQueries gives those that were refused, or whose Password no passkey could make. Calls has no query.
	DoubtfulQueries() []Call
	// PendingBy4999 has the query of a waiting prompt answered with that ResultCode, and not with an error.
	PendingBy4999(on bool)
	Close() error
}

// Kind is what a call asks for.
type Kind string

// The kinds. Other is a path that M-Pesa does not have, or that is not emulated.
const (
	Other        Kind = "request"
	Token        Kind = "token request"
	Registration Kind = "registration"
	Push         Kind = "STK Push"
	Query        Kind = "STK query"
)

// Call is one request of a merchant, with the answer that it got.
type Call struct {
	Kind Kind
	// Exchange holds the merchant's secrets, which a report must not.
	Exchange *transport.Exchange
	// Refusals are all that is wrong with it. If there are none, it succeeded.
	Refusals []Refusal

	// The parts of a Registration.
	Dialect, ShortCode, ValidationURL, ConfirmationURL string

	// The parts of a Push. A Query has its Credentials, and the CheckoutRequestID that it Asked about.
	Push  stk.Request
	IDs   stk.IDs
	Asked string
}

// Refusal is one reason to refuse a call.
type Refusal struct {
	Text string
	// OfURL is set if it is about a URL that the call names, OfToken if about the access token, and OfPrompt if a query
	// names no prompt of its short code.
	OfURL, OfToken, OfPrompt bool
}
