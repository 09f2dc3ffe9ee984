package cause

import (
	"context"
	"maps"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// This file finds a payment that has left the count or a balance wrong by chance, behind others that always do.

// Odd is some payments that left a sum wrong, and do not do the same when they are sent again.
type Odd struct {
	*audit.Item
	First, Again audit.Excess
	// Timed is set if any of them arrived together with others.
	Timed bool
}

// resent is what some cases did when they were sent again: to the sums, and how many of them had each symptom.
type resent struct {
	audit.Excess
	symptoms map[string]int
}

// Resend sends again each item of the audit's that has left a sum wrong. It gives those that then did something else, and
// reports whether it could compare them all. The caller's caseOf gives the case of an entry, if that is all that was sent.
// Stray rows move the balances too, so unless those are known to fail, it also gives an item that moves only them.
func (b *Bench) Resend(ctx context.Context, balancesFail bool, caseOf func(*audit.Entry) (Case, bool)) (odd []Odd, all bool, err error) {
	all = true
	// Each audit of what was sent again sends a control, which is an item too.
	for round := 0; round == 0 || b.Audit.Pending() && round < maxRounds; round++ {
		if b.Audit.Pending() {
			_, err = b.try(ctx, nil)
		}
		var items []*audit.Item
		if err == nil {
			items, err = b.Audit.Items(ctx)
		}
		for i := 0; i < len(items) && err == nil; i++ {
			o, told := Odd{Item: items[i], First: b.Audit.ExcessOf(items[i])}, false
			if o.First == (audit.Excess{}) {
				continue
			}
			switch told, err = b.compare(ctx, &o, caseOf); {
			case err != nil:
			case o.First.Equal(o.Again) && (balancesFail || o.First.Rows != 0 || o.Nameless):
			case told:
				odd = append(odd, o)
			default:
				all = all && b.Audit.Stepwise()
			}
		}
		if err != nil {
			break
		}
	}
	return odd, all, err
}

// compare fills in what an item does when it is sent again. It reports whether nothing else can account for a difference.
func (b *Bench) compare(ctx context.Context, o *Odd, caseOf func(*audit.Entry) (Case, bool)) (told bool, err error) {
	cases, whole := make([]Case, len(o.Entries)), true
	for i, e := range o.Entries {
		c, known := caseOf(e)
		o.Timed, whole = o.Timed || c.timed() || c.HangUp, whole && known
		c.Crowd, c.Overlap, c.HangUp = 0, false, false
		cases[i] = c.alone()
	}
	again, err := b.resend(ctx, cases)
	if o.Again = again.Excess; err == nil && slices.Contains(o.Entries, b.Audit.Opening) { // its first callbacks came before the first reading
		var plain resent
		plain, err = b.resend(ctx, []Case{SpaceOf(b.Audit.Target).Plain()})
		o.First = o.First.Plus(plain.Excess)
	}
	return whole && maps.Equal(again.symptoms, b.symptomsIn(o.Entries)), err
}

func (b *Bench) resend(ctx context.Context, cases []Case) (r resent, err error) {
	var key string
	for _, c := range cases {
		key += c.key()
	}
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

// WithoutForgeries gives a case without its first few confirmations, which paid nothing.
func (c Case) WithoutForgeries(n int) Case {
	c.Calls = slices.DeleteFunc(slices.Clone(c.Calls), func(op c2b.Operation) bool {
		if op == c2b.Confirmation {
			n--
		}
		return op == c2b.Confirmation && n >= 0
	})
	return c
}
