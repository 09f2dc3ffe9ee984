package e2e

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// echoes gives all of a request's secrets, in the ways in which frameworks write them back.
func echoes(r *http.Request) string {
	_, password, _ := r.BasicAuth()
	key := r.Header.Get("X-Api-Key")
	spelt := []string{key, strings.ToUpper(key), base64.StdEncoding.EncodeToString([]byte(key))}
	for _, escape := range []string{`\u003d`, "%3d", "&#x3D;", `\u0026#61;`} {
		spelt = append(spelt, strings.ReplaceAll(key, "=", escape))
	}
	return fmt.Sprint(spelt, r.URL, r.URL.Query(), r.Header, password)
}

// Every secret holds the word quokka, and no digit: a corpus keeps the words of a reply that have none.
func TestNoSecretReachesAnyOutput(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{Faults: []string{"books-negative"}})
	// The target says back all that it was sent when it fails on an apostrophe, and when it refuses a request. A corpus
	// keeps the words of a refusal.
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch body := peek(r); {
		case strings.Contains(body, "'") || strings.Contains(r.URL.Path, "broken"):
			w.Header().Set("X-Echo", r.URL.String())
			http.Error(w, echoes(r), http.StatusInternalServerError)
		case r.Method == http.MethodPost && !strings.Contains(body, "TransAmount"):
			http.Error(w, echoes(r), http.StatusBadRequest)
		default:
			r.URL.Path = strings.TrimPrefix(r.URL.Path, "/quokkapath")
			m.ServeHTTP(w, r)
		}
	}))
	userInfo := strings.Replace(url, "//", "//quokkauser:quokkainfo@", 1)
	config := fmt.Sprintf(`
validation_url: %s/validate?key=quokka%%2Fquery
confirmation_url: %s/${PATH_SECRET}/confirm?quokkabare
short_code: "600638"
accounts: {valid: [ACC-1001]}
headers: {X-Api-Key: Quokka-Header==, Authorization2: "Bearer ${TOKEN}"}
basic_auth: {username: shop, password: quokkabasic}
ledger:
  url: %[2]s/ledger?trans_id={trans_id}&key=quokkaledger
  headers: {X-Key: quokkaprobe}
  settle: 30ms
`, userInfo, url)
	u.env = []string{"TOKEN=quokkaenv", "PATH_SECRET=quokkapath"}
	u.write("c2bspec.yaml", config)
	u.write("url.yaml", strings.Replace(config, "/ledger?", "/broken?", 1))
	u.write("command.yaml", "confirmation_url: "+url+"/confirm\nledger:\n  env: {PGPASSWORD: quokkapg}\n"+
		`  command: [sh, -c, 'echo "$0 $1 $PGPASSWORD"; exit 1', "postgres://shop:quokkadsn@db/{trans_id}", -pquokkaarg]`)
	u.run("keygen", "signer")

	printed := u.certify("bundle").expect(1, "REDACTED").output +
		u.run("fuzz", "--requests", "1000").expect(1).output +
		u.run("replay", "--out", "replayed").expect(1).output +
		u.run("load", "--out", "loaded", "--duration", "200ms").output +
		u.run("run", "--out", "a", "--config", "url.yaml").expect(2, "REDACTED").output +
		u.run("run", "--out", "b", "--config", "command.yaml").expect(2, "REDACTED").output +
		u.run("run", "--out", "c", "--only", "wire/name-apostrophe", userInfo+"/?key=quokkaflag").expect(1, "again").output
	u.write("printed.txt", printed)
	secret := regexp.MustCompile("(?i)quokka|" + base64.RawStdEncoding.EncodeToString([]byte("shop:quokkabasic")) +
		"|" + base64.RawStdEncoding.EncodeToString([]byte("Quokka-Header")[:12]))
	echoInCorpus := false
	u.check(filepath.WalkDir(u.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(path, ".yaml") {
			return err
		}
		data, err := os.ReadFile(path)
		if at := secret.FindIndex(data); at != nil {
			t.Errorf("%s holds a secret: %s", path, data[max(0, at[0]-80):min(len(data), at[1]+30)])
		}
		var input struct{ Behaviour string }
		echoInCorpus = echoInCorpus || json.Unmarshal(data, &input) == nil && strings.Contains(input.Behaviour, "redacted")
		return err
	}))
	if !echoInCorpus {
		t.Error("no input of the corpus has the masked echo, so nothing shows that a corpus is safe")
	}
}

func TestATargetGivesNoCommandToCI(t *testing.T) {
	u := parallelUser(t)
	const reply = "no\n::error::one\n \t::stop-commands::two\n##[error]three ##vso[task.complete] ##teamcity[buildStatus]"
	url := u.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, reply) }))
	command := regexp.MustCompile(`(?m)^\s*::|##\w*\[`)
	for _, o := range []outcome{
		u.run("run", url, "--dialect", "daraja", "--only", "reply").expect(1, "stop-commands", "teamcity"),
		u.run("report", "c2bspec-out", "--format", "junit").expect(0, "teamcity"),
		u.run("pay", "--broker", url, "--short-code", "600638", "--amount", "150").expect(2, "teamcity"),
	} {
		if found := command.FindString(o.output); found != "" {
			t.Errorf("%q is in:\n%s", found, o.output)
		}
	}
}
