package audit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// maxWatched bounds the orders whose balances wait for the books to settle. Those beyond it are not held.
const maxWatched = 2000

// balances holds each listed account's balance to its rows.
type balances struct {
	// doubt says why they can show nothing, or is empty.
	doubt string
	// sign is -1 if a balance falls with a payment, as a debt does.
	sign     c2b.Amount
	accounts map[string]*balance
	// explained is set once experiments have looked for what moves a balance wrongly.
	explained bool
	// movedAtFirst is set if the control moved its balance by its amount.
	movedAtFirst bool
	// lags is set if it did so after its row had shown.
	lags bool
}

// balance is one account since it was last found right.
type balance struct {
	before c2b.Amount
	// least and most bound what its rows add up to. They differ only where the probe does not say whose a row is.
	least, most c2b.Amount
	// early is what refused controls have booked before the reference control.
	early c2b.Amount
}

// BalanceDoubt says why the balances cannot be held to the rows, or gives "".
func (a *Audit) BalanceDoubt() string {
	switch {
	case !a.Facts.Knows("accounts.valid"):
		return "set accounts.valid in the config"
	case a.options.Shared:
		return "others were paying too"
	case a.seenBooking && !a.openingShowed:
		return "no plain payment was booked at the start"
	}
	return a.balances.doubt
}

// HoldsBalances reports whether the balances can show anything.
func (a *Audit) HoldsBalances() bool { return a.balances.accounts != nil && a.BalanceDoubt() == "" }

// openBalances reads the balances once the opening control can no longer move them.
func (a *Audit) openBalances(ctx context.Context) error {
	if !a.Probe.HasBalances() || !a.openingShowed || a.BalanceDoubt() != "" || a.balances.accounts != nil {
		return nil
	}
	a.balances.accounts, a.balances.sign = map[string]*balance{}, 1
	if a.Facts.Orders != nil {
		a.OnOrder = a.watch
		return nil
	}
	if err := a.awaitSettled(ctx, append(slices.Clip(a.pending), a.Opening), nil); err != nil {
		return err
	}
	for _, account := range a.Facts.Accounts.Valid {
		if err := a.watch(ctx, a.Facts.Customer(account)); err != nil {
			return err
		}
	}
	for _, e := range a.pending {
		a.credit(e, true)
	}
	for _, b := range a.balances.accounts {
		b.least, b.most = -b.least, -b.most // their rows are in the balance already, and are added when they close
	}
	return nil
}

func (a *Audit) watch(ctx context.Context, account string) error {
	now, err := a.Probe.Balance(ctx, account)
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.Facts.Orders == nil || len(a.balances.accounts) < maxWatched {
		a.balances.accounts[account] = &balance{before: now.Amount}
	}
	a.items.watch(account, now.Amount)
	if now.Garbled {
		a.balances.doubt = fmt.Sprintf("the balance of %q is no number to start with", account)
	}
	return err
}

// learnSign waits for a control to move its account's balance, which shows the way in which payments move it.
func (a *Audit) learnSign(ctx context.Context, control *Entry) error {
	b := a.balances.accounts[control.payment.customer]
	if !a.HoldsBalances() || b == nil || len(control.Rows) == 0 {
		return nil
	}
	moved, by := false, c2b.Amount(0)
	lag, err := a.poll(ctx, control.Last, a.grace(), func() (bool, error) {
		now, err := a.Probe.Balance(ctx, control.payment.customer)
		if now.Amount < b.before {
			a.balances.sign = -1
		}
		moved, by = now.Amount != b.before, (now.Amount-b.before)*a.balances.sign-b.early
		return moved && by != 0, err
	})
	if a.balances.movedAtFirst = moved && by == control.payment.amount; moved {
		a.allowFor(lag, "move its balance")
		a.balances.lags = lag > 0
	}
	if a.balances.sign < 0 {
		a.notice("A balance falls with a payment, so it is taken for a debt.")
	}
	return err
}

// credit adds an entry's rows to what the balances have to move by.
func (a *Audit) credit(e *Entry, seen bool) {
	if a.balances.accounts != nil {
		a.creditTo(a.balances.accounts, e, seen)
	}
	if len(a.past.orders) == 0 {
		return
	}
	if order := a.Facts.Customer(e.payment.account); a.past.orders[order] != nil {
		a.creditTo(map[string]*balance{order: a.past.orders[order]}, e, seen)
	}
}

func (a *Audit) creditTo(accounts map[string]*balance, e *Entry, seen bool) {
	add := func(account string, amount c2b.Amount, certain bool) {
		if b := accounts[account]; b != nil && certain {
			b.least, b.most = b.least+amount, b.most+amount
		} else if b != nil {
			b.least, b.most = b.least+min(amount, 0), b.most+max(amount, 0)
		}
	}
	sure := e.Owed >= AtMostOnce && !e.payment.doubtful
	if !seen && e.Owed >= AtMostOnce {
		add(e.payment.customer, e.payment.amount, sure && e.Owed == Once)
	}
	for _, row := range e.Rows {
		switch {
		case row.HasAccount:
			add(a.Facts.Customer(row.Account), row.Amount, true)
		case e.payment.customer != "":
			add(e.payment.customer, row.Amount, sure)
		default:
			for account := range accounts {
				if a.mayMean(e, account) {
					add(account, row.Amount, false)
				}
			}
		}
	}
}

// mayMean reports whether a merchant could soundly take a payment's account number for a listed account's.
func (a *Audit) mayMean(e *Entry, account string) bool {
	typed := e.payment.account

	if a.Facts.Orders != nil {
		return a.Facts.Customer(typed) == account
	}
	return e.opaque || !a.tellsApart || a.Facts.Customer(typed) == account ||
		!a.Facts.Stranger(typed) && (e.Owed == Anything || !a.namesNobody(typed)) && !a.Facts.NearMissOf(typed, account) &&
			(strings.Contains(bare(typed), bare(account)) || strings.Contains(bare(account), bare(typed)))
}

// imbalance is how far the balances are from their rows.
type imbalance struct {
	accounts int64
	// off adds up how far each is, and net lets one that is too low make up for one that is too high.
	off, net c2b.Amount
	// expected and found describe the first account that is wrong.
	expected, found string
}

// weigh holds the balances to the entries that were closed, and starts afresh from them. While they are wrong it
// waits, for as long as each wait moves them. If it follows them, it first looks in the past for rows that have taken a
// balance with them, as when money is moved on from suspense.
func (a *Audit) weigh(ctx context.Context, follow bool) (wrong imbalance, err error) {
	names := slices.Sorted(maps.Keys(a.balances.accounts))
	var now []books.Booking
	for round, last := 0, (imbalance{}); ; round, last = round+1, wrong {
		if now, err = a.readBalances(ctx, names); err != nil {
			return wrong, err
		}
		changes := a.past.changes
		if wrong = a.compare(names, now); wrong.accounts > 0 && follow && round < mostFollowed {
			err = a.lookAtNewest(ctx)
		}
		if err == nil && a.past.changes > changes { // more may have moved meanwhile
			wrong = imbalance{}
			continue
		}
		// A balance that keeps moving away from its rows is not catching up.
		if err == nil && (wrong.accounts == 0 || last.accounts > 0 && wrong.off >= last.off) {
			break
		}
		if err = cmp.Or(err, sys.Sleep(ctx, a.settle)); err != nil {
			return wrong, err
		}
	}
	var paid []string
	for i, name := range names {
		if now[i].Amount != a.balances.accounts[name].before {
			paid = append(paid, name)
		}
		if a.balances.accounts[name] = (&balance{before: now[i].Amount}); now[i].Garbled {
			a.balances.doubt = fmt.Sprintf("the balance of %q is no longer a number", name)
		}
	}
	if a.Facts.Orders != nil {
		a.rememberOrders(paid)
	}
	return wrong, nil
}

func (a *Audit) compare(names []string, now []books.Booking) (wrong imbalance) {
	for i, name := range names {
		b := a.balances.accounts[name]
		moved := (now[i].Amount - b.before) * a.balances.sign
		due := min(max(moved, b.least), b.most)
		if a.balances.sign < 0 && now[i].Amount == 0 && !now[i].Garbled && moved < due {
			a.balances.doubt = fmt.Sprintf("the debt of %q was paid off, and stops at zero; start it at KES 100,000,000", name)
			continue
		}
		if moved == due && !now[i].Garbled {
			continue
		}
		found := fmt.Sprintf("it moved by KES %s: KES %s too much", moved, moved-due)
		switch {
		case now[i].Garbled:
			found, moved = "it is "+text.Excerpt(now[i].Printed), due
		case moved == due*100 || moved*100 == due:
			found = fmt.Sprintf("it moved by KES %s; the balance has to be printed in ledger.unit too", moved)
		case moved < due:
			found = fmt.Sprintf("it moved by KES %s: KES %s too little", moved, due-moved)
		}
		if wrong.accounts++; wrong.accounts == 1 {
			wrong.expected, wrong.found = fmt.Sprintf("the balance of %q to move by KES %s, as its rows add up to", name, due), found
		}
		wrong.off, wrong.net = wrong.off+max(moved-due, due-moved), wrong.net+moved-due
	}
	return wrong
}

// reconcileBalances adds to an outcome what the balances show beyond the rows. Rows that no TransID finds would
// move them too, so with those it takes an experiment to show a fault of the balances' own.
func (a *Audit) reconcileBalances(ctx context.Context, o *Outcome, strayRows bool, how settling) error {
	if !a.HoldsBalances() {
		return nil
	}
	wrong, err := a.weigh(ctx, !strayRows && (!a.balances.explained || how.looksBack))
	if err != nil || wrong.accounts == 0 {
		if !a.balances.explained {
			a.keepApartFor(nil)
		}
		return err
	}
	f := a.unbalanced(wrong)
	repeated := false
	if !a.balances.explained && !how.plainly && a.HoldsBalances() {
		repeated, err = a.explainBalance(ctx, o, f)
		a.balances.explained = repeated || !strayRows
	} else {
		f.Cases = []string{Unexplained}
	}
	if !repeated && strayRows && err == nil {
		return nil
	}
	a.tally(f)
	o.Findings = append(o.Findings, *f)
	return err
}

// Weigh gives what some deliveries alone leave wrong in the balances, or nil. The books must be at rest. Unless it is
// thorough, it waits only for a merchant that is known to queue. Settle will still see the same difference.
func (a *Audit) Weigh(ctx context.Context, thorough bool, send func() ([]*Entry, error)) (*Finding, error) {
	if !a.HoldsBalances() {
		return nil, nil
	}
	whole := a.balances
	defer func() { a.balances = whole }()
	a.balances.accounts = map[string]*balance{}
	var names []string
	if a.Facts.Orders == nil { // an order is watched as it is made
		names = slices.Sorted(maps.Keys(whole.accounts))
	}
	before, err := a.readBalances(ctx, names)
	if err != nil {
		return nil, err
	}
	for i, name := range names {
		a.balances.accounts[name] = &balance{before: before[i].Amount}
	}
	entries, err := send()
	if err == nil && (thorough || a.queued || a.balances.lags) {
		err = a.awaitSettled(ctx, entries, nil)
	} else if err == nil {
		err = a.Look(ctx, entries...)
	}
	if err != nil {
		return nil, err
	}
	for name, b := range a.balances.accounts {
		if whole.accounts[name] == nil {
			whole.accounts[name], names = new(*b), append(names, name)
		}
	}
	for _, e := range entries {
		a.creditTo(a.balances.accounts, e, true)
	}
	after, err := a.readBalances(ctx, names)
	if wrong := a.compare(names, after); err == nil && wrong.accounts > 0 {
		return a.unbalanced(wrong), nil
	}
	return nil, err
}

func (a *Audit) unbalanced(wrong imbalance) *Finding {
	f := a.finding(nil, &oracle.Balance, check.Unbalanced, wrong.expected, wrong.found)
	f.Count, f.AtStake = wrong.accounts, wrong.off
	return f
}

func (a *Audit) readBalances(ctx context.Context, names []string) ([]books.Booking, error) {
	now := make([]books.Booking, len(names))
	reads, ctx := errgroup.WithContext(ctx)
	reads.SetLimit(books.Parallelism)
	for i, name := range names {
		reads.Go(func() (err error) {
			now[i], err = a.Probe.Balance(ctx, name)
			return err
		})
	}
	return now, reads.Wait()
}
