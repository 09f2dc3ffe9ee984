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
		{Check: "a/kept", Reason: "old"}, {"a/lost", "costs ${MONEY}", "", &[]string{"lost"}, nil}, {"a/refused", "costs ${MONEY}", "", &[]string{}, nil},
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
