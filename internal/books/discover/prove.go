package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
)

// proof is the queries that a fresh payment bore out, and why each of the others was dropped.
type proof struct {
	ledger                        config.Ledger
	rows, count, balance, effects error
	// delay is how long the payment took to show.
	delay time.Duration
}

var errNotFound = errors.New("none was found")

// prove tries the queries on a fresh payment, through the probe that a run uses. Its error is the merchant's.
func (f *finder) prove(ctx context.Context, b *booking, bal *balance, e effects) (*proof, error) {
	l := f.target.Config.Ledger
	l.Database, l.Unit, l.Query, l.CountQuery, l.EffectsQuery = f.url, b.scale.unit(), f.rowsQuery(b), b.countQuery(), e.query
	if bal != nil {
		l.BalanceQuery = bal.query(convert(f.number(bal.column), bal.scale, b.scale))
	}
	probe := books.New(l, *f.target.Client, f.secrets)
	defer probe.Close()
	// Effects are read with the rows, so the rows need a probe that a bad effects query cannot break.
	rowsOnly := books.New(config.Ledger{Database: l.Database, Query: l.Query, Unit: l.Unit, Timeout: l.Timeout}, *f.target.Client, f.secrets)
	defer rowsOnly.Close()

	unsent, err := f.target.IDs.Next()
	if err != nil {
		return nil, err
	}
	r := &proof{ledger: l, rows: rowsOnly.Prove(ctx, unsent), balance: errNotFound, effects: errNotFound}
	if r.rows != nil {
		return r, nil
	}
	var counted int
	var opening books.Booking
	if counted, r.count = probe.Count(ctx); bal != nil {
		opening, r.balance = probe.Balance(ctx, f.account)
	}
	p, err := f.pay(ctx)
	if err != nil {
		return nil, err
	}
	// wait gives the last error of a check that never passed.
	wait := func(p *payment, limit time.Duration, check func() error) (err error) {
		var looked time.Duration
		late := false
		if until(ctx, limit, func() bool {
			looked, err = time.Since(p.confirmed), check()
			late = late || err != nil
			return err == nil || errors.Is(err, books.ErrProbe)
		}) && err == nil && late {
			r.delay = max(r.delay, looked)
		}
		return err
	}
	shows := func(p *payment, times c2b.Amount) error {
		var n int
		err := wait(p, f.patience, func() (err error) { n, err = b.check(ctx, rowsOnly, p, times); return err })
		counted += n
		return err
	}
	if r.rows = shows(p, b.times); r.rows != nil {
		return r, nil
	}
	if r.balance == nil && bal.times > 0 {
		r.balance = wait(p, f.lag(), func() error {
			now, err := probe.Balance(ctx, f.account)
			return cmp.Or(err, differs("it moved by", now.Amount-opening.Amount, p.Amount*bal.times*c2b.Amount(bal.scale.sign)))
		})
	}
	if e.query != "" {
		r.effects = wait(p, f.lag(), func() error {
			found, err := probe.LookUp(ctx, books.Query{TransID: p.TransID, Effects: true}, books.Query{TransID: f.paid[0].TransID, Effects: true})
			return cmp.Or(err, differs("it counted", found[0].Effects, e.due), differs("for the first payment it now counts", found[1].Effects, e.due))
		})
	}
	if b.suspense != nil {
		if p, err = f.payStranger(ctx); err != nil {
			return nil, err
		}
		r.rows = shows(p, 1)
	}
	if r.count == nil {
		r.count = wait(p, f.quiet, func() error {
			now, err := probe.Count(ctx)
			return cmp.Or(err, differs("it counted", now, counted))
		})
	}
	return r, nil
}

// check holds a payment's rows to what was paid, and gives their number.
func (b *booking) check(ctx context.Context, probe *books.Probe, p *payment, times c2b.Amount) (int, error) {
	found, err := probe.LookUp(ctx, books.Query{TransID: p.TransID})
	if err != nil {
		return 0, err
	}
	var total c2b.Amount
	for _, r := range found[0].Rows {
		if total += r.Amount; p.Account == madeUpAccount {
			continue
		}
		if b.account != nil && !strings.EqualFold(strings.TrimSpace(r.Account), p.Account) {
			return 0, fmt.Errorf("it gave the account %q", r.Account)
		}
		if _, ok := offsetOf(r.Time, p); b.time != nil && !ok {
			return 0, fmt.Errorf("it gave the time %q", r.Time)
		}
	}
	return len(found[0].Rows), differs("its rows added up to", total, p.Amount*times)
}

func differs[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s %v, not %v", what, got, want)
	}
	return nil
}
