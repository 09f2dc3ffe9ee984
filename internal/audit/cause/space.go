package cause

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Space is the ways in which a case can differ from one merchant's plain payment.
type Space struct {
	Facts oracle.Facts
	// Forms are those that the dialect knows.
	Forms dialect.Form
	// Validates is set if the merchant takes validations, and Refers if it answers one with a ThirdPartyTransID.
	Validates, Refers bool
}

// difference is one way in which a case is not the plain payment.
//
// Some imply others: an apostrophe is also a character that is no letter. Taking the narrow one away leaves the
// broad one, so an experiment can tell a merchant that chokes on apostrophes from one that takes only letters.
// In a list, the broad one comes first.
type difference struct {
	name   string
	has    func(c Case) bool
	remove func(c *Case)
	// tagsAlong is set for one that often cannot be avoided, and so says nothing of what a check is about.
	tagsAlong bool
}

func (s Space) plain() c2b.Payment { return s.Facts.Payment("", time.Time{}) }

// differences gives those that a case has.
func (s Space) differences(c Case) []difference {
	all := slices.Concat(s.ofForm(), s.ofAmount(), s.ofAccount(), s.ofPayer(), s.ofNames(), s.ofOtherValues(), s.ofDelivery(), ofDamage(c))
	return slices.DeleteFunc(all, func(d difference) bool { return !d.has(c) })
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

// only gives a case with every difference taken away that can go while one stays.
func (s Space) only(c Case, wanted difference) Case {
	for shrunk := true; shrunk; {
		shrunk = false
		had := names(s.differences(c))
		for _, name := range had {
			simpler := s.without(c, name)
			if left := names(s.differences(simpler)); wanted.has(simpler) && len(left) < len(had) && isSubset(left, had) {
				c, shrunk = simpler, true
				break
			}
		}
	}
	return c
}

// Describe lists the ways in which a case differs from the plain payment.
func (s Space) Describe(c Case) string {
	return cmp.Or(strings.Join(names(s.differences(c)), ", "), "a plain payment")
}
