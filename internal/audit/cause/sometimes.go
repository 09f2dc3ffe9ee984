package cause

import (
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file finds the triggers of a fault that leaves the count or a balance wrong only part of the time.

// Counter sends some cases, and gives about how many of their payments have left a sum wrong.
type Counter func(batch []Case) (int, error)

// Sometimes is what leaves a sum wrong now and then.
type Sometimes struct {
	// Plain is the rate among plain payments, and Triggers has that of each difference which brings it on more often.
	Plain    check.Share
	Triggers map[string]check.Share

	space Space
}

// FindSometimes sends many plain payments, and then many with each difference that some cases have, alone.
func (b *Bench) FindSometimes(cases []Case, count Counter) (found Sometimes, err error) {
	const longest = 2 * time.Minute
	s := SpaceOf(b.Audit.Target)
	found.Triggers = map[string]check.Share{}
	try := func(name string, c Case) error {
		rate, err := b.Rate(c, count)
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
		if _, moves := found.Triggers[audit.AnyValidation]; err != nil {
			return found, err
		} else if moves {
			s.Validates = false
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
			if err != nil || time.Now().After(giveUp) {
				return err
			}
		}
		return nil
	}
	return found, search(names, size)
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

// Others gives some cases without the triggers, and without the differences or parts that are named.
func (found Sometimes) Others(cases []Case, about []string) []Case {
	for name := range found.Triggers {
		about = append(slices.Clip(about), name)
	}
	return found.space.strip(cases, about)
}
