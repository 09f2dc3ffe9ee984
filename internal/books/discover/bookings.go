package discover

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// booking is one way to read payments from a source.
type booking struct {
	*source
	filter                filter
	amount, account, time *column
	scale                 scale
	// early is set if a validation alone leaves rows that cannot be told from a booking.
	early bool
	// times is how often its rows hold a payment's amount: twice if the validation books it too.
	times c2b.Amount
	// suspense has the money for an unknown account, if that is kept apart.
	suspense *booking
	score    int
}

// fits gives every way in which a source's rows add up to each of the payments.
func (f *finder) fits(s *source, paid []*payment) (found []*booking) {
	others := slices.Clone(f.pending[s])
	for _, p := range f.unpaid {
		others = append(others, p.rows[s]...)
	}
	for _, c := range s.table.columns {
		if total := sum(paid[0].rows[s], c); total == nil || len(paid[0].rows[s]) == 0 {
			continue
		}
		for _, w := range filters(s, paid[0], c) {
			b := &booking{source: s, filter: w, amount: c, early: len(w.apply(others)) > 0, times: 1}
			if b.scale = b.scaleFor(paid[0]); !b.scale.isSet() && b.early {
				b.times = 2
				b.scale = b.scaleFor(paid[0])
			}
			if !b.scale.isSet() || slices.ContainsFunc(paid, func(p *payment) bool { return !b.holds(p) }) {
				continue
			}
			empty := slices.ContainsFunc(b.of(paid[0]), func(r row) bool { return signOf(r, c) == 0 })
			b.score = weigh(c.is(amountWords), 3) - w.doubt - weigh(b.early, 30) - weigh(empty, 10) - weigh(b.scale.sign < 0, 2) -
				weigh(c.is(balanceWords), 5) - weigh(s.within, 8) - 4*s.hops
			b.time, found = b.findTime(paid), append(found, b)
		}
	}
	return found
}

func (b *booking) of(p *payment) []row { return b.filter.apply(p.rows[b.source]) }

func (b *booking) scaleFor(p *payment) scale {
	return scaleOf(sum(b.of(p), b.amount), p.Amount*b.times)
}

func (b *booking) holds(p *payment) bool { return b.scaleFor(p) == b.scale }

// all reports whether something holds for every row of the payments.
func (b *booking) all(paid []*payment, holds func(*payment, row) bool) bool {
	return !slices.ContainsFunc(paid, func(p *payment) bool {
		return slices.ContainsFunc(b.of(p), func(r row) bool { return !holds(p, r) })
	})
}

// bookings gives the ways to read a payment, the likeliest first.
func (f *finder) bookings() (found []*booking) {
	for _, s := range f.sources {
		if f.isLog(s) {
			continue
		}
		for _, b := range f.fits(s, f.paid) {
			b.score += f.findCredited(b) + f.standing(s) + weigh(b.time != nil, 2)
			covers := scaleOf(sum(b.of(f.stranger), b.amount), f.stranger.Amount) == b.scale
			if len(b.of(f.stranger)) == 0 {
				b.suspense = f.findSuspense(b)
			}
			if b.suspense != nil && b.account == nil && !b.suspenseHasTime() {
				b.time = nil // nothing would mark the rows that have none as suspense
			}
			b.score += weigh(covers, 30) + weigh(b.suspense != nil, 28)
			found = append(found, b)
		}
	}
	slices.SortStableFunc(found, func(a, b *booking) int { return b.score - a.score })
	return found
}

// standing is how much a table looks like the books, and not like a record of what arrived or was sent.
func (f *finder) standing(s *source) int {
	t := s.table
	return weigh(t.is(moneyWords), 3) - weigh(t.is(logWords), 70) - weigh(t.is(queueWords), 40) - weigh(t.is(effectWords), 20) -
		weigh(f.holdsRequest(s), 6) - weigh(f.grew[t], 20)
}

// isLog reports whether a table has a row for each request, however often a payment comes.
func (f *finder) isLog(s *source) bool {
	return f.grew[s.table] && (s.table.is(logWords) && !s.table.is(moneyWords) || f.holdsRequest(s) && (s.table.is(logWords) || f.seesValidations(s)))
}

func (f *finder) seesValidations(s *source) bool {
	return slices.ContainsFunc(f.unpaid, func(p *payment) bool { return len(p.rows[s]) > 0 })
}

// holdsRequest reports whether a source's rows hold a callback as it came.
func (f *finder) holdsRequest(s *source) bool {
	for _, r := range slices.Concat(f.paid[0].rows[s], f.stranger.rows[s]) {
		for _, value := range r {
			if strings.Contains(value, "TransAmount") && strings.Contains(value, "TransID") {
				return true
			}
		}
	}
	return false
}

// findCredited sets the column that names the account, and gives its points. One that is reached through a foreign
// key was credited; one that shows the made-up account is only what the payer typed.
func (f *finder) findCredited(b *booking) (best int) {
	for _, c := range b.columns() {
		if c == b.table.key || !b.all(f.paid, func(_ *payment, r row) bool { return strings.EqualFold(strings.TrimSpace(r[c]), f.account) }) {
			continue
		}
		if !slices.Contains(f.holders, cmp.Or(c.source, c)) {
			continue
		}
		typed := slices.ContainsFunc(f.stranger.rows[b.source], func(r row) bool { return r[c] == madeUpAccount })
		points := 30 + weigh(c.source != nil && !f.isTraced(c.source.table), 12) + weigh(c.is(accountWords), 1) - weigh(c.is(typedWords), 3) - weigh(typed, 6)
		if points > best {
			best, b.account = points, c
		}
	}
	return best
}

// findTime gives the column that follows the TransTime, even if it is in the wrong zone, which is for a run to report.
func (b *booking) findTime(paid []*payment) (found *column) {
	for _, c := range b.table.columns {
		offset, ok := offsetOf(b.of(paid[0])[0][c], paid[0])
		follows := ok && b.all(paid, func(p *payment, r row) bool {
			other, ok := offsetOf(r[c], p)
			return ok && other == offset
		})
		// A time that the merchant has parsed says more than its copy of the text.
		if follows && (found == nil || decimal.MatchString(b.of(paid[0])[0][found]) && len(b.of(paid[0])[0][found]) == len(c2b.TimeLayout)) {
			found = c
		}
	}
	return found
}

// offsetOf gives how far a printed time is from a payment's, if a time zone can explain that.
func offsetOf(printed string, p *payment) (time.Duration, bool) {
	instant, _, ok := books.ParseTime(strings.TrimSpace(printed), c2b.Nairobi)
	offset := instant.Sub(p.Time)
	return offset, ok && offset%(30*time.Minute) == 0 && offset.Abs() < 24*time.Hour
}

// findSuspense gives the rows that hold the payment to the made-up account, and none of the others.
func (f *finder) findSuspense(main *booking) (best *booking) {
	for _, s := range f.sources {
		if f.isLog(s) || s.table != main.table && s.table.is(logWords) && f.holdsRequest(s) && len(f.paid[0].rows[s]) > 0 && f.seesValidations(s) {
			continue
		}
		for _, b := range f.fits(s, []*payment{f.stranger}) {
			if b.early || slices.ContainsFunc(f.paid, func(p *payment) bool { return len(b.of(p)) > 0 }) {
				continue
			}
			if b.score += f.standing(s) + weigh(b.filter.sql == "", 30); best == nil || b.score > best.score {
				best = b
			}
		}
	}
	return best
}

// suspenseHasTime reports whether the suspense rows have a time that a union can put in the same column.
func (b *booking) suspenseHasTime() bool {
	return b.suspense != nil && b.time != nil && b.suspense.time != nil && b.suspense.time.typeName == b.time.typeName
}

func (b *booking) from() string {
	return fmt.Sprintf("from %s where %s", b.table.sql, strings.TrimSuffix(b.where+" and "+b.filter.sql, " and "))
}

func (f *finder) amountOf(b *booking, in scale) string {
	if b.scale.sign < 0 {
		return "-" + convert(f.number(b.amount), b.scale, in)
	}
	return convert(f.number(b.amount), b.scale, in)
}

// rowsQuery gives ledger.query. Money in suspense is nobody's, so it has no account.
func (f *finder) rowsQuery(b *booking) string {
	own, suspense := f.amountOf(b, b.scale)+" as amount", ""
	if b.account != nil {
		own, suspense = own+", "+b.account.sql+" as account", ", null"
	}
	if b.time != nil {
		own += ", " + b.time.sql + " as trans_time"
		if b.suspenseHasTime() {
			suspense += ", " + b.suspense.time.sql
		} else {
			suspense += ", null"
		}
	}
	query := "select " + own + " " + b.from()
	if b.suspense != nil {
		query += " union all select " + f.amountOf(b.suspense, b.scale) + suspense + " " + b.suspense.from()
	}
	return query
}

func (b *booking) countQuery() string {
	count := func(b *booking) string {
		return strings.TrimSuffix("select count(*) from "+b.table.sql+" where "+b.filter.sql, " where ")
	}
	if b.suspense != nil {
		return addUp([]string{count(b), count(b.suspense)})
	}
	return count(b)
}

func addUp(counts []string) string {
	if len(counts) == 1 {
		return counts[0]
	}
	return "select (" + strings.Join(counts, ") + (") + ")"
}
