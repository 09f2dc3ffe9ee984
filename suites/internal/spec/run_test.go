package spec

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/check"
)

var other = check.Check{ID: "a/other", Level: check.Should}

func TestWhatASpecDoesDecidesItsResult(t *testing.T) {
	seen := check.Evidence{Found: "seen"}
	for name, c := range map[string]struct {
		body func(*T)
		want string
	}{
		"nothing":                 {func(*T) {}, "pass pass"},
		"a failure":               {func(t *T) { t.Fail(seen) }, "fail pass"},
		"a skip":                  {func(t *T) { t.Skip("why"); t.Fail(seen) }, "skipped pass"},
		"untested, but failed":    {func(t *T) { t.Untested("why"); t.Fail(seen) }, "fail pass"},
		"inconclusive":            {func(t *T) { t.Inconclusive("why") }, "inconclusive pass"},
		"not applicable":          {func(t *T) { t.NotApplicable() }, "pass"},
		"put down":                {func(t *T) { t.Run().PutDown(t.Check(), seen, other.ID) }, "skipped pass"},
		"put down, and its own":   {func(t *T) { t.Run().PutDown(t.Check(), seen, other.ID); t.Fail(seen) }, "fail pass"},
		"blames an unselected":    {func(t *T) { t.Blame(other, seen, false) }, "pass pass warn"},
		"a SHOULD takes it down":  {func(t *T) { t.Blame(other, seen, true) }, "pass pass fail"},
		"a halt":                  {func(t *T) { t.Halt("why") }, "skipped skipped"},
		"an error of ours":        {func(t *T) { t.Must(errors.New("no probe")) }, "error skipped"},
		"a bug of ours":           {func(*T) { panic("a bug") }, "error pass"},
		"failed, and then halted": {func(t *T) { t.Fail(seen); t.Halt("why") }, "fail skipped"},
	} {
		run := NewRun([]Spec{
			{Check: check.Check{ID: "a/first", Level: check.Must}, Body: c.body},
			{Check: check.Check{ID: "a/second", Level: check.Must}, Body: func(*T) {}, Later: func(*T) {}},
		}, Options{})
		run.Execute(t.Context())
		var got []string
		for _, result := range run.Results() {
			got = append(got, string(result.Status))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: %v, want %s", name, got, c.want)
		}
	}
}

func TestEveryBodyRunsBeforeAnyLaterPart(t *testing.T) {
	var order string
	note := func(s string) func(*T) { return func(*T) { order += s } }
	NewRun([]Spec{
		{Check: check.Check{ID: "a/b"}, Order: 1, Body: note("b"), Later: note("B")},
		{Check: check.Check{ID: "a/a"}, Body: note("a"), Later: note("A")},
		{Check: check.Check{ID: "a/c"}, Body: note("c")},
	}, Options{Filter: check.Filter{Skip: []string{"a/c"}}}).Execute(t.Context())
	if order != "abAB" {
		t.Error(order)
	}
}

func TestNoKindOfWrongMoneyIsCrowdedOut(t *testing.T) {
	var e entry
	for i, money := range []check.Money{"", "", "", "", check.Lost, check.Lost, check.Doubled} {
		e.add(check.Evidence{Found: fmt.Sprint(i), Money: money})
	}
	var kept string
	for _, evidence := range e.Evidence {
		kept += evidence.Found
	}
	if kept != "46012" {
		t.Error(kept)
	}
}
