package config

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestTLSFilesSavedOnWindows(t *testing.T) {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{NotAfter: time.Date(2999, 1, 1, 0, 0, 0, 0, time.UTC)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(err)
	dir := t.TempDir()
	for name, block := range map[string]*pem.Block{"cert.pem": {Type: "CERTIFICATE", Bytes: certDER}, "key.pem": {Type: "PRIVATE KEY", Bytes: keyDER}} {
		saved := append([]byte("\uFEFF"), bytes.ReplaceAll(pem.EncodeToMemory(block), []byte("\n"), []byte("\r\n"))...)
		must(os.WriteFile(filepath.Join(dir, name), saved, 0o600))
	}
	secure, err := TLS{CA: "cert.pem", Cert: "cert.pem", Key: "key.pem"}.Load(filepath.Join(dir, "c2bspec.yaml"), nil)
	must(err)
	pair, err := secure.GetClientCertificate(nil)
	if must(err); !bytes.Equal(pair.Leaf.Raw, certDER) {
		t.Error("another certificate is offered")
	}
	if _, err := pair.Leaf.Verify(x509.VerifyOptions{Roots: secure.RootCAs}); err != nil {
		t.Errorf("the authority is not trusted: %v", err)
	}
}
