package cause

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// A search for a limit makes some rounds of experiments, each of which cuts what is left into some parts.
const measureRounds, measureParts = 6, 12

// scale is a value of a case that can be made smaller.
type scale struct {
	// least is a size that the plain payment has, or could have, and size the case's own.
	least, size int64
	at          func(n int64) Case
	// subject and short name a size: the first as the subject of a sentence.
	subject, short func(n int64) string
	// round are sizes at which a limit is likely.
	round []int64
}

// scales gives those that may account for a difference.
func (s Space) scales(c Case, difference string) (all []scale) {
	length := func(field, filler string, least int, value func(*Case) *string) {
		all = append(all, scale{
			least: int64(least), size: int64(utf8.RuneCountInString(*value(&c))),
			at: func(n int64) Case {
				other := c.clone()
				other.Names = slices.Clone(s.plain().Names)
				*value(&other) = strings.Repeat(filler, int(n))
				return other
			},
			subject: func(n int64) string { return fmt.Sprintf("%s of %d characters", field, n) },
			short:   func(n int64) string { return fmt.Sprint(n) },
		})
	}
	money := func(field string, value func(*Case) *c2b.Amount) {
		all = append(all, scale{
			least: int64(*value(new(s.Plain())) / 100), size: int64(*value(&c) / 100),
			at: func(n int64) Case {
				other := c.clone()
				*value(&other) = c2b.Amount(n * 100)
				return other
			},
			subject: func(n int64) string { return field + " " + c2b.Amount(n*100).String() },
			short:   func(n int64) string { return c2b.Amount(n * 100).String() },
			round:   []int64{1e3, 1e4, 1 << 15, 1 << 16, 1e5, 1e6, 1e7, 1 << 31 / 100},
		})
	}
	switch difference {
	case "a long name":
		for i, usual := range s.plain().Names {
			if i < len(c.Names) && c.Names[i].Name == usual.Name {
				length(usual.Name, "a", len(usual.Value), func(c *Case) *string { return &c.Names[i].Value })
			}
		}
	case "a long account":
		length(c2b.BillRefNumber, "X", 1, func(c *Case) *string { return &c.Account })
	case anotherType:
		length(c2b.TransType, "X", len(c2b.PayBill), func(c *Case) *string { return &c.Type })
	case "a long MSISDN", "a hashed MSISDN", "a masked MSISDN":
		length(c2b.MSISDN, "7", len(s.plain().MSISDN), func(c *Case) *string { return &c.MSISDN })
	case "an InvoiceNumber":
		length(c2b.InvoiceNumber, "7", 1, func(c *Case) *string { return &c.Invoice })
	case "a large amount", "another amount":
		money(c2b.TransAmount, func(c *Case) *c2b.Amount { return &c.Amount })
	case "an amount above the maximum":
		money(c2b.TransAmount, func(c *Case) *c2b.Amount { return &c.Amount })
		all[0].least = int64(s.Facts.Most/100) + 1
	case "another balance":
		money(c2b.OrgAccountBalance, func(c *Case) *c2b.Amount { return &c.Balance })
	}
	return slices.DeleteFunc(all, func(sc scale) bool { return sc.size <= sc.least })
}

// search closes in on the size at which a failure starts: least is known to be right, and size to be wrong.
type search struct {
	scale
	about *Failure
}

func (s search) points() (points []int64) {
	for part := int64(1); part < measureParts; part++ {
		points = append(points, s.least+(s.size-s.least)*part/measureParts)
	}
	for _, n := range s.round {
		points = append(points, n-1, n, n+1)
	}
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(points))), func(n int64) bool { return n <= s.least || n >= s.size })
}

// measure gives, for each failure that is a matter of size, a sentence that names the limit.
func (q *inquiry) measure(scales map[*Failure][]scale) (map[*Failure]string, error) {
	var experiments []experiment
	for _, f := range q.failures {
		for _, sc := range scales[f] {
			experiments = append(experiments, experiment{sc.at(sc.least), f}, experiment{sc.at(sc.size), f})
			if sc.round != nil { // one odd amount is no limit
				experiments = append(experiments, experiment{sc.at(sc.size + 1), f}, experiment{sc.at(sc.size - 1), f})
			}
		}
	}
	err := q.run(experiments)
	var searches []*search
	for _, f := range q.failures {
		if i := slices.IndexFunc(scales[f], func(sc scale) bool {
			return q.clears(sc.at(sc.least), f) && q.shows(sc.at(sc.size), f) && (sc.round == nil || !q.clears(sc.at(sc.size+1), f) || q.shows(sc.at(sc.size-1), f))
		}); i >= 0 {
			searches = append(searches, &search{scales[f][i], f})
		}
	}
	for round := 0; round < measureRounds && err == nil; round++ {
		experiments = nil
		for _, s := range searches {
			for _, n := range s.points() {
				experiments = append(experiments, experiment{s.at(n), s.about})
			}
		}
		err = q.run(experiments)
		for _, s := range searches {
			for _, n := range s.points() {
				if q.shows(s.at(n), s.about) {
					s.size = n
					break
				} else if q.clears(s.at(n), s.about) {
					s.least = n
				}
			}
		}
	}
	sentences := map[*Failure]string{}
	for _, s := range searches {
		wrong, right := s.about.verbs()
		sentences[s.about] = fmt.Sprintf("%s %s; %s %s.", s.subject(s.size), wrong, s.short(s.least), right)
		// The search has made up values of its own, which may lack some of what the failure's had.
		limit := s.at(s.size)
		s.about.triggers = append(s.about.triggers, trigger{names(q.differences(limit)), s.about.triggers[0].heads, limit})
		if s.size-s.least == 1 {
			s.about.Limit = s.subject(s.size)
		}
	}
	return sentences, err
}
