package cause

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// impliedForms has the forms that a form is a special case of.
var impliedForms = map[dialect.Form]dialect.Form{
	dialect.GuidePrefix:      dialect.OtherPrefixes,
	dialect.DefaultNamespace: dialect.OtherPrefixes,
	dialect.UnknownExtra:     dialect.EmptyHeader,
	dialect.GuideShape: dialect.GuidePrefix | dialect.OtherPrefixes | dialect.Indented | dialect.NoDeclaration |
		dialect.EmptyHeader | dialect.BlanksWritten,
}

func (s Space) ofForm() (all []difference) {
	expand := func(form dialect.Form) dialect.Form {
		for _, single := range form.Split() {
			form |= impliedForms[single]
		}
		return form & s.Forms
	}
	for _, form := range (s.Forms & (dialect.ValidForms | dialect.UnusualForms)).Split() {
		all = append(all, difference{
			name: form.Words(),
			has:  func(c Case) bool { return expand(c.Form).Has(form) },
			remove: func(c *Case) {
				left := expand(c.Form) &^ form
				for _, single := range left.Split() {
					if impliedForms[single].Has(form) {
						left &^= single
					}
				}
				if c.Form = left; left.Has(dialect.DefaultNamespace) {
					c.Form &^= dialect.OtherPrefixes // a writer would take that one first
				}
			},
		})
	}
	return all
}

// The differences whose fix depends on the symptom.
const (
	sameInstant       = "other requests at the same instant"
	aRepeat           = "a repeat"
	overlappingRepeat = "a repeat before the first is done"
)

func (s Space) ofDelivery() []difference {
	unvalidated := func(c Case) bool { return s.Validates && c.confirms() && c.firstConfirmation() == 0 }
	validate := func(c *Case) {
		if unvalidated(*c) {
			c.Calls, c.NoReference = slices.Insert(c.Calls, 0, c2b.Validation), true
		}
	}
	doubts := func(c Case) []c2b.ResultCode { return s.Facts.Expect(c.Payment.Message(c2b.Validation)).Possible }
	return []difference{
		{name: "no ThirdPartyTransID", fix: oracle.MatchByTransID, tagsAlong: true, has: func(c Case) bool {
			return s.Validates && s.Refers && c.confirms() && (c.NoReference || unvalidated(c) || len(doubts(c)) > 0)
		}, remove: func(c *Case) {
			validate(c)
			s.makeAcceptable(c, doubts(*c))
			c.NoReference = false
		}},
		{name: noValidation, fix: oracle.NoPendingRow, tagsAlong: true, has: unvalidated, remove: validate},
		{name: "a repeated validation", has: func(c Case) bool {
			return slices.Contains(c.Calls[slices.Index(c.Calls, c2b.Validation)+1:], c2b.Validation)
		}, remove: func(c *Case) { c.dropCalls(c2b.Validation, slices.Index(c.Calls, c2b.Validation)+1) }},
		{name: "a late validation", has: func(c Case) bool { return slices.Contains(c.Calls[c.firstConfirmation():], c2b.Validation) },
			remove: func(c *Case) { c.dropCalls(c2b.Validation, c.firstConfirmation()) }},
		{name: sameInstant, has: Case.timed,
			remove: func(c *Case) { c.Crowd, c.Overlap = 0, false }},
		{name: aRepeat, has: Case.Repeats, remove: func(c *Case) {
			if c.Overlap {
				c.Crowd = len(c.Calls) - c.firstConfirmation()
			}
			c.dropCalls(c2b.Confirmation, c.firstConfirmation()+1)
			c.HangUp, c.Overlap, c.Altered, c.patient = false, false, nil, false
		}},
		{name: overlappingRepeat, has: func(c Case) bool { return c.Overlap }, remove: func(c *Case) { c.Overlap = false }},
		{name: "a dropped connection", has: func(c Case) bool { return c.HangUp }, remove: func(c *Case) { c.HangUp = false }},
		{name: "an altered repeat", has: func(c Case) bool { return c.Altered != nil }, remove: func(c *Case) { c.Altered = nil }},
	}
}

// makeAcceptable takes away the values for which a validation might be rejected.
func (s Space) makeAcceptable(c *Case, causes []c2b.ResultCode) {
	plain := s.plain()
	for _, cause := range causes {
		switch cause {
		case c2b.InvalidMSISDN:
			c.MSISDN = plain.MSISDN
		case c2b.InvalidAccount, c2b.InvalidShortCode:
			c.Account, c.ShortCode = plain.Account, plain.ShortCode
		case c2b.InvalidAmount:
			c.Amount = plain.Amount
		case c2b.InvalidKYC:
			c.Names = plain.Names
		case c2b.Accepted, c2b.OtherError:
		}
	}
}

func ofDamage(c Case) (all []difference) {
	for _, d := range c.Damages {
		at := func(c Case) int {
			return slices.IndexFunc(c.Damages, func(other *Damage) bool { return other.Name == d.Name })
		}
		all = append(all, difference{
			name: d.Name, tagsAlong: true,
			has:    func(c Case) bool { return at(c) >= 0 },
			remove: func(c *Case) { c.Damages = c.Damages[:at(*c)] },
		})
	}
	return all
}
