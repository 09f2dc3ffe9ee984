package database

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
)

type postgres struct {
	url *dburl.URL
	Options
}

// postgresOptions are passed on. Any other is a framework's own, such as connection_limit, and the server would refuse it.
var postgresOptions = []string{
	"host", "port", "dbname", "options", "passfile", "service", "servicefile", "target_session_attrs", "channel_binding",
	"sslmode", "sslcert", "sslkey", "sslrootcert", "sslpassword", "sslsni", "sslnegotiation",
}

const moneyOID = 790

func (p postgres) connector(password string) (driver.Connector, error) {
	query, host := url.Values{"application_name": {"c2bspec"}}, p.url.Host
	set := func(key, value string) {
		if value != "" {
			query.Set(key, value)
		}
	}
	if strings.HasPrefix(host, "/") {
		socket, port, _ := strings.Cut(host, ":")
		set("host", socket)
		set("port", port)
		host = ""
	}
	if p.url.Options.Get("ssl") == "true" {
		set("sslmode", "require")
	}
	set("user", p.url.User)
	for _, key := range postgresOptions {
		set(key, p.url.Options.Get(key))
	}
	address := url.URL{Scheme: "postgres", Host: host, Path: "/" + p.url.Name, RawQuery: strings.ReplaceAll(query.Encode(), "+", "%20")}
	c, err := pgx.ParseConfig(address.String())
	if err != nil {
		return nil, cmp.Or(errors.Unwrap(err), err)
	}
	c.Password, c.DialFunc = cmp.Or(password, c.Password), p.dial
	// The guard judges a host by its name, so it does the look-up.
	c.LookupFunc = func(_ context.Context, host string) ([]string, error) { return []string{host}, nil }
	c.RuntimeParams["client_encoding"] = "UTF8"
	return stdlib.GetConnector(*c), nil
}

// begin starts a transaction. Its settings end with it, so a pooler never hands them on to the merchant.
func (p postgres) begin() string {
	begin := fmt.Sprintf("begin read only; set local statement_timeout = %d; set local datestyle = 'ISO'; set local lc_monetary = 'C'; "+
		"set local bytea_output = 'hex'; set local extra_float_digits = 3; set local standard_conforming_strings = on", p.Timeout.Milliseconds()+1)
	path := cmp.Or(p.url.Options.Get("search_path"), p.url.Options.Get("currentschema"))
	if schema := p.url.Options.Get("schema"); schema != "" {
		path = pgx.Identifier{schema}.Sanitize()
	}
	if path != "" {
		begin += "; select set_config('search_path', '" + strings.ReplaceAll(path, "'", "''") + "', true)"
	}
	return begin
}

var untyped = regexp.MustCompile(`\$(\d+)`)

func (p postgres) read(ctx context.Context, conn *sql.Conn, statement string, args []any) (result *Result, err error) {
	err = conn.Raw(func(raw any) error {
		pg, types := raw.(*stdlib.Conn).Conn().PgConn(), make([]uint32, len(args))
		for {
			result, err = p.readAs(ctx, pg, statement, args, types)
			// Where nothing tells a parameter's type, as in concat($1), it is text.
			refusal, ok := errors.AsType[*pgconn.PgError](err)
			if !ok || refusal.Code != "42P18" {
				return err
			}
			n, _ := strconv.Atoi(strings.TrimPrefix(untyped.FindString(refusal.Message), "$"))
			if n < 1 || n > len(types) || types[n-1] != 0 {
				return err
			}
			types[n-1] = pgtype.TextOID
		}
	})
	return result, err
}

func (p postgres) readAs(ctx context.Context, pg *pgconn.PgConn, statement string, args []any, types []uint32) (*Result, error) {
	defer func() {
		if pg.Exec(ctx, "rollback").Close() != nil {
			_ = pg.Close(ctx) // the pool drops a closed connection
		}
	}()
	if err := pg.Exec(ctx, p.begin()).Close(); err != nil {
		return nil, err
	}
	prepared, err := pg.Prepare(ctx, "", statement, types)
	if err != nil {
		return nil, err
	}
	params := make([][]byte, len(args))
	for i, arg := range args {
		if fits(arg.(string), prepared.ParamOIDs[i]) {
			params[i] = []byte(arg.(string))
		}
	}
	result := &Result{}
	for _, field := range prepared.Fields {
		result.Columns = append(result.Columns, field.Name)
	}
	rows := pg.ExecPrepared(ctx, "", params, nil, nil)
	for rows.NextRow() {
		row := make([]sql.NullString, len(prepared.Fields))
		for i, value := range rows.Values() {
			row[i] = sql.NullString{String: postgresText(prepared.Fields[i].DataTypeOID, string(value)), Valid: value != nil}
		}
		if err := result.add(row); err != nil {
			_ = pg.Conn().Close() // so that the rest is not read
			_, _ = rows.Close()
			return nil, err
		}
	}
	_, err = rows.Close()
	return result, err
}

var decimal = regexp.MustCompile(`^\s*[+-]?\d+(\.\d+)?\s*$`)

// fits reports whether a value can have a type. One that cannot is bound as NULL, which equals nothing: the
// account ACC-1 is in no integer column, and that is no error.
func fits(value string, oid uint32) bool {
	switch oid {
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID:
		_, err := strconv.ParseInt(strings.TrimSpace(value), 10, map[uint32]int{pgtype.Int2OID: 16, pgtype.Int4OID: 32, pgtype.Int8OID: 64}[oid])
		return err == nil
	case pgtype.NumericOID, pgtype.Float4OID, pgtype.Float8OID:
		return decimal.MatchString(value)
	case pgtype.UUIDOID:
		return new(pgtype.UUID).Scan(value) == nil
	}
	return true
}

func postgresText(oid uint32, value string) string {
	switch oid {
	case moneyOID:
		return strings.NewReplacer("$", "", ",", "", "(", "-", ")", "").Replace(value)
	case pgtype.BPCharOID:
		return strings.TrimRight(value, " ")
	case pgtype.ByteaOID:
		if plain, err := hex.DecodeString(strings.TrimPrefix(value, `\x`)); err == nil {
			return string(plain)
		}
	}
	return value
}

func (postgres) explain(err error) (passing bool, words error) {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return false, nil
	}
	// A lost connection, a deadlock, too many connections, a lock, or a server that is stopping or starting.
	for _, class := range []string{"08", "40", "53300", "55P03", "57P"} {
		passing = passing || strings.HasPrefix(refusal.Code, class)
	}
	return passing, refusal
}
