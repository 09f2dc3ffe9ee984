package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
)

type sqLite struct {
	url *dburl.URL
	Options
}

func (s sqLite) connector(string) (driver.Connector, error) {
	path, err := s.find()
	if err != nil {
		return nil, err
	}
	file := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")} // a drive needs a slash before it
	// The wait for a lock ends a little before the time-out, so that the error says what was wrong.
	return sqlite.NewConnector(fmt.Sprintf("%s?mode=ro&_pragma=busy_timeout(%d)&_pragma=query_only(1)", &file, s.Timeout.Milliseconds()*9/10))
}

// find gives the file's absolute path.
func (s sqLite) find() (string, error) {
	names := []string{s.url.Name}
	if plain, err := url.PathUnescape(s.url.Name); err == nil {
		names = append(names, plain)
	}
	// To SQLAlchemy and Django, sqlite:///shop.db is a relative path, and sqlite:///C:/shop.db starts at its drive.
	for _, name := range names {
		names = append(names, strings.TrimPrefix(name, "/"))
	}
	for _, name := range names {
		paths := []string{name}
		if !filepath.IsAbs(name) {
			paths = append(paths, filepath.Join(s.Folder, name))
		}
		for _, path := range paths {
			if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
				return filepath.Abs(path)
			}
		}
	}
	return "", fmt.Errorf("unable to open database file: there is no file %s", s.url.Name)
}

func (s sqLite) read(ctx context.Context, conn *sql.Conn, statement string, args []any) (*Result, error) {
	result, err := s.query(ctx, conn, statement, args)
	if err != nil || !result.isEmpty() {
		return result, err
	}
	// In a column with no declared type, the number 1001 does not equal the text.
	numbers := slices.Clone(args)
	for i, arg := range args {
		if n, err := strconv.ParseInt(arg.(string), 10, 64); err == nil && strconv.FormatInt(n, 10) == arg {
			numbers[i] = n
		}
	}
	if slices.Equal(numbers, args) {
		return result, nil
	}
	return s.query(ctx, conn, statement, numbers)
}

func (sqLite) query(ctx context.Context, conn *sql.Conn, statement string, args []any) (*Result, error) {
	rows, err := conn.QueryContext(ctx, withoutDates(conn, statement), args...)
	if err != nil {
		return nil, err
	}
	return collect(rows, func(_, value string) string { return value })
}

// withoutDates keeps the driver from parsing a column that is declared as a date, after which a time with no zone
// cannot be told from one in UTC. A unary plus hides the declared type, and leaves the value as it is.
func withoutDates(conn *sql.Conn, statement string) string {
	var columns []sqlite.ColumnInfo
	err := conn.Raw(func(raw any) (err error) {
		columns, err = raw.(interface {
			ColumnInfo(string) ([]sqlite.ColumnInfo, error)
		}).ColumnInfo(statement)
		return err
	})
	if err != nil || !slices.ContainsFunc(columns, func(c sqlite.ColumnInfo) bool {
		return slices.Contains([]string{"DATE", "DATETIME", "TIMESTAMP"}, strings.ToUpper(c.DeclType))
	}) {
		return statement // running it gives the error again
	}
	var inner, outer []string
	for i, c := range columns {
		inner = append(inner, fmt.Sprintf("c%d", i))
		outer = append(outer, fmt.Sprintf(`+c%d as "%s"`, i, strings.ReplaceAll(c.Name, `"`, `""`)))
	}
	return fmt.Sprintf("with c2bspec_result(%s) as (%s) select %s from c2bspec_result", strings.Join(inner, ", "), statement, strings.Join(outer, ", "))
}

func (sqLite) explain(err error) (passing bool, words error) {
	refusal, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return false, nil
	}
	// The others come and go while a writer opens, recovers or removes the write-ahead log.
	return slices.Contains([]int{sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_IOERR}, refusal.Code()&0xff) ||
		refusal.Code() != sqlite3.SQLITE_READONLY && refusal.Code()&0xff == sqlite3.SQLITE_READONLY, refusal
}
