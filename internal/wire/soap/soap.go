// Package soap is the dialect of the 2015 guide: SOAP 1.1, document/literal.
package soap

import (
	"encoding/xml"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// The namespaces of a callback.
const (
	EnvelopeNamespace = "http://schemas.xmlsoap.org/soap/envelope/"
	Namespace         = "http://cps.huawei.com/cpsinterface/c2bpayment"
)

// EnvelopeName is the root of a SOAP 1.1 message.
var EnvelopeName = xml.Name{Space: EnvelopeNamespace, Local: "Envelope"}

// MustUnderstand is the attribute of a mandatory header.
var MustUnderstand = xml.Attr{Name: xml.Name{Space: EnvelopeNamespace, Local: "mustUnderstand"}, Value: "1"}

// ContentType labels a SOAP 1.1 message.
const ContentType = mediaType + "; charset=utf-8"

const (
	mediaType = "text/xml"
	schema    = "callback.xsd"

	schemaNamespace   = "http://www.w3.org/2001/XMLSchema"
	instanceNamespace = schemaNamespace + "-instance"
)

var operations = map[c2b.Operation]struct{ action, request, result string }{
	c2b.Validation:   {"ValidateC2BPayment", "C2BPaymentValidationRequest", "C2BPaymentValidationResult"},
	c2b.Confirmation: {"ConfirmC2BPayment", "C2BPaymentConfirmationRequest", "C2BPaymentConfirmationResult"},
}

var kycNames = map[string]string{
	c2b.FirstName:  "[Personal Details][First Name]",
	c2b.MiddleName: "[Personal Details][Middle Name]",
	c2b.LastName:   "[Personal Details][Last Name]",
}

// Dialect implements dialect.Dialect and dialect.EntityWriter.
type Dialect struct{}

// Name implements dialect.Dialect.
func (Dialect) Name() string { return "soap" }

// Traits implements dialect.Dialect.
func (Dialect) Traits() dialect.Trait { return dialect.Faults | dialect.ExternalEntities }

// Forms implements dialect.Dialect.
func (Dialect) Forms() dialect.Form {
	return dialect.SharedForms |
		dialect.GuidePrefix | dialect.OtherPrefixes | dialect.DefaultNamespace | dialect.Indented |
		dialect.NoDeclaration | dialect.EmptyHeader | dialect.CDATA | dialect.Escaped | dialect.Comments |
		dialect.BlanksWritten |
		dialect.GuideShape | dialect.UTF16 | dialect.NoAction | dialect.UnknownExtra |
		dialect.CutAtEnd | dialect.WrongRoot | dialect.WrongOperation | dialect.WrongVersion | dialect.MustUnderstand |
		dialect.EntityExpansion | dialect.DeepNesting | dialect.Oversized
}
