// Package audit is the one journal of what was sent to a merchant, and the one audit of its books. The suites, the
// fuzzer and the load only send and note: every verdict on money comes from here, so they cannot disagree.
//
// Nothing is believed without a control. A plain payment has to be seen booked when the audit opens, and again
// whenever it settles.
package audit

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Bounds on the entries that wait for a look, whatever the probe's speed.
const minPending, maxPending = 1000, 20_000

// NoProbe is the notice of a run without a probe.
const NoProbe = "Bookings were not verified: a merchant can lose or double money behind a normal reply. " +
	"Let `c2bspec init --database` find your books, or add ledger.query, ledger.url or ledger.command to the config (docs/probes.md)."

// Options shape an audit.
type Options struct {
	// Shared says that others pay the merchant meanwhile, so that the count of its rows can show no surplus.
	Shared bool
	// Seed draws the sample.
	Seed uint64
	// Itemise keeps Items, for a run that sends from one goroutine. Stepwise has the sums read after each step too.
	Itemise, Stepwise bool
	// KeepsChanges leaves wrong money in closed entries for Changes to give, so that no experiment or trial is blamed for it.
	KeepsChanges bool
}

// Audit is the journal and the audit of one run. Note, Add and Sample are safe for concurrent use, but not while
// any other method runs. Without a probe it keeps nothing.
type Audit struct {
	*target.Target
	options Options

	mu               sync.Mutex
	pending, entries []*Entry
	// offered counts the entries that Sample has chosen among since the last look.
	offered int64
	random  *rand.Rand

	// Opening is the control that the audit started with, and OpeningFinding what was wrong with it then.
	Opening        *Entry
	OpeningFinding *Finding
	openingShowed  bool
	// firstUnheld is set if the sums from before it are too unsure to hold it to.
	firstUnheld bool
	// seenBooking is set once the probe has shown any booking. Until then "not booked" proves nothing.
	seenBooking bool
	// settle is the config's, or longer if the control took longer. cost is how long one look-up takes.
	settle, cost time.Duration
	// queued is set once a booking has come after its acknowledgement.
	queued bool
	// lostForGood is set once a booking has been waited for in vain.
	lostForGood bool
	restarted   time.Time
	// latest is the greatest TransTime that was confirmed, as a number.
	latest atomic.Int64
	// confirmed counts the TransIDs that were, and delivered their confirmations.
	confirmed, delivered atomic.Int64

	// reference is the control that shows how balances move, and how many effects are due.
	reference *Entry
	reserve   reserve
	// tellsApart is set once it is known that the merchant does not credit whatever is typed to a listed account.
	tellsApart bool
	// vouched has the pairs of another short code and an account that the merchant knows there.
	vouched [][2]string
	// zone is that of a stored time which names none.
	zone        *time.Location
	printsTimes bool
	// printsAccounts is set if the probe says whose a row is.
	printsAccounts bool

	past     past
	skim     *skim
	count    count
	balances balances
	effects  effects
	items    *items // nil unless the sums are itemised
	totals   check.Books
	// refusals is guarded by mu.
	refusals refusals
	// sharedFlaws are those that all the rows of some doubled payment had.
	sharedFlaws []flaw
	// unproved is what can no longer be proved, and unprovedClosing what the last Settle could not.
	unproved, unprovedClosing string
	notices                   []string
}

// Open starts the journal of a target that has passed its preflight, with the preflight's payment as the control.
func Open(ctx context.Context, t *target.Target, options Options) (*Audit, error) {
	a := &Audit{Target: t, options: options, random: rand.New(rand.NewPCG(options.Seed, options.Seed))}
	a.noteEarlyRefusals()
	if a.totals.Wrong, t.OnOrder = map[check.Money]check.Sum{}, nil; t.Probe == nil {
		t.Facts.Orders.Pay(t.PlainPayment.Account)
		return a, nil
	}
	a.settle, a.tellsApart = t.Probe.Settle(), len(t.Facts.Accounts.Unknown) > 0 || t.Facts.Orders != nil
	return a, a.open(ctx)
}

func (a *Audit) open(ctx context.Context) error {
	err := a.awaitOpening(ctx)
	if err == nil && a.Opening.missing() && a.Form == dialect.Plain {
		err = a.tryGuideForms(ctx)
	}
	if err == nil {
		err = a.replaceLostOpening(ctx)
	}
	if err != nil {
		return err
	}
	before := a.TakeSums()
	if a.options.Shared || a.Judge(a.Opening) != nil {
		before = nil
	}
	if err = a.awaitFirstCredit(ctx, before); err == nil {
		err = a.calibrate(ctx)
	}
	if err != nil {
		return err
	}
	return a.judgeFirst(ctx, before)
}

// Resume readies the audit for another part of a run. A sum that the last part has put in doubt may do for this one.
func (a *Audit) Resume(ctx context.Context) error {
	if a.lostForGood, a.options.Itemise = false, false; a.Opening == nil {
		return a.open(ctx)
	}
	if a.count.doubt == "" && a.balances.doubt == "" {
		return nil
	}
	if a.notices = text.Union(a.notices, a.doubts()); a.count.doubt != "" {
		a.count = count{}
	}
	if a.balances.doubt != "" {
		a.balances, a.past.orders = balances{}, nil
	}
	return a.calibrate(ctx)
}

// Add starts an entry that is sure to be looked up.
func (a *Audit) Add(transID string, sender any) *Entry {
	e := &Entry{Query: books.Query{TransID: transID}, Sender: sender}
	if a.Probe != nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.pending = append(a.pending, e); a.options.KeepsChanges {
			a.entries = append(a.entries, e)
		}
	}
	return e
}

// Entries gives all that were added to an audit with KeepsChanges.
func (a *Audit) Entries() []*Entry { return a.entries }

// Sample takes a finished entry of a run that is faster than the probe. It keeps a uniform sample of at most limit
// of them, and of the others only what the count has to show.
func (a *Audit) Sample(e Entry, limit int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.offered++
	kept := int(min(a.offered-1, int64(limit)))
	if kept < limit {
		a.pending = append(a.pending, new(e))
		return
	}
	if i := a.random.Int64N(a.offered); i < int64(limit) {
		dropped := a.pending[len(a.pending)-limit+int(i)]
		*dropped, e = e, *dropped
	}
	a.forgetUnseen(&e)
	a.reserve.add(&e)
}

// Capacity gives about as many entries as the probe can look up in some time.
func (a *Audit) Capacity(d time.Duration) int {
	return min(max(a.lookUpsIn(d), minPending), maxPending)
}

func (a *Audit) lookUpsIn(d time.Duration) int {
	return int(d * books.Parallelism / max(a.cost, time.Microsecond))
}

// WorthAGlance reports whether the merchant has only been seen to book before it answers, and looking some entries up
// twice takes less time than waiting for them.
func (a *Audit) WorthAGlance(entries int) bool {
	return a.Probe != nil && !a.queued && a.lookUpsIn(2*a.settle) > entries
}

// Confirmed counts the TransIDs for which a confirmation was sent.
func (a *Audit) Confirmed() int64 { return a.confirmed.Load() }

// Pending reports whether any entry has not been judged for good.
func (a *Audit) Pending() bool { return len(a.pending) > 0 }

// Restarted notes that the merchant went down and came back. A test system may have kept its books in memory.
func (a *Audit) Restarted() { a.restarted = time.Now() }

// TellsApart reports whether an unknown account is known not to be credited to a listed one.
func (a *Audit) TellsApart() bool { return a.tellsApart }

// SeesAccounts reports whether a row can be held to its account.
func (a *Audit) SeesAccounts() bool { return a.printsAccounts && a.Facts.Knows("accounts.valid") }

// SeenBooking reports whether the probe has shown that it can see a booking.
func (a *Audit) SeenBooking() bool { return a.seenBooking }

// SawUnpaidMoney reports whether a row or a balance has had money that no confirmation accounts for.
func (a *Audit) SawUnpaidMoney() bool {
	return a.totals.Wrong[check.Unpaid].Count+a.totals.Wrong[check.Unbalanced].Count > 0
}

// SettleTime is how long a booking may take to show.
func (a *Audit) SettleTime() time.Duration { return a.settle }

func (a *Audit) notice(format string, args ...any) {
	if notice := fmt.Sprintf(format, args...); !slices.Contains(a.notices, notice) {
		a.notices = append(a.notices, notice)
	}
}

// Unseen says why no booking has shown, when that is not known to be the merchant's fault.
func (a *Audit) Unseen() string {
	switch {
	case a.seenBooking || a.Probe == nil:
		return ""
	case !a.Takes(c2b.Confirmation):
		return "the probe never saw a booking, as no confirmation was sent; set confirmation_url in the config, or take ledger out"
	case !a.Facts.Knows("short_code"):
		return "the probe never saw a booking; set short_code in the config, since ours was a guess"
	}
	return ""
}

// blindSpots gives what the config's probes cannot show, beyond balances and effects.
func (a *Audit) blindSpots() (unseen []string) {
	if !a.Probe.CanCount() {
		unseen = append(unseen, "rows under other TransIDs")
	}
	if a.options.Shared && (a.Probe.CanCount() || a.Probe.HasBalances()) {
		unseen = append(unseen, "balances and rows too many (others were paying)")
	}
	if a.firstUnheld {
		unseen = append(unseen, "what the first payment did to the sums (a queue was behind)")
	}
	if a.count.loose {
		unseen = append(unseen, "rows beyond the sample (the count cannot cover payments that are split)")
	}
	if a.past.partial && (!a.Probe.CanCount() || a.options.KeepsChanges) {
		unseen = append(unseen, "late changes to bookings beyond a sample")
	}
	if a.seenBooking && !a.printsTimes {
		unseen = append(unseen, "stored times")
	}
	if a.Facts.Orders == nil && !a.hasCustomers() {
		unseen = append(unseen, "money moved to another customer (list two accounts)")
	} else if a.seenBooking && !a.printsAccounts && !a.Probe.HasBalances() {
		unseen = append(unseen, "money moved to another customer (let the probe print the account)")
	}
	return unseen
}

// Describe puts into a report what was counted, and what could not be proved.
func (a *Audit) Describe(r *check.Report) {
	r.Notices, r.Unproved = append(r.Notices, a.notices...), cmp.Or(r.Unproved, a.unproved, a.unprovedClosing)
	if a.Probe == nil {
		if a.Takes(c2b.Confirmation) {
			r.Notices = append(r.Notices, NoProbe)
		}
		return
	}
	totals := a.totals
	a.noteSharedFlaws(&totals)
	for _, e := range a.pending {
		if e.Owed == Once {
			totals.Payments++
		}
	}
	r.Books, r.BookingsVerified, r.Unproved = &totals, a.seenBooking && totals.Checked > 0, cmp.Or(r.Unproved, a.Unseen(), a.EffectsDoubt())
	if r.NotChecked = a.blindSpots(); !a.seenBooking { // whatever is waived
		r.Unproved = cmp.Or(r.Unproved, "the probe never saw a booking")
	}
	r.Notices = text.Union(r.Notices, a.doubts())
	if usual := max(a.effects.due, a.effects.latest); usual > 0 && a.effects.inSuspense > usual {
		r.Notices = append(r.Notices, fmt.Sprintf("A payment to suspense or to a till had %d effects, and a plain one %d. That passes, since you may alert "+
			"your staff too. Make sure that the payer gets only one receipt.", a.effects.inSuspense, usual))
	}
}

// doubts says which sums can no longer show anything.
func (a *Audit) doubts() (notices []string) {
	if a.Probe.CanCount() && a.count.doubt != "" {
		notices = append(notices, "Rows under other TransIDs were not looked for to the end: "+a.count.doubt+".")
	}
	if doubt := a.BalanceDoubt(); a.Probe.HasBalances() && doubt != "" {
		notices = append(notices, "Balances were not checked to the end: "+doubt+".")
	}
	return notices
}
