package e2e

import (
	"flag"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

var soundRuns = flag.Int("outage-runs", 1, "how often each sound design goes through the outages")

func ofOutages(f merchant.Fault) bool { return strings.HasPrefix(f.Check, "outage/") }

// wallet writes the config of a reference merchant that c2bspec starts, and whose books are behind the relay.
func (u *user) wallet(dialect string, faults ...string) (address string) {
	books, address, relay := u.serve(u.newMerchant(merchant.Options{})), "127.0.0.1:"+u.freePort(), "127.0.0.1:"+u.freePort()
	u.write("c2bspec.yaml", strings.NewReplacer(books+"/validate", "http://"+address+"/validate", books+"/confirm", "http://"+address+"/confirm").
		Replace(merchant.Config(books, dialect, 4*quickSettle))+fmt.Sprintf(`
budget: {deadline: 5s}
service: {command: [%q, merchant, --listen, %q, --database, %q, --fault, %q]}
outage: {listen: %[3]q, upstream: %[5]q}
`, u.binary, address, relay, strings.Join(faults, ","), strings.TrimPrefix(books, "http://")))
	return address
}

func listens(address string) bool {
	conn, err := net.Dial("tcp", address)
	return err == nil && conn.Close() == nil
}

func TestOutageMatrix(t *testing.T) {
	t.Parallel()
	says := map[string][]string{
		"swallows-database-error": {"cut off before the 1st of 4 round trips (BEGIN), a payment is acknowledged and is lost", "DatabaseError: "},
		"queue-in-memory":         {"With the service killed", "What waits in memory"},
		"fallback-in-memory":      {"With the service killed while its database is away"},
		"retries-blindly":         {"reset after the 5th of 5 round trips (COMMIT), a payment is acknowledged and is booked twice"},
		"row-then-balance":        {"after the 1st of 2 round trips (INSERT), a payment that is delivered again is missing from the balance"},
		"balance-then-row":        {"after the 2nd of 3 round trips (CREDIT)", "adds too much to the balance"},
		"seen-first":              {"after the 1st of 5 round trips (MARK), a payment that is delivered again is lost"},
		"duplicates-in-memory":    {"After a restart, a payment that is repeated is booked twice"},
	}
	for i, f := range slices.DeleteFunc(merchant.Faults(), func(f merchant.Fault) bool { return !ofOutages(f) }) {
		t.Run(f.Name, func(t *testing.T) {
			u := parallelUser(t)
			address := u.wallet(dialects[i%2], f.Name)
			args := []string{"run", "--strict", "--only", "outage"}
			if *full {
				args = []string{"run", "--strict", "--skip", "latency"}
			}
			if u.run(args...).expect(1, says[f.Name]...).expectBroken(f.Check); listens(address) {
				t.Error("the service still runs")
			}
		})
	}
}

func TestSoundDesignsSurviveOutages(t *testing.T) {
	t.Parallel()
	for i, style := range []string{"", "style-no-pool", "style-inbox", "style-spool"} {
		t.Run(style, func(t *testing.T) {
			u := parallelUser(t)
			for range *soundRuns {
				u.wallet(dialects[i%2], style)
				o := u.run("run", "--strict", "--only", "outage").expect(0)
				r := u.report()
				if r.Count(check.Pass) != 5 || r.Outages.RoundTrips < 4 || slices.ContainsFunc(r.NotChecked, func(s string) bool { return strings.Contains(s, "outage") }) {
					t.Fatal(o.output)
				}
			}
			if page := u.read("c2bspec-out/report.html"); !strings.Contains(page, "<code>COMMIT</code>") || !strings.Contains(page, "again: 1 row") {
				t.Error("the page does not draw the steps")
			}
		})
	}
}

func TestARelayThatNothingPassesGivesNoPass(t *testing.T) {
	u := parallelUser(t)
	u.target(u.newMerchant(merchant.Options{}), "daraja", fmt.Sprintf("outage: {listen: %s, upstream: %s}", u.freePort(), u.freePort()))
	u.run("run", "--only", "outage").expect(2, "no traffic passed the relay", "Not checked: outages").expectStatus("outage/redelivery", check.Inconclusive)
}

// behindHooks serves a merchant that gives another answer, if there is one, between the hooks start and end.
func (u *user) behindHooks(answer http.HandlerFunc, styles ...string) (away *atomic.Bool) {
	return u.hooked(u.newMerchant(merchant.Options{Faults: styles}), answer)
}

func (u *user) hooked(m http.Handler, answer http.HandlerFunc) (away *atomic.Bool) {
	away = new(atomic.Bool)
	hooks := u.serve(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { away.Store(r.URL.Path == "/start") }))
	u.target(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if away.Load() && answer != nil {
			answer(w, r)
		} else {
			m.ServeHTTP(w, r)
		}
	}), "daraja", fmt.Sprintf(`outage: {start: {url: "%s/start"}, end: {url: "%[1]s/end"}}`+"\n", hooks))
	return away
}

func TestSoundBooksSurviveAnOutage(t *testing.T) {
	t.Parallel()
	for name, design := range soundDesigns {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			for range *soundRuns {
				if u.behindHooks(answering(500, "Oops"), design.styles...); design.edit != "" {
					u.editConfig(design.edit, design.with)
				}
				u.run("run", "--strict", "--only", "outage").expect(0, "4 passed", "none lost")
			}
		})
	}
}

func TestOrdersAreHeldToTheirBalancesInOutages(t *testing.T) {
	t.Parallel()
	for fault, status := range map[string]int{"style-no-pool": 0, "balance-then-row": 1} {
		t.Run(fault, func(t *testing.T) {
			u := parallelUser(t)
			books, relay := u.serve(u.newMerchant(merchant.Options{})), "127.0.0.1:"+u.freePort()
			url := u.serve(u.newMerchant(merchant.Options{Database: relay, Faults: []string{fault}}))
			u.write("c2bspec.yaml", strings.ReplaceAll(merchant.Config(url, "daraja", quickSettle), url+"/ledger", books+"/ledger")+
				fmt.Sprintf("outage: {listen: %q, upstream: %q}", relay, strings.TrimPrefix(books, "http://")))
			u.editConfig(soundDesigns["orders"].edit, soundDesigns["orders"].with)
			if o := u.run("run", "--only", "outage").expect(status); status == 1 {
				o.expect(1, "adds too much to the balance").expectBroken("outage/redelivery")
			}
		})
	}
}

func TestAnOutageByHooks(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		away   http.HandlerFunc
		status int
		says   string
	}{
		"an error":             {answering(500, "Oops"), 0, "Not checked: crashes"},
		"a non-zero code":      {answering(200, `{"ResultCode": 1}`, "Content-Type", "application/json"), 0, "4 passed"},
		"an acknowledgement":   {answering(200, `{"ResultCode": 0}`, "Content-Type", "application/json"), 1, "cut off for the whole confirmation"},
		"a hook that is wrong": {nil, 2, "outage.start did not take the database away"},
	} {
		t.Run(name, func(t *testing.T) {
			u := parallelUser(t)
			away := u.behindHooks(c.away)
			if u.run("run", "--only", "outage").expect(c.status, c.says); away.Load() {
				t.Error("the outage was not ended")
			}
		})
	}
}

// service writes the config of a reference merchant that c2bspec starts from a shell, and that has no database.
func (u *user) service(script string) (address string) {
	address = "127.0.0.1:" + u.freePort()
	u.write("c2bspec.yaml", merchant.Config("http://"+address, "daraja", quickSettle)+
		fmt.Sprintf("service: {command: [sh, -c, %q], env: {C2B: %q, AT: %q, DB_PASSWORD: plum-river-lantern}}", script, u.binary, address))
	return address
}

func TestAServiceIsStartedAndStopped(t *testing.T) {
	u := parallelUser(t)
	address := u.service(`echo "logging in with $DB_PASSWORD"; "$C2B" merchant --listen "$AT" & wait`)
	u.run("run", "--only", "confirmation", "--only", "outage").expect(0, "a restart empties the books").expectStatus("outage/repeat-after-restart", check.Skipped)
	if log := u.read("c2bspec-out/service.log"); listens(address) || !strings.Contains(log, "logging in with REDACTED") {
		t.Errorf("it listens: %t; its log:\n%s", listens(address), log)
	}

	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		cmd := u.command(u.binary, "fuzz", "--duration", "1m", "--rate", "20")
		u.background(cmd)
		u.eventually("the service", func() bool { return listens(address) })
		u.check(cmd.Process.Signal(signal))
		_ = cmd.Wait()
		u.eventually("the end of the service", func() bool { return !listens(address) })
	}

	u.start("merchant", "--listen", address)
	if u.run("run").expect(2, "something answers", "already"); !listens(address) {
		t.Error("a process that c2bspec did not start was stopped")
	}
}

func TestAServiceThatDoesNotStartIsExplained(t *testing.T) {
	u := parallelUser(t)
	u.service(`echo "ImportError: no module named shop"; exit 3`)
	u.run("run").expect(2, "exit status 3", "ImportError: no module named shop")
}

func TestFuzzRestartsAService(t *testing.T) {
	u := parallelUser(t)
	u.wallet("daraja", "dies-on-garbage")
	o := u.fuzz(1500).expect(1, "Starting it again")
	if r := u.report(); len(r.Findings) != 1 || r.Fuzz.Requests < 1500 {
		t.Error(o.output)
	}
}

func TestTheRelayWidensARace(t *testing.T) {
	u := parallelUser(t)
	u.wallet("daraja", "narrow-race")
	u.run("run", "--only", "idempotency/concurrent-confirmation").expect(1, "booked more than once")
	if found := u.report().Books.Wrong[check.Doubled].Count; found < 5 {
		t.Errorf("only %d payments were doubled", found)
	}
}
