package config

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"net/http"
	"os"

	"github.com/c2bspec/c2bspec/internal/harness/transport"
)

// Client gives the client that reaches the target, with its headers and certificates.
func (c *Config) Client() (*transport.Client, error) {
	client := &transport.Client{
		Guard:    transport.Guard{Allow: c.AllowHosts},
		Header:   Header(c.Headers),
		Deadline: c.Budget.Deadline,
		MaxReply: c.MaxReplyBytes,
		TLS:      &tls.Config{MinVersion: tls.VersionTLS12, ServerName: c.TLS.ServerName},
	}
	if c.BasicAuth != nil {
		client.Header.Set("Authorization", "Basic "+c.BasicAuth.encoded())
	}
	if c.TLS.CA != "" {
		pem, err := os.ReadFile(c.file(c.TLS.CA))
		if err != nil {
			return nil, c.source.Errorf("tls.ca", "%v", err)
		}
		if client.TLS.RootCAs, err = x509.SystemCertPool(); err != nil {
			client.TLS.RootCAs = x509.NewCertPool()
		}
		if !client.TLS.RootCAs.AppendCertsFromPEM(pem) {
			return nil, c.source.Errorf("tls.ca", "%s holds no PEM certificate; convert a DER file with `openssl x509 -inform der`", c.TLS.CA)
		}
	}
	if c.TLS.Cert != "" {
		pair, err := tls.LoadX509KeyPair(c.file(c.TLS.Cert), c.file(c.TLS.Key))
		if err != nil {
			return nil, c.source.Errorf("tls.cert", "%v; cert and key are PEM files, and the key has no passphrase", err)
		}
		// Offer the certificate whichever authorities the server lists, so that a refusal says why.
		client.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	return client, nil
}

// Header gives configured headers as net/http wants them.
func Header(headers map[string]string) http.Header {
	h := http.Header{}
	for name, value := range headers {
		h.Set(name, value)
	}
	return h
}

func (b *BasicAuth) encoded() string {
	return base64.StdEncoding.EncodeToString([]byte(b.Username + ":" + string(b.Password)))
}
