package e2e

import (
	"net/http"
	"os"
	"strings"
	"testing"
)

// The files in testdata/v1 are as users have them. They are never written again.
func TestStoredFilesOfVersion1Open(t *testing.T) {
	u := parallelUser(t)
	u.check(os.CopyFS(u.dir, os.DirFS("testdata/v1")))
	u.merchant("daraja", "loses-ampersand")

	u.run("report", "report.json").expect(0, "FAIL  wire/name-ampersand", "400 requests")
	u.run("run", "--only", "wire/name-ampersand", "--baseline", "baseline.yaml").expect(0, "A known fault")
	u.run("verify", "bundle", "--key", "signer.pub").expect(0, "not conformant", "Example Audit")
	u.run("corpus", "stats", "corpus").expect(0, "3 inputs", "2 findings")
	u.run("replay", "--corpus", "corpus").expect(1, "fixed", "still failing", "1 failed, 1 passed")

	brokerURL, _ := u.start("broker", "--listen", ":0", "--state", "broker.db", "--account", account600638)
	u.pay(brokerURL).expect(0, "its default decides")
	if _, listed := call(http.MethodGet, brokerURL+"/payments", ""); !strings.Contains(listed, "ZB3ERIE67Q") || !strings.Contains(listed, `"balance":"169.99"`) {
		t.Error(listed)
	}
}

func TestFilesOfALaterVersionAreRefusedByName(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja")
	u.write("later.json", `{"format_version": 2, "checks": {}}`)
	u.write("later.yaml", "format_version: 2\nexemptions: []")
	u.write("not.db", "text")
	u.run("report", "later.json").expect(2, "format version 2")
	u.run("run", "--baseline", "later.yaml").expect(2, "format version 2")
	u.run("broker", "--listen", ":0", "--state", "not.db", "--account", account600638).expect(2, "left as it is")
}
