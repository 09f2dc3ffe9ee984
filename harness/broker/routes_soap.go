package broker

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sandbox"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
	"github.com/c2bspec/c2bspec/schemas"
)

// wsdlHost stands in the WSDL's address for wherever the Broker is.
const wsdlHost = "//127.0.0.1:9000/"

// credentialElement finds what a report must not show of a request, even in one that cannot be parsed.
var credentialElement = regexp.MustCompile(`(?:Password|SecurityCredential)(?:\s[^<>&]*)?(?:>|&gt;)(?:<!\[CDATA\[)?([^<&\]]+)`)

func (b *service) registerURL(w *exchange, r *http.Request) {
	a := w.begin(sandbox.Registration, "soap")
	body, status, err := w.readBody(r)
	if err != nil {
		writeFault(w, status, "Client", err)
		return
	}
	for _, found := range credentialElement.FindAllSubmatch(body, -1) {
		a.secrets = append(a.secrets, strings.TrimSpace(string(found[1])))
	}
	_, charset := dialect.ContentType(r.Header)
	_, envelope, err := register.Parse(body, charset)
	code := "Client"
	if err == nil {
		code, err = checkEnvelope(envelope)
	}
	if err != nil {
		writeFault(w, http.StatusInternalServerError, code, err)
		return
	}

	b.authenticate(a, envelope.Child("Header").Child("RequestSOAPHeader"))
	conversation := b.readDocument(a, envelope.Child("Body").Children[0])
	b.review(r.Context(), a)
	refused, err := b.conclude(a, register.NotPermitted)
	if err != nil {
		writeFault(w, http.StatusInternalServerError, "Server", err)
		return
	}
	if refused == nil {
		refused = &refusal{code: register.Success, text: "success"}
	} else {
		w.refusal = refused.code + " " + refused.text
	}
	response := `<?xml version="1.0" encoding="UTF-8"?><response xmlns="` + register.ResponseNamespace + `">` +
		xmldoc.Leaf("ResponseCode", refused.code) + xmldoc.Leaf("ResponseDesc", text.Printable(text.Clip(refused.text, 1000))) +
		xmldoc.Leaf("ConversationID", rand.Text()) + xmldoc.Leaf("OriginatorConversationID", text.Printable(text.Clip(conversation, 512))) +
		"<ServiceStatus>0</ServiceStatus></response>"
	writeXML(w, http.StatusOK, b.faults.answering(register.Wrap("", "ResponseMsg", "<![CDATA["+response+"]]>")))
}

func writeXML(w *exchange, status int, body []byte) {
	transport.WriteResponse(w, transport.Response{Status: status, Header: http.Header{"Content-Type": {soap.ContentType}}, Body: body})
}

func writeFault(w *exchange, status int, code string, cause error) {
	w.refusal = cause.Error()
	writeXML(w, status, fmt.Appendf(nil, `<s:Envelope xmlns:s="%s"><s:Body><s:Fault><faultcode>s:%s</faultcode>%s</s:Fault></s:Body></s:Envelope>`,
		soap.EnvelopeNamespace, code, xmldoc.Leaf("faultstring", text.Excerpt(cause.Error()))))
}

// checkEnvelope gives the code and the cause of the Fault that an envelope deserves, if any.
func checkEnvelope(root *xmldoc.Element) (code string, err error) {
	switch body := root.Child("Body"); {
	case root.Name.Local == soap.EnvelopeName.Local && root.Name != soap.EnvelopeName:
		return "VersionMismatch", errors.New("the envelope is not SOAP 1.1")
	case root.Name != soap.EnvelopeName || body == nil || len(body.Children) != 1:
		return "Client", errors.New("expected a SOAP Envelope with one element in its Body")
	case body.Children[0].Name != xml.Name{Space: register.RequestNamespace, Local: "RequestMsg"}:
		return "Client", errors.New("expected a RequestMsg in the namespace " + register.RequestNamespace)
	}
	if header := root.Child("Header"); header != nil {
		for _, entry := range header.Children {
			if entry.Name.Local != "RequestSOAPHeader" && slices.Contains(entry.Attrs, soap.MustUnderstand) {
				return "MustUnderstand", errors.New("the header " + entry.Name.Local + " is not understood")
			}
		}
	}
	return "", nil
}

func value(e *xmldoc.Element, names ...string) string {
	for _, name := range names {
		e = e.Child(name)
	}
	return strings.TrimSpace(e.Text())
}

const rawDigest = "authentication failed: spPassword is the base64 of the digest's hex text, not of its raw bytes"

var hexDigest = regexp.MustCompile(`^[0-9a-fA-F]{64}$`)

// authenticate gives an unknown spId the same answer as a wrong password, in the same time.
func (b *service) authenticate(a *attempt, header *xmldoc.Element) {
	a.id = value(header, "spId")
	stamp, password := value(header, "timeStamp"), strings.Join(strings.Fields(value(header, "spPassword")), "")
	if !a.require(header != nil && a.id != "" && stamp != "" && password != "", register.AuthFailed,
		"authentication failed: the RequestSOAPHeader needs spId, spPassword and timeStamp") {
		return
	}
	a.require(header.Name.Space == register.HeaderNamespace || header.Name.Space == register.OtherHeaderNamespace && !b.config.Strict,
		register.AuthFailed, "authentication failed: the RequestSOAPHeader is not in the namespace %s", register.HeaderNamespace)
	sent, err := time.Parse(c2b.TimeLayout, stamp)
	if a.require(err == nil && len(stamp) == len(c2b.TimeLayout), register.InvalidValue, "timeStamp is not written yyyyMMddHHmmss") {
		a.require(b.config.MaxSkew == 0 || b.now().Sub(sent).Abs() <= b.config.MaxSkew, register.AuthFailed,
			"authentication failed: timeStamp is more than %s from the present, in UTC", b.config.MaxSkew)
	}

	decoded, err := base64.StdEncoding.DecodeString(password)
	if b.config.takesAnyone() {
		// No password is known, but the form of its digest is.
		a.require(len(decoded) != sha256.Size, register.AuthFailed, rawDigest)
		a.require(!b.config.asDaraja() || err == nil && hexDigest.Match(decoded), register.AuthFailed,
			"authentication failed: spPassword is not the base64 of a SHA-256 in hex, of spId, the password and timeStamp")
		return
	}
	account := b.config.account(a.id)
	digest := register.Digest(a.id, account.Secret, stamp)
	known := account.ID != "" && err == nil
	right, raw := sameSecret(strings.ToLower(string(decoded)), digest), sameSecret(hex.EncodeToString(decoded), digest)
	if a.require(!raw || !known, register.AuthFailed, rawDigest) {
		a.require(right && known, register.AuthFailed, "authentication failed: the spId is unknown, or spPassword is wrong")
	}
}

// readDocument fills in the attempt from the inner document, and gives its OriginatorConversationID.
func (b *service) readDocument(a *attempt, message *xmldoc.Element) string {
	document, request, err := register.Inner(message)
	if !a.require(err == nil, register.InvalidValue, "RequestMsg does not hold a readable XML document as its text: %v", err) {
		return ""
	}
	if err := schemas.ValidateXML("register.xsd", document); err != nil {
		code := register.InvalidValue
		if strings.Contains(err.Error(), "Missing child") {
			code = register.Missing
		}
		a.require(false, code, "%s", strings.ReplaceAll(err.Error(), "{"+register.RequestNamespace+"}", ""))
	}
	transaction := request.Child("Transaction")
	pairs := map[string]string{}
	for _, list := range []string{"Parameters", "ReferenceData"} {
		if transaction.Child(list) == nil {
			continue
		}
		for _, pair := range transaction.Child(list).Children {
			key := list + "/" + value(pair, "Key")
			_, twice := pairs[key]
			a.require(!twice, register.InvalidValue, "%s is given twice", key)
			pairs[key] = value(pair, "Value")
		}
	}
	a.ShortCode, a.responseType = value(request, "Identity", "PrimaryParty", "ShortCode"), pairs["Parameters/ResponseType"]
	a.ValidationURL, a.ConfirmationURL = pairs["ReferenceData/ValidationURL"], pairs["ReferenceData/ConfirmationURL"]
	if b.config.Strict {
		holdToTables(a, request)
	}
	return value(transaction, "OriginatorConversationID")
}

// holdToTables refuses what section 4.2.1 of the guide forbids, though its own sample does it.
func holdToTables(a *attempt, request *xmldoc.Element) {
	a.require(value(request, "Transaction", "Timestamp") != "", register.Missing, "Timestamp is missing")
	conversation := strings.SplitN(value(request, "Transaction", "OriginatorConversationID"), "_", 3)
	a.require(len(conversation) == 3 && conversation[0] == a.ShortCode && !slices.Contains(conversation, ""), register.InvalidValue,
		"OriginatorConversationID is not written shortcode_organisation_unique")
	a.require(a.responseType != "Canceled", register.InvalidValue, "ResponseType is not Completed or Cancelled")
	for _, extra := range [][2]string{{"Transaction", "EncryptedParameters"}, {"Identity", "ReceiverParty"}, {"Identity", "AccessDevice"}} {
		a.require(request.Child(extra[0]).Child(extra[1]) == nil, register.InvalidValue, "%s is not in the guide's tables", extra[1])
	}
	for _, fixed := range [][]string{
		{"2", "Identity", "Caller", "CallerType"}, {"11", "Identity", "Initiator", "IdentifierType"},
		{"1", "Identity", "PrimaryParty", "IdentifierType"}, {"1", "KeyOwner"},
	} {
		given := value(request, fixed[1:]...)
		a.require(given == "" || given == fixed[0], register.InvalidValue, "%s is not %s", strings.Join(fixed[1:], "/"), fixed[0])
	}
}

// serveSchema serves the WSDLs at registerURL?wsdl and c2b?wsdl, and the XSDs beside them.
func serveSchema(w *exchange, r *http.Request) {
	name := r.PathValue("schema")
	if strings.EqualFold(strings.TrimSuffix(r.URL.RawQuery, "="), "wsdl") {
		name = strings.TrimSuffix(name, "URL") + ".wsdl"
	}
	content, err := schemas.Files.ReadFile(name)
	switch {
	case r.URL.Path == register.Path && err != nil:
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "POST a RegisterURL request here, or GET ?wsdl", http.StatusMethodNotAllowed)
	case err != nil || path.Ext(name) == ".json":
		http.NotFound(w, r)
	default:
		writeXML(w, http.StatusOK, bytes.ReplaceAll(content, []byte(wsdlHost), []byte("//"+html.EscapeString(r.Host)+"/")))
	}
}
