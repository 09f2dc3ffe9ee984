package discover

import (
	"fmt"
	"slices"
	"strings"
)

// effects are the rows that a payment sets off.
type effects struct {
	query  string
	tables []string
	// due is how many each payment had.
	due int
}

// findEffects sorts the tables that are not the books, and notes why any is left out.
func (f *finder) findEffects(main *booking) (e effects) {
	var counts []string
	done := map[*table]bool{main.table: true}
	if main.suspense != nil {
		done[main.suspense.table] = true
	}
	// The row that a booking hangs from, such as a journal's heading, is part of the books.
	for _, l := range main.table.parents {
		done[l.to.table] = done[l.to.table] || main.hops > 0
	}
	sources := slices.Clone(f.sources)
	slices.SortStableFunc(sources, func(a, b *source) int { return 2*(a.hops-b.hops) + weigh(a.within, 1) - weigh(b.within, 1) })
	for _, s := range sources {
		if done[s.table] || len(f.paid[0].rows[s]) == 0 {
			continue
		}
		done[s.table] = true
		if why := f.whyNoEffect(s); why != "" {
			f.note("Left out %s: %s.", s.table.name, why)
			continue
		}
		counts = append(counts, fmt.Sprintf("select count(*) from %s where %s", s.table.sql, s.where))
		e.tables, e.due = append(e.tables, s.table.name), e.due+len(f.paid[0].rows[s])
	}
	if counts != nil {
		e.query = addUp(counts)
	}
	return e
}

func (f *finder) whyNoEffect(s *source) string {
	t, first := s.table, f.paid[0]
	named := t.is(effectWords) && !t.is(inboundWords) && (!f.holdsRequest(s) || !f.seesValidations(s))
	addressed := slices.ContainsFunc(first.rows[s], func(r row) bool {
		return slices.ContainsFunc(t.columns, func(c *column) bool { return strings.HasSuffix(r[c], first.MSISDN[3:]) })
	})
	copied := len(f.fits(s, f.paid)) > 0
	switch {
	case !named && (t.is(logWords) || f.isLog(s) || f.holdsRequest(s) && !copied):
		return "it looks like a log of requests"
	case !named && copied && f.grew[t]:
		return "it has the amount too, and gained a row when a confirmation came twice. If its rows credit somebody, that is a double booking"
	case !named && copied:
		return "it has the amount too, and a payment is read from one place"
	case slices.ContainsFunc(f.paid, func(p *payment) bool { return len(p.rows[s]) != len(first.rows[s]) }):
		return "the payments did not have the same number of rows there"
	case named:
		return ""
	case t.is(queueWords):
		return "it looks like a queue, or a list of what was handled"
	case f.seesValidations(s), f.grew[t] && !addressed:
		return "it gains a row for each request, as a log does"
	}
	return ""
}
