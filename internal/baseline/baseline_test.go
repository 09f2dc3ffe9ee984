package baseline

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
)

func result(id string, status check.Status, money ...check.Money) check.Result {
	r := check.Result{Check: check.Check{ID: id}, Status: status}
	for _, kind := range money {
		r.Evidence = append(r.Evidence, check.Evidence{Money: kind})
	}
	return r
}

func TestApply(t *testing.T) {
	lost := &[]string{"lost"}
	for name, c := range map[string]struct {
		waiver Waiver
		result check.Result
		want   check.Status
		gate   string
	}{
		"a failure":            {Waiver{Check: "a/b"}, result("a/b", check.Fail, check.Doubled), check.Waived, ""},
		"a warning":            {Waiver{Check: "a/b"}, result("a/b", check.Warn), check.Waived, ""},
		"its last day":         {Waiver{Check: "a/b", Expires: "2026-06-15"}, result("a/b", check.Fail), check.Waived, ""},
		"expired":              {Waiver{Check: "a/b", Expires: "2026-06-14"}, result("a/b", check.Fail), check.Fail, "expired"},
		"stale":                {Waiver{Check: "a/b"}, result("a/b", check.Pass), check.Pass, "stale"},
		"a pass by chance":     {Waiver{Check: "property/p"}, result("property/p", check.Pass), check.Pass, ""},
		"put down to another":  {Waiver{Check: "a/b"}, result("a/b", check.Skipped), check.Skipped, ""},
		"another check":        {Waiver{Check: "a/c"}, result("a/b", check.Fail), check.Fail, `did you mean "a/b"`},
		"the money that it is": {Waiver{Check: "a/b", Money: lost}, result("a/b", check.Fail, check.Lost), check.Waived, ""},
		"other money":          {Waiver{Check: "a/b", Money: lost}, result("a/b", check.Fail, check.Lost, check.Doubled), check.Fail, ""},
		"money where none was": {Waiver{Check: "a/b", Money: &[]string{}}, result("a/b", check.Fail, check.Unpaid), check.Fail, ""},
	} {
		r := &check.Report{Checks: []check.Result{c.result}}
		(&File{Waivers: []Waiver{c.waiver}}).Apply(r, []string{"a/b", "property/p"}, func(string) bool { return true }, time.Date(2026, 6, 15, 23, 0, 0, 0, time.UTC))
		if gates := strings.Join(r.GateErrors, ""); r.Checks[0].Status != c.want || !strings.Contains(gates, c.gate) || (gates == "") != (c.gate == "") {
			t.Errorf("%s: %s, %q", name, r.Checks[0].Status, gates)
		}
	}
}

func TestUpdateSurvivesSaving(t *testing.T) {
	f := &File{Waivers: []Waiver{{Check: "a/fixed", Reason: "old"}, {Check: "a/kept", Reason: "old"}}}
	added, dropped := f.Update(&check.Report{Books: new(check.Books), Checks: []check.Result{
		result("a/fixed", check.Pass), result("a/kept", check.Fail, check.Lost), result("a/warned", check.Warn),
		result("a/lost", check.Fail, check.Lost), result("a/refused", check.Fail),
	}}, "costs ${MONEY}", "")
	want := []Waiver{
		{Check: "a/kept", Reason: "old"},
		{Check: "a/lost", Reason: "costs ${MONEY}", Money: &[]string{"lost"}},
		{Check: "a/refused", Reason: "costs ${MONEY}", Money: &[]string{}},
	}
	path := filepath.Join(t.TempDir(), "baseline.yaml")
	err := f.Save(path)
	if again, failed := Load(path); added != 2 || dropped != 1 || err != nil || failed != nil || !reflect.DeepEqual(again.Waivers, want) {
		t.Error(added, dropped, again, err, failed)
	}
}

func TestAWaiverCoversTheCasesThatItWasWrittenFor(t *testing.T) {
	report := func(cases ...string) *check.Report {
		failed := result("a/b", check.Fail)
		failed.Cases = cases
		return &check.Report{ToolVersion: sys.Version(), Checks: []check.Result{failed}}
	}
	f := new(File)
	status := func(cases ...string) check.Status {
		r := report(cases...)
		f.Apply(r, []string{"a/b"}, func(string) bool { return true }, time.Now())
		return r.Checks[0].Status
	}
	f.Update(report("one", "two"), "known", "")
	if fewer, more := status("two"), status("one", "three"); fewer != check.Waived || more != check.Fail {
		t.Errorf("with fewer cases %s, with a new one %s", fewer, more)
	}
	if widened, _ := f.Update(report("three"), "known", ""); widened != 1 || status("one", "three") != check.Waived {
		t.Errorf("after an update: %+v", f)
	}
	if f.CasesBy = "another release"; status("of a check that it did not have") != check.Waived {
		t.Error("an upgrade failed an unchanged merchant")
	}
}

func TestAWaiverIsHeldToItsCausesAndItsRate(t *testing.T) {
	names, amount := []string{"names (lost)"}, []string{"amount (lost)"}
	for name, c := range map[string]struct {
		id, release string
		then, now   check.Scope
		want        check.Status
	}{
		"more cases after an upgrade":  {"a/b", "older", check.Scope{Cases: []string{"1"}, Causes: names}, check.Scope{Cases: []string{"2"}, Causes: names}, check.Waived},
		"a new cause after an upgrade": {"a/b", "older", check.Scope{Cases: []string{"1"}, Causes: names}, check.Scope{Cases: []string{"2"}, Causes: amount}, check.Fail},
		"a new cause in a property":    {"property/p", sys.Version(), check.Scope{Causes: names}, check.Scope{Causes: amount}, check.Fail},
		"a rate that wavers":           {"a/b", "older", check.Scope{ByChance: check.Share{Failed: 8, Of: 400}}, check.Scope{ByChance: check.Share{Failed: 17, Of: 400}}, check.Waived},
		"one failure in a short run":   {"a/b", "older", check.Scope{ByChance: check.Share{Failed: 8, Of: 400}}, check.Scope{ByChance: check.Share{Failed: 1, Of: 2}}, check.Waived},
		"a rate that has grown":        {"a/b", "older", check.Scope{ByChance: check.Share{Failed: 8, Of: 400}}, check.Scope{ByChance: check.Share{Failed: 32, Of: 400}}, check.Fail},
	} {
		report := func(release string, scope check.Scope) *check.Report {
			return &check.Report{ToolVersion: release, Checks: []check.Result{{Check: check.Check{ID: c.id}, Status: check.Fail, Scope: scope}}}
		}
		path, f := filepath.Join(t.TempDir(), "baseline.yaml"), new(File)
		f.Update(report(c.release, c.then), "known", "")
		err := f.Save(path)
		if err == nil {
			f, err = Load(path)
		}
		if err != nil {
			t.Fatal(err)
		}
		for i, want := range []check.Status{c.want, check.Waived} {
			r := report(sys.Version(), c.now)
			if f.Apply(r, []string{c.id}, func(string) bool { return true }, time.Now()); r.Checks[0].Status != want {
				t.Errorf("%s, after %d updates: %s", name, i, r.Checks[0].Status)
			}
			f.Update(r, "known", "")
		}
	}
}

func TestAfterAnUpgradeACaseThatUsedToPassIsNew(t *testing.T) {
	const failed, passed, added = "a/b: KES 19.99", "a/c: KES 10.50", "a/d: KES 0.07"
	report := func(release, cause string, cases ...string) *check.Report {
		r := check.Result{Check: check.Check{ID: "a/b"}, Status: check.Fail, Scope: check.Scope{Causes: []string{cause}}}
		for _, sent := range cases {
			r.Cases = append(r.Cases, sent+" (misbooked)")
		}
		return &check.Report{ToolVersion: release, Checks: []check.Result{r}, CasesSent: check.MarkCases("", failed, passed)}
	}
	f := new(File)
	f.Update(report("older", "amount", failed), "known", "")
	for _, c := range []struct {
		cause, more string
		want        check.Status
	}{{"amount", failed, check.Waived}, {"amount", passed, check.Fail}, {"amount", added, check.Waived}, {"names", added, check.Fail}} {
		r := report(sys.Version(), c.cause, failed, c.more)
		if f.Apply(r, []string{"a/b"}, func(string) bool { return true }, time.Now()); r.Checks[0].Status != c.want {
			t.Errorf("%+v: %s", c, r.Checks[0].Status)
		}
	}
}

func TestAWaiverIsHeldToTheRateOfEachCase(t *testing.T) {
	report := func(status check.Status, rates map[string]check.Share) *check.Report {
		return &check.Report{ToolVersion: sys.Version(), Checks: []check.Result{{Check: check.Check{ID: "a/b"}, Status: status, Scope: check.Scope{Rates: rates}}}}
	}
	path, f := filepath.Join(t.TempDir(), "baseline.yaml"), new(File)
	f.Update(report(check.Fail, map[string]check.Share{"half": {Failed: 200, Of: 400}, "rare": {Failed: 200, Of: 4000}}), "known", "")
	err := f.Save(path)
	if err == nil {
		f, err = Load(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		rare       check.Share
		from, want check.Status
	}{
		"a little higher": {check.Share{Failed: 200, Of: 3000}, check.Fail, check.Waived},
		"twice as high":   {check.Share{Failed: 200, Of: 2000}, check.Fail, check.Fail},
		"not met":         {check.Share{}, check.Pass, check.Pass},
	} {
		r := report(c.from, map[string]check.Share{"rare": c.rare})
		if f.Apply(r, []string{"a/b"}, func(string) bool { return true }, time.Now()); r.Checks[0].Status != c.want || r.GateErrors != nil {
			t.Errorf("%s: %s, %q", name, r.Checks[0].Status, r.GateErrors)
		}
	}
}

func TestAWaiverCoversNoWrongMoneyOfAReplay(t *testing.T) {
	report := func(scope check.Scope) *check.Report {
		failed := result("a/b", check.Fail, check.Lost)
		failed.Scope = scope
		return &check.Report{ToolVersion: sys.Version(), Checks: []check.Result{failed}}
	}
	f, own := new(File), check.Scope{Cases: []string{"one"}}
	f.Update(report(own), "known", "")
	r := report(own)
	check.Add(r, report(check.Beside(check.Evidence{Money: check.Lost})))
	if f.Apply(r, []string{"a/b"}, func(string) bool { return true }, time.Now()); r.Checks[0].Status != check.Fail {
		t.Error(r.Checks[0].Status, r.Notices)
	}
}

func TestAWaiverFromBeforeRepliesHadCasesStillHolds(t *testing.T) {
	const sent = "a/b: a hashed MSISDN"
	report := func(marks string, cases ...string) *check.Report {
		scope := check.Scope{Cases: append(cases, check.CaseUnder(sent, "the reply")), Causes: []string{"payer (the reply)"}}
		return &check.Report{ToolVersion: sys.Version(), CasesSent: marks, Checks: []check.Result{{Check: check.Check{ID: "a/b"}, Status: check.Fail, Scope: scope}}}
	}
	for marks, want := range map[string]check.Status{check.MarkCases("", sent): check.Waived, check.MarkCases("", sent, check.SentReplies): check.Fail} {
		f, r := new(File), report("", check.ReplyUnder(sent, "it is rejected"))
		f.Update(report(marks), "known", "")
		if f.Apply(r, []string{"a/b"}, func(string) bool { return true }, time.Now()); r.Checks[0].Status != want {
			t.Errorf("with the marks %q it is %s", marks, r.Checks[0].Status)
		}
	}
}

func TestARareFaultHidesNoneThatIsManyTimesAsCommon(t *testing.T) {
	for _, c := range []struct {
		then, now int
		want      bool
	}{{0, 4, false}, {0, 5, true}, {1, 6, false}, {1, 12, true}, {10, 20, false}} {
		if got := isHigher(check.Share{Failed: c.now, Of: 5000}, check.Share{Failed: c.then, Of: 5000}); got != c.want {
			t.Errorf("%+v: %t", c, got)
		}
	}
}
