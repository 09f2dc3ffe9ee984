// Package database reads a merchant's PostgreSQL, MySQL, MariaDB or SQLite database, and never writes to it.
package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/transport"
)

var (
	// ErrSlow marks a read that passed the time-out.
	ErrSlow = errors.New("the database did not answer")
	// ErrBusy marks a failure that may pass, such as a lock or a dropped connection.
	ErrBusy = errors.New("the database is busy or has gone")
)

// Options say how a database is reached.
type Options struct {
	Guard transport.Guard
	// Timeout bounds one read, with the connecting.
	Timeout time.Duration
	// Folder is where an SQLite file is looked for, after the current folder.
	Folder string
}

// engine is what differs between databases.
type engine interface {
	connector(password string) (driver.Connector, error)
	// read runs one statement so that it cannot write, and leaves no transaction open.
	read(ctx context.Context, conn *sql.Conn, statement string, args []any) (*Result, error)
	// explain reports whether an error may pass, and gives the database's own words for it, if it has any.
	explain(err error) (passing bool, words error)
}

// DB is a small pool of connections. It is safe for concurrent use.
type DB struct {
	Engine dburl.Engine

	engine  engine
	pool    *sql.DB
	turns   chan struct{}
	timeout time.Duration
	// reached is set once the database has answered.
	reached atomic.Bool
}

// Open prepares a pool, and connects to nothing yet.
func Open(rawURL string, o Options) (*DB, error) {
	u, err := dburl.Parse(rawURL)
	if err != nil {
		return nil, err
	}
	db, size := &DB{Engine: u.Engine, timeout: o.Timeout}, 4
	switch u.Engine {
	case dburl.Postgres:
		db.engine = postgres{u, o}
	case dburl.MySQL:
		db.engine = mySQL{u, o}
	default:
		// The connections of one process share a file lock. Reads that overlap would hold it without a
		// break, and keep the merchant's writers out.
		db.engine, size = sqLite{u, o}, 1
	}
	db.pool, db.turns = sql.OpenDB(&login{engine: db.engine, passwords: u.Passwords}), make(chan struct{}, size)
	db.pool.SetMaxIdleConns(size)
	db.pool.SetConnMaxIdleTime(30 * time.Second)
	return db, nil
}

// Close closes the pool.
func (db *DB) Close() { _ = db.pool.Close() } // nothing was written, so nothing can be lost

// Read runs a query on fresh data. Each key of values is a placeholder, which becomes a bound parameter.
func (db *DB) Read(ctx context.Context, query string, values map[string]string) (*Result, error) {
	statement, args, err := bind(db.Engine, query, values)
	if err != nil {
		return nil, err
	}
	select {
	case db.turns <- struct{}{}:
		defer func() { <-db.turns }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	deadline := time.Now().Add(db.timeout)
	limited, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	result, err := db.read(limited, statement, args)
	switch {
	case err == nil:
		db.reached.Store(true)
		return result, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case !time.Now().Before(deadline):
		return nil, fmt.Errorf("%w within %s", ErrSlow, db.timeout)
	}
	passing, words := db.engine.explain(err)
	if words == nil {
		words, passing = err, db.reached.Load() && !errors.Is(err, errTooLarge)
		if dial, ok := errors.AsType[dialError](err); ok {
			words = dial
		}
	}
	if passing {
		return nil, fmt.Errorf("%w: %w", ErrBusy, words)
	}
	return nil, words
}

func (db *DB) read(ctx context.Context, statement string, args []any) (*Result, error) {
	conn, err := db.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return db.engine.read(ctx, conn, statement, args)
}

// login connects with the spelling of the password that the database takes.
type login struct {
	engine    engine
	passwords []string

	mu   sync.Mutex
	good driver.Connector
}

func (l *login) Connect(ctx context.Context) (driver.Conn, error) {
	l.mu.Lock()
	good := l.good
	l.mu.Unlock()
	if good != nil {
		return good.Connect(ctx)
	}
	for i := 0; ; i++ {
		var password string
		if i < len(l.passwords) {
			password = l.passwords[i]
		}
		connector, err := l.engine.connector(password)
		if err != nil {
			return nil, err
		}
		conn, err := connector.Connect(ctx)
		if err == nil {
			l.mu.Lock()
			l.good = connector
			l.mu.Unlock()
		}
		if err == nil || i+1 >= len(l.passwords) {
			return conn, err
		}
	}
}

// Driver is never called: database/sql only hands it on.
func (*login) Driver() driver.Driver { return nil }

// dialError is a failure to connect, without the drivers' long preambles.
type dialError struct{ error }

// dial goes through the guard. A Unix socket is on this machine, so there is no host to judge.
func (o Options) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dial := o.Guard.DialContext
	if network == "unix" {
		if dial = o.Guard.Dial; dial == nil {
			dial = new(net.Dialer).DialContext
		}
	}
	conn, err := dial(ctx, network, address)
	if err != nil {
		return nil, dialError{err}
	}
	return conn, nil
}
