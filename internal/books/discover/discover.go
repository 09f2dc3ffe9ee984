// Package discover finds a merchant's books: it pays, sees what changed in the database, and writes the queries.
package discover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/books/database"
	"github.com/c2bspec/c2bspec/internal/books/dburl"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text/redact"
)

// The bounds of the search.
const (
	maxTables  = 500
	maxRows    = 200 // of one query
	maxHops    = 2   // foreign keys from a TransID or an account
	maxSources = 60
	maxLookUps = 8
	maxTime    = 5 * time.Minute
)

// pace says how long the search waits.
type pace struct {
	// patience is for a booking to show, and quiet for anything more to follow it.
	patience, quiet time.Duration
}

// Books is what was found.
type Books struct {
	// Ledger has the queries that were proved, and none if no booking was found.
	Ledger config.Ledger
	// Unknown has the made-up account, if the merchant rejected it.
	Unknown []string
	// Notes say what was seen, and what was not found. They hold text from the database.
	Notes []string
}

type finder struct {
	// unmoved is a remark on a column that is called a balance, and did not follow the payments.
	unmoved string

	pace
	target  *target.Target
	account string
	url     string
	db      *database.DB
	secrets *redact.Redactor
	tables  []*table

	// sources are the places that have rows for a TransID, and holders the columns that hold the account.
	sources []*source
	holders []*column

	// size, step and serial make each payment unlike the others.
	size, step, serial int
	// paid went the plain way, unpaid were only validated, and stranger was for the made-up account.
	paid, unpaid    []*payment
	stranger        *payment
	rejectsStranger bool
	// pending are rows as they were before they were booked.
	pending map[*source][]row
	// grew has the tables that gained a row when a confirmation came again.
	grew map[*table]bool
	// slowest is the longest that a row took to show. It is no longer measured once watched is set.
	slowest time.Duration
	watched bool

	notes []string
}

// Find pays the target's first valid account, and looks for the payments in the database at url. The target has no probe.
func Find(ctx context.Context, t *target.Target, url string) (*Books, error) {
	return find(ctx, t, url, pace{patience: 20 * time.Second, quiet: 2 * time.Second})
}

func find(ctx context.Context, t *target.Target, url string, p pace) (*Books, error) {
	u, err := dburl.Parse(url)
	if err != nil {
		return nil, fmt.Errorf("--database: %w", err)
	}
	f := &finder{
		pace: p, target: t, account: t.Facts.Accounts.Valid[0], url: url, secrets: redact.New(u.Secrets()...),
		pending: map[*source][]row{}, grew: map[*table]bool{},
	}
	if f.db, err = database.Open(url, database.Options{Guard: t.Client.Guard, Timeout: t.Config.Ledger.Timeout}); err != nil {
		return nil, err
	}
	defer f.db.Close()
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime, fmt.Errorf("the search for the books did not end within %s; write the queries by hand (docs/probes.md)", maxTime))
	defer cancel()

	var total int
	if f.tables, total, err = readSchema(ctx, f.db); err != nil {
		return nil, fmt.Errorf("cannot read the database: %s", f.secrets.Text(err.Error()))
	}
	if err := t.Preflight(ctx); err != nil {
		return nil, err
	}
	if !t.Takes(c2b.Confirmation) {
		return nil, errors.New("only a confirmation is booked, so give the confirmation URL too")
	}
	found, err := f.search(ctx)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil {
		return nil, err
	}
	if f.rejectsStranger {
		found.Unknown = []string{madeUpAccount}
	}
	f.noteBounds(total)
	found.Notes = f.notes
	return found, nil
}

func (f *finder) search(ctx context.Context) (*Books, error) {
	f.target.Console.Say("Paying a few amounts, to see what changes in the database.")
	first, err := f.pay(ctx)
	if err != nil {
		return nil, err
	}
	f.paid = []*payment{first}
	if f.watch(ctx, first); len(f.sources) == 0 {
		f.note("Not found: the payment. No table held its TransID, %s, within %s. Is this the database that the service writes to?", first.TransID, f.patience)
		return &Books{}, f.validateAlone(ctx)
	}
	f.findAccount(ctx)
	bal, err := f.payAndCompare(ctx)
	if err == nil {
		err = f.tryOtherKinds(ctx)
	}
	if err != nil {
		return nil, err
	}
	ways := f.bookings()
	if len(ways) == 0 {
		f.noteNoBooking()
		return &Books{}, nil
	}
	b := ways[0]
	if bal == nil {
		bal = f.sumOfEntries(b, ways)
	} else if bal.times == 0 {
		bal.scale = scale{sign: 1, cents: b.scale.cents}
	}
	e := f.findEffects(b)
	r, err := f.prove(ctx, b, bal, e)
	if err == nil && r.rows != nil && (b.account != nil || b.time != nil || b.suspense != nil) {
		f.note("A fuller query failed on a fresh payment, so the amount alone was tried: %v.", r.rows)
		b.account, b.time, b.suspense = nil, nil, nil
		r, err = f.prove(ctx, b, bal, e)
	}
	if err != nil {
		return nil, err
	}
	return &Books{Ledger: f.conclude(r, b, bal, e)}, nil
}

// payAndCompare pays twice more, and gives the balance that moved by the sum, if one did.
func (f *finder) payAndCompare(ctx context.Context) (bal *balance, err error) {
	sources := f.accountSources(ctx)
	before := f.snapshot(ctx, sources)
	var total c2b.Amount
	for range 2 {
		p, err := f.pay(ctx)
		if err != nil {
			return nil, err
		}
		f.await(ctx, p)
		f.paid, total = append(f.paid, p), total+p.Amount
	}
	f.watched = true
	// With no table of accounts there is no balance to wait for.
	limit := f.lag() * time.Duration(weigh(slices.ContainsFunc(sources, func(s *source) bool { return !f.isTraced(s.table) }), 1))
	until(ctx, limit, func() bool { bal = f.findBalance(ctx, sources, before, total); return bal != nil && bal.times > 0 })
	return bal, nil
}

// tryOtherKinds sends what tells the books from other tables: validations alone, an unknown account and a repeat.
// It leaves each payment with its rows as they were before the repeat.
func (f *finder) tryOtherKinds(ctx context.Context) (err error) {
	if err = f.validateAlone(ctx); err != nil {
		return err
	}
	if f.stranger, err = f.payStranger(ctx); err != nil {
		return err
	}
	until(ctx, f.lag(), func() bool {
		f.trace(ctx, f.stranger.TransID)
		f.read(ctx, f.stranger)
		return time.Since(f.stranger.confirmed) > f.slowest+f.quiet/8 &&
			slices.ContainsFunc(f.sources, func(s *source) bool { return looksBooked(s, f.stranger) })
	})
	f.trace(ctx, f.paid[0].TransID) // for what came late
	f.findAccount(ctx)
	for _, s := range f.sources {
		f.linkByValue(ctx, s)
		f.addLookUps(ctx, s, f.paid[0].TransID)
	}
	for _, p := range slices.Concat(f.paid, f.unpaid, []*payment{f.stranger}) {
		f.read(ctx, p)
	}
	if !slices.ContainsFunc(f.sources, func(s *source) bool {
		return s.table != f.sources[0].table || s.table.is(logWords) || f.seesValidations(s)
	}) {
		return nil // there is nothing to tell apart
	}
	last := f.paid[len(f.paid)-1]
	if _, err = f.send(ctx, c2b.Confirmation, last); err != nil {
		return err
	}
	until(ctx, f.slowest+f.quiet/4, func() bool {
		for _, s := range f.sources {
			f.grew[s.table] = f.grew[s.table] || len(f.rows(ctx, s, last.TransID)) > len(last.rows[s])
		}
		return false
	})
	return nil
}
