package merchant

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/transport"
)

// This file has the merchant's own calls to M-Pesa. Its credentials are made up, so the Broker has to take any.

const clientID, clientSecret, passkey = "shop", "s3cret", "fig-harbour-kite"

// serveCall answers a route that makes one.
func (m *shop) serveCall(w http.ResponseWriter, r *http.Request, call func(r *http.Request) error) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "use POST", http.StatusMethodNotAllowed)
	} else if err := call(r); err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
	}
}

// ask makes one request of M-Pesa, on loopback, and gives the body of a 2xx answer.
func (m *shop) ask(ctx context.Context, req transport.Request) ([]byte, error) {
	if m.options.MPesa == "" {
		return nil, errors.New("the merchant has not been told where M-Pesa is")
	}
	req.URL = strings.TrimRight(m.options.MPesa, "/") + req.URL
	switch ex := new(transport.Client).Do(ctx, req); {
	case !ex.Answered():
		return nil, fmt.Errorf("M-Pesa cannot be reached; is `c2bspec broker` running? %w", ex.Err)
	case !ex.Response.OK():
		return nil, fmt.Errorf("M-Pesa refused with HTTP %d: %s", ex.Response.Status, ex.Response.Body)
	default:
		return ex.Response.Body, nil
	}
}

// askDaraja gets a token, and posts with it.
func (m *shop) askDaraja(ctx context.Context, path string, fields map[string]any) (answer map[string]string, err error) {
	body, err := m.ask(ctx, transport.Request{Method: http.MethodGet, URL: "/oauth/v1/generate?grant_type=client_credentials",
		Header: http.Header{"Authorization": {"Basic " + inBase64(clientID+":"+clientSecret)}}})
	if err == nil {
		err = json.Unmarshal(body, &answer)
	}
	if err == nil {
		body, _ = json.Marshal(fields) // strings and numbers always marshal
		body, err = m.ask(ctx, transport.Request{URL: path, Body: body,
			Header: http.Header{"Authorization": {"Bearer " + answer["access_token"]}, "Content-Type": {"application/json"}}})
	}
	if err == nil {
		err = json.Unmarshal(body, &answer)
	}
	return answer, err
}

func inBase64(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }

func timestamp() string { return time.Now().In(nairobi).Format("20060102150405") }

// registration is what the merchant is about to register.
type registration struct {
	shortCodes                                   []string
	responseType, validationURL, confirmationURL string
}

// register speaks Daraja, unless the merchant or the request's ?dialect says soap.
func (m *shop) register(r *http.Request) error {
	dialect := cmp.Or(m.options.Dialect, r.FormValue("dialect"), darajaOnly)
	own := registration{append(shortCodes[:len(shortCodes):len(shortCodes)], m.options.ShortCodes...), "Completed", "http://" + r.Host + "/validate", "http://" + r.Host + "/confirm"}
	for _, f := range m.faults {
		if f.registering != nil && f.appliesTo(dialect) {
			f.registering(&own)
		}
	}
	var failures []error
	for _, code := range own.shortCodes {
		if dialect == soapOnly {
			failures = append(failures, m.registerSOAP(r.Context(), code, own))
			continue
		}
		_, err := m.askDaraja(r.Context(), "/mpesa/c2b/v2/registerurl", map[string]any{
			"ShortCode": code, "ResponseType": own.responseType, "ValidationURL": own.validationURL, "ConfirmationURL": own.confirmationURL,
		})
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func (m *shop) registerSOAP(ctx context.Context, code string, own registration) error {
	const namespace = "http://api-v1.gen.mm.vodafone.com/mminterface/request"
	pair := func(name, key, value string) string {
		return "<" + name + ">" + element("Key", key) + element("Value", value) + "</" + name + ">"
	}
	stamp := timestamp()
	document := `<request xmlns="` + namespace + `"><Transaction><CommandID>RegisterURL</CommandID>` +
		element("OriginatorConversationID", code+"_shop_"+stamp) + "<Parameters>" + pair("Parameter", "ResponseType", own.responseType) + "</Parameters><ReferenceData>" +
		pair("ReferenceItem", "ValidationURL", own.validationURL) + pair("ReferenceItem", "ConfirmationURL", own.confirmationURL) + "</ReferenceData>" +
		element("Timestamp", stamp) + "</Transaction><Identity><PrimaryParty><IdentifierType>1</IdentifierType>" + element("ShortCode", code) +
		"</PrimaryParty></Identity><KeyOwner>1</KeyOwner></request>"
	header := element("spId", clientID) + element("spPassword", inBase64(fmt.Sprintf("%x", sha256.Sum256([]byte(clientID+clientSecret+stamp))))) + element("timeStamp", stamp)
	answer, err := m.ask(ctx, transport.Request{URL: "/mminterface/registerURL", Header: http.Header{"Content-Type": {"text/xml; charset=utf-8"}}, Body: fmt.Appendf(nil,
		`<s:Envelope xmlns:s="%s"><s:Header><RequestSOAPHeader xmlns="http://www.huawei.com/schema/osg/common/v2_1">%s</RequestSOAPHeader></s:Header>`+
			`<s:Body><RequestMsg xmlns="%s">%s</RequestMsg></s:Body></s:Envelope>`, envelopeNamespace, header, namespace, escape(document))})
	if err == nil && !strings.Contains(string(answer), "<ResponseCode>00000000<") {
		err = fmt.Errorf("M-Pesa refused: %s", answer)
	}
	return err
}
