package cause

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file finds the triggers of a fault that leaves the count or a balance wrong only part of the time.

// Measure sends some cases, and gives how wrong they leave a sum: in rows, or in cents.
type Measure func(batch []Case) (int, error)

// Reading is how wrong some cases are when they are sent several times.
type Reading struct {
	// First is how wrong they were the first time.
	First int
	// Always is set if they were wrong each time, and Wavers if they were wrong at first and then not, or not as much.
	Always, Wavers bool
}

// Repeat sends some cases up to so many times, for as long as they are wrong.
func (m Measure) Repeat(cases []Case, tries int) (r Reading, err error) {
	r.First, err = m(cases)
	r.Always = r.First > 0
	for try := 1; r.Always && err == nil && try < tries; try++ {
		var again int
		again, err = m(cases)
		r.Always, r.Wavers = again > 0, r.Wavers || again != r.First
	}
	return r, err
}

// counter gives about how many payments of a batch went wrong, if each that does is wrong by so much.
func (m Measure) counter(each int) func([]Case) (int, error) {
	return func(batch []Case) (int, error) {
		wrong, err := m(batch)
		return (wrong + each - 1) / each, err
	}
}

// Sometimes is what leaves a sum wrong now and then.
type Sometimes struct {
	// Plain is the rate among plain payments, and Triggers has that of each difference which brings it on more often.
	Plain    check.Share
	Triggers map[string]check.Share
	// Steady has the differences that leave it wrong every time.
	Steady map[string]check.Share
	// CutShort is set if there was no time to try every difference.
	CutShort bool

	space Space
}

// FindSometimes sends many plain payments, and then many with each difference that some cases have, alone. A plain payment
// that goes wrong is taken to be wrong by the usual measure.
func (b *Bench) FindSometimes(cases []Case, measure Measure, usual int) (found Sometimes, err error) {
	const longest, mostSingles = 15 * time.Minute, 20
	s, count := SpaceOf(b.Audit.Target), measure.counter(usual)
	found.Triggers, found.Steady = map[string]check.Share{}, map[string]check.Share{}
	try := func(name string, c Case) (err error) {
		each := 0
		for n := 0; each == 0 && err == nil && n < mostSingles; n++ {
			each, err = measure([]Case{c})
		}
		many := 0
		if err == nil {
			many, err = measure(slices.Repeat([]Case{c}, longRun))
		}
		if err != nil || many == 0 {
			return err
		} else if many == each*longRun {
			found.Steady[name] = check.Share{Failed: longRun, Of: longRun}
			return nil
		}
		rate, err := b.Rate(c, measure.counter(cmp.Or(each, usual)))
		if rate.Failed > 1 && (found.Plain.Failed == 0 || rate.Exceeds(found.Plain, 2)) {
			found.Triggers[name] = rate
		}
		return err
	}
	if validation := s.Plain(); s.Validates && s.Confirms {
		validation.Calls = []c2b.Operation{c2b.Validation}
		wrong, err := count(slices.Repeat([]Case{validation}, longRun))
		if wrong > 0 && err == nil {
			err = try(audit.AnyValidation, validation)
		}
		if s.Validates = len(found.Triggers)+len(found.Steady) == 0; err != nil {
			return found, err
		}
	}
	if found.Plain, err = b.Rate(s.Plain(), count); err != nil {
		return found, err
	}
	found.space = s
	names, alone := s.eachAlone(cases)
	// Each count waits for a queue, so there it takes several at once.
	size := 1
	if b.Audit.Queues() {
		size = 8
	}
	giveUp := time.Now().Add(longest)
	var search func(names []string, size int) error
	search = func(names []string, size int) error {
		for some := range slices.Chunk(names, size) {
			if found.CutShort = time.Now().After(giveUp); found.CutShort {
				return nil
			}
			var batch []Case
			for _, name := range some {
				batch = append(batch, slices.Repeat([]Case{alone[name]}, longRun)...)
			}
			wrong, err := count(batch)
			switch share := (check.Share{Failed: min(wrong, len(batch)), Of: len(batch)}); {
			case err != nil || wrong == 0 || found.Plain.Failed > 0 && !share.Exceeds(found.Plain, 1):
			case len(some) > 1:
				err = search(some, len(some)/2)
			default:
				err = try(some[0], alone[some[0]])
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	err = search(names, size)
	return found, err
}

// eachAlone gives, for each difference that some cases have, a case with little else.
func (s Space) eachAlone(cases []Case) (all []string, alone map[string]Case) {
	alone = map[string]Case{}
	sent := map[string]bool{}
	for _, c := range s.strip(cases, nil) {
		for _, d := range s.differences(c) {
			if _, known := alone[d.name]; known || d.byTheDay {
				continue
			}
			if alone[d.name] = s.only(c, d.name).times(0); !sent[alone[d.name].key()] {
				sent[alone[d.name].key()], all = true, append(all, d.name)
			}
		}
	}
	return all, alone
}

// MayHit reports whether a case has one of the triggers.
func (found Sometimes) MayHit(c Case) bool {
	_, validationMoves := found.Triggers[audit.AnyValidation]
	return validationMoves && slices.Contains(c.Calls, c2b.Validation) ||
		found.Triggers != nil && slices.ContainsFunc(found.space.differences(c), func(d difference) bool { return found.Triggers[d.name].Of > 0 })
}

// Others gives some cases without what is known to leave the sum wrong, and without the differences or parts that are named.
func (found Sometimes) Others(cases []Case, about []string) []Case {
	return found.space.strip(cases, slices.Concat(about, slices.Collect(maps.Keys(found.Steady)), slices.Collect(maps.Keys(found.Triggers))))
}
