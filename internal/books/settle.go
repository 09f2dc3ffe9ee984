package books

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/c2bspec/c2bspec/internal/sys"
)

// parallelism is how many probes run at once.
const parallelism = 4

// Query is a TransID to look up.
type Query struct {
	TransID string
	// Due is set when a booking is expected, so that its absence is worth waiting on.
	Due bool
	// OddAmount is set when we sent an amount that is no plain number, which the books may hold as it came.
	OddAmount bool
	// OddText is set when we sent text that the books may have cut or stored in another encoding.
	OddText bool
}

// Await polls until a booking shows, for at most the settle time. It gives none if none did.
func (p *Probe) Await(ctx context.Context, transID string) ([]Booking, error) {
	deadline := time.Now().Add(p.Settle())
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, p.Settle()/4) {
		last := time.Now().After(deadline)
		bookings, err := p.Bookings(ctx, Query{TransID: transID})
		if err != nil || len(bookings) > 0 || last {
			return bookings, err
		}
		if err := sys.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

// Settled gives the final rows of many TransIDs, for the price of one wait.
//
// It looks once the settle time has passed since lastSent, which is when a second booking would have shown too.
// A queue may be behind, because we filled it. So while a booking is missing it waits again, for as long as each
// wait brings another, and then looks at everything once more.
func (p *Probe) Settled(ctx context.Context, queries []Query, lastSent time.Time) (map[string][]Booking, error) {
	books := make(map[string][]Booking, len(queries))
	look := func(after time.Duration, queries []Query) (missing []Query, err error) {
		if err := sys.Sleep(ctx, after); err != nil {
			return nil, err
		}
		return p.lookUp(ctx, queries, books)
	}
	missing, err := look(time.Until(lastSent.Add(p.Settle())), queries)
	behind := false
	for err == nil && len(missing) > 0 {
		before := len(missing)
		if missing, err = look(p.Settle(), missing); len(missing) == before {
			break
		}
		behind = true
	}
	if err == nil && behind {
		_, err = look(p.Settle(), queries)
	}
	return books, err
}

// Now gives the rows of many TransIDs as they are now.
func (p *Probe) Now(ctx context.Context, queries []Query) (map[string][]Booking, error) {
	books := make(map[string][]Booking, len(queries))
	_, err := p.lookUp(ctx, queries, books)
	return books, err
}

// lookUp puts the rows of each query into books, and gives the queries that are due and have none.
func (p *Probe) lookUp(ctx context.Context, queries []Query, books map[string][]Booking) (missing []Query, err error) {
	rows := make([][]Booking, len(queries))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelism)
	for i, q := range queries {
		group.Go(func() (err error) {
			rows[i], err = p.Bookings(ctx, q)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for i, q := range queries {
		if books[q.TransID] = rows[i]; q.Due && len(rows[i]) == 0 {
			missing = append(missing, q)
		}
	}
	return missing, nil
}

// CountUpTo counts all rows. While there are fewer than expected it waits, for as long as each wait brings more.
func (p *Probe) CountUpTo(ctx context.Context, expected int) (int, error) {
	for before := -1; ; {
		count, err := p.Count(ctx)
		if err != nil || count >= expected || count <= before {
			return count, err
		}
		if err := sys.Sleep(ctx, p.Settle()); err != nil {
			return 0, err
		}
		before = count
	}
}
