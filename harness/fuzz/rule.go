package fuzz

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file says what about a minimised input matters, by trying others like it.

// generaliser has a minimised input, and tells whether another fails in the same way.
type generaliser struct {
	corpusfile.Input
	fails func(corpusfile.Input) bool
}

// describe gives a phrase such as: a confirmation whose MSISDN starts with 0. remark is what is wrong with its bytes.
func (g generaliser) describe(remark string) string {
	if len(g.Edits)+len(g.Splices) == 0 {
		return g.String()
	}
	var parts []string
	if form := g.FormWords(); form != "" {
		parts = append(parts, "with "+form)
	}
	for i, e := range g.Edits {
		if !slices.ContainsFunc(g.Edits[i+1:], func(later corpusfile.Edit) bool { return later.Field == e.Field && later.Action != corpusfile.Repeat }) {
			parts = append(parts, "whose "+e.Field+" "+g.rule(i))
		}
	}
	if len(g.Splices) > 0 {
		parts = append(parts, "with damaged bytes, so that "+text.Excerpt(cmp.Or(remark, "it is written in another way")))
	}
	return g.Delivered("a " + g.Noun() + " " + strings.Join(parts, " and "))
}

func (g generaliser) rule(edit int) string {
	e := g.Edits[edit]
	fails := func(values ...string) bool {
		return !slices.ContainsFunc(values, func(value string) bool {
			in := g.Clone()
			in.Edits[edit].Value = value
			return !g.fails(in)
		})
	}
	var rule string
	switch {
	case e.Action == corpusfile.Remove:
		rule = "is missing"
	case e.Action == corpusfile.Repeat:
		rule = "is given twice"
	case e.Value == "" || e.Field == c2b.TransID:
		rule = "is blank"
	case slices.Contains(g.Edits, corpusfile.Edit{Action: corpusfile.Remove, Field: e.Field}) && (c2b.Field{Name: e.Field}).IsName():
		rule = "comes after the other names"
	case isText(e):
		rule = textRule(e.Field, e.Value, fails)
	case e.Field == c2b.MSISDN:
		rule = payerRule(e.Value, fails)
	case e.Field == c2b.TransAmount || e.Field == c2b.OrgAccountBalance:
		rule = amountRule(e.Value, fails)
	case e.Field == c2b.TransTime:
		rule = timeRule(e.Value, fails)
	}
	return cmp.Or(rule, fmt.Sprintf("is %q", text.Clip(e.Value, 80)))
}

// Each of these gives "" if it finds no rule. fails reports whether all of some values do.

func textRule(field, value string, fails func(...string) bool) string {
	length, limit := utf8.RuneCountInString(value), c2b.MaxLength(field)
	switch {
	case length == 1 && fails("Z", "q9"):
		return map[bool]string{true: "is unknown", false: "is any text"}[field == c2b.BillRefNumber]
	case length > 1 && fails(strings.Repeat("Z", length)):
		if length >= limit || fails(strings.Repeat("Z", length+1), strings.Repeat("Z", limit)) {
			return fmt.Sprintf("has %d characters or more", length)
		}
		return fmt.Sprintf("has exactly %d characters", length)
	case length > 2*shortValue && length != len(value):
		return fmt.Sprintf("has %d bytes, as in %q", len(value), text.Clip(value, 40))
	case length+2 > limit:
	case fails("Z" + value + "Z"):
		return fmt.Sprintf("contains %q", value)
	case fails(value + "Z"):
		return fmt.Sprintf("starts with %q", value)
	case fails("Z" + value):
		return fmt.Sprintf("ends with %q", value)
	}
	return ""
}

func payerRule(value string, fails func(...string) bool) string {
	// unlike keeps the start of the value and its form, and changes all its other digits and letters.
	unlike := func(kept int) string {
		return value[:kept] + strings.Map(func(r rune) rune {
			const from, to = "0123456789abcdef", "5678913234defabc"
			if i := strings.IndexRune(from, r); i >= 0 {
				return rune(to[i])
			}
			return r
		}, value[kept:])
	}
	const usual = "254722334455667788"
	hashed := len(value) == len(c2b.HashMSISDN(""))
	switch {
	case hashed && fails(c2b.HashMSISDN("254700000123"), c2b.HashMSISDN("254700000124"), unlike(0)):
		return "is hashed"
	case strings.Contains(value, "*") && len(value) > 4 && fails(unlike(4)):
		return "is masked"
	case !hashed && fails(unlike(0)) && len(value) < len(usual) && fails(usual[:len(value)]):
		return fmt.Sprintf("has %d characters", len(value))
	case !hashed && fails(unlike(0)):
		return map[bool]string{true: "does not start with 2547", false: "does not start with 254"}[fails("254122334455")]
	}
	for kept := 1; kept <= min(len(value)-1, shortValue); kept++ {
		if fails(unlike(kept)) {
			return map[bool]string{true: "is a hash that "}[hashed] + "starts with " + value[:kept]
		}
	}
	return ""
}

func amountRule(value string, fails func(...string) bool) string {
	amount, err := c2b.ParseAmount(value)
	whole, cents := amount-amount%100, amount%100
	switch {
	case err != nil || amount.String() != value:
	case cents != 0 && !fails(whole.String()):
		if fails((whole + 37).String(), (whole + 50).String(), (whole + 101).String()) {
			return "has cents"
		} else if fails((amount + 1_00).String(), (amount + 23_00).String()) {
			return fmt.Sprintf("ends in .%02d", cents)
		}
	case fails((amount+1_00).String(), (amount+amount/7).String()) && amount >= 1000_00:
		return "is large, such as " + value
	}
	return ""
}

func timeRule(value string, fails func(...string) bool) string {
	instant, err := time.Parse(c2b.TimeLayout, value)
	if err != nil {
		return ""
	}
	earlier := func(days int) string { return instant.AddDate(0, 0, -days).Format(c2b.TimeLayout) }
	if fails(earlier(7), earlier(7*15), earlier(7*60)) && !fails(earlier(3), earlier(4), earlier(5)) {
		return "is on a " + instant.Weekday().String()
	}
	// No part of the one is the same as in the other, and their hours are too far apart for one shift to have both.
	const usual, another = "20260615103017", "20250712224521"
	var needed []string
	for i, part := range slices.Backward([]string{"year", "month", "day", "hour", "minute", "second"}) {
		at, end := min(i*4, 2+i*2), 4+i*2
		var changed []string
		for _, other := range []string{usual, another} {
			one := value[:at] + other[at:end] + value[end:]
			if _, err := time.Parse(c2b.TimeLayout, one); err == nil && one != value { // a 29 February has no other year
				changed = append(changed, one)
			}
		}
		if changed == nil {
			continue
		}
		if fails(changed...) {
			value = changed[0]
		} else {
			needed = slices.Insert(needed, 0, "the "+part+" "+value[at:end])
		}
	}
	if needed == nil {
		return "is not the present"
	}
	return "has " + strings.Join(needed, " and ")
}
