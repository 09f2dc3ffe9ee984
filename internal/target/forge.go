package target

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/transport"
)

// safaricom is one of the addresses that real callbacks are said to come from. It is only ever a header's text.
const safaricom = "196.201.214.200"

// credentialName matches the name of a header or of a query value that proves who sent a callback.
var credentialName = regexp.MustCompile(`(?i)token|key|secret|authori[sz]ation|passw|(^|[^a-z])auth($|[^a-z])`)

func isCredential(name string) bool {
	return credentialName.MatchString(name) && !strings.Contains(strings.ToLower(name), "idempotency")
}

// Forgery is a way to send a confirmation as somebody who does not have the merchant's credentials.
type Forgery struct {
	Name   string
	Client *transport.Client
	URL    string
	// Header is what the forger adds.
	Header http.Header
}

// Forgeries gives none if the config holds no credential for the confirmation. Each changes all of the credentials,
// since any one of them may be enough for a sound merchant.
func (t *Target) Forgeries() ([]Forgery, error) {
	without, found := t.forge("no credential", nil)
	if !found {
		return nil, nil
	}
	wrong, _ := t.forge("a wrong credential", func(length int) string { return strings.Repeat(rand.Text(), 1+length/16)[:max(length, 8)] })
	empty, _ := t.forge("an empty credential", func(int) string { return "" })
	if t.hasCertificate() {
		own, _ := t.Client.TLS.GetClientCertificate(nil) // the config's gives the one that it has loaded
		forged, err := selfSigned(own.Leaf)
		if err != nil {
			return nil, fmt.Errorf("making a wrong client certificate: %w", err)
		}
		wrong.Client.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return forged, nil }
	}
	forwarded := without
	forwarded.Name = "no credential, and an X-Forwarded-For that names Safaricom"
	forwarded.Header = http.Header{"X-Forwarded-For": {safaricom}, "X-Real-Ip": {safaricom}, "Forwarded": {"for=" + safaricom}}
	return []Forgery{without, wrong, empty, forwarded}, nil
}

func (t *Target) hasCertificate() bool {
	return t.Config.TLS.Cert != "" && strings.HasPrefix(strings.ToLower(t.Config.ConfirmationURL), "https:")
}

// forge replaces each credential with a made-up one of a given length, or takes it away if madeUp is nil. A made-up
// one owes nothing else to the real one, since a target may echo it.
func (t *Target) forge(name string, madeUp func(length int) string) (f Forgery, found bool) {
	client := *t.Client
	client.Header, client.TLS = client.Header.Clone(), client.TLS.Clone()
	if found = t.hasCertificate(); found {
		client.TLS.GetClientCertificate = nil
	}
	for header, values := range client.Header {
		if !isCredential(header) {
			continue
		}
		if found = true; madeUp == nil {
			delete(client.Header, header)
		} else {
			client.Header.Set(header, forgeHeader(values[0], madeUp))
		}
	}
	u, _ := url.Parse(t.Config.ConfirmationURL) // the config has checked it
	if user := u.User; user != nil {
		password, _ := user.Password()
		if u.User, found = nil, true; madeUp != nil {
			u.User = url.UserPassword(user.Username(), madeUp(len(password)))
		}
	}
	var query []string
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		if key, value, named := strings.Cut(pair, "="); !named || !isCredential(key) {
			query = append(query, pair)
		} else if found = true; madeUp != nil {
			query = append(query, key+"="+madeUp(len(value)))
		}
	}
	u.RawQuery = strings.Join(query, "&")
	return Forgery{Name: name, Client: &client, URL: u.String()}, found
}

// forgeHeader keeps a scheme such as Bearer, and the user's name in basic credentials.
func forgeHeader(value string, madeUp func(int) string) string {
	request := http.Request{Header: http.Header{"Authorization": {value}}}
	if user, password, basic := request.BasicAuth(); basic {
		request.SetBasicAuth(user, madeUp(len(password)))
		return request.Header.Get("Authorization")
	}
	scheme := strings.Index(value, " ") + 1
	return strings.TrimSpace(value[:scheme] + madeUp(len(value)-scheme))
}

// selfSigned gives a certificate with the names of a real one, that no authority has signed.
func selfSigned(like *x509.Certificate) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		RawSubject: like.RawSubject, DNSNames: like.DNSNames, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}
