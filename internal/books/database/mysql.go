package database

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/big"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/text"
)

type mySQL struct {
	url *dburl.URL
	Options
}

func (m mySQL) option(names ...string) (value string) {
	for _, name := range names {
		value = cmp.Or(value, m.url.Options.Get(name))
	}
	return value
}

func (m mySQL) connector(password string) (driver.Connector, error) {
	c := mysql.NewConfig()
	c.User, c.Passwd, c.DBName = m.url.User, cmp.Or(password, os.Getenv("MYSQL_PWD")), m.url.Name
	c.Net, c.Addr = "tcp", cmp.Or(m.option("socket", "unix_socket", "socketpath", "host"), m.url.Host, "127.0.0.1")
	if strings.HasPrefix(c.Addr, "/") {
		c.Net = "unix"
	} else if _, _, err := net.SplitHostPort(c.Addr); err != nil {
		c.Addr = net.JoinHostPort(strings.Trim(c.Addr, "[]"), cmp.Or(m.option("port"), "3306"))
	}
	c.DialFunc, c.Logger = m.dial, &mysql.NopLogger{}
	if err := m.secure(c); err != nil {
		return nil, err
	}
	connector, err := mysql.NewConnector(c)
	return mySQLSession{connector, m.Options}, err
}

// secure reads the options for TLS, under the names that the common drivers give them.
func (m mySQL) secure(c *mysql.Config) error {
	mode, ca := m.option("ssl-mode", "ssl_mode", "sslmode", "tls", "ssl", "usessl"), m.option("ssl-ca", "ssl_ca", "sslca", "sslrootcert")
	if mode == "" && ca != "" {
		mode = "true"
	}
	switch strings.ReplaceAll(strings.ToLower(mode), "_", "-") {
	case "disabled", "disable", "false":
	case "", "preferred", "prefer":
		if c.Net == "tcp" {
			c.TLSConfig = "preferred"
		}
	case "required", "require", "skip-verify":
		c.TLSConfig = "skip-verify"
	case "true", "verify-ca", "verify-identity", "verify-full":
		if c.TLS = (&tls.Config{MinVersion: tls.VersionTLS12}); ca != "" {
			pem, err := text.ReadPEM(ca)
			if c.TLS.RootCAs = x509.NewCertPool(); err != nil || !c.TLS.RootCAs.AppendCertsFromPEM(pem) {
				return cmp.Or(err, fmt.Errorf("%s holds no PEM certificate", ca))
			}
		}
	default:
		return errors.New("the URL's ssl-mode is not disabled, preferred, required or verify_identity")
	}
	return nil
}

// mySQLSession sets each new connection up.
type mySQLSession struct {
	driver.Connector
	Options
}

func (s mySQLSession) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := s.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	exec := func(statement string) error {
		_, err := conn.(driver.ExecerContext).ExecContext(ctx, statement, nil)
		return err
	}
	// A TIMESTAMP is an instant that is shown in the session's zone, so that zone has to be known.
	if err := cmp.Or(exec("set time_zone = '+00:00'"), exec("set session transaction read only")); err != nil {
		_ = conn.Close()
		return nil, err
	}
	// The server goes on with a query whose client has left. MariaDB and MySQL name the limit differently.
	if exec(fmt.Sprintf("set max_statement_time = %.3f", s.Timeout.Seconds()+0.001)) != nil {
		_ = exec(fmt.Sprintf("set max_execution_time = %d", s.Timeout.Milliseconds()+1)) // an old server has neither
	}
	return conn, nil
}

func (m mySQL) read(ctx context.Context, conn *sql.Conn, statement string, args []any) (*Result, error) {
	tx, err := conn.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
	if err != nil {
		return nil, err
	}
	defer func() { _ = tx.Rollback() }() // a connection on which it fails is dropped
	result, coerced, err := m.query(ctx, tx, statement, args)
	if err != nil || !coerced {
		return result, err
	}
	// Beside a number, MySQL reads 1001x as 1001 and ACC as 0. A parameter that it read so is bound as NULL.
	fitting := slices.Clone(args)
	for i := range args {
		alone := make([]any, len(args))
		alone[i] = args[i]
		if _, coerced, err = m.query(ctx, tx, statement, alone); err != nil {
			return nil, err
		} else if coerced {
			fitting[i] = nil
		}
	}
	result, _, err = m.query(ctx, tx, statement, fitting)
	return result, err
}

// query also reports whether rows were found by taking a parameter for a number that it is not.
func (mySQL) query(ctx context.Context, tx *sql.Tx, statement string, args []any) (result *Result, coerced bool, err error) {
	// Only a prepared statement gives a FLOAT with all its digits.
	prepared, err := tx.PrepareContext(ctx, statement)
	if err != nil {
		return nil, false, err
	}
	defer prepared.Close()
	rows, err := prepared.QueryContext(ctx, args...)
	if err != nil {
		return nil, false, err
	}
	if result, err = collect(rows, mySQLText); err != nil || len(args) == 0 || result.isEmpty() {
		return result, false, err
	}
	if rows, err = tx.QueryContext(ctx, "show warnings"); err != nil {
		return nil, false, err
	}
	warnings, err := collect(rows, mySQLText)
	if err != nil {
		return nil, false, err
	}
	for _, w := range warnings.Rows {
		coerced = coerced || len(w) == 3 && w[1].String == "1292" &&
			slices.ContainsFunc(args, func(arg any) bool { return strings.HasSuffix(w[2].String, fmt.Sprintf("'%v'", arg)) })
	}
	return result, coerced, nil
}

func mySQLText(typeName, value string) string {
	switch typeName {
	case "TIMESTAMP":
		return value + "Z"
	case "BIT":
		return new(big.Int).SetBytes([]byte(value)).String()
	case "BINARY":
		return strings.TrimRight(value, "\x00")
	}
	return value
}

func (mySQL) explain(err error) (passing bool, words error) {
	refusal, ok := errors.AsType[*mysql.MySQLError](err)
	if !ok {
		return false, nil
	}
	// Too many connections, a server that is stopping, a lock, a deadlock, or a connection that was killed.
	return slices.Contains([]uint16{1040, 1053, 1203, 1205, 1213, 1226, 1927}, refusal.Number), refusal
}
