package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

func TestTenFailuresFitInAHundredRows(t *testing.T) {
	u := parallelUser(t)
	u.env = []string{"COLUMNS=80"}
	u.merchant("soap", "books-duplicates", "loses-apostrophe", "ascii-column", "float-cents", "books-negative", "accepts-no-amount",
		"ignores-blocked-name", "ignores-blocked-msisdn", "no-leap-day", "numeric-msisdn", "html-content-type", "no-description")
	o := u.run("run").expect(1)
	failed, rows := withStatus(u.report(), check.Fail), 0
	lines := strings.Split(strings.TrimSuffix(o.output, "\n"), "\n")
	for _, line := range lines {
		rows += 1 + max(0, text.Width(line)-1)/80
	}
	if len(failed) < 10 || rows > 100+6*(len(failed)-10) || strings.Contains(o.output, "Envelope") {
		t.Fatalf("%d failures in %d rows:\n%s", len(failed), rows, o.output)
	}
	outcome{u, 1, strings.Join(lines[len(lines)-23:], "\n")}.expect(1, append(failed, "FAIL", "lost", "doubled", "misbooked")...)
	u.run("report", "c2bspec-out", "--verbose").expect(0, "sent POST", "Envelope")
	u.run("run", "--verbose", "--only", "wire/name-*").expect(1, "pass wire/name-count", "sent POST")
}

func TestAnErrorPageIsQuotedByItsException(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	page := "<!DOCTYPE html><title>DataError at /confirm</title><style>" + strings.Repeat("td { padding: 0 }\n", 40) +
		`</style><pre class="exception_value">no name for plum<river>lantern</pre>`
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/confirm" && strings.Contains(peek(r), "'") {
			answering(500, page)(w, r)
			return
		}
		m.ServeHTTP(w, r)
	}), "daraja", `headers: {X-Trace: "plum<river>lantern"}`)
	o := u.run("run", "--only", "wire/name-apostrophe").expect(1, "HTTP 500: DataError at /confirm: no name for REDACTED", "confirmation refused")
	if strings.Contains(o.output, "padding") || !strings.Contains(u.read("c2bspec-out/report.html"), "td { padding: 0 }") {
		t.Error("the whole page belongs in report.html, and only there:\n", o.output)
	}
}

func TestCommandLinesAsPeopleTypeThem(t *testing.T) {
	u := parallelUser(t)
	url := u.serve(u.newMerchant(merchant.Options{Faults: []string{"accepts-empty"}}))
	bare := []string{"run", strings.TrimPrefix(url, "http://") + "/validate", "--account", "ACC-1001", "--only", "malformed/empty", "--wait", "5"}
	if o := u.run(bare...).expect(1, "again c2bspec run "+url+"/validate"); strings.Contains(o.output, "not read") {
		t.Error(o.output)
	}
	u.run("baseline", "c2bspec-out", "--reason", "known", "--expires", "2020-01-31").expect(2, "2020-01-31 is in the past")
	if len(u.glob("baseline.yaml")) > 0 {
		t.Error("waivers were written that have expired")
	}
	u.write("c2bspec.yaml", "confirmation_url: "+url)
	u.run(bare...).expect(1, "c2bspec.yaml is here but was not read")
	u.run("run", "localhost:"+u.freePort()).expect(2, "c2bspec.yaml is here but was not read", "Start the service")
}
