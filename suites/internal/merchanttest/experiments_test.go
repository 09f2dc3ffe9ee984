package merchanttest_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/suites"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

// A waiver would otherwise cover every drawn payment that is lost.
func TestTheSamplesAreSentThoughThereIsNoTimeToFindACause(t *testing.T) {
	defer func(usual time.Duration) { *merchanttest.ExperimentTime = usual }(*merchanttest.ExperimentTime)
	*merchanttest.ExperimentTime = 0
	handler, err := merchant.New(merchant.Options{Faults: []string{"loses-apostrophe"}})
	if err != nil {
		t.Fatal(err)
	}
	target, err := harness.Serve(handler, merchant.Config("", "daraja", 20*time.Millisecond))
	if err != nil {
		t.Fatal(err)
	}
	defer target.Close()
	cases := suites.Run(t.Context(), target, suites.Options{Only: []string{"property/any-valid-payment"}, Seed: 1}).Checks[0].Cases
	for text, want := range map[string]bool{"no cause was found": true, `LastName "A'a"`: true, `LastName "A,a"`: false} {
		if slices.ContainsFunc(cases, func(one string) bool { return strings.Contains(one, text) }) != want {
			t.Errorf("a case with %s: want %t, in %q", text, want, cases)
		}
	}
}
