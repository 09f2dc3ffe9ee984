package e2e

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
)

// budgets are what the faults of time break. No other fault comes near the usual ones.
var budgets = map[string]string{
	"late-now-and-then": "{deadline: 3s}",
	"expands-entities":  "{deadline: 3s}",
	"slow":              "{p50: 5ms, rate: 200}",
	"slow-tenth":        "{p95: 5ms, p50: 2s, rate: 200}",
	"slow-tail":         "{p99: 5ms, rate: 200}",
}

const tokenConfig = "headers: {X-Api-Token: plum-river-lantern}"

// needs has what a check needs in the config to apply.
var needs = map[string]string{"security/forgery": tokenConfig, "stk/late-callback": "  expires_after: 2s"}

// alsoWarns has the faults that are two things at once.
var alsoWarns = map[string][]string{"sql-error": {"security/no-leak"}}

func (u *user) expectOnly(id string, warnings ...string) {
	u.Helper()
	args := []string{"run", "--seed", "1"}
	if !*full && !strings.Contains(u.Name(), "loses-now-and-then") { // one check's payments are too few for that
		args = append(args, "--only", id)
	}
	o := u.run(args...)
	// A busy machine makes a timing inconclusive, which is the product's honest answer.
	for try := 0; try < 10 && slices.Contains(withStatus(u.report(), check.Inconclusive), id); try++ {
		o = u.run(args...)
	}
	if !*full {
		warnings = nil
	}
	o.expectBroken(append([]string{id}, warnings...)...)
	failure := u.report().Checks[slices.IndexFunc(u.report().Checks, check.Result.Broken)]
	status := map[check.Status]int{check.Fail: 1, check.Warn: 0}[failure.Status]
	shown := failure.Evidence[max(0, slices.IndexFunc(failure.Evidence, func(e check.Evidence) bool { return e.Cause != "" }))]
	o.expect(status, cmp.Or(shown.Cause, shown.Found), "fix ", "--only "+id)
}

// dialectsOf gives the dialects in which to try the nth fault. Without -both, the faults of both take turns.
func dialectsOf(n int, only string) []string {
	switch {
	case only != "":
		return []string{only}
	case *everyWay:
		return dialects
	}
	return dialects[n%2:][:1]
}

func TestMerchantMatrix(t *testing.T) {
	t.Parallel()
	for i, f := range merchant.Faults() {
		for _, dialect := range dialectsOf(i, f.Dialect) {
			if f.Check == "" || ofOutages(f) {
				continue
			}
			t.Run(f.Name+"/"+dialect, func(t *testing.T) {
				u := parallelUser(t)
				if options := (merchant.Options{Faults: []string{f.Name}}); ofSandbox(f) {
					u.sandboxed(options, dialect, nil)
					u.addConfig(needs[f.Check])
				} else {
					u.target(u.newMerchant(options), dialect, "budget: "+budgets[f.Name], needs[f.Check])
				}
				if f.Check == "malformed/cut-acknowledged" {
					u.editConfig(`ledger:(\n  .*)*`, "")
				}
				u.expectOnly(f.Check, alsoWarns[f.Name]...)
			})
		}
	}
}

func (u *user) broker(dialect string, faults ...string) {
	b, err := broker.Start(broker.Config{Deadline: 700 * time.Millisecond, Faults: faults, Accounts: []broker.Account{
		{ID: "shop", Secret: "s3cret", ShortCodes: []string{"600638"}}, {ID: "other", Secret: "hush", ShortCodes: []string{"600111"}},
	}})
	u.check(err)
	url := b.URL
	u.Cleanup(func() { u.check(b.Close()) })
	hook := fmt.Sprintf(`pay: {url: "%s/payments"}`, url)
	if dialect == "daraja" {
		hook = "" // simulate
	}
	u.write("c2bspec.yaml", fmt.Sprintf(`
dialect: %s
budget: {deadline: 1500ms}
broker:
  url: %s
  id: shop
  secret: s3cret
  short_code: "600638"
  foreign_short_code: "600111"
  settle: 700ms
  %s`, dialect, url, hook))
}

func TestBrokerMatrix(t *testing.T) {
	t.Parallel()
	for i, f := range broker.Faults() {
		for _, dialect := range dialectsOf(i, f.Dialect) {
			t.Run(f.Name+"/"+dialect, func(t *testing.T) {
				u := parallelUser(t)
				u.broker(dialect, f.Name)
				u.expectOnly(f.Check)
			})
		}
	}
}

func TestNoFalseAlarmOnTheBroker(t *testing.T) {
	eachDialect(t, func(u *user, dialect string) {
		u.broker(dialect)
		u.run("run", "--strict").expect(0)
		if untested := withStatus(u.report(), check.Skipped); untested != nil {
			u.Fatal("skipped", untested)
		}
	})
}

func TestNoFalseAlarmOnTheMerchant(t *testing.T) {
	t.Parallel()
	seeds := 1
	if *full {
		seeds = *fullSeeds
	}
	for i, queue := range []time.Duration{0, 50 * time.Millisecond} {
		for _, dialect := range dialectsOf(i, "") {
			t.Run(fmt.Sprintf("%s/queue=%s", dialect, queue), func(t *testing.T) {
				u := parallelUser(t)
				url := u.serve(u.newMerchant(merchant.Options{Queue: queue}))
				u.write("c2bspec.yaml", merchant.Config(url, dialect, quickSettle+8*queue)+"budget: {p99: 4s}")
				for seed := range seeds {
					u.run("run", "--strict", "--seed", fmt.Sprint(seed)).expect(0)
					if r := u.report(); !r.BookingsVerified || strings.Join(withStatus(r, check.Skipped), " ") != "security/https" {
						t.Fatal("skipped", withStatus(r, check.Skipped))
					}
				}
			})
		}
	}
}
