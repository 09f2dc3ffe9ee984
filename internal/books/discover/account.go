package discover

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/config"
)

// findAccount notes the columns that hold the account's number.
func (f *finder) findAccount(ctx context.Context) {
	numeric := strings.Trim(f.account, "0123456789") == ""
	f.scan(ctx, f.account, func(c *column) string {
		if c.text || c.number && numeric {
			return c.sql + " = " + config.AccountPlaceholder
		}
		return ""
	}, func(c *column, value string) {
		// A row's own serial number may equal a short account number by chance.
		chance := c.integer && !c.is(accountWords) && !c.isForeignKey() && (c != c.table.key || f.isTraced(c.table))
		if strings.EqualFold(value, f.account) && !chance && !slices.Contains(f.holders, c) {
			f.holders = append(f.holders, c)
		}
	})
}

func (f *finder) isTraced(t *table) bool {
	return slices.ContainsFunc(f.sources, func(s *source) bool { return s.table == t })
}

// addLookUps gives a source the ways from its rows to the account's number in another table.
func (f *finder) addLookUps(ctx context.Context, s *source, transID string) {
	var walk func(from *table, value func(*column) string, hops int)
	walk = func(from *table, value func(*column) string, hops int) {
		links := from.parents
		if hops > 1 { // to a profile beside a user
			links = slices.Concat(links, from.children)
		}
		for i, l := range links {
			if l.to.table == s.table || i >= len(from.parents) && f.isTraced(l.to.table) {
				continue
			}
			there := func(c *column) string {
				return fmt.Sprintf("(select t%d.%s from %s t%[1]d where t%[1]d.%[4]s = %s)", hops, c.sql, l.to.table.sql, l.to.sql, value(l.from))
			}
			for _, holder := range f.holders {
				if holder.table != l.to.table || len(s.lookUps) >= maxLookUps {
					continue
				}
				c := &column{table: s.table, name: holder.name, sql: there(holder), source: holder}
				if f.rows(ctx, &source{table: s.table, where: s.where, lookUps: []*column{c}}, transID) != nil {
					s.lookUps = append(s.lookUps, c)
				}
			}
			if hops < maxHops {
				walk(l.to.table, there, hops+1)
			}
		}
	}
	walk(s.table, func(c *column) string { return s.table.sql + "." + c.sql }, 1)
}

// linkByValue finds a foreign key that is neither declared nor named after its table: a column that has the key
// of the account's row for every payment.
func (f *finder) linkByValue(ctx context.Context, s *source) {
	var rows []row
	for _, p := range f.paid {
		rows = append(rows, p.rows[s]...)
	}
	for _, holder := range f.holders {
		parent := holder.table
		if parent.key == nil || parent.key == holder || f.isTraced(parent) || len(rows) < len(f.paid) ||
			slices.ContainsFunc(s.table.parents, func(l link) bool { return l.to.table == parent }) {
			continue
		}
		own := f.rows(ctx, &source{table: parent, where: holder.sql + " = " + config.AccountPlaceholder}, f.account)
		if len(own) != 1 {
			continue
		}
		key := own[0][parent.key]
		for _, c := range s.table.columns {
			if c.isForeignKey() || c.is(statusWords) || slices.ContainsFunc(rows, func(r row) bool { return r[c] != key }) {
				continue
			}
			// Many a column holds 1, so a short key needs more: a stranger's row without it, or a likeness of names.
			stem, _, _ := strings.Cut(words(c.name), "_")
			if len(key) > 1 || slices.ContainsFunc(f.stranger.rows[s], func(r row) bool { return r[c] != key }) ||
				len(stem) > 2 && strings.Contains(words(parent.name), stem[:3]) {
				join(c, parent.key)
			}
		}
	}
}
