package audit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
)

// effects is how many receipts and the like a payment is due, as the control shows.
type effects struct {
	// known is set once the control has settled. It had due of them, with rows rows.
	known     bool
	due, rows int
	// inSuspense is the most that money in suspense has had, for one delivery.
	inSuspense int
	// latest is the most that the control has had since, as when a statement follows the receipt.
	latest int
	// fade is set once the control's have been seen to go away, while another payment lacked some.
	fade bool
}

// awaitFirstEffect finds out whether effects come later than the config says.
func (a *Audit) awaitFirstEffect(ctx context.Context) error {
	lag, err := a.poll(ctx, a.reference.Last, a.grace(), func() (bool, error) {
		err := a.Look(ctx, a.reference)
		return a.reference.effects > 0, err
	})
	if a.reference.effects > 0 {
		a.allowFor(lag, "have its effect")
	}
	return err
}

// learnEffects takes in what a look has shown of an entry.
func (a *Audit) learnEffects(e *Entry) {
	switch {
	case !a.Probe.HasEffects() || len(e.Rows) == 0:
	case e == a.reference && time.Since(e.Last) >= a.settle:
		a.effects.known, a.effects.due, a.effects.rows = true, e.effects, len(e.Rows)
	case e.confirmations == 1 && e.declined == 0 && a.maybeInSuspense(e):
		a.effects.inSuspense = max(a.effects.inSuspense, e.effects)
	}
}

func (a *Audit) maybeInSuspense(e *Entry) bool {
	return e.payment.customer == "" || e.payment.doubtful && (!e.Rows[0].HasAccount || a.Facts.Customer(e.Rows[0].Account) != e.payment.customer)
}

// EffectsDoubt says why the effects probe can show nothing, or gives "".
func (a *Audit) EffectsDoubt() string {
	switch {
	case a.Probe.HasEffects() && a.effects.known && a.effects.due == 0:
		return "the effects probe counted none for a plain payment; make it count what a payment sets off, or take it out of the config"
	case a.effects.fade:
		return "effects went out of the probe's sight before they could be counted; make it count those that were sent too, and not only those that wait"
	}
	return ""
}

// dueEffects gives the fewest and the most effects that an entry may have. A merchant that spreads a payment over
// several rows may have them for each row.
func (a *Audit) dueEffects(e *Entry) (least, most int) {
	due, forEachRow := a.effects.due, a.effects.due
	if due%a.effects.rows == 0 {
		forEachRow = due / a.effects.rows * len(e.Rows)
	}
	least, most = min(due, forEachRow), max(due, forEachRow)
	if a.maybeInSuspense(e) {
		least, most = 0, max(most, a.effects.inSuspense)
	} else if a.effects.fade {
		least = 0
	}
	return least, most + max(a.effects.latest-due, 0) + e.declined + e.spareEffects
}

// awaitsEffects reports whether a booked entry has fewer effects than it is due, so far.
func (a *Audit) awaitsEffects(e *Entry) bool {
	if !a.effects.known || !e.isDone() {
		return false
	}
	least, _ := a.dueEffects(e)
	return e.effects < least
}

func (a *Audit) judgeEffects(e *Entry) *Finding {
	if !a.effects.known || a.effects.due == 0 {
		return nil
	}
	least, most := a.dueEffects(e)
	if e.effects >= least && e.effects <= most {
		return nil
	}
	expected := fmt.Sprintf("%s for %s, as for a plain payment", text.Count(a.effects.due, "effect"), e.TransID)
	f := a.finding(e, &oracle.Effects, check.WrongEffects, expected, fmt.Sprintf("%d, though it is booked", e.effects))
	if f.TooMany = e.effects > most; f.TooMany && e.confirmations > 1 {
		f.Rule, f.Found = &oracle.RepeatedEffects, fmt.Sprintf("%d, after %d deliveries", e.effects, e.confirmations)
		if e.effects > most*e.confirmations {
			f.unlike = []flaw{{label: check.CaseUnder(check.SentRow, "more effects than deliveries")}}
		}
	}
	return f
}

// controlNow gives the control as the books have it now, and leaves the journal as it is.
func (a *Audit) controlNow(ctx context.Context) (*Entry, error) {
	now := new(*a.reference)
	return now, a.Look(ctx, now)
}

// noteFading finds out whether some entries lack effects only because the probe has stopped showing them.
func (a *Audit) noteFading(ctx context.Context, entries []*Entry) error {
	if !slices.ContainsFunc(entries, a.awaitsEffects) {
		return nil
	}
	now, err := a.controlNow(ctx)
	a.effects.fade = err == nil && len(now.Rows) > 0 && now.effects < a.effects.due
	return err
}

// learnLateEffects reports whether the control has had more effects since it was last read.
func (a *Audit) learnLateEffects(ctx context.Context) (more bool, err error) {
	if !a.effects.known || a.effects.due == 0 {
		return false, nil
	}
	now, err := a.controlNow(ctx)
	if more = now.effects > max(a.effects.due, a.effects.latest); more {
		a.effects.latest = now.effects
		a.notice("A plain payment had %s after ledger.settle, and %d later. If the later ones are not due, every payment has too many; "+
			"if they are, set ledger.settle above their delay.", text.Count(a.effects.due, "effect"), now.effects)
	}
	return more, err
}

// awaitLateEffects holds the entries that have too many effects to the control at their age. If that has had more too, it
// lets them reach its own age, so that a second receipt cannot pass for a statement that is still to come.
func (a *Audit) awaitLateEffects(ctx context.Context, entries []*Entry) error {
	over := slices.DeleteFunc(slices.Clone(entries), func(e *Entry) bool {
		if !e.isDone() {
			return true
		}
		f := a.judgeEffects(e)
		return f == nil || !f.TooMany
	})
	if len(over) == 0 {
		return nil
	}
	byAge := func(a, b *Entry) int { return a.First.Compare(b.First) }
	if err := sys.Sleep(ctx, min(a.reference.Last.Sub(slices.MinFunc(over, byAge).First), a.grace())); err != nil {
		return err
	}
	if more, err := a.learnLateEffects(ctx); !more || err != nil {
		return err
	}
	if err := sys.Sleep(ctx, min(slices.MaxFunc(over, byAge).First.Sub(a.reference.First), a.grace())); err != nil {
		return err
	}
	return a.Look(ctx, over...)
}

// forbidsEffects reports whether nothing was paid by an entry, and the merchant had nothing to tell the payer.
func (e *Entry) forbidsEffects() bool {
	return e.Owed == Nothing && e.forbids != nil && e.declined == 0 && len(e.TransID) == target.TransIDLength
}

func (a *Audit) judgeUnpaidEffects(e *Entry) *Finding {
	rule := cmp.Or(e.forbids, &oracle.Forgery)
	if e.effects <= e.declined {
		return nil
	}
	f := a.finding(e, rule, check.WrongEffects, "no effect for "+e.TransID, fmt.Sprintf("%s, though it is not booked (%s)", text.Count(e.effects, "effect"), e.why))
	if rule != &oracle.Forgery {
		f.Fix = "Send the receipt only when a payment is booked, from the same transaction. If this is an alert to your own staff, leave it out of the effects probe."
	}
	return f
}
