package audit

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
)

// count reconciles the number of all rows with the journal. It finds the rows that no TransID does.
type count struct {
	// doubt says why the count can show nothing, or is empty.
	doubt string
	// open is set once it has been read.
	open bool
	// before is the number of rows that are not in the journal, and now is the latest number of all.
	before, now int64
	// seen counts the rows of closed entries. spare counts those that may be there under a TransID that was cut.
	seen, spare int64
	// plain counts the closed entries that are booked to a listed account, which any count must take in.
	plain int64
	// unseenDue and unseenOptional count the entries that were never looked up, and must or may have rows.
	unseenDue, unseenOptional int64
	// mostRows is the most rows over which a sound booking was spread.
	mostRows int64
	// loose is set once payments that may have several rows went unseen. A row too many or too few can hide among those.
	loose bool
}

func (c *count) unusable(doubt string) { c.doubt = cmp.Or(c.doubt, doubt) }

func (c *count) add(e *Entry, right bool) {
	if c.seen += int64(len(e.Rows)); right && e.Owed == Once {
		if c.mostRows = max(c.mostRows, int64(len(e.Rows))); e.payment.customer != "" && !e.payment.doubtful {
			c.plain++
		}
	}
	if e.missing() && len(e.TransID) > target.TransIDLength {
		c.spare++
	}
}

func (c *count) addUnseen(e *Entry) {
	switch e.Owed {
	case Once:
		c.unseenDue++
	case Anything, AtMostOnce:
		c.unseenOptional++
	case Nothing:
	}
}

// CountDoubt says why the count cannot show a row that no TransID finds, or gives "" if it can.
func (a *Audit) CountDoubt() string {
	switch {
	case !a.Probe.CanCount():
		return "set ledger.count_query, ledger.count_url or ledger.count_command in the config"
	case a.options.Shared:
		return "others were paying too, so the count cannot show a row too many"
	}
	return a.count.doubt
}

// openCount counts the rows that are not ours. It then sends a validation, if it can, and gives its entry.
func (a *Audit) openCount(ctx context.Context) (*Entry, error) {
	if !a.Probe.CanCount() || a.count.open {
		return nil, nil
	}
	a.count.open = true
	before, err := a.Probe.Count(ctx)
	if a.count.before = int64(before) - a.pendingRows(); err != nil || !a.Validates() {
		return nil, err
	}
	e, _, err := a.validated(ctx, func(*c2b.Payment) {})
	return e, err
}

// proveCount finds out whether the count moves with no confirmation, as it does if it takes in the pending row of a
// validation. A queue has added that by the time that it has booked a later payment. Rows too many that come with
// confirmations alone are the merchant's fault, and are left for the audit to find.
func (a *Audit) proveCount(ctx context.Context) error {
	if surplus, err := a.surplus(ctx); surplus <= 0 || err != nil {
		return err
	}
	var surplus [2]int64
	for i := range surplus {
		_, _, err := a.validated(ctx, func(*c2b.Payment) {})
		if err == nil {
			err = sys.Sleep(ctx, a.settle)
		}
		if err == nil {
			surplus[i], err = a.surplus(ctx)
		}
		if err != nil {
			return err
		}
	}
	if surplus[1] > surplus[0] {
		a.count.unusable("the count moved with no confirmation: leave pending rows out of it, as out of the probe, and let nobody else pay")
	}
	return nil
}

// surplus gives the number of new rows that no TransID finds.
func (a *Audit) surplus(ctx context.Context) (int64, error) {
	if err := a.Look(ctx, a.pending...); err != nil {
		return 0, err
	}
	now, err := a.Probe.Count(ctx)
	return int64(now) - a.count.before - a.count.seen - a.pendingRows(), err
}

func (a *Audit) pendingRows() (n int64) {
	for _, e := range a.pending {
		n += int64(len(e.Rows))
	}
	return n
}

// takeCount counts the rows once the pending entries have been looked up. If the number is wrong, a booking may have
// come or gone in between, so it lets the count come to rest and looks at all of them again, and at the older ones.
func (a *Audit) takeCount(ctx context.Context) error {
	if !a.Probe.CanCount() {
		return nil
	}
	now, err := a.Probe.Count(ctx)
	if a.count.now = int64(now); err != nil || a.count.doubt != "" {
		return err
	}
	trial := a.count
	for _, e := range a.pending {
		trial.add(e, a.Judge(e) == nil)
	}
	if least, most := trial.bounds(); trial.now >= least && (trial.now <= most || a.options.Shared) {
		return nil
	}
	if err = a.awaitCount(ctx); err == nil {
		err = a.Look(ctx, a.pending...)
	}
	if err == nil && !a.past.strays {
		err = a.lookAtNewest(ctx)
	}
	if err == nil {
		now, err = a.Probe.Count(ctx)
		a.count.now = int64(now)
	}
	return err
}

// awaitCount waits for as long as a queue is still booking. Others may be paying, so that is bounded by the payments
// that were not looked up, and by the grace.
func (a *Audit) awaitCount(ctx context.Context) error {
	for due, start := a.count.unseenDue, time.Now(); due > 0 || time.Since(start) < a.grace(); {
		if err := sys.Sleep(ctx, a.settle); err != nil {
			return err
		}
		now, err := a.Probe.Count(ctx)
		grown := int64(now) - a.count.now
		if a.count.now, due = int64(now), due-grown; err != nil || grown <= 0 {
			return err
		}
	}
	return nil
}

func (c count) bounds() (least, most int64) {
	known := c.before + c.seen
	return known + c.unseenDue, known + c.spare + (c.unseenDue+c.unseenOptional)*max(c.mostRows, 1)
}

// reconcileCount gives what the count shows beyond the entries, and starts afresh from it.
func (a *Audit) reconcileCount() (*Finding, error) {
	c := a.count
	if !a.Probe.CanCount() || c.doubt != "" {
		return nil, nil
	}
	a.count = count{open: true, before: c.now, mostRows: c.mostRows, loose: c.loose || c.unseenDue > 0 && c.mostRows > 1}
	least, most := c.bounds()
	finding := func(rule *check.Check, money check.Money, n, expected int64, found string) *Finding {
		return &Finding{Count: n, Finding: oracle.Finding{
			Rule: rule, Level: check.Must, Money: money,
			Expected: text.Count(int(expected-c.before), "new row") + ", for the TransIDs that were sent",
			Found:    fmt.Sprintf("%d: %d %s", c.now-c.before, n, found),
		}}
	}
	switch {
	case c.now <= c.before+1 && c.seen > 2:
		return nil, fmt.Errorf("%w: the count stayed at %d while %s showed; it must count the rows that the other probe reads",
			books.ErrProbe, c.now, text.Count(int(c.seen), "new booking"))
	case c.now < least && c.unseenDue >= least-c.now:
		return finding(&oracle.BookedOnce, check.Lost, least-c.now, least, "lost, among the payments that were not looked up"), nil
	case c.now < least && c.now < c.before+c.plain && a.past.partial:
		return finding(&oracle.BookedOnce, check.Lost, least-c.now, least, "gone, of those that were seen booked earlier"), nil
	case c.now < least:
		a.count.unusable(fmt.Sprintf("the count grew by %d while the probe found %s: both must read the same rows", c.now-c.before, text.Count(int(c.seen), "new row")))
	case c.now <= most || a.options.Shared:
	case c.unseenDue > 0:
		f := finding(&oracle.BookedOnce, check.Doubled, c.now-most, most, "too many, among the payments that were not looked up")
		f.Fix = oracle.CreditOnce + " If others were paying during the run, say so with --shared."
		return f, nil
	default:
		return finding(&oracle.NoBlankRows, check.Unpaid, c.now-most, most, "that no TransID finds"), nil
	}
	return nil, nil
}
