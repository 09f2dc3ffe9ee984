package load

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
)

// saved gives the report of a scene, as it is read back from its file.
func saved(t *testing.T, c scene, change func(*check.Report)) *check.Report {
	r := check.NewReport("load", 1, false)
	c.play().describe(r)
	change(r)
	check.Conclude(r)
	read := new(check.Report)
	if data, err := json.Marshal(r); err != nil || json.Unmarshal(data, read) != nil {
		t.Fatal("the report does not read back", err)
	}
	return read
}

func sound(seconds time.Duration) scene {
	return scene{merchant: steady(ms), rate: 100, seconds: seconds, p99: 100 * ms}
}

func unchanged(*check.Report) {}

func with(id string, status check.Status) func(*check.Report) {
	return func(r *check.Report) {
		r.Checks = append(r.Checks, check.Result{Check: check.Check{ID: id}, Status: status, Reason: "why"})
	}
}

func merge(t *testing.T, shards ...*check.Report) *check.Report {
	t.Helper()
	merged, err := Merge(shards)
	if err != nil {
		t.Fatal(err)
	}
	return merged
}

func TestAShardsVerdictSurvivesTheMerge(t *testing.T) {
	large, frozen := saved(t, sound(200), unchanged), sound(3)
	frozen.merchant = freezes(time.Second, 1400*ms)
	for name, c := range map[string]struct {
		scene
		change func(*check.Report)
		want   check.Verdict
	}{
		"a pass":                    {sound(4), unchanged, check.VerdictPass},
		"a p99 that the sum drowns": {frozen, unchanged, check.VerdictFail},
		"any other check":           {sound(4), with("ledger/new", check.Fail), check.VerdictFail},
		"a check in error":          {sound(4), with("ledger/new", check.Error), check.VerdictError},
		"a strict warning":          {sound(4), func(r *check.Report) { r.Strict = true; with("reply/new", check.Warn)(r) }, check.VerdictFail},
		"a gate error":              {sound(4), func(r *check.Report) { r.GateErrors = []string{"stale"} }, check.VerdictFail},
		"an error":                  {sound(4), func(r *check.Report) { r.Error = "the probe broke" }, check.VerdictError},
		"nothing proved":            {sound(4), func(r *check.Report) { r.Unproved = "no booking was seen" }, check.VerdictError},
		"an early end":              {sound(4), func(r *check.Report) { r.Incomplete = true }, check.VerdictError},
	} {
		shard := saved(t, c.scene, c.change)
		got := []check.Verdict{shard.Verdict, merge(t, shard, large).Verdict, merge(t, large, merge(t, shard)).Verdict}
		if slices.ContainsFunc(got, func(v check.Verdict) bool { return v != c.want }) {
			t.Errorf("%s: alone, first and last it gives %v, want %s", name, got, c.want)
		}
	}
}

func TestMergeAddsUpTheBooks(t *testing.T) {
	a := saved(t, sound(1), func(r *check.Report) {
		r.Books, r.NotChecked, r.Unproved = &check.Books{Payments: 3, Checked: 2}, []string{"outages"}, "no control"
		with("ledger/one", check.Pass)(r)
		with("ledger/two", check.Warn)(r)
	})
	b := saved(t, sound(2), func(r *check.Report) {
		r.Books, r.NotChecked = &check.Books{Payments: 4, Checked: 4}, []string{"outages", "balances"}
		with("ledger/one", check.Fail)(r)
		with("ledger/two", check.Pass)(r)
	})
	m := merge(t, a, b)
	if m.Verdict != check.VerdictFail || m.Books.Payments != 7 || m.Books.Checked != 6 || len(m.NotChecked) != 2 || m.Unproved != "no control" {
		t.Errorf("%s, %+v, %v, %q", m.Verdict, m.Books, m.NotChecked, m.Unproved)
	}
	// Neither shard has the samples to show p99, and together they do.
	for id, want := range map[string]check.Status{"ledger/one": check.Fail, "ledger/two": check.Warn, "latency/p99": check.Pass} {
		if got := m.Checks[indexOf(m.Checks, id)].Status; got != want {
			t.Errorf("%s is %s, want %s", id, got, want)
		}
	}
}

func TestMergeSaysWhenRunsDidNotOverlap(t *testing.T) {
	first := saved(t, sound(1), func(r *check.Report) { r.DurationMS = 5000 })
	for after, said := range map[time.Duration]bool{time.Second: false, time.Minute: true} {
		second := saved(t, sound(2), func(r *check.Report) { r.Started, r.DurationMS = first.Started.Add(after), 5000 })
		if notices := strings.Join(merge(t, second, first).Notices, " "); strings.Contains(notices, "ended before another began") != said {
			t.Errorf("%s later: %s", after, notices)
		}
	}
}

func TestMergeRefuses(t *testing.T) {
	a, b, c := saved(t, sound(1), unchanged), saved(t, sound(2), unchanged), saved(t, sound(3), unchanged)
	copied, unlisted := *a, merge(t, a, b)
	unlisted.Load.Runs = nil
	for name, test := range map[string]struct {
		shards []*check.Report
		why    string
	}{
		"nothing":                    {nil, "no reports"},
		"a copy":                     {[]*check.Report{a, b, &copied}, "counted twice"},
		"a run and its merge":        {[]*check.Report{merge(t, merge(t, a, b), c), b}, "counted twice"},
		"merges that overlap":        {[]*check.Report{merge(t, a, b), merge(t, c, b)}, "counted twice"},
		"a merge that lists no runs": {[]*check.Report{unlisted, a}, "counted twice"},
		"another target":             {[]*check.Report{a, saved(t, sound(2), func(r *check.Report) { r.Target.ValidationURL = "http://127.0.0.1:2" })}, "its target"},
		"another budget":             {[]*check.Report{a, saved(t, sound(2), func(r *check.Report) { r.Load.Budget.P99MS++ })}, "its budget"},
		"a run that never began":     {[]*check.Report{a, {Command: "load", Error: "refused"}}, "refused"},
	} {
		if _, err := Merge(test.shards); err == nil || !strings.Contains(err.Error(), test.why) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
