package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

func (u *user) certify(out string) outcome {
	return u.run("certify", "--key", "signer.key", "--signer", "Example Audit", "--vendor", "Example Systems",
		"--product", "Billing", "--version", "4.2", "--out", out)
}

// mutualTLS serves a handler to clients that have the certificate which it writes.
func (u *user) mutualTLS(handler http.Handler) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	u.check(err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	u.check(err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	u.check(err)
	u.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})))
	u.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))

	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}},
		ClientAuth:   tls.RequireAndVerifyClientCert, ClientCAs: x509.NewCertPool(),
	}
	server.TLS.ClientCAs.AppendCertsFromPEM([]byte(u.read("cert.pem")))
	server.StartTLS()
	u.Cleanup(server.Close)
	return server.URL
}

func TestMutualTLS(t *testing.T) {
	u := parallelUser(t)
	config := merchant.Config(u.mutualTLS(u.newMerchant(merchant.Options{})), "soap", quickSettle)
	for settings, advice := range map[string]string{"{}": "Set tls.ca", "{ca: cert.pem}": "Set tls.cert"} {
		u.write("c2bspec.yaml", config+"tls: "+settings)
		u.run("run").expect(2, advice)
	}
	u.write("c2bspec.yaml", config+"tls: {ca: cert.pem, cert: cert.pem, key: key.pem}")
	u.run("run", "--strict", "--only", "reply/schema,ledger/cents").expect(0)
	u.run("load", "--duration", "200ms").expect(0, "0 invalid, 0 errors")
}

func TestALongDeadlineIsPartialInEveryReport(t *testing.T) {
	u := parallelUser(t)
	u.run("keygen", "signer").expect(0)
	u.target(u.newMerchant(merchant.Options{}), "daraja", "budget: {p99: 4s, deadline: 30s}")
	printed := u.certify("bundle").expect(0, "PARTIAL  ", "outcome    partial", "budget.deadline is 30s").output
	if strings.Contains(printed+u.read("bundle/summary.md"), "PASS") {
		t.Error("the terminal or summary.md says PASS")
	}
	for file, want := range map[string]string{
		"summary.md": "budget.deadline is 30s", "report.html": `<header class="warn">`, "certificate.html": "waited 30 seconds", "certificate.json": `"untested": `,
	} {
		if !strings.Contains(u.read("bundle/"+file), want) {
			t.Errorf("%s lacks %q", file, want)
		}
	}
}

func TestCertificateOutcomesAndTampering(t *testing.T) {
	u := parallelUser(t)
	u.run("keygen", "signer").expect(0, "SHA256:")
	u.run("keygen", "signer").expect(2, "exists already")
	u.run("keygen", "stranger").expect(0)
	u.merchant("daraja")
	u.certify("partial").expect(0, "outcome    partial", "latency/p99: skipped")
	u.merchant("daraja", "books-negative")
	u.certify("failed").expect(1, "outcome    not conformant")
	u.target(u.newMerchant(merchant.Options{}), "daraja", "budget: {p99: 4s}")
	u.certify("failed").expect(2, "not empty")
	u.certify("bundle").expect(0, "outcome    conformant")

	u.run("verify", "bundle", "--key", "signer.pub").expect(0, "conformant", "Example Audit", "Billing 4.2", "not Safaricom's approval")
	for bundle, statuses := range map[string][2]int{"bundle": {0, 0}, "partial": {1, 0}, "failed": {1, 1}} {
		u.run("verify", bundle, "--key", "signer.pub", "--require", "conformant").expect(statuses[0], " passed, ", "unchecked  outages")
		u.run("verify", bundle, "--key", "signer.pub", "--require", "partial").expect(statuses[1])
	}
	u.run("verify", "bundle", "--key", "signer.pub", "--require", "").expect(2, "takes conformant or partial")
	u.run("verify", "bundle", "--key", "stranger.pub").expect(1, "not signed with")
	u.run("verify", "bundle", "--key", "signer.key").expect(2, "not an Ed25519 public key")
	for _, path := range u.glob("bundle/*") {
		name := "bundle/" + filepath.Base(path)
		content := u.read(name)
		u.write(name, content+" ")
		u.run("verify", "bundle", "--key", "signer.pub").expect(1, "was changed")
		u.check(os.Remove(path))
		u.run("verify", "bundle", "--key", "signer.pub").expect(1, filepath.Base(path)+" is missing")
		u.write(name, content)
	}
	u.check(os.Mkdir(u.path("bundle/more"), 0o755))
	u.write("bundle/more/.note", "")
	u.run("verify", "bundle", "--key", "signer.pub").expect(1, "more/.note was added")
}
