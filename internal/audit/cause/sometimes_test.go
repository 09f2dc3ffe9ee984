package cause

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
)

// findSometimes searches a merchant that adds a row for each ampersand and for every third apostrophe, and takes so long for a payment.
func findSometimes(t *testing.T, each time.Duration) (found Sometimes) {
	bench := Bench{Player: Player{Audit: &audit.Audit{Target: &target.Target{
		Oracle: &oracle.Oracle{Dialect: daraja.Dialect{}, Facts: space.Facts},
		Config: &config.Config{ConfirmationURL: "http://127.0.0.1/confirm"},
		Plain:  map[c2b.Operation]*oracle.Judgement{c2b.Confirmation: {Exchange: &transport.Exchange{Response: transport.Response{Status: 200}}}},
	}}}}
	var cases []Case
	for _, c := range checks {
		cases = append(cases, plainWith(c.change))
	}
	apostrophes := 0
	synctest.Test(t, func(t *testing.T) { // the clock in here is not the real one
		var err error
		found, err = bench.FindSometimes(cases, func(batch []Case) (rows int, _ error) {
			time.Sleep(time.Duration(len(batch)) * each)
			for _, c := range batch {
				if merchants["apostrophe"](c) {
					apostrophes++
				}
				if merchants["ampersand"](c) || merchants["apostrophe"](c) && apostrophes%3 == 0 {
					rows++
				}
			}
			return rows, nil
		}, 1)
		if err != nil {
			t.Fatal(err)
		}
	})
	return found
}

func TestATriggerOfASumIsSteadyOrHasARate(t *testing.T) {
	found := findSometimes(t, time.Millisecond)
	rate := found.Triggers["an apostrophe in a name"]
	if found.CutShort || found.Plain.Failed > 0 || len(found.Triggers) != 1 || rate.Failed < 200 || rate.Failed != rate.Of/3 ||
		len(found.Steady) != 1 || found.Steady["& or < in a name"].Of == 0 {
		t.Errorf("%+v", found)
	}
}

func TestASearchThatRunsOutOfTimeSaysSo(t *testing.T) {
	if found := findSometimes(t, 5*time.Second); !found.CutShort {
		t.Errorf("%+v", found)
	}
}
