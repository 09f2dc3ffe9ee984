// Package dialect is what the SOAP and Daraja wire formats have in common. Everything above it speaks of payments.
package dialect

import (
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Dialect writes callbacks and reads them and their replies. It is stateless.
type Dialect interface {
	// Name is the dialect's name in a config.
	Name() string
	// Forms gives every form that Write knows; it ignores the others.
	Forms() Form
	// Traits gives the rules that hold in this dialect and not in all.
	Traits() Trait
	// Write gives a request with no URL.
	Write(m c2b.Message, form Form) transport.Request
	// ReadRequest reads any bytes that were sent as the given callback. Its remarks are about the format alone.
	ReadRequest(op c2b.Operation, req transport.Request) (c2b.Message, c2b.Remarks)
	// Writes reports whether Write gives exactly this body for the message that ReadRequest read from it, in some
	// valid or unusual form. Other Brokers write other bytes that are just as legal, so ask it only of our own requests.
	Writes(m c2b.Message, body []byte) bool
	// WriteReply gives a merchant's result for a callback.
	WriteReply(op c2b.Operation, code c2b.ResultCode) transport.Response
	// ReadReply reads any response to the given callback, as leniently as it can, and lists its defects.
	// The error is ours, never the target's.
	ReadReply(op c2b.Operation, resp transport.Response) (Reply, error)
}

// EntityWriter is a Dialect whose parsers can be asked to fetch a URL.
type EntityWriter interface {
	// WriteExternalEntities gives a request for each way in which a careless parser can be made to fetch url.
	WriteExternalEntities(m c2b.Message, url string) []transport.Request
}

// Trait is a rule that only some dialects have. Traits combine with |.
type Trait uint8

// The traits.
const (
	Faults           Trait = 1 << iota // errors are reported as SOAP Faults
	ExternalEntities                   // the dialect is an EntityWriter
	ConfirmationCode                   // a confirmation's reply should hold ResultCode 0
	URLRules                           // Safaricom restricts the words in a callback's URL
)

// Has reports whether t includes all of the given traits.
func (t Trait) Has(traits Trait) bool { return t&traits == traits }

// Reply is what could be read from a response.
type Reply struct {
	// Native is set when the body is in the dialect's own format, right or wrong.
	Native bool
	// Answers is the callback whose result the body is, where the format tells.
	Answers c2b.Operation
	// Code is empty when there is none.
	Code         c2b.ResultCode
	Description  string
	ThirdPartyID string
	// Text is a confirmation's free text.
	Text string
	// Fault is the local part of a Fault's code, such as "Client"; it is "?" for a Fault with none.
	Fault   string
	Defects []Defect
}

// DefectKind is a way in which a reply breaks its format.
type DefectKind int

// The kinds of defect.
const (
	NotWellFormed DefectKind = iota
	StrayOutput
	BreaksSchema
	WrongContentType
	BadFault
	NoConfirmationCode
)

// Defect is one thing wrong with a reply. Found may hold the target's own bytes, at any length.
type Defect struct {
	Kind            DefectKind
	Expected, Found string
	Line            int // in the body; 0 if unknown
	// Tolerated is set where the Broker is known to make nothing of it.
	Tolerated bool
}

// Flag adds a defect.
func (r *Reply) Flag(kind DefectKind, line int, expected, found string) {
	r.Defects = append(r.Defects, Defect{Kind: kind, Expected: expected, Found: found, Line: line})
}
