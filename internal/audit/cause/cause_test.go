package cause

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
)

var space = Space{Validates: true, Confirms: true, Refers: true, Forms: daraja.Dialect{}.Forms(), Facts: oracle.FactsOf(&config.Config{
	Accounts: config.Accounts{Valid: []string{"ACC-1", "ACC-2"}, Unknown: []string{"NOPE"}},
	Amount:   config.Limits{Min: new(c2b.Amount(10_00)), Max: new(c2b.Amount(70_000_00))},
})}

func plainWith(change func(c *Case)) Case {
	c := Case{Payment: space.plain(), Calls: slices.Clone(c2b.Operations)}
	change(&c)
	return c
}

func firstName(name string) func(*Case) { return func(c *Case) { c.Names[0].Value = name } }

// checks are cases in the order in which a run would send them.
var checks = []struct {
	id     string
	change func(*Case)
}{
	{"unvalidated", func(c *Case) { c.Calls, c.NoReference = c.Calls[1:], true }},
	{"unknown", func(c *Case) { c.Calls, c.NoReference, c.Account = c.Calls[1:], true, "NOPE" }},
	{"over-limit", func(c *Case) { c.Amount, c.NoReference = 70_001_00, true }},
	{"apostrophe", firstName("O'Neil")},
	{"ampersand", firstName("Baraka & Sons")},
	{"long-name", firstName(strings.Repeat("a", 100))},
	{"large", func(c *Case) { c.Amount = 70_000_00 }},
	{"till", func(c *Case) { c.Calls, c.NoReference, c.Type, c.Account = c.Calls[1:], true, c2b.Till, "" }},
}

// merchants say which cases they lose.
var merchants = map[string]func(Case) bool{
	"needs a validation": func(c Case) bool { return c.Calls[0] != c2b.Validation },
	"drops unknown":      func(c Case) bool { return !strings.HasPrefix(c.Account, "ACC") },
	"applies its limit":  func(c Case) bool { return c.Amount > 70_000_00 },
	"narrow amount":      func(c Case) bool { return c.Amount >= 10_000_00 },
	"narrow name":        func(c Case) bool { return len(c.Names[0].Value) > 10 },
	"only letters":       func(c Case) bool { return strings.ContainsAny(c.Names[0].Value, "'&-") },
	"apostrophe":         func(c Case) bool { return strings.Contains(c.Names[0].Value, "'") },
	"ampersand":          func(c Case) bool { return strings.Contains(c.Names[0].Value, "&") },
	"till":               func(c Case) bool { return c.Type == c2b.Till },
}

func standing(t *testing.T, lab Lab, loses func(Case) bool) (ids []string) {
	var failures []*Failure
	for _, c := range checks {
		if sent := plainWith(c.change); loses(sent) {
			failures = append(failures, &Failure{Check: check.Check{ID: c.id, Level: check.Must}, Rule: oracle.BookedOnce, Symptom: "lost", Case: sent})
		}
	}
	failures, err := space.Explain(failures, lab)
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range failures {
		if f.Root == nil {
			ids = append(ids, f.Check.ID)
		}
	}
	return ids
}

func labOf(result func(Case) Result) Lab {
	return func(cases []Case) (results []Result, _ error) {
		for _, c := range cases {
			results = append(results, result(c))
		}
		return results, nil
	}
}

func shown(symptom string) Result {
	return Result{Sent: true, Payments: 1, Symptoms: map[string]int{symptom: 1}, Failures: []Failure{
		{Check: check.Check{ID: symptom, Level: check.Must}, Symptom: symptom, Evidence: check.Evidence{Money: check.Money(symptom)}},
	}}
}

func TestOneFaultIsOneFailureAndTwoAreTwo(t *testing.T) {
	for faults, want := range map[string]string{
		"needs a validation": "unvalidated", "drops unknown": "unknown", "narrow amount": "large", "applies its limit": "over-limit",
		"narrow name": "long-name", "only letters": "apostrophe",
		"needs a validation+drops unknown": "unvalidated unknown", "needs a validation+till": "unvalidated till", "drops unknown+till": "unknown till",
		"apostrophe+ampersand": "apostrophe ampersand", "narrow name+ampersand": "ampersand long-name",
	} {
		loses := func(c Case) bool {
			return slices.ContainsFunc(strings.Split(faults, "+"), func(fault string) bool { return merchants[fault](c) })
		}
		got := standing(t, labOf(func(c Case) Result {
			if loses(c) {
				return shown("lost")
			}
			return Result{Sent: true}
		}), loses)
		if strings.Join(got, " ") != want {
			t.Errorf("%s: %v, want %s", faults, got, want)
		}
	}
}

func TestALossByChanceIsNotBlamedOnAValue(t *testing.T) {
	loses := merchants["needs a validation"]
	for start := range 37 {
		sent := start
		lab := labOf(func(c Case) Result {
			if sent++; loses(c) || sent%37 == 0 {
				return shown("lost")
			}
			return Result{Sent: true}
		})
		byChance := func(c Case) bool { return loses(c) || c.Names[0].Value == "O'Neil" }
		if got := slices.Sorted(slices.Values(standing(t, lab, byChance))); !slices.Equal(got, []string{oracle.BookedOnce.ID, "unvalidated"}) {
			t.Errorf("from %d: %v", start, got)
		}
	}
}

func TestAFailureStandsWhateverTheExperimentsShow(t *testing.T) {
	for name, c := range map[string]struct {
		result Result
		want   string
	}{
		"none can be made": {Result{}, "unvalidated unknown till"},
		"none fails again": {Result{Sent: true}, oracle.BookedOnce.ID},
		"all fail":         {shown("lost"), "unvalidated"},
	} {
		if got := standing(t, labOf(func(Case) Result { return c.result }), merchants["needs a validation"]); strings.Join(got, " ") != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestWrongMoneyThatAnExperimentUncoversIsAFailure(t *testing.T) {
	loses := merchants["needs a validation"]
	got := standing(t, labOf(func(c Case) Result {
		switch {
		case loses(c):
			return shown("lost")
		case c.Account == "NOPE":
			return shown("doubled")
		}
		return Result{Sent: true}
	}), loses)
	if !slices.Equal(slices.Compact(got), []string{"unvalidated", "doubled"}) {
		t.Error(got)
	}
}

func TestTakingADifferenceAwayTakesItAway(t *testing.T) {
	payments := generate.AnyPayment(space.Facts, space.Forms, c2b.Operations)
	for seed := range 40 {
		s := payments.Example(seed)
		c := Case{Payment: s.Payments[0], Form: s.Steps[0].Form, Calls: c2b.Operations}
		for _, d := range space.differences(c) {
			if d.has(space.without(c, d.name)) || !d.has(space.only(c, d.name)) {
				t.Fatalf("seed %d: %s in %+v", seed, d.name, c)
			}
		}
	}
}

func TestARareRaceIsNotBlamedOnAValue(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		lab := labOf(func(c Case) Result {
			r := Result{Sent: true, Payments: max(c.rounds, overlapRounds), Symptoms: map[string]int{}}
			for range r.Payments {
				if c.Overlap && random.IntN(5) == 0 {
					r.Symptoms[doubled]++
				}
			}
			return r
		})
		race := plainWith(func(c *Case) { c.Type, c.Overlap, c.Calls = c2b.Till, true, append(c.Calls, c2b.Confirmation) })
		f := &Failure{Check: check.Check{ID: "race", Level: check.Must}, Rule: oracle.BookedOnce, Symptom: doubled, Case: race}
		if _, err := space.Explain([]*Failure{f}, lab); err != nil || f.Trigger != overlappingRepeat {
			t.Errorf("seed %d: %q, %v", seed, f.Trigger, err)
		}
	}
}

func TestASequenceIsToldFromALossByChance(t *testing.T) {
	plain, repeated := space.Plain(), plainWith(func(c *Case) { c.Calls = append(c.Calls, c2b.Confirmation) })
	for start := range 37 {
		sent := start
		lab := labOf(func(c Case) Result {
			poisoned := false
			for _, other := range c.Others {
				sent++
				poisoned = other.Repeats() && sent%37 != 0
			}
			if sent++; poisoned || sent%37 == 0 {
				return shown("lost")
			}
			return Result{Sent: true}
		})
		var failures []*Failure
		for i := range 12 {
			f := &Failure{Check: check.Check{ID: fmt.Sprint(i), Level: check.Must}, Rule: oracle.BookedOnce, Symptom: "lost", Case: plain, Neighbours: []Case{plain, plain}}
			if failures = append(failures, f); i >= 10 {
				f.Neighbours[1] = repeated
			}
		}
		failures, err := space.Explain(failures, lab)
		trigger := func(i int) string { return cmp.Or(failures[i].Root, failures[i]).Trigger }
		if err != nil || trigger(0) != chance || trigger(11) != "after a repeat" {
			t.Errorf("from %d: %q and %q, %v", start, trigger(0), trigger(11), err)
		}
	}
}
