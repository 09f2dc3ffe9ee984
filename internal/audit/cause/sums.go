package cause

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
)

// This file finds a payment that has left the count or a balance wrong by chance, behind others that always do.

// Odd is some payments that left a sum wrong, and do not do the same when they are sent again.
type Odd struct {
	*audit.Item
	First, Again audit.Excess
	// Timed is set if any of them arrived together with others.
	Timed bool
	// RowsDiffer is set if their rows went wrong in one way and then in another, which may account for it.
	RowsDiffer bool
}

// resent is what some cases did when they were sent again: to the sums, and how many of them had each symptom.
type resent struct {
	audit.Excess
	symptoms map[string]int
}

// Resend sends again each item of the audit's that has left a sum wrong, and gives those that then did something else.
// Stray rows move the balances too, so unless those are known to fail, it also gives an item that moves only them.
func (b *Bench) Resend(ctx context.Context, balancesFail bool) (odd []Odd, err error) {
	// Each audit of what was sent again sends a control, which is an item too.
	for round := 0; err == nil && (round == 0 || b.Audit.Pending() && round < maxRounds); round++ {
		if b.Audit.Pending() {
			_, err = b.try(ctx, nil)
		}
		var items []*audit.Item
		if err == nil {
			items, err = b.Audit.Items(ctx)
		}
		for i := 0; i < len(items) && err == nil; i++ {
			o := Odd{Item: items[i], First: b.Audit.ExcessOf(items[i])}
			if o.First == (audit.Excess{}) {
				continue
			}
			if err = b.compare(ctx, &o); err == nil && (!o.First.Equal(o.Again) || !balancesFail && o.First.Rows == 0 && !o.Nameless) {
				odd = append(odd, o)
			}
		}
	}
	return odd, err
}

// compare fills in what an item does when it is sent again, one request at a time.
func (b *Bench) compare(ctx context.Context, o *Odd) error {
	var cases []Case
	for _, e := range o.Entries {
		c := b.CaseOf(e).alone()
		if o.Timed, c = o.Timed || c.DependsOnTiming(), c.InTurn(); b.Audit.KeepsApart() {
			c = c.Patiently()
		}
		cases = append(cases, c)
	}
	again, err := b.resend(ctx, cases)
	o.Again, o.RowsDiffer = again.Excess, !maps.Equal(again.symptoms, b.symptomsIn(o.Entries))
	if err == nil && slices.Contains(o.Entries, b.Audit.Opening) { // its first callbacks came before the first reading
		again, err = b.resend(ctx, []Case{SpaceOf(b.Audit.Target).Plain()})
		o.First = o.First.Plus(again.Excess)
	}
	return err
}

func (b *Bench) resend(ctx context.Context, cases []Case) (r resent, err error) {
	var keys []string
	for _, c := range cases {
		keys = append(keys, c.key())
	}
	key := strings.Join(keys, "")
	if known, sent := b.resent[key]; sent {
		return known, nil
	}
	var entries []*audit.Entry
	r.Excess, err = b.Audit.ExcessIn(ctx, func() ([]*audit.Entry, error) {
		entries, err = b.PlayAll(ctx, cases)
		return entries, err
	})
	if b.resent == nil {
		b.resent = map[string]resent{}
	}
	r.symptoms = b.symptomsIn(entries)
	b.resent[key] = r
	return r, err
}

// symptomsIn counts those that could move a sum.
func (b *Bench) symptomsIn(entries []*audit.Entry) map[string]int {
	symptoms := map[string]int{}
	for _, e := range entries {
		if f := b.Audit.Judge(e); f != nil {
			symptoms[f.Symptom()]++
		}
	}
	return symptoms
}
