package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
)

func answering(status int, body string, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func TestDemoShowsAPassAndFindings(t *testing.T) {
	parallelUser(t).run("demo").expect(0, "PASS", "FAIL  idempotency/concurrent-confirmation", "FAIL  wire/name-apostrophe", "FAIL  malformed/negative-amount")
}

func TestURLAloneFindsTheDialectAndSaysWhatIsMissingOnce(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		url := u.serve(u.newMerchant(merchant.Options{Dialect: dialect}))
		u.run("run", " "+url+"/validate ", url+"/confirm").
			expect(2, "answers in "+dialect, "rejected our made-up payment", "--account", "set accounts.valid", "Bookings were not verified").expectBroken()
		if r := u.report(); r.BookingsVerified || slices.Contains(withStatus(r, check.Pass), "validation/unknown-account") {
			u.Error("a check passed that was not tested")
		}
		u.run("run", url+"/validate", url+"/confirm", "--account", "ACC-1001", "--short-code", "600638").expect(0, "Bookings were not verified").expectBroken()
	})
}

func TestConfirmationOnlyMerchant(t *testing.T) {
	u := parallelUser(t)
	u.merchant("daraja")
	u.write("c2bspec.yaml", regexp.MustCompile(`validation_url.*`).ReplaceAllString(u.read("c2bspec.yaml"), ""))
	u.run("run", "--strict").expect(0, "set validation_url")
}

func TestSwappedURLsAreNamed(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.URL.Path = strings.NewReplacer("validate", "confirm", "confirm", "validate").Replace(r.URL.Path)
		m.ServeHTTP(w, r)
	}), "daraja")
	u.run("run", "--only", "validation").expect(2, "look swapped", "are swapped")
	u.run("run", "--skip", "latency").expect(2, "are swapped")
}

func TestPreflightExplainsOnce(t *testing.T) {
	t.Parallel()
	for advice, handler := range map[string]http.Handler{
		"trailing slash":  answering(301, "", "Location", "/validate/"),
		"credentials":     answering(401, ""),
		"IP allow-list":   answering(403, "Forbidden"),
		"CSRF":            answering(419, "Page Expired"),
		"dialect: daraja": answering(200, `{"ResultCode": "0"}`, "Content-Type", "application/json"),
		"--wait":          answering(502, "Bad Gateway"),
	} {
		t.Run(advice, func(t *testing.T) {
			u := parallelUser(t)
			u.run("run", u.serve(handler)+"/validate", "--dialect", "soap").expect(2, advice)
			if r := u.report(); r.Verdict != check.VerdictError || len(r.Checks) > 0 {
				t.Errorf("verdict %s with %d checks", r.Verdict, len(r.Checks))
			}
		})
	}
}

func TestNothingIsSentWhenTheRunCannotBeMade(t *testing.T) {
	u := parallelUser(t)
	var requests atomic.Int64
	u.target(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }), "soap")
	u.write("file", "")
	u.write("typo.yaml", "confirmation_url: http://127.0.0.1:1/\nledger:\n  setle: 1s\n")
	u.run("run", "--out", "file/out").expect(2, "cannot write to the output folder")
	u.run("run", "--only", "ledgr").expect(2, `did you mean "ledger"`)
	u.run("run", "--baseline", "absent.yaml").expect(2, "absent.yaml")
	u.run("run", "--config", "typo.yaml").expect(2, `typo.yaml:3: ledger.setle: unknown key; did you mean "settle"`)
	u.run("load", "--rate", "fast").expect(2, "--rate")
	u.run("fuzz", "--corpus", "file/corpus").expect(2, "cannot write to the corpus")
	u.run("run", "--nonsense").expect(2, "run --help")
	u.run("run", "http://127.0.0.1:"+u.freePort()).expect(2, "Start the service")
	if requests.Load() > 0 {
		t.Error(requests.Load(), "requests were sent")
	}
}

func TestBrokenProbeIsOurError(t *testing.T) {
	t.Parallel()
	for quoted, probe := range map[string]string{
		"no such table":  `command: [sh, -c, "echo no such table >&2; exit 1", "{trans_id}"]`,
		"did not finish": `command: [sh, -c, "sleep 20", "{trans_id}"], timeout: 200ms`,
		"amount|account": `command: [sh, -c, "echo 'amount|account'", "{trans_id}"]`,
		"was never sent": `command: [sh, -c, "echo 0", "{trans_id}"]`,
		"HTTP 404":       `url: "URL/absent?id={trans_id}"`,
		"file not found": `command: [no-such-program, "{trans_id}"]`,
	} {
		t.Run(quoted, func(t *testing.T) {
			u := parallelUser(t)
			url := u.serve(u.newMerchant(merchant.Options{}))
			u.write("c2bspec.yaml", fmt.Sprintf("confirmation_url: %s/confirm\nledger: {%s}", url, strings.ReplaceAll(probe, "URL", url)))
			u.run("run").expect(2, "the ledger probe is broken", quoted)
		})
	}
}

func TestEveryTransIDIsListedBeforeItIsSent(t *testing.T) {
	u := parallelUser(t)
	m, ours := u.newMerchant(merchant.Options{}), regexp.MustCompile(`TransID":"(\w+)`)
	var seen sync.Map
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if id := ours.FindStringSubmatch(peek(r)); id != nil && !strings.HasPrefix(id[1], "R") && id[1] != "1000000000088888" {
			if _, again := seen.LoadOrStore(id[1], true); !again && !strings.Contains(u.read("c2bspec-out/trans-ids.txt"), id[1]) {
				t.Error(id[1], "is not listed")
			}
		}
		m.ServeHTTP(w, r)
	}), "daraja", "trans_id_prefix: QA")
	u.run("run", "--seed", "7", "--only", "wire", "--only", "latency").expect(0)
	u.run("run", "--seed", "7", "--only", "wire").expect(0)
	listed := strings.Fields(u.read("c2bspec-out/trans-ids.txt"))
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(listed)))); distinct != len(listed) || !strings.HasPrefix(listed[0], "QA") {
		t.Errorf("%d TransIDs, %d distinct, the first %s", len(listed), distinct, listed[0])
	}
}

func TestDeadTargetNamesItsKillerAndLeavesTheRestUnrun(t *testing.T) {
	u := parallelUser(t)
	u.merchant("soap", "overflows-stack")
	u.run("run", "--only", "security").expect(1, "did not come back", "not run").expectBroken("security/deep-nesting")
	if r := u.report(); !r.Incomplete || !slices.Contains(withStatus(r, check.Skipped), "security/large-body") {
		t.Error("what remained was not marked")
	}
}

func TestInterruptedRunLeavesAnIncompleteReport(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"run", "fuzz", "load"} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
			t.Run(command+"/"+signal.String(), func(t *testing.T) {
				u := parallelUser(t)
				m, process := u.newMerchant(merchant.Options{}), make(chan *os.Process, 1)
				var requests atomic.Int64
				u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
					if r.Method == http.MethodPost && requests.Add(1) == 20 {
						_ = (<-process).Signal(signal)
					}
					m.ServeHTTP(w, r)
				}), "soap")
				cmd := u.command(binary, command)
				u.check(cmd.Start())
				process <- cmd.Process
				if err := cmd.Wait(); err == nil {
					t.Error("it exited 0")
				}
				if r := u.report(); !r.Incomplete || r.Verdict != check.VerdictError {
					t.Errorf("verdict %s, incomplete %t", r.Verdict, r.Incomplete)
				}
			})
		}
	}
}

func TestWaitForAServiceThatIsStarting(t *testing.T) {
	u := parallelUser(t)
	m := u.newMerchant(merchant.Options{})
	var requests atomic.Int64
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.Add(1) <= 3 {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		m.ServeHTTP(w, r)
	}), "soap")
	u.run("run", "--wait", "30s", "--only", "reply").expect(0)
}

func TestBaselineGates(t *testing.T) {
	u := parallelUser(t)
	gate := []string{"run", "--only", "wire/name-*", "--baseline", "baseline.yaml"}
	u.merchant("daraja", "loses-apostrophe")
	u.run(append(gate[:3:3], "--out", "before")...).expect(1)
	u.run("baseline", "before", "--reason", "PAY-1: costs ${MONEY}", "--expires", "2999-01-01").expect(0, "1 added")
	u.run(gate...).expect(0, "WAIVED", "costs ${MONEY}")

	waivers := u.read("baseline.yaml")
	u.write("baseline.yaml", strings.Replace(waivers, "2999", "2020", 1))
	u.run(gate...).expect(1, "expired on 2020-01-01")
	u.write("baseline.yaml", waivers+"  - {check: wire/name-acents, reason: why}\n")
	u.run(gate...).expect(1, `did you mean "wire/name-accents"`)

	u.write("baseline.yaml", waivers)
	u.merchant("daraja")
	u.run(gate...).expect(1, "is stale")
	u.run("report", "compare", "before", "c2bspec-out").expect(0, "Better", "fail → pass")
	u.run("report", "compare", "c2bspec-out", "before").expect(1, "Worse")
	u.run("baseline", "c2bspec-out", "--reason", "none").expect(0, "1 dropped")
	u.run(gate...).expect(0)
}

func TestInitListExplainAndHelp(t *testing.T) {
	u := parallelUser(t)
	url := u.serve(u.newMerchant(merchant.Options{}))
	u.run("init", url+"/validate", url+"/confirm").expect(0)
	u.run("init").expect(2, "exists already")
	u.run("run", "--only", "reply", "--account", "ACC-1001").expect(0)
	// Every example in the template is valid when its # is taken off.
	u.write("all.yaml", regexp.MustCompile(`(?m)^# ( *\w+:)`).ReplaceAllString(u.read("c2bspec.yaml"), "$1"))
	u.env = []string{"API_KEY=key"}
	u.run("run", "--config", "all.yaml").expect(2, "tls.ca")

	var listed []struct{ ID, Level string }
	u.check(json.Unmarshal([]byte(u.run("list", "--json").expect(0).output), &listed))
	u.run("explain", listed[0].ID).expect(0, listed[0].Level, "fix", "--fault")
	u.run("--version").expect(0, "c2bspec version", "XML validator: "+sys.XMLValidator)
	u.run("version").expect(0, u.run("--version").output)
	u.run("completion", "bash").expect(0, "complete")
	for _, command := range regexp.MustCompile(`(?m)^  (\w+)  +[A-Z]`).FindAllStringSubmatch(u.run("--help").output, -1) {
		if command[1] != "help" && command[1] != "completion" {
			u.run(command[1], "--help").expect(0, "Examples:")
		}
	}
}
