package register

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
	"github.com/c2bspec/c2bspec/schemas"
)

func (c Client) registerSOAP(ctx context.Context, r Request) Result {
	body, password := Envelope(r, time.Now())
	ex := c.do(ctx, transport.Request{
		URL: c.at(Path), Body: body, Header: http.Header{"Content-Type": {soap.ContentType}, "SOAPAction": {`""`}},
	}, password)
	if !ex.Answered() {
		return Result{Exchange: ex, Description: ex.Err.Error()}
	}
	result := ReadSOAP(ex.Response)
	result.Exchange = ex
	return result
}

// Envelope writes a RegisterURL request, and gives the spPassword in it too.
func Envelope(r Request, now time.Time) (body []byte, password string) {
	stamp := now.UTC().Format(c2b.TimeLayout)
	digest := Digest(r.ID, r.Secret, stamp)
	if r.Form != LowerCaseDigest {
		digest = strings.ToUpper(digest)
	}
	password = base64.StdEncoding.EncodeToString([]byte(digest))
	timeStamp, service := xmldoc.Leaf("h:timeStamp", stamp), xmldoc.Leaf("h:serviceId", r.ID+"001")
	namespace, rest := HeaderNamespace, timeStamp+service
	if r.Form == OtherHeader {
		namespace, rest = OtherHeaderNamespace, service+timeStamp
	}
	header := fmt.Sprintf(`<h:RequestSOAPHeader xmlns:h="%s">%s%s%s</h:RequestSOAPHeader>`,
		namespace, xmldoc.Leaf("h:spId", r.ID), xmldoc.Leaf("h:spPassword", password), rest)

	text := document(r, stamp)
	switch r.Form {
	case EscapedText:
		return Wrap(header, "RequestMsg", xmldoc.Escape(text)), password
	case Padded:
		text = "\n  " + text + "\n"
	case BrokenDocument:
		text = strings.TrimSuffix(text, "</request>")
	}
	return Wrap(header, "RequestMsg", "<![CDATA["+text+"]]>"), password // every > in a value is escaped
}

// Wrap puts a header and the content of a RequestMsg or ResponseMsg into an envelope.
func Wrap(header, element, content string) []byte {
	return fmt.Appendf(nil, `<soapenv:Envelope xmlns:soapenv="%s" xmlns:req="%s"><soapenv:Header>%s</soapenv:Header>`+
		`<soapenv:Body><req:%s>%s</req:%[4]s></soapenv:Body></soapenv:Envelope>`, soap.EnvelopeNamespace, RequestNamespace, header, element, content)
}

func document(r Request, stamp string) string {
	pair := func(element, key, value string) string {
		if value == "" {
			return ""
		}
		return "<" + element + ">" + xmldoc.Leaf("Key", key) + xmldoc.Leaf("Value", value) + "</" + element + ">"
	}
	const identities = "<Caller><CallerType>%d</CallerType><ThirdPartyID/><Password/><CheckSum/><ResultURL/></Caller>" +
		"<Initiator><IdentifierType>%d</IdentifierType><Identifier/><SecurityCredential/><ShortCode/></Initiator>"
	timestamp, parties, conversation := xmldoc.Leaf("Timestamp", stamp), fmt.Sprintf(identities, 2, 11), r.ShortCode+"_c2bspec_"+rand.Text()
	switch r.Form {
	case SampleValues:
		timestamp, parties, conversation = "", fmt.Sprintf(identities, 0, 1), "Reg-"+rand.Text()
	case Minimal:
		timestamp, parties = "", ""
	}
	return `<?xml version="1.0" encoding="UTF-8"?><request xmlns="` + RequestNamespace + `"><Transaction>` +
		xmldoc.Leaf("CommandID", cmp.Or(r.Command, "RegisterURL")) + xmldoc.Leaf("OriginatorConversationID", cmp.Or(r.ConversationID, conversation)) +
		"<Parameters>" + pair("Parameter", "ResponseType", r.Default) + "</Parameters>" +
		"<ReferenceData>" + pair("ReferenceItem", "ValidationURL", r.ValidationURL) + pair("ReferenceItem", "ConfirmationURL", r.ConfirmationURL) + "</ReferenceData>" +
		timestamp + "</Transaction><Identity>" + parties +
		"<PrimaryParty><IdentifierType>1</IdentifierType><Identifier/>" + xmldoc.Leaf("ShortCode", r.ShortCode) + "</PrimaryParty>" +
		"</Identity><KeyOwner>1</KeyOwner></request>"
}

// ReadSOAP reads any response to a RegisterURL request.
func ReadSOAP(resp transport.Response) (result Result) {
	result.Description = fmt.Sprintf("HTTP %d: %s", resp.Status, resp.Body)
	_, charset := dialect.ContentType(resp.Header)
	_, envelope, err := Parse(resp.Body, charset)
	if err != nil {
		result.Defect = "the envelope cannot be read: " + err.Error()
		return result
	}
	if fault := envelope.Find("faultstring"); fault != nil {
		result.Description = "a Fault: " + fault.Text()
	}
	message := envelope.Child("Body").Child("ResponseMsg")
	if message == nil || envelope.Name != soap.EnvelopeName {
		result.Defect = "there is no ResponseMsg in the Body of a SOAP 1.1 Envelope"
		return result
	}
	text, inner, err := Inner(message)
	if err == nil {
		result.Code, result.Description = strings.TrimSpace(inner.Child("ResponseCode").Text()), inner.Child("ResponseDesc").Text()
		result.OK = resp.OK() && isZero(result.Code)
		err = schemas.ValidateXML("register-response.xsd", text)
	}
	if err != nil {
		result.Defect = "the document in ResponseMsg: " + err.Error()
	}
	return result
}

// Inner reads the document that a RequestMsg or ResponseMsg holds as text.
func Inner(message *xmldoc.Element) (text []byte, root *xmldoc.Element, err error) {
	return Parse([]byte(strings.TrimSpace(message.Text())), "")
}
