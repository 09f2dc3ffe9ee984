package audit

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// The size of the experiments that depend on timing.
const crowdSize, crowdRounds = 8, 8

// kind is a kind of delivery that may move a balance wrongly.
type kind struct {
	name, fix string
	// basic is set for one that is part of all the later ones, which would then fail for its sake.
	basic bool
	// changes each give one payment. calls are its callbacks after the validation, and together sends them at once.
	changes  []func(*c2b.Payment)
	calls    int
	together bool
	// off is by how much the experiment left the balances wrong.
	off c2b.Amount
}

func (a *Audit) kinds() []kind {
	type changes = []func(*c2b.Payment)
	const (
		oneTransaction = "Insert and credit in one transaction, and credit only if the insert took."
		sameAccount    = "Look the account up once, and use that one for both the row and the balance."
	)
	plain := changes{func(*c2b.Payment) {}}
	var cents, typed, others changes
	for _, amount := range []c2b.Amount{19_99, 128_14, 150_29, 999_99} {
		cents = append(cents, func(p *c2b.Payment) { p.Amount = amount })
	}
	for _, account := range slices.Concat(a.Facts.Accounts.Valid[1:], []string{a.Facts.UnknownAccount(), ""}, a.Facts.NearMisses(a.Facts.Accounts.Valid[0])) {
		others = append(others, func(p *c2b.Payment) { p.Account = account })
	}
	for _, account := range []string{text.OtherCase(a.Facts.Accounts.Valid[0]), a.Facts.Accounts.Valid[0] + " "} {
		typed = append(typed, func(p *c2b.Payment) { p.Account = account })
	}
	limits := changes{
		func(p *c2b.Payment) { p.Amount = max(a.Facts.Least-1_00, c2b.MinAmount) },
		func(p *c2b.Payment) { p.Amount = min(max(a.Facts.Most+1_00, 2000_00), c2b.MaxAmount) },
	}
	return []kind{
		{name: "a validation alone", basic: true, changes: plain, fix: "Credit on the confirmation only."},
		{name: "a plain payment", basic: true, changes: plain, calls: 1,
			fix: "Credit the account by the payment's amount, once. If you do, make the balance probe read that balance, in ledger.unit."},
		{name: "a repeat", changes: plain, calls: 3, fix: oneTransaction},
		{name: "an amount with cents", changes: cents, calls: 1, fix: "Keep the balance as a decimal or in whole cents, and never round or pass it through a float."},
		{name: "a very small or large amount", changes: limits, calls: 1, fix: "Credit the amount that the row has, and only if the row is that account's."},
		{name: "an account typed in another case or with a space", changes: typed, calls: 1, fix: sameAccount},
		{name: "a payment to another or an unknown account", changes: others, calls: 1, fix: sameAccount},
		{name: "payments that arrive together", changes: slices.Repeat(plain, crowdSize), calls: 1, together: true,
			fix: "Reading a balance and writing it back is a race. Use set balance = balance + amount, or lock the account's row first."},
		{name: "copies of one payment that arrive together", changes: plain, calls: crowdSize, together: true,
			fix: "A look-up before the credit is a race. " + oneTransaction},
	}
}

// findWhatMoves sends each kind of delivery by itself, and gives those that leave a balance wrong. It adds to the
// outcome any other kind of wrong money that it comes upon.
func (a *Audit) findWhatMoves(ctx context.Context, o *Outcome) (found []kind, err error) {
	for _, k := range a.kinds() {
		if k.together && k.calls > 1 && slices.ContainsFunc(found, func(f kind) bool { return f.together || f.calls > 1 }) {
			continue // it is a repeat, among others
		}
		err := a.sendKind(ctx, k)
		if err == nil {
			err = a.awaitSettled(ctx, a.pending, nil)
		}
		if err != nil {
			return found, err
		}
		for _, f := range a.closeAll(new(Outcome)) {
			if !slices.ContainsFunc(o.Findings, func(seen Finding) bool { return seen.Symptom() == f.Symptom() }) {
				o.Findings = append(o.Findings, f)
			}
		}
		wrong, err := a.weigh(ctx)
		if k.off = wrong.off; wrong.accounts > 0 {
			found = append(found, k)
		}
		if err != nil || wrong.accounts > 0 && k.basic || !a.holdsBalances() {
			return found, err
		}
	}
	return found, nil
}

func describeKinds(kinds []kind) string {
	if len(kinds) == 0 {
		return "A balance is wrong, and no one kind of delivery did it again."
	}
	var parts []string
	for _, k := range kinds {
		parts = append(parts, fmt.Sprintf("%s (KES %s off)", k.name, k.off))
	}
	return "Sent by itself, this makes a balance wrong: " + strings.Join(parts, "; ") + "."
}

func (a *Audit) sendKind(ctx context.Context, k kind) error {
	defer a.Clock.Hold()()
	rounds := 1
	if k.together {
		rounds = crowdRounds
	}
	for range rounds {
		var entries []*Entry
		var confirmations []transport.Request
		for _, change := range k.changes {
			e, confirmation, err := a.validated(ctx, change)
			if err != nil {
				return err
			}
			entries, confirmations = append(entries, slices.Repeat([]*Entry{e}, k.calls)...), append(confirmations, slices.Repeat([]transport.Request{confirmation}, k.calls)...)
		}
		var exchanges []*transport.Exchange
		if k.together {
			exchanges, _ = a.Client.Together(ctx, confirmations, a.Plain[c2b.Confirmation].Exchange.Elapsed)
		}
		for i, e := range entries {
			if !k.together {
				exchanges = append(exchanges, a.Client.Do(ctx, confirmations[i]))
			}
			if _, err := a.noteOwn(ctx, e, c2b.Confirmation, exchanges[i]); err != nil {
				return err
			}
		}
	}
	return nil
}
