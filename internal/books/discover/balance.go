package discover

import (
	"context"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
)

// balance is a figure of the account's that moved with its payments.
type balance struct {
	// query gives the query that selects an expression.
	query  func(figure string) string
	column *column
	scale  scale
	// times is how often it moved by a payment's amount: twice if the validation moves it too. It is 0 for one that
	// is called a balance and moved by some other sum, which only a run can judge.
	times c2b.Amount
	what  string
	score int
}

// accountSources gives the rows that belong to the account alone: where its number is written, and those linked to them.
func (f *finder) accountSources(ctx context.Context) (sources []*source) {
	came := map[*source]*table{}
	for _, c := range f.holders {
		sources = append(sources, &source{table: c.table, where: c.sql + " = " + config.AccountPlaceholder})
	}
	for i := 0; i < len(sources); i++ { // the list grows
		s := sources[i]
		if s.hops == maxHops || f.isTraced(s.table) && len(f.rows(ctx, s, f.account)) > 1 {
			continue
		}
		for k, l := range slices.Concat(s.table.parents, s.table.children) {
			if len(sources) < maxSources && l.to.table != came[s] && (k >= len(s.table.parents) || !f.isShared(ctx, s, l)) {
				next := s.follow(l)
				sources, came[next] = append(sources, next), s.table
			}
		}
	}
	return sources
}

// isShared reports whether other accounts point at the same parent, as they do at a branch or a till.
func (f *finder) isShared(ctx context.Context, s *source, parent link) bool {
	return len(f.rows(ctx, s.follow(link{parent.from, parent.from}), f.account)) != len(f.rows(ctx, s, f.account))
}

func (f *finder) snapshot(ctx context.Context, sources []*source) map[*source][]row {
	rows := map[*source][]row{}
	for _, s := range sources {
		rows[s] = f.rows(ctx, s, f.account)
	}
	return rows
}

// findBalance gives the likeliest figure that has moved by the sum paid since the snapshot, or nil.
func (f *finder) findBalance(ctx context.Context, sources []*source, before map[*source][]row, paid c2b.Amount) (best *balance) {
	after := f.snapshot(ctx, sources)
	for _, s := range sources {
		was, is := before[s], after[s]
		if len(was) == 0 || len(is) == 0 {
			continue
		}
		from := fmt.Sprintf(" from %s where %s", s.table.sql, s.where)
		for _, c := range s.table.columns {
			b := &balance{column: c, what: c.String(), query: func(figure string) string { return "select " + figure + from }}
			old, now := sum(was, c), sum(is, c)
			switch key := s.table.key; {
			case len(is) != len(was) || len(is) == maxRows:
				if key == nil || !key.integer || !c.is(balanceWords) {
					continue
				}
				old, now = sum(was[:1], c), sum(is[:1], c)
				b.what, b.score = "the newest row's "+b.what, -15
				b.query = func(figure string) string {
					return "select " + figure + from + " order by " + key.sql + " desc limit 1"
				}
			case s.table.is(billWords) && s.hops > 0:
				continue // a bill stops falling when it is paid
			case len(is) > 1 || s.hops > 0:
				b.query = func(figure string) string { return "select sum(" + figure + ")" + from }
			}
			if old == nil || now == nil {
				continue
			}
			moved := new(big.Rat).Sub(now, old)
			if b.scale, b.times = scaleOf(moved, paid), 1; !b.scale.isSet() && c.is(balanceWords) {
				b.scale, b.times = scaleOf(moved, 2*paid), 2
			}
			if named := strings.EqualFold(c.name, "balance") && len(was) == 1 && len(is) == 1 && !f.isTraced(s.table) && !b.scale.isSet(); named && moved.Sign() != 0 && now.Sign() != 0 {
				b.times, b.score = 0, -100
			} else if named {
				f.unmoved = fmt.Sprintf(" If %s should have, that is a fault, and this balance_query shows it: %s.", c, b.query(c.sql))
			}
			b.score += weigh(c.is(balanceWords), 20) - weigh(c.is(totalWords), 10) - s.hops
			if (b.scale.isSet() || b.times == 0) && (best == nil || b.score > best.score) {
				best = b
			}
		}
	}
	return best
}

// sumOfEntries gives the balance of a merchant that keeps none, but adds up a table of entries beside its payments.
func (f *finder) sumOfEntries(main *booking, others []*booking) *balance {
	for _, b := range others {
		if b.table == main.table || !b.table.is(ledgerWords) || b.table.is(logWords) || b.account == nil || b.early || f.holdsRequest(b.source) {
			continue
		}
		account := *b
		account.source = &source{table: b.table, where: b.account.sql + " = " + config.AccountPlaceholder}
		return &balance{
			column: b.amount, scale: b.scale, times: 1, what: "the sum of " + b.amount.String(),
			query: func(figure string) string { return "select sum(" + figure + ") " + account.from() },
		}
	}
	return nil
}
