package audit

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// The count and the balances are sums, so one payment's wrong money can hide in them behind another's. This file reads
// them after each step, which is one delivery or some that arrive together, and so tells what each payment did to them.
// Unless that is asked for, and always behind a queue, they are read only at rest, and the whole run is one step, but for hurried.go.

// secondReading is how long a new payment that has moved no sum gets to show that the merchant only lags.
const secondReading = 20 * time.Millisecond

// Item is one payment, or some that arrived together.
type Item struct {
	Entries []*Entry
	// Nameless is set if a request lacked its TransID. The merchant may know such a one again, however new it is to us.
	Nameless bool
	// Hurried is set if it was kept apart for repeats that did not wait for the booking.
	Hurried bool

	// orders are the accounts that it could move, at a merchant whose accounts are paid once.
	orders []string
	rows   int
	moved  map[string]c2b.Amount
}

// Excess is what an Item did to the sums beyond its own rows.
type Excess struct {
	// Rows are those that none of its TransIDs finds.
	Rows int
	// Unbalanced is set if any balance moved wrongly, and Cents is what those differences add up to.
	Unbalanced bool
	Cents      c2b.Amount
}

// Plus gives the excess of two items together.
func (x Excess) Plus(more Excess) Excess {
	return Excess{x.Rows + more.Rows, x.Unbalanced || more.Unbalanced, x.Cents + more.Cents}
}

// Equal reports whether two items did the same.
func (x Excess) Equal(other Excess) bool {
	return x.Rows == other.Rows && x.Cents == other.Cents && (x.Cents != 0 || x.Unbalanced == other.Unbalanced)
}

// IsPartOf reports whether one item did what another did, but less.
func (x Excess) IsPartOf(whole Excess) bool {
	return x.Rows == whole.Rows && min(whole.Cents, 0) < x.Cents && x.Cents < max(whole.Cents, 0)
}

type items struct {
	all     []*Item
	byEntry map[*Entry]*Item
	// step is the item that the deliveries since the last reading belong to. owed is set if one had to move a sum.
	step *Item
	owed bool
	// latest is the item of the last delivery.
	latest *Item
	apart  apart
	// rows and balances are the last reading.
	rows     int
	balances map[string]c2b.Amount
	// openingRows were there before the first reading.
	openingRows int
	// late is set once a sum has moved after its step.
	late bool
	// held is set while many payments make one step.
	held bool
}

func (a *Audit) openItems(ctx context.Context) error {
	a.items = &items{byEntry: map[*Entry]*Item{}, balances: map[string]c2b.Amount{}, openingRows: len(a.Opening.Rows)}
	a.items.apart.on = a.options.Stepwise && a.HoldsBalances()
	for account := range a.balances.accounts {
		a.items.balances[account] = 0
	}
	_, err := a.readSums(ctx, &Item{moved: map[string]c2b.Amount{}})
	return err
}

// watch takes the first reading of a new order.
func (it *items) watch(account string, now c2b.Amount) {
	if it != nil {
		it.balances[account] = now
	}
}

// addToStep comes before the entry takes the delivery in. Payments that share a step are one item from then on.
func (a *Audit) addToStep(e *Entry, j *oracle.Judgement) {
	it := a.items
	if it == nil {
		return
	}
	own := it.byEntry[e]
	if own == nil {
		own = &Item{Entries: []*Entry{e}, Hurried: it.apart.hurried, moved: map[string]c2b.Amount{}}
		it.byEntry[e], it.all = own, append(it.all, own)
	}
	request := j.Request
	own.Nameless = own.Nameless || request.Get(c2b.TransID) != e.TransID
	if order := a.Facts.Customer(request.Get(c2b.BillRefNumber)); a.Facts.Orders != nil && order != "" {
		own.orders = text.Union(own.orders, []string{order})
	}
	it.owed = it.owed || e.Owed < Once && request.Op == c2b.Confirmation && request.Class == c2b.Valid && len(request.Possible) == 0 && j.Handled() == nil
	if it.step = cmp.Or(it.step, own); own != it.step {
		for _, e := range own.Entries {
			it.byEntry[e] = it.step
		}
		it.step.absorb(own)
	}
	it.latest = it.step
}

func (item *Item) absorb(other *Item) {
	item.Entries, item.orders = append(item.Entries, other.Entries...), text.Union(item.orders, other.orders)
	item.Nameless, item.Hurried = item.Nameless || other.Nameless, item.Hurried || other.Hurried
	item.rows, other.Entries = item.rows+other.rows, nil
	for account, moved := range other.moved {
		item.moved[account] += moved
	}
}

// Itemises reports whether the audit keeps Items.
func (a *Audit) Itemises() bool { return a.items != nil }

// Stepwise reports whether each of them is a step of its own.
func (a *Audit) Stepwise() bool {
	return a.items != nil && a.options.Stepwise && !a.items.late && !a.queued && !a.balances.lags
}

// StopItemising ends the readings.
func (a *Audit) StopItemising() { a.items = nil }

// EndStep puts what the sums have moved by down to the deliveries that were noted since the last step. If the probe
// is down with the service, the step goes on.
func (a *Audit) EndStep(ctx context.Context) {
	if !a.Stepwise() || a.items.step == nil || a.items.held {
		return
	}
	step := a.items.step
	movedAll, err := a.readSums(ctx, step)
	if err == nil && !movedAll && a.items.owed {
		rows, moved := step.rows, maps.Clone(step.moved)
		if err = sys.Sleep(ctx, secondReading); err == nil {
			_, err = a.readSums(ctx, step)
		}
		a.items.late = step.rows != rows || !maps.Equal(step.moved, moved)
	}
	if err == nil {
		a.items.step, a.items.owed = nil, false
	}
}

// OneStep makes one step of all that is sent until end is called. That saves readings where the payments are alike.
func (a *Audit) OneStep(ctx context.Context) (end func()) {
	if a.items == nil {
		return func() {}
	}
	a.items.held = true
	return func() {
		a.items.held = false
		a.EndStep(ctx)
	}
}

// readSums adds to an item what the sums have moved by. It reports whether the count and some balance both have, as far
// as there are probes for them.
func (a *Audit) readSums(ctx context.Context, item *Item) (movedAll bool, err error) {
	it, counted := a.items, true
	if a.Probe.CanCount() {
		now, err := a.Probe.Count(ctx)
		if err != nil {
			return false, err
		}
		item.rows, counted, it.rows = item.rows+now-it.rows, now != it.rows, now
	}
	names := slices.DeleteFunc(slices.Clone(item.orders), func(order string) bool {
		_, watched := it.balances[order]
		return !watched
	})
	if a.Facts.Orders == nil {
		names = slices.Collect(maps.Keys(it.balances))
	}
	now, err := a.readBalances(ctx, names)
	credited := len(names) == 0
	for i := 0; i < len(names) && err == nil; i++ {
		credited = credited || now[i].Amount != it.balances[names[i]]
		item.moved[names[i]] += now[i].Amount - it.balances[names[i]]
		it.balances[names[i]] = now[i].Amount
	}
	return counted && credited, err
}

// Items gives those that it has not given before. The books must be at rest.
func (a *Audit) Items(ctx context.Context) ([]*Item, error) {
	if err := a.endLastStep(ctx); err != nil {
		return nil, err
	}
	all := slices.DeleteFunc(a.items.all, func(item *Item) bool { return item.Entries == nil })
	if a.items.all, a.items.latest = nil, nil; a.Stepwise() {
		return all, nil
	}
	var merged []*Item
	for _, item := range all {
		item.Hurried = item.Hurried && a.KeepsApart()
		if i := slices.IndexFunc(merged, func(like *Item) bool { return like.Hurried == item.Hurried }); i >= 0 {
			merged[i].absorb(item)
		} else {
			merged = append(merged, item)
		}
	}
	return merged, nil
}

func (a *Audit) endLastStep(ctx context.Context) (err error) {
	if step := a.items.step; step != nil {
		_, err = a.readSums(ctx, step)
		a.items.step, a.items.owed = nil, false
	}
	return err
}

// ExcessIn gives that of some new payments together, which Items will leave out.
func (a *Audit) ExcessIn(ctx context.Context, send func() ([]*Entry, error)) (x Excess, err error) {
	entries, err := send()
	if err == nil && a.Stepwise() {
		err = a.Look(ctx, entries...)
	} else if err == nil {
		err = a.awaitSettled(ctx, entries, nil)
	}
	if err != nil {
		return x, err
	}
	items, err := a.Items(ctx)
	for _, item := range items {
		x = x.Plus(a.ExcessOf(item))
	}
	return x, err
}

// ExcessOf holds an item to its rows, as they were last seen. It leaves out a sum that is in doubt.
func (a *Audit) ExcessOf(item *Item) (x Excess) {
	due := map[string]*balance{}
	for account := range item.moved {
		due[account] = new(balance)
	}
	rows := item.rows
	for _, e := range item.Entries {
		if e == a.Opening {
			e = new(*e)
			e.Rows = e.Rows[min(a.items.openingRows, len(e.Rows)):]
		}
		a.creditTo(due, e, true)
		rows -= len(e.Rows)
	}
	if a.CountDoubt() == "" {
		x.Rows = rows
	}
	for account, b := range due {
		moved := item.moved[account] * a.balances.sign
		if off := moved - min(max(moved, b.least), b.most); off != 0 && a.HoldsBalances() {
			x.Unbalanced, x.Cents = true, x.Cents+off
		}
	}
	return x
}
