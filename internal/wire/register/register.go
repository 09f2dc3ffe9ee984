// Package register is the merchant's side of a Broker's own interfaces: RegisterURL, and Daraja's token, registerurl
// and simulate.
package register

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"strings"

	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
)

// The path and the namespaces of RegisterURL.
const (
	Path              = "/mminterface/registerURL"
	RequestNamespace  = "http://api-v1.gen.mm.vodafone.com/mminterface/request"
	ResponseNamespace = "http://api-v1.gen.mm.vodafone.com/mminterface/response"
	HeaderNamespace   = "http://www.huawei.com/schema/osg/common/v2_1"
	// OtherHeaderNamespace is the one in Safaricom's XSD.
	OtherHeaderNamespace = "http://www.huawei.com.cn/schema/common/v2_1"
)

// The ResponseCodes of RegisterURL.
const (
	Success      = "00000000"
	InvalidValue = "100000005"
	AuthFailed   = "100000007"
	NotPermitted = "100000010"
	Missing      = "100000014"
)

// Daraja's errorCodes. The first part of each is the HTTP status.
const (
	BadAuthentication = "400.008.01"
	BadGrantType      = "400.008.02"
	BadToken          = "400.003.01"
	BadRequest        = "400.003.02"
	BadPayload        = "400.002.05"
	NoSuchResource    = "404.003.01"
	AlreadyRegistered = "500.003.1001"
)

var lostHyphen = regexp.MustCompile(`(xmlns(?::[\w.-]+)?\s*=\s*["']http://api)(v1\.gen\.mm\.)`)

// Parse reads an envelope, or the document inside one, and gives its text in UTF-8 too. It fixes the "apiv1" in the
// namespaces of copies of the guide that lost a hyphen.
func Parse(data []byte, charset string) (text []byte, root *xmldoc.Element, err error) {
	if text, err = xmldoc.ToUTF8(data, charset); err != nil {
		return nil, nil, err
	}
	text = lostHyphen.ReplaceAll(text, []byte("$1-$2"))
	doc, err := xmldoc.Parse(text)
	return text, doc.Root, err
}

// Digest gives the hex text, in lower case, whose base64 is the spPassword.
func Digest(spID, password, timeStamp string) string {
	sum := sha256.Sum256([]byte(spID + password + timeStamp))
	return hex.EncodeToString(sum[:])
}

// Request is a registration. It may be wrong on purpose: an empty URL is left out.
type Request struct {
	ID, Secret, ShortCode          string
	Default                        string
	ValidationURL, ConfirmationURL string
	// Command and ConversationID are right when they are empty.
	Command, ConversationID string
	Form                    Form
}

// Form is a way of writing a Request. A dialect ignores those of the other.
type Form int

// The forms.
const (
	Plain Form = iota

	// What working clients send.

	LowerCaseDigest
	OtherHeader  // OtherHeaderNamespace, with serviceId before timeStamp
	SampleValues // the guide's sample: no Timestamp, CallerType 0, Initiator type 1
	Minimal      // no Timestamp, Caller or Initiator
	EscapedText  // no CDATA
	Padded       // white space around the inner document
	NumericShortCode
	Version1

	// What must be refused.

	BrokenDocument
	ForgedToken
)

// Result is a Broker's answer.
type Result struct {
	OK bool
	// Code and Description may hold the Broker's own bytes.
	Code, Description string
	// Defect says how the answer breaks its schema, if it does.
	Defect string
	// Exchange is the last that was made, without the credentials derived for it.
	Exchange *transport.Exchange
	// Token is the exchange before it, if that was granted an access token.
	Token *transport.Exchange
}

// Client talks to one Broker.
type Client struct {
	Transport *transport.Client
	// URL is the Broker's address. The paths are added to it.
	URL string
	// Dialect is "soap" or "daraja".
	Dialect string
}

// Register makes one registration.
func (c Client) Register(ctx context.Context, r Request) Result {
	if c.Dialect == "daraja" {
		return c.registerDaraja(ctx, r)
	}
	return c.registerSOAP(ctx, r)
}

// at gives the URL of a path, which may have a query. A query in the Broker's own URL is kept.
func (c Client) at(path string) string {
	base, query, _ := strings.Cut(c.URL, "?")
	url := strings.TrimSuffix(strings.TrimRight(base, "/"), Path) + path
	switch {
	case query == "":
		return url
	case strings.Contains(path, "?"):
		return url + "&" + query
	}
	return url + "?" + query
}

// do makes an exchange, and then masks a credential in it that no config knows of.
func (c Client) do(ctx context.Context, req transport.Request, credential string) *transport.Exchange {
	ex := c.Transport.Do(ctx, req)
	mask := redact.New(credential)
	ex.Request.Body, ex.Response.Body = []byte(mask.Text(string(ex.Request.Body))), []byte(mask.Text(string(ex.Response.Body)))
	return ex
}

func isZero(code string) bool { return code != "" && strings.Trim(code, "0") == "" }
