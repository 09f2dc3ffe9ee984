package config

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"net/http"
	"path/filepath"

	"github.com/c2bspec/c2bspec/internal/config/yamlfile"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Client gives the client that reaches the target, with its headers and certificates.
func (c *Config) Client() (*transport.Client, error) {
	secure, err := c.TLS.Load(c.Path, c.source)
	if err != nil {
		return nil, err
	}
	client := &transport.Client{
		Guard:    transport.Guard{Allow: c.AllowHosts},
		Header:   Header(c.Headers),
		Deadline: c.Budget.Deadline,
		MaxReply: c.MaxReplyBytes,
		TLS:      secure,
	}
	if c.BasicAuth != nil {
		client.Header.Set("Authorization", "Basic "+c.BasicAuth.encoded())
	}
	return client, nil
}

// Load reads the files, which are named relative to the folder of the config at path.
func (t TLS) Load(path string, source *yamlfile.Source) (*tls.Config, error) {
	file := func(name string) string {
		if filepath.IsAbs(name) {
			return name
		}
		return filepath.Join(filepath.Dir(path), name)
	}
	secure := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CA != "" {
		pem, err := text.ReadPEM(file(t.CA))
		if err != nil {
			return nil, source.Errorf("tls.ca", "%v", err)
		}
		if secure.RootCAs, err = x509.SystemCertPool(); err != nil {
			secure.RootCAs = x509.NewCertPool()
		}
		if !secure.RootCAs.AppendCertsFromPEM(pem) {
			return nil, source.Errorf("tls.ca", "%s holds no PEM certificate; convert a DER file with `openssl x509 -inform der`", t.CA)
		}
	}
	if (t.Cert == "") != (t.Key == "") {
		return nil, source.Errorf("tls", "a client certificate needs both cert and key")
	}
	if t.Cert != "" {
		cert, err := text.ReadPEM(file(t.Cert))
		if err != nil {
			return nil, source.Errorf("tls.cert", "%v", err)
		}
		key, err := text.ReadPEM(file(t.Key))
		if err != nil {
			return nil, source.Errorf("tls.key", "%v", err)
		}
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, source.Errorf("tls.cert", "%v; cert and key are PEM files, and the key has no passphrase", err)
		}
		// Offer the certificate whichever authorities the server lists, so that a refusal says why.
		secure.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	return secure, nil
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
