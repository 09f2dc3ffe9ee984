package load

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// reconciler reconciles a load with the merchant's ledger.
type reconciler struct {
	*engine
	rowsBefore int
}

// openBooks gives nil if there will be nothing to reconcile.
func (e *engine) openBooks(ctx context.Context) (b *reconciler, err error) {
	if e.plan.Operation == string(c2b.Validation) {
		return nil, nil
	}
	if b = (&reconciler{engine: e}); e.Probe.CanCount() {
		// The preflight's payment may still be in a queue.
		if _, err = e.Probe.Await(ctx, e.Plain[c2b.Confirmation].Request.Get(c2b.TransID)); err == nil {
			b.rowsBefore, err = e.Probe.Count(ctx)
		}
	}
	return b, err
}

func (b *reconciler) reconcile(ctx context.Context, o *outcome) error {
	result := check.Result{Check: oracle.BookedOnce, Status: check.Skipped}
	switch claims := b.tally.claims; {
	case b.Probe == nil:
		result.Reason = "bookings were not verified: set ledger.url or ledger.command in the config"
	case len(claims) == 0:
		result.Reason = "no confirmation was acknowledged"
	default:
		var err error
		if result.Evidence, err = b.audit(ctx, claims); errors.Is(err, books.ErrProbe) && b.tally.endedSilent() {
			result.Reason = "the service was down at the end, and so was the probe"
			break
		} else if err != nil {
			return err
		}
		if result.Status, o.Reconciled = check.Pass, true; len(result.Evidence) > 0 {
			result.Status = check.Fail
		}
		if int64(len(claims)) < b.tally.acknowledged {
			o.Notices = append(o.Notices, fmt.Sprintf("A random %d of the %d acknowledged payments were looked up in the books.", len(claims), b.tally.acknowledged))
		}
	}
	o.Results = append(o.Results, result)
	return nil
}

func (b *reconciler) audit(ctx context.Context, claims []oracle.Claim) ([]check.Evidence, error) {
	var queries []books.Query
	for _, c := range claims {
		queries = append(queries, c.Query)
	}
	rows, err := b.Probe.Settled(ctx, queries, time.Now())
	if err != nil {
		return nil, err
	}
	var examples []check.Evidence
	found := map[oracle.Misbooking]int{}
	for _, c := range claims {
		if f := b.JudgeBooks(c, rows[c.TransID]); f != nil {
			if found[f.Misbooking]++; found[f.Misbooking] == 1 {
				examples = append(examples, b.Evidence(*f))
			}
		}
	}
	if len(examples) == 0 {
		return b.count(ctx)
	}
	return slices.Insert(examples, 0, check.Evidence{
		Expected: fmt.Sprintf("each of %d payments booked once", len(claims)),
		Found:    fmt.Sprintf("%d lost, %d doubled, %d with a wrong amount or account", found[oracle.Lost], found[oracle.Doubled], found[oracle.Misbooked]),
	}), nil
}

// count finds what a sample misses. Extra rows may be other people's payments, so only a shortfall is certain.
func (b *reconciler) count(ctx context.Context) ([]check.Evidence, error) {
	if !b.Probe.CanCount() {
		return nil, nil
	}
	rows, err := b.Probe.CountUpTo(ctx, b.rowsBefore+int(b.tally.acknowledged))
	if grown := int64(rows - b.rowsBefore); err == nil && grown < b.tally.acknowledged {
		return []check.Evidence{{
			Expected: fmt.Sprintf("%d new rows, one for each acknowledged payment", b.tally.acknowledged),
			Found:    fmt.Sprintf("%d: %d lost", grown, b.tally.acknowledged-grown),
		}}, nil
	}
	return nil, err
}
