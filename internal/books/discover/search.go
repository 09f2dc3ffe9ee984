package discover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/books/database"
	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// row has no entry for a NULL.
type row map[*column]string

// source is the rows of a table that belong to one TransID, or to one account.
type source struct {
	table *table
	// where selects them, with a placeholder.
	where string
	// hops counts the foreign keys between the table and the column that holds the value.
	hops int
	// within is set if the value is part of a longer text.
	within bool
	// lookUps are read with the table's own columns.
	lookUps []*column
}

func (s *source) columns() []*column { return slices.Concat(s.table.columns, s.lookUps) }

// follow gives the rows that are linked to a source's.
func (s *source) follow(l link) *source {
	where := fmt.Sprintf("%s in (select %s from %s where %s)", l.to.sql, l.from.sql, s.table.sql, s.where)
	return &source{table: l.to.table, where: where, hops: s.hops + 1, within: s.within}
}

// ask runs a query in which any placeholder stands for value.
func (f *finder) ask(ctx context.Context, query, value string) (result *database.Result, err error) {
	values := map[string]string{config.Placeholder: value, config.AccountPlaceholder: value}
	for range 3 {
		if result, err = f.db.Read(ctx, query, values); !errors.Is(err, database.ErrBusy) {
			break
		}
		_ = sys.Sleep(ctx, 100*time.Millisecond) // the next try reports a cancellation
	}
	return result, err
}

// rows gives a source's newest rows. One that cannot be read has none, and a table that is too slow is left out
// from then on.
func (f *finder) rows(ctx context.Context, s *source, value string) []row {
	if s.table.unreadable != nil {
		return nil
	}
	columns, order := s.columns(), ""
	var list []string
	for _, c := range columns {
		list = append(list, c.sql)
	}
	if s.table.key != nil {
		order = " order by " + s.table.key.sql + " desc"
	}
	result, err := f.ask(ctx, fmt.Sprintf("select %s from %s where %s%s limit %d", strings.Join(list, ", "), s.table.sql, s.where, order, maxRows), value)
	if err != nil {
		// A link may be a wrong guess, which says nothing of the table.
		if errors.Is(err, database.ErrSlow) || s.hops == 0 && s.lookUps == nil {
			s.table.unreadable = err
		}
		return nil
	}
	rows := make([]row, len(result.Rows))
	for i, cells := range result.Rows {
		rows[i] = row{}
		for k, cell := range cells {
			if cell.Valid {
				rows[i][columns[k]] = cell.String
			}
		}
	}
	return rows
}

func (f *finder) contains(c *column) string {
	if c.document && f.db.Engine == dburl.Postgres {
		return c.sql + "::text like '%" + config.Placeholder + "%'"
	}
	return c.sql + " like '%" + config.Placeholder + "%'"
}

// scan reads each table once, for the rows in which a column meets its condition, if it has one.
func (f *finder) scan(ctx context.Context, value string, condition func(*column) string, found func(*column, string)) {
	for _, t := range f.tables {
		var conditions []string
		for _, c := range t.columns {
			if where := condition(c); where != "" {
				conditions = append(conditions, where)
			}
		}
		if conditions == nil {
			continue
		}
		for _, r := range f.rows(ctx, &source{table: t, where: strings.Join(conditions, " or ")}, value) {
			for _, c := range t.columns {
				if condition(c) != "" {
					found(c, r[c])
				}
			}
		}
	}
}

// trace adds the sources that have rows for a TransID: where it is written, and the rows that point at those.
func (f *finder) trace(ctx context.Context, transID string) {
	add := func(s *source) {
		known := slices.ContainsFunc(f.sources, func(k *source) bool { return k.table == s.table && k.where == s.where })
		if !known && len(f.sources) < maxSources && len(f.rows(ctx, s, transID)) > 0 {
			f.sources = append(f.sources, s)
		}
	}
	f.scan(ctx, transID, func(c *column) string {
		if c.text || c.document {
			return f.contains(c)
		}
		return ""
	}, func(c *column, value string) {
		if value == transID && c.text {
			add(&source{table: c.table, where: c.sql + " = " + config.Placeholder})
		} else if strings.Contains(strings.ToUpper(value), transID) {
			add(&source{table: c.table, where: f.contains(c), within: true})
		}
	})
	for i := 0; i < len(f.sources); i++ { // the list grows
		s := f.sources[i]
		for _, l := range s.table.children {
			// A wallet may name its last payment, and the rows that point at the wallet are not that payment's.
			if s.hops < maxHops && (!s.within || s.table.is(logWords)) && !slices.ContainsFunc(s.table.columns, namesTheLast) {
				add(s.follow(l))
			}
		}
	}
}

func namesTheLast(c *column) bool {
	name := words(c.name)
	return strings.HasPrefix(name, "last_") && (strings.Contains(name, "trans") || strings.Contains(name, "pay"))
}
