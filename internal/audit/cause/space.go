package cause

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Space is the ways in which a case can differ from one merchant's plain payment.
type Space struct {
	Facts oracle.Facts
	// Forms are those that the dialect knows.
	Forms dialect.Form
	// Validates and Confirms are set for the callbacks that work, and Refers if a validation is answered with a
	// ThirdPartyTransID.
	Validates, Confirms, Refers bool
}

// SpaceOf gives the space of a target that has passed its preflight.
func SpaceOf(t *target.Target) Space {
	works := func(op c2b.Operation) bool { return t.Takes(op) && t.Broken(op) == nil }
	return Space{
		Facts: t.Facts, Forms: t.Dialect.Forms(),
		Validates: works(c2b.Validation), Confirms: works(c2b.Confirmation), Refers: t.PlainPayment.ThirdPartyID != "",
	}
}

// Plain gives the plain payment, with each callback that works.
func (s Space) Plain() Case {
	c := Case{Payment: s.plain()}
	if s.Validates {
		c.Calls = append(c.Calls, c2b.Validation)
	}
	if s.Confirms {
		c.Calls = append(c.Calls, c2b.Confirmation)
	}
	return c
}

// difference is one way in which a case is not the plain payment.
//
// Some imply others: an apostrophe is also a character that is no letter. Taking the narrow one away leaves the
// broad one, so an experiment can tell a merchant that chokes on apostrophes from one that takes only letters.
// In a list, the broad one comes first.
type difference struct {
	// part is the part of a payment that it is in, such as the amount.
	name, part string
	has        func(c Case) bool
	remove     func(c *Case)
	// tagsAlong is set for one that often cannot be avoided, and so says nothing of what a check is about.
	tagsAlong bool
	// byTheDay is set for one that the same check has on one day and not on another.
	byTheDay bool
	// fix is the cure for a merchant that it trips.
	fix string
	// home is the check that a fault with this trigger belongs to, whichever check came upon it.
	home *check.Check
}

func (s Space) plain() c2b.Payment { return s.Facts.Payment("", time.Time{}) }

// differences gives those that a case has.
func (s Space) differences(c Case) []difference {
	in := func(part string, all []difference) []difference {
		all = slices.DeleteFunc(all, func(d difference) bool { return !d.has(c) })
		for i := range all {
			all[i].part = cmp.Or(all[i].part, part)
		}
		return all
	}
	return slices.Concat(
		in("form", s.ofForm()), in("amount", s.ofAmount()), in("account", s.ofAccount()), in("payer", s.ofPayer()), in("names", s.ofNames()),
		in("other fields", s.ofOtherValues()), in("time", ofTime()), in(otherRequests, ofLikeness()), in(delivery, s.ofDelivery()), in("form", ofDamage(c)),
	)
}

// The parts that are no field of a payment.
const delivery, otherRequests = "delivery", "other requests"

// parts names the parts of a payment in which some differences lie. What a race shows differs from run to run, so it
// has none.
func parts(c Case, differences []difference) string {
	if c.DependsOnTiming() {
		return ""
	}
	var all []string
	for _, d := range differences {
		if !d.tagsAlong {
			all = append(all, d.part)
		}
	}
	return cmp.Or(strings.Join(slices.Compact(all), " and "), delivery)
}

func names(differences []difference) (all []string) {
	for _, d := range differences {
		all = append(all, d.name)
	}
	return all
}

func isSubset(some, all []string) bool {
	return !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
}

// without gives a case with the named differences taken away.
func (s Space) without(c Case, unwanted ...string) Case {
	c = c.clone()
	for _, d := range s.differences(c) {
		if slices.Contains(unwanted, d.name) && d.has(c) {
			d.remove(&c)
		}
	}
	return c
}

// only gives a case with every difference taken away that can go while some stay.
func (s Space) only(c Case, wanted ...string) Case {
	for shrunk := true; shrunk; {
		shrunk = false
		had := names(s.differences(c))
		for _, name := range had {
			simpler := s.without(c, name)
			if left := names(s.differences(simpler)); isSubset(wanted, left) && len(left) < len(had) && isSubset(left, had) {
				c, shrunk = simpler, true
				break
			}
		}
	}
	return c
}

// weight counts the differences that say what a case is about.
func (s Space) weight(c Case) int {
	return len(slices.DeleteFunc(s.differences(c), func(d difference) bool { return d.tagsAlong || d.byTheDay }))
}

// narrowest gives those of a case's named differences that no other of them is a special case of.
func (s Space) narrowest(c Case, among []string) []difference {
	return slices.DeleteFunc(s.differences(c), func(d difference) bool {
		return !slices.Contains(among, d.name) || slices.ContainsFunc(among, func(other string) bool {
			return other != d.name && d.has(s.without(c, other)) && !slices.Contains(names(s.differences(s.without(c, d.name))), other)
		})
	})
}

// telling is narrowest, without those that only tag along with the others.
func (s Space) telling(c Case, among []string) []difference {
	all := s.narrowest(c, among)
	if slices.Contains(names(all), cents) { // which cents go wrong depends on the shillings, and that is no second cause
		all = slices.DeleteFunc(all, func(d difference) bool {
			return d.fix == oracle.RulesAtValidation && strings.Contains(d.name, "amount")
		})
	}
	if telling := slices.DeleteFunc(slices.Clone(all), func(d difference) bool { return d.tagsAlong }); len(telling) > 1 {
		return telling
	}
	return all
}

// Describe lists the ways in which a case differs from the plain payment.
func (s Space) Describe(c Case) string {
	lasting := slices.DeleteFunc(s.differences(c), func(d difference) bool { return d.byTheDay })
	return cmp.Or(strings.Join(names(lasting), ", "), "a plain payment")
}
