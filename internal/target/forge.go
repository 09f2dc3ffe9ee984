package target

import (
	"cmp"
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
	wrong, _ := t.forge("a wrong credential", func(genuine string) string {
		return strings.Repeat(rand.Text(), 1+len(genuine)/16)[:max(len(genuine), 8)]
	})
	near, _ := t.forge("a credential that is wrong in one of its last characters", nearMiss)
	start, _ := t.forge("only the first character of the credential", firstCharacter)
	empty, _ := t.forge("an empty credential", func(string) string { return "" })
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
	return []Forgery{without, wrong, near, start, empty, forwarded}, nil
}

// bcryptLimit is how much of a password a sound merchant that uses bcrypt looks at.
const bcryptLimit = 72

// nearMiss changes a late letter or digit to another of its kind. It spares the last, which base64 uses only in part.
func nearMiss(genuine string) string {
	near := []byte(genuine)
	end := min(len(strings.TrimRight(genuine, "=")), bcryptLimit-1)
	for i := end - 2; i >= 0; i-- {
		for _, kind := range []string{"0123456789", "abcdef", "ABCDEF", "ghijklmnopqrstuvwxyz", "GHIJKLMNOPQRSTUVWXYZ"} {
			if at := strings.IndexByte(kind, near[i]); at >= 0 {
				near[i] = kind[(at+1)%len(kind)]
				return string(near)
			}
		}
	}
	return "x" + genuine
}

func firstCharacter(genuine string) string {
	if first := []rune(genuine); len(first) > 1 {
		return string(first[:1])
	}
	return ""
}

// nearMisses gives the forged credentials that give the real ones away, and so are as secret.
func (t *Target) nearMisses() (all []string) {
	t.forge("", func(genuine string) string {
		all = append(all, nearMiss(genuine))
		return ""
	})
	return all
}

func (t *Target) hasCertificate() bool {
	return t.Config.TLS.Cert != "" && strings.HasPrefix(strings.ToLower(t.Config.ConfirmationURL), "https:")
}

// forge replaces each credential with what madeUp makes of it, or takes it away if madeUp is nil.
func (t *Target) forge(name string, madeUp func(genuine string) string) (f Forgery, found bool) {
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
			u.User = url.UserPassword(user.Username(), madeUp(password))
		}
	}
	var query []string
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		if key, value, named := strings.Cut(pair, "="); !named || !isCredential(key) {
			query = append(query, pair)
		} else if found = true; madeUp != nil {
			decoded, _ := url.QueryUnescape(value) // "" for a bad escape
			query = append(query, key+"="+url.QueryEscape(madeUp(cmp.Or(decoded, value))))
		}
	}
	u.RawQuery = strings.Join(query, "&")
	return Forgery{Name: name, Client: &client, URL: u.String()}, found
}

// forgeHeader keeps a scheme such as Bearer, and the user's name in basic credentials.
func forgeHeader(value string, madeUp func(string) string) string {
	request := http.Request{Header: http.Header{"Authorization": {value}}}
	if user, password, basic := request.BasicAuth(); basic {
		request.SetBasicAuth(user, madeUp(password))
		return request.Header.Get("Authorization")
	}
	scheme := strings.Index(value, " ") + 1
	return strings.TrimSpace(value[:scheme] + madeUp(value[scheme:]))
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
