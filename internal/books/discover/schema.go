package discover

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/books/database"
	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/text"
)

type table struct {
	name, sql string
	columns   []*column
	// key is the primary key, if that is one column.
	key *column
	// parents are its own foreign keys, and children those that point at it. Both lead from this table.
	parents, children []link
	// unreadable is why the table was left out.
	unreadable error
}

// column is a table's column, or a value that is looked up from its row in another table.
type column struct {
	table     *table
	name, sql string
	typeName  string
	// A string can be compared with text as it is, and with a document, such as JSON, after a cast.
	text, document, integer, number bool
	// source is the column that a look-up ends at.
	source *column
}

type link struct{ from, to *column }

// catalogue has an engine's queries for its columns (schema, table, column, type, whether in the primary key) and
// for its foreign keys (schema, table and column, twice). The schema is empty where a table needs none.
var catalogue = map[dburl.Engine]struct{ columns, keys string }{
	dburl.Postgres: {`
		select case when pg_table_is_visible(c.oid) then '' else n.nspname end, c.relname, a.attname,
			case when t.typcategory = 'S' then 'text' when t.typcategory in ('E', 'A') then 'json'
				else format_type(coalesce(nullif(t.typbasetype, 0), t.oid), null) end,
			(select count(*) from pg_constraint k where k.conrelid = c.oid and k.contype = 'p' and a.attnum = any(k.conkey))
		from pg_class c join pg_namespace n on n.oid = c.relnamespace
			join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped join pg_type t on t.oid = a.atttypid
		where c.relkind in ('r', 'p') and not c.relispartition and n.nspname !~ '^(pg_|information_schema$)'
			and has_schema_privilege(n.oid, 'usage') and has_column_privilege(c.oid, a.attnum, 'select')
		order by 1, 2, a.attnum`, `
		select case when pg_table_is_visible(c.oid) then '' else n.nspname end, c.relname, a.attname,
			case when pg_table_is_visible(d.oid) then '' else m.nspname end, d.relname, b.attname
		from pg_constraint k join pg_class c on c.oid = k.conrelid join pg_class d on d.oid = k.confrelid
			join pg_namespace n on n.oid = c.relnamespace join pg_namespace m on m.oid = d.relnamespace
			join pg_attribute a on a.attrelid = c.oid and a.attnum = k.conkey[cardinality(k.conkey)]
			join pg_attribute b on b.attrelid = d.oid and b.attnum = k.confkey[cardinality(k.confkey)]
		where k.contype = 'f' order by 1, 2, 3`},
	dburl.MySQL: {`
		select '', table_name, column_name, data_type, column_key = 'PRI' from information_schema.columns
		where table_schema = database() and table_name in
			(select table_name from information_schema.tables where table_schema = database() and table_type <> 'VIEW')
		order by table_name, ordinal_position`, `
		select '', table_name, column_name, '', referenced_table_name, referenced_column_name from information_schema.key_column_usage
		where table_schema = database() and referenced_table_schema = database() order by 2, 3`},
	dburl.SQLite: {`
		select '', m.name, c.name, c.type, c.pk > 0 from sqlite_master m, pragma_table_xinfo(m.name) c
		where m.type = 'table' and m.rootpage > 0 and substr(m.name, 1, 7) <> 'sqlite_' order by m.name, c.cid`, `
		select '', m.name, k."from", '', k."table", k."to" from sqlite_master m, pragma_foreign_key_list(m.name) k
		where m.type = 'table' and m.rootpage > 0 order by 2, 3`},
}

var (
	textType     = regexp.MustCompile(`char|text|clob|varbinary`)
	documentType = regexp.MustCompile(`json|xml|blob`)
	integerType  = regexp.MustCompile(`^(tiny|small|medium|big)?int(eger)?\b`)
	numberType   = regexp.MustCompile(`^(numeric|decimal|money|real|double|float)`)
)

// readSchema gives the tables that will be searched, and how many there are in all.
func readSchema(ctx context.Context, db *database.DB) (tables []*table, total int, err error) {
	columns, err := db.Read(ctx, catalogue[db.Engine].columns, nil)
	if err != nil {
		return nil, 0, err
	}
	keys, err := db.Read(ctx, catalogue[db.Engine].keys, nil)
	if err != nil {
		return nil, 0, err
	}
	byName, keyed := map[[2]string]*table{}, map[*table]bool{}
	for _, r := range columns.Rows {
		schema, name, columnName, typeName := r[0].String, r[1].String, r[2].String, strings.ToLower(r[3].String)
		if !usable(schema + name + columnName) {
			continue
		}
		t := byName[[2]string{schema, name}]
		if t == nil {
			if t = (&table{name: name, sql: quote(db.Engine, name)}); schema != "" {
				t.sql = quote(db.Engine, schema) + "." + t.sql
			}
			byName[[2]string{schema, name}], tables = t, append(tables, t)
		}
		c := &column{
			table: t, name: columnName, sql: quote(db.Engine, columnName), typeName: typeName,
			text: textType.MatchString(typeName), document: documentType.MatchString(typeName), integer: integerType.MatchString(typeName),
		}
		c.number = c.integer || numberType.MatchString(typeName)
		c.text = c.text || db.Engine == dburl.SQLite && !c.number // any column may hold text there
		if t.columns = append(t.columns, c); r[4].String != "0" {
			if t.key = c; keyed[t] {
				t.key = nil
			}
			keyed[t] = true
		}
	}
	if total = len(tables); total == 0 {
		return nil, 0, errors.New("it has no table that this user can read; is it the database that the service writes to?")
	}
	// The likeliest go first, so that the bound leaves out the others.
	slices.SortStableFunc(tables, func(a, b *table) int { return weigh(b.is(moneyWords), 1) - weigh(a.is(moneyWords), 1) })
	tables = tables[:min(total, maxTables)]
	for _, r := range keys.Rows {
		child := byName[[2]string{r[0].String, r[1].String}]
		parent := byName[[2]string{r[3].String, r[4].String}]
		if slices.Contains(tables, child) && slices.Contains(tables, parent) {
			join(child.column(r[2].String), parent.column(r[5].String))
		}
	}
	guessLinks(tables)
	return tables, total, nil
}

// usable reports whether a name can stand in a query in a config, on one line and with no placeholder or ${NAME}.
func usable(name string) bool {
	return !strings.ContainsAny(name, "{\n\t") && text.Printable(name) == name
}

func quote(engine dburl.Engine, name string) string {
	mark := `"`
	if engine == dburl.MySQL {
		mark = "`"
	}
	return mark + strings.ReplaceAll(name, mark, mark+mark) + mark
}

// column gives a column, or nil. With no name it gives the key.
func (t *table) column(name string) *column {
	for _, c := range t.columns {
		if strings.EqualFold(c.name, name) || name == "" && c == t.key {
			return c
		}
	}
	return nil
}

func join(child, parent *column) {
	if child != nil && parent != nil && child.table != parent.table {
		child.table.parents = append(child.table.parents, link{child, parent})
		parent.table.children = append(parent.table.children, link{parent, child})
	}
}

func (c *column) isForeignKey() bool {
	return slices.ContainsFunc(c.table.parents, func(l link) bool { return l.from == c })
}

// guessLinks adds the foreign keys that are not declared: wallet_id or walletId to the key of wallets or
// shop_wallet, and cust_no to a key of that name.
func guessLinks(tables []*table) {
	for _, t := range tables {
		for _, c := range t.columns {
			if c.isForeignKey() {
				continue
			}
			name := words(c.name)
			stem, isID := strings.CutSuffix(name, "_id")
			for _, parent := range tables {
				key := parent.key
				if key == nil || key.integer != c.integer || !c.integer && key.typeName != c.typeName && (!key.text || !c.text) {
					continue
				}
				named := isID && slices.ContainsFunc([]string{stem, stem + "s", stem + "es", strings.TrimSuffix(stem, "y") + "ies"},
					func(form string) bool { return strings.HasSuffix("_"+words(parent.name), "_"+form) })
				if named && words(key.name) == "id" || name != "id" && name == words(key.name) && (c != t.key || named) {
					join(c, key)
				}
			}
		}
	}
}

func (c *column) String() string {
	if c.source != nil {
		return c.source.String()
	}
	return fmt.Sprintf("%s.%s", c.table.name, c.name)
}
