package merchant

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"net"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/transport"
)

// database is a pool of connections to the merchant that keeps the books. As in most pools, one that has broken while
// idle is found out only by the request that takes it.
type database struct {
	address string
	idle    chan *connection
	timeout time.Duration
	// keepsBroken is set if a broken connection is used again.
	keepsBroken bool
}

// connection fails every statement after its first error.
type connection struct {
	net.Conn
	answers *bufio.Reader
	err     error
}

// work is some statements about a payment.
type work func(c *connection, r row)

// connect prepares the pool, and contacts nothing.
func (m *shop) connect() error {
	if address := m.options.Database; address != "" {
		if _, _, err := net.SplitHostPort(address); err != nil || !transport.IsLoopback(address) {
			return fmt.Errorf("the database %q is no host and port on loopback, such as 127.0.0.1:6543", address)
		}
		m.database = &database{address: address, idle: make(chan *connection, 8), timeout: 2 * time.Second}
	}
	for _, f := range m.faults {
		if f.connected != nil && m.database == nil {
			return fmt.Errorf("%s needs a database: start a second merchant, and name it with --database (docs/outages.md)", f.Name)
		} else if f.connected != nil {
			f.connected(m)
		}
	}
	return nil
}

func (d *database) do(r row, w work) error {
	var c *connection
	select {
	case c = <-d.idle:
	default:
		conn, err := transport.Guard{}.DialContext(context.Background(), "tcp", d.address)
		if err != nil {
			return err
		}
		c = &connection{Conn: conn, answers: bufio.NewReader(conn)}
		_ = c.SetDeadline(time.Now().Add(d.timeout)) // the statement tells if it is closed
		c.ask("CONNECT " + databasePath + " HTTP/1.1\r\nHost: database\r\n\r")
	}
	_ = c.SetDeadline(time.Now().Add(d.timeout))
	w(c, r)
	err := c.err
	if err == nil || d.keepsBroken {
		select {
		case d.idle <- c:
			return err
		default:
		}
	}
	_ = c.Close()
	return err
}

func (c *connection) ask(statement string) (answer string) {
	if c.err == nil {
		_, c.err = fmt.Fprintln(c, statement)
	}
	if c.err == nil {
		answer, c.err = c.answers.ReadString('\n')
	}
	return strings.TrimSpace(answer)
}

// took runs a statement about a row, and reports whether it found or changed one.
func (c *connection) took(verb string, r row) bool { return c.ask(verb+" "+r.encode()) == "1" }

func insertAndCredit(c *connection, r row) {
	if c.took("INSERT", r) {
		c.took("CREDIT", r)
	}
}

func inTransaction(w work) work {
	return func(c *connection, r row) {
		c.ask("BEGIN")
		w(c, r)
		c.ask("COMMIT")
	}
}

var oneTransaction = inTransaction(insertAndCredit)

// storing gives a way to book that fails the request if the database does.
func (c *call) storing(w work) func(row) {
	return func(r row) {
		if err := c.database.do(r, w); err != nil {
			log.Printf("DatabaseError: %s was not stored: %v", r.transID, err)
			c.unstored = true
		}
	}
}

// askDatabase stands for a validation's look-up of the account.
func (c *call) askDatabase() {
	if c.database != nil {
		c.storing(func(conn *connection, r row) { conn.took("SELECT", r) })(row{transID: c.fields[fieldTransID]})
	}
}
