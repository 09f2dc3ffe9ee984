package merchant

import (
	"os"
	"path/filepath"
	"sync"
	"time"
)

// pollTime is how often a worker looks for work, or tries again.
const pollTime = 20 * time.Millisecond

func asItIs(*shop) {}

func stores(w work) hook { return func(c *call) { c.insert = c.storing(w) } }

var outageFaults = []Fault{
	{Name: "swallows-database-error", Check: "outage/acknowledged-is-booked", About: "logs a failed write, and acknowledges", connected: asItIs,
		answered: when(func(c *call) bool { return !c.validation }, func(c *call) { c.unstored = false })},
	{Name: "queue-in-memory", Check: "outage/acknowledged-is-booked", About: "acknowledges, and then books from memory until that works", connected: asItIs,
		booking: func(c *call) { c.insert = func(r row) { go c.keepTrying(r) } }},
	{Name: "fallback-in-memory", Check: "outage/acknowledged-is-booked", About: "acknowledges when its database fails, and tries again from memory", connected: asItIs,
		answered: when(func(c *call) bool { return c.unstored && c.row != nil }, func(c *call) {
			c.unstored = false
			go c.keepTrying(*c.row)
		})},
	{Name: "retries-blindly", Check: "outage/acknowledged-is-booked", About: "looks a TransID up once, and tries its transaction twice", connected: asItIs,
		booking: oneAtATime(func(c *call) {
			c.insert = func(r row) {
				known := false
				if c.storing(func(conn *connection, r row) { known = conn.took("SELECT", r) })(r); !known && !c.unstored && c.database.do(r, appendAndCredit) != nil {
					c.storing(appendAndCredit)(r)
				}
			}
		})},
	{Name: "row-then-balance", Check: "outage/redelivery", About: "commits the row, and then the balance", connected: asItIs,
		booking: stores(insertAndCredit)},
	{Name: "balance-then-row", Check: "outage/redelivery", About: "commits the balance, and then the row", connected: asItIs,
		booking: oneAtATime(stores(func(c *connection, r row) {
			if !c.took("SELECT", r) {
				c.took("CREDIT", r)
				c.took("INSERT", r)
			}
		}))},
	{Name: "seen-first", Check: "outage/redelivery", About: "commits that it has seen a TransID, and then books it", connected: asItIs,
		booking: stores(func(c *connection, r row) {
			if c.took("MARK", r) {
				oneTransaction(c, r)
			}
		})},
	{Name: "never-reconnects", Check: "outage/recovers", About: "goes on using a connection that is broken",
		connected: func(m *shop) { m.database.keepsBroken = true }},
	{Name: "duplicates-in-memory", Check: "outage/repeat-after-restart", About: "knows its TransIDs only from memory", connected: asItIs,
		booking: func(c *call) {
			if c.seen("booked ") {
				lose(c)
			}
			stores(appendAndCredit)(c)
		}},
	{Name: "narrow-race", About: "looks a TransID up in its database, and inserts it at once", connected: asItIs,
		booking: stores(func(c *connection, r row) {
			if !c.took("SELECT", r) {
				appendAndCredit(c, r)
			}
		})},
	{Name: "no-database-timeout", Check: "outage/validation-in-time", About: "waits a minute for its database",
		connected: func(m *shop) { m.database.timeout = time.Minute }},
}

func (m *shop) keepTrying(r row) {
	for time.Sleep(time.Millisecond); m.database.do(r, oneTransaction) != nil; {
		time.Sleep(pollTime)
	}
}

var appendAndCredit = inTransaction(func(c *connection, r row) {
	c.took("APPEND", r)
	c.took("CREDIT", r)
})

// oneAtATime keeps a look-up before a write from being a race too.
func oneAtATime(booking hook) hook {
	var mu sync.Mutex
	return func(c *call) {
		booking(c)
		insert := c.insert
		c.insert = func(r row) {
			mu.Lock()
			defer mu.Unlock()
			insert(r)
		}
	}
}

// spool is a folder in the working directory.
const spool = "spool"

// databaseStyles are sound designs that have a database. Their workers run for as long as the process does.
var databaseStyles = []Fault{
	{Name: "style-no-pool", About: "opens a connection to its database for each request",
		connected: func(m *shop) { m.database.idle = nil }},
	{Name: "style-inbox", About: "stores a confirmation in its database, for a worker that polls",
		booking: stores(func(c *connection, r row) { c.took("PUSH", r) }),
		connected: poll(func(m *shop) (more bool) {
			err := m.database.do(row{}, inTransaction(func(c *connection, _ row) {
				r := decodeRow(c.ask("POP"))
				if more = r.transID != ""; more {
					insertAndCredit(c, r)
				}
			}))
			return more && err == nil
		})},
	{Name: "style-spool", About: "writes a confirmation to a folder called spool when its database fails, for a worker",
		answered: when(func(c *call) bool { return c.unstored && c.row != nil }, func(c *call) {
			if os.MkdirAll(spool, 0o755) != nil {
				return
			}
			if file, err := os.CreateTemp(spool, ""); err == nil {
				_, err = file.WriteString(c.row.encode() + "\n")
				c.unstored = file.Close() != nil || err != nil
			}
		}),
		connected: poll(func(m *shop) bool {
			paths, _ := filepath.Glob(filepath.Join(spool, "*"))
			for _, path := range paths {
				if line, _ := os.ReadFile(path); len(line) > 0 && m.database.do(decodeRow(string(line)), oneTransaction) == nil {
					_ = os.Remove(path) // a second try books nothing
				}
			}
			return false
		})},
}

// poll starts a worker, which rests whenever it has no more to do.
func poll(step func(m *shop) (more bool)) func(*shop) {
	return func(m *shop) {
		go func() {
			for {
				if !step(m) {
					time.Sleep(pollTime)
				}
			}
		}()
	}
}
