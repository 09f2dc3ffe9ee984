package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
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

func TestNoSecretReachesAnyOutput(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{Faults: []string{"books-negative"}})
	// The target says back all that it was sent, and fails on an apostrophe.
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.Contains(peek(r), "'") && !strings.Contains(r.URL.Path, "broken") {
			r.URL.Path = strings.TrimPrefix(r.URL.Path, "/hunter2path")
			m.ServeHTTP(w, r)
			return
		}
		_, password, _ := r.BasicAuth()
		w.Header().Set("X-Echo", r.URL.String())
		http.Error(w, fmt.Sprint(r.URL, r.URL.Query(), r.Header, password), http.StatusInternalServerError)
	}))
	userInfo := strings.Replace(url, "//", "//hunter2user:hunter2info@", 1)
	config := fmt.Sprintf(`
validation_url: %s/validate?key=hunter2%%2Fquery
confirmation_url: %s/${PATH_SECRET}/confirm?hunter2bare
short_code: "600638"
accounts: {valid: [ACC-1001]}
headers: {X-Api-Key: hunter2header, Authorization2: "Bearer ${TOKEN}"}
basic_auth: {username: shop, password: hunter2basic}
ledger:
  url: %[2]s/ledger?trans_id={trans_id}&key=hunter2ledger
  headers: {X-Key: hunter2probe}
  settle: 30ms
`, userInfo, url)
	u.env = []string{"TOKEN=hunter2env", "PATH_SECRET=hunter2path"}
	u.write("c2bspec.yaml", config)
	u.write("url.yaml", strings.Replace(config, "/ledger?", "/broken?", 1))
	u.write("command.yaml", "confirmation_url: "+url+"/confirm\nledger:\n  env: {PGPASSWORD: hunter2pg}\n"+
		`  command: [sh, -c, 'echo "$0 $1 $PGPASSWORD"; exit 1', "postgres://shop:hunter2dsn@db/{trans_id}", -phunter2arg]`)
	u.run("keygen", "signer")

	printed := u.certify("bundle").expect(1, "REDACTED").output +
		u.run("fuzz", "--requests", "1000").expect(1).output +
		u.run("replay", "--out", "replayed").expect(1).output +
		u.run("load", "--out", "loaded", "--duration", "200ms").output +
		u.run("run", "--out", "a", "--config", "url.yaml").expect(2, "REDACTED").output +
		u.run("run", "--out", "b", "--config", "command.yaml").expect(2, "REDACTED").output +
		u.run("run", "--out", "c", "--only", "wire/name-apostrophe", userInfo+"/?key=hunter2flag").expect(1, "again").output
	u.write("printed.txt", printed)
	u.check(filepath.WalkDir(u.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, ".yaml") {
			return err
		}
		data, err := os.ReadFile(path)
		for _, secret := range []string{"hunter2", base64.StdEncoding.EncodeToString([]byte("shop:hunter2basic"))} {
			if at := strings.Index(string(data), secret); at >= 0 {
				t.Errorf("%s holds a secret: %s", path, data[max(0, at-80):min(len(data), at+30)])
			}
		}
		return err
	}))
}
