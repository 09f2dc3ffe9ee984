package certificate

import (
	"slices"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

func result(id string, level check.Level, status check.Status, changes ...func(*check.Result)) check.Result {
	r := check.Result{Check: check.Check{ID: id, Level: level, Title: "The rule of " + id, Risk: "The risk of " + id}, Status: status, Reason: "why"}
	for _, change := range changes {
		change(&r)
	}
	return r
}

func downed(r *check.Result)     { r.TookDown = true }
func lostMoney(r *check.Result)  { r.Evidence = []check.Evidence{{Money: check.Lost}} }
func putDown(r *check.Result)    { r.BlockedBy = "a/root" }
func unverified(r *check.Result) { r.Unverified = "the booking" }

// reportOf gives the report of a merchant that passed one MUST, and has some more results.
func reportOf(results ...check.Result) *check.Report {
	r := check.NewReport("certify", 1, false)
	r.Target.ConfirmationURL, r.BookingsVerified, r.NotChecked = "http://127.0.0.1/confirm", true, []string{"balances"}
	r.Checks = slices.Concat(results, []check.Result{result("a/passed", check.Must, check.Pass)})
	check.Conclude(r)
	return r
}

func TestOutcomeByResult(t *testing.T) {
	saysDown := func(r *check.Result) {
		r.Evidence = []check.Evidence{{Found: "the service went down and came back: EOF"}}
	}
	for _, c := range []struct {
		result check.Result
		want   check.Outcome
		totals Totals
	}{
		{result("a/pass", check.Must, check.Pass), check.Conformant, Totals{Passed: 2}},
		{result("a/warning", check.Should, check.Warn), check.Conformant, Totals{Passed: 1}},
		{result("a/waived-should", check.Should, check.Waived), check.Conformant, Totals{Passed: 1}},
		{result("a/skipped-should", check.Should, check.Skipped), check.Conformant, Totals{Passed: 1}},
		{result("a/waived-outage", check.Should, check.Waived, downed), check.Partial, Totals{Passed: 1}},
		{result("a/waived-outage-in-words", check.Should, check.Waived, saysDown), check.Partial, Totals{Passed: 1}},
		{result("a/waived-money", check.Should, check.Waived, lostMoney), check.Partial, Totals{Passed: 1}},
		{result("a/warned-money", check.Should, check.Warn, lostMoney), check.Partial, Totals{Passed: 1}},
		{result("a/waived", check.Must, check.Waived), check.Partial, Totals{Passed: 1, Waived: 1}},
		{result("a/blocked", check.Must, check.Skipped, putDown), check.Partial, Totals{Passed: 1, Blocked: 1}},
		{result("a/skipped", check.Must, check.Skipped), check.Partial, Totals{Passed: 1, Untested: 1}},
		{result("a/unsure", check.Must, check.Inconclusive), check.Partial, Totals{Passed: 1, Untested: 1}},
		{result("a/in-part", check.Must, check.Pass, unverified), check.Partial, Totals{Passed: 1, Untested: 1}},
		{result("a/failed", check.Must, check.Fail), check.NotConformant, Totals{Passed: 1, Failed: 1}},
		{result("a/outage", check.Should, check.Fail, downed), check.NotConformant, Totals{Passed: 1}},
	} {
		g := GradeOf(reportOf(c.result), nil)
		if named := strings.HasPrefix(strings.Join(g.Reasons, ""), c.result.ID); g.Outcome != c.want || g.Totals != c.totals || named == (c.want == check.Conformant) {
			t.Errorf("%s: %s, %+v, %q; want %s, %+v", c.result.ID, g.Outcome, g.Totals, g.Reasons, c.want, c.totals)
		}
	}
}

func TestOutcomeByConfig(t *testing.T) {
	for _, c := range []struct {
		key, value string
		want       check.Outcome
	}{
		{"budget.deadline", "8s", check.Conformant}, {"budget.deadline", "8.001s", check.Partial}, {"budget.deadline", "1m0s", check.Partial},
		{"budget.error_rate", "0.01", check.Conformant}, {"budget.error_rate", "0.5", check.Partial},
		{"max_reply_bytes", "1048576", check.Conformant}, {"max_reply_bytes", "1048577", check.Partial},
	} {
		if g := GradeOf(reportOf(), map[string]string{c.key: c.value}); g.Outcome != c.want {
			t.Errorf("%s %s: %s, %q", c.key, c.value, g.Outcome, g.Reasons)
		}
	}
	g := GradeOf(reportOf(), map[string]string{"accounts.unknown": "[]", "blocked.name": "[Blocked]"})
	if said := strings.Join(g.NotChecked, "; "); g.Outcome != check.Conformant || !strings.HasPrefix(said, "balances; refusal of unknown accounts (") {
		t.Errorf("%s, without %s", g.Outcome, said)
	}
}

func TestOutcomeByProof(t *testing.T) {
	for want, change := range map[string]func(*check.Report){
		"no payment was looked up": func(r *check.Report) { r.BookingsVerified = false },
		"looked up in the books":   func(r *check.Report) { r.Books = &check.Books{Payments: 9} },
		"no MUST passed":           func(r *check.Report) { r.Checks[0].Level = check.Should },
		"2 lost (KES 1.50)": func(r *check.Report) {
			r.Books = &check.Books{Payments: 9, Checked: 9, Wrong: map[check.Money]check.Sum{check.Lost: {Count: 2, Cents: 150}}}
		},
	} {
		r := reportOf()
		change(r)
		if g := GradeOf(r, nil); g.Outcome != check.Partial || !strings.Contains(g.Reasons[0], want) {
			t.Errorf("%s: %s, %q", want, g.Outcome, g.Reasons)
		}
	}
}

func TestTheGravestReasonsComeFirst(t *testing.T) {
	g := GradeOf(reportOf(
		result("skipped", check.Must, check.Skipped), result("blocked", check.Must, check.Skipped, putDown),
		result("waived", check.Must, check.Waived), result("waived-money", check.Must, check.Waived, lostMoney),
		result("waived-outage", check.Should, check.Waived, downed),
		result("failed", check.Must, check.Fail), result("failed-money", check.Must, check.Fail, lostMoney),
	), map[string]string{"budget.deadline": "9s"})
	var got []string
	for _, reason := range g.Reasons {
		got = append(got, strings.TrimSuffix(strings.Fields(reason)[0], ":"))
	}
	if want := []string{"failed-money", "failed", "waived-outage", "budget.deadline", "waived-money", "waived", "blocked", "skipped"}; !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}
