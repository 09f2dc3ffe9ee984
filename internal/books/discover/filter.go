package discover

import (
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// filter tells the rows that credit somebody from the others in their table: pending ones, or the other side of a
// double entry.
type filter struct {
	sql   string
	keeps func(row) bool
	// doubt is higher for a kind of filter that is likelier to fit by chance.
	doubt int
}

func (w filter) apply(rows []row) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !w.keeps(r) })
}

// A value from the database stands in a query only if it needs no escape in any engine.
var (
	label     = regexp.MustCompile(`^\pL[\pL\d_.: -]{0,39}$`)
	smallCode = regexp.MustCompile(`^-?\d{1,2}$`)
)

// filters gives the conditions worth trying on a payment's rows, the first of which keeps all.
func filters(s *source, p *payment, amount *column) []filter {
	list := []filter{
		{"", func(row) bool { return true }, 0},
		{amount.sql + " > 0", func(r row) bool { return amount.number && signOf(r, amount) > 0 }, 3},
		{amount.sql + " < 0", func(r row) bool { return amount.number && signOf(r, amount) < 0 }, 4},
	}
	for _, c := range s.table.columns {
		doubt := weigh(!c.is(statusWords), 2)
		list = append(list,
			filter{c.sql + " is not null", func(r row) bool { _, ok := r[c]; return ok }, 3 + doubt},
			filter{c.sql + " is null", func(r row) bool { _, ok := r[c]; return !ok }, 4 + doubt})
		if c == s.table.key || c == amount || c.isForeignKey() {
			continue
		}
		for _, r := range p.rows[s] {
			value, literal := r[c], "'"+r[c]+"'"
			if smallCode.MatchString(value) && (c.number || c.typeName == "" || c.typeName == "bit") {
				literal = value
			}
			if (label.MatchString(value) || smallCode.MatchString(value)) && !p.says(value) {
				list = append(list, filter{c.sql + " = " + literal, func(r row) bool { return r[c] == value }, 1 + doubt})
			}
		}
	}
	return list
}

func signOf(r row, c *column) int {
	if n := sum([]row{r}, c); n != nil {
		return n.Sign()
	}
	return 0
}

// says reports whether a value came from the payment, so that another payment's row may have another.
func (p *payment) says(value string) bool {
	return slices.ContainsFunc(p.Message(c2b.Confirmation).Fields, func(field c2b.Field) bool {
		return strings.EqualFold(value, field.Value) || len(field.Value) > 3 && strings.Contains(strings.ToLower(value), strings.ToLower(field.Value))
	})
}
