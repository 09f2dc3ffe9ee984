package e2e

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/suites"
)

// The rule itself: whenever the merchant's true books differ from what was sent, no command exits 0, unless every
// such difference is waived. The truth comes from no code of the audit's. What the merchant was sent is played
// again to one that is correct, and to one that has only the waived fault.

// recorder keeps the callbacks that a merchant has served.
type recorder struct {
	http.Handler
	mu    sync.Mutex
	calls []recorded
}

type recorded struct {
	request *http.Request
	body    string
}

func (r *recorder) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if request.Method == http.MethodPost {
		call := recorded{request.Clone(context.Background()), peek(request)}
		r.mu.Lock()
		r.calls = append(r.calls, call)
		r.mu.Unlock()
	}
	r.Handler.ServeHTTP(w, request)
}

func (r *recorder) callsWith(transID string) []recorded {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.calls), func(call recorded) bool { return !strings.Contains(call.body, transID) })
}

// playTo gives a new merchant that has been sent the same, one request at a time.
func (r *recorder) playTo(u *user, faults ...string) http.Handler {
	m := u.newMerchant(merchant.Options{Faults: faults})
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, call := range r.calls {
		call.request.Body = io.NopCloser(strings.NewReader(call.body))
		m.ServeHTTP(httptest.NewRecorder(), call.request)
	}
	return m
}

func rowsOf(m http.Handler, transID string) string {
	w := httptest.NewRecorder()
	m.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/ledger?trans_id="+transID, nil))
	return w.Body.String()
}

// timingFaults depend on what else is under way, so playing the requests again does not repeat them.
var timingFaults = []string{
	"race", "rare-race", "aborts-on-hang-up", "loses-when-busy", "shared-account", "hangs-up-when-busy", "pool-of-ten", "stops-booking",
	"reads-then-writes",
	"poisoned-by-repeat", "poisoned-by-garbage", "credits-last-validated", "drops-older-than-last", "drops-older-than-any",
	"duplicates-by-time", "duplicates-by-amount", "loses-now-and-then",
}

// drawFaults gives two or three faults that break a MUST, and that leave the merchant up and in time.
func drawFaults(random *rand.Rand, dialect string) []merchant.Fault {
	levels := map[string]check.Level{}
	for _, c := range suites.Catalogue() {
		levels[c.ID] = c.Level
	}
	pool := slices.DeleteFunc(merchant.Faults(), func(f merchant.Fault) bool {
		if f.Name == "stops-booking" {
			return false
		}
		group, _, _ := strings.Cut(f.Check, "/")
		return levels[f.Check] != check.Must || f.Dialect != "" && f.Dialect != dialect || f.Name == "dies-on-garbage" ||
			slices.Contains([]string{"latency", "security", "reply", "outage", "stk", "registration"}, group) && f.Name != "injectable" || f.Name == "time-of-arrival"
	})
	random.Shuffle(len(pool), func(i, j int) { pool[i], pool[j] = pool[j], pool[i] })
	return pool[:2+random.IntN(2)]
}

// mayDrop reports whether a payment is not booked, and was only ever confirmed in a way that M-Pesa cannot send.
// The correct merchant books some of those, but no merchant has to.
func (u *user) mayDrop(r *recorder, transID string) bool {
	if rowsOf(r, transID) != rowsOf(r, "NEVER-SENT") {
		return false
	}
	c, err := config.Parse("c2bspec.yaml", []byte(u.read("c2bspec.yaml")))
	u.check(err)
	t, err := target.Open(c, io.Discard)
	u.check(err)
	return !slices.ContainsFunc(r.callsWith(transID), func(call recorded) bool {
		sent := transport.Request{Method: http.MethodPost, URL: c.ConfirmationURL, Header: call.request.Header, Body: []byte(call.body)}
		return call.request.URL.Path == "/confirm" && t.Classify(c2b.Confirmation, sent).Class <= c2b.Unusual
	})
}

// holdToTruth runs a command against some faults, the first of which may be waived. It reports whether there was
// wrong money that the command had to answer for.
func (u *user) holdToTruth(dialect string, faults []merchant.Fault, waive bool, args ...string) bool {
	u.Helper()
	// A waiver names a check, and so every fault that is that check's.
	var names, waivedNames []string
	for _, f := range faults {
		if names = append(names, f.Name); f.Check == faults[0].Check {
			waivedNames = append(waivedNames, f.Name)
		}
	}
	isTiming := func(name string) bool { return slices.Contains(timingFaults, name) }
	tested := &recorder{Handler: u.newMerchant(merchant.Options{Faults: names})}
	u.target(tested, dialect)
	if waive {
		u.write("waivers.yaml", "{format_version: 1, waivers: [{reason: known, check: "+cmp.Or(faults[0].Check, "ledger/booked-once")+"}]}")
		args = append(args, "--baseline", "waivers.yaml")
	}
	o := u.run(args...)

	correct := tested.playTo(u)
	unwaived := func(string) bool { return true }
	if waive && slices.ContainsFunc(waivedNames, isTiming) {
		others := tested.playTo(u, slices.DeleteFunc(slices.Clone(names), func(name string) bool { return isTiming(name) || slices.Contains(waivedNames, name) })...)
		unwaived = func(id string) bool {
			return rowsOf(others, id) != rowsOf(correct, id) && rowsOf(others, id) == rowsOf(tested, id)
		}
	} else if waive {
		waived := tested.playTo(u, waivedNames...)
		unwaived = func(id string) bool { return rowsOf(tested, id) != rowsOf(waived, id) }
	}
	for _, id := range append(strings.Fields(u.read("c2bspec-out/trans-ids.txt")), "") {
		if rowsOf(tested, id) != rowsOf(correct, id) && unwaived(id) && !u.mayDrop(tested, id) {
			if o.status == 0 {
				u.Errorf("exit 0, but %q is booked as %s and not %s, after %v:\n%s", id, rowsOf(tested, id), rowsOf(correct, id), tested.callsWith(id), o.brief())
			}
			return true
		}
	}
	return false
}

func TestNoWrongMoneyPasses(t *testing.T) {
	t.Parallel()
	draws := 2
	if *full {
		draws = *truthDraws
	}
	for name, c := range map[string]struct {
		args  []string
		waive bool
	}{
		"run":    {[]string{"run", "--seed", "1", "--skip", "latency"}, false},
		"waived": {[]string{"run", "--seed", "1", "--skip", "latency"}, true},
		"fuzz":   {[]string{"fuzz", "--seed", "1", "--requests", "700"}, false},
		"load":   {[]string{"load", "--seed", "1", "--operation", "flow", "--rate", "200", "--duration", "500ms", "--duplicates", "30%"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var ran, atStake atomic.Int64
			draws := draws
			if c.waive {
				draws *= 2
			}
			t.Cleanup(func() {
				if t.Logf("%d of %d draws had wrong money", atStake.Load(), ran.Load()); atStake.Load() == 0 && ran.Load() == int64(draws) {
					t.Error("no draw had any wrong money, so nothing was tested")
				}
			})
			for seed := range draws {
				dialect := dialects[seed%2]
				faults := drawFaults(rand.New(rand.NewPCG(*truthSeed, uint64(seed))), dialect)
				if seed == 0 {
					faults = append(faults, merchant.Fault{Name: "books-duplicates"}) // one that even a plain load sets off
				}
				t.Run(fmt.Sprint(seed, "/", faults[0].Name, "+", faults[1].Name), func(t *testing.T) {
					if ran.Add(1); parallelUser(t).holdToTruth(dialect, faults, c.waive, c.args...) {
						atStake.Add(1)
					}
				})
			}
		})
	}
}

var (
	truthSeed  = flag.Uint64("truth-seed", 1, "draws the faults of TestNoWrongMoneyPasses")
	truthDraws = flag.Int("truth-draws", 10, "how many sets of faults it draws for each command, with -full")
)
