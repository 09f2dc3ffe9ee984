package audit

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// The size of the experiments that depend on timing.
const crowdSize, crowdRounds = 8, 8

// AnyValidation is what a finding is About if a validation alone moves a balance.
const AnyValidation = "a validation"

const aRepeat = "a repeat"

// CreditFirst is the cure for a balance that some values keep from moving.
const CreditFirst = "Credit the balance in the transaction that inserts the row, before any step that can fail or return early."

// kind is a kind of delivery that may move a balance wrongly.
type kind struct {
	name, fix string
	// part is the part of a payment in which it is unusual.
	part string
	// about names the differences from a plain payment, or the parts of one, that it stands for in the package cause.
	about []string
	// basic is set for one that is part of all the later ones, which would then fail for its sake.
	basic bool
	// changes each give one payment. calls are its callbacks after the validation, and together sends them at once.
	changes  []func(*c2b.Payment)
	calls    int
	together bool
	// forms, if set, has one for each change. unvalidated leaves the validation out, and late sends one more at the end.
	forms             []dialect.Form
	unvalidated, late bool
	// patient has its repeats wait for the booking, which a queue may make before or after them otherwise.
	patient bool
	// off is by how much the experiment left the balances wrong. unsteady is set if that differs from one to the next.
	off      c2b.Amount
	unsteady bool
	// early is set for a repeat that does no harm after the booking.
	early bool
	// way is how it went wrong.
	way string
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
	forms := (a.Dialect.Forms() & dialect.ValidForms).Split()
	named := func(first, middle, last string) func(*c2b.Payment) {
		return func(p *c2b.Payment) { p.Names = c2b.Names(first, middle, last) }
	}
	names := changes{
		named("Ng'eno", "A & Co", "Otieno"), named("Zoë", "Wanjirũ", "Ouma 🌻"), named("AMANI", "", ""),
		named(strings.Repeat("a", c2b.MaxNameLength), "Wanjiru", "Otieno"), func(p *c2b.Payment) { p.Names = p.Names[:1] },
	}
	payers := changes{
		func(p *c2b.Payment) { p.MSISDN = c2b.HashMSISDN(p.MSISDN) }, func(p *c2b.Payment) { p.MSISDN, _ = c2b.MaskMSISDN(p.MSISDN) },
		func(p *c2b.Payment) { p.MSISDN = "25411" + p.MSISDN[5:] }, func(p *c2b.Payment) { p.Type, p.MSISDN = c2b.Business, "" },
	}
	rest := changes{
		func(p *c2b.Payment) { p.Type = c2b.Till }, func(p *c2b.Payment) { p.Type = c2b.BuyGoods }, func(p *c2b.Payment) { p.Type = c2b.Business },
		func(p *c2b.Payment) {
			p.Balance, p.ShortCode = 23_456_789_01, a.Facts.ShortCodes[len(a.Facts.ShortCodes)-1]
		},
		func(p *c2b.Payment) { p.Time = time.Date(2024, time.February, 29, 23, 59, 59, 0, c2b.Nairobi) },
	}

	return []kind{
		{name: "a validation alone", part: "delivery", about: []string{AnyValidation}, changes: plain, fix: "Credit on the confirmation only."},
		{name: "a plain payment", basic: true, changes: plain, calls: 1,
			fix: "Credit the account by the payment's amount, once. If you do, make the balance probe read that balance, in ledger.unit."},
		{name: aRepeat, part: "delivery", about: []string{aRepeat}, changes: plain, calls: 3, fix: oneTransaction},
		{name: aRepeat, part: "delivery", about: []string{aRepeat}, changes: plain, calls: 3, patient: true, fix: oneTransaction},
		{name: "an amount with cents", part: "amount", about: []string{"cents"}, changes: cents, calls: 1, fix: "Keep the balance as a decimal or in whole cents, and never round or pass it through a float."},
		{name: "a very small or large amount", part: "amount", about: []string{"amount"}, changes: limits, calls: 1, fix: "Credit the amount that the row has, and only if the row is that account's."},
		{name: "an account typed in another case or with a space", part: "account", about: []string{"an account in another case or with spaces"}, changes: typed, calls: 1, fix: sameAccount},
		{name: "a payment to another or an unknown account", part: "account", about: []string{"account"}, changes: others, calls: 1, fix: sameAccount},
		{name: "a hashed, masked, blank or 2541 MSISDN", part: "payer", about: []string{"payer"}, changes: payers, calls: 1, fix: CreditFirst},
		{name: "an unusual name", part: "names", about: []string{"names"}, changes: names, calls: 1, fix: CreditFirst},
		{name: "another type, short code, time or OrgAccountBalance", part: "other fields", about: []string{"other fields", "time"}, changes: rest, calls: 1, fix: CreditFirst},
		{name: "a payment that is written in another way", part: "form", about: []string{"form"}, changes: slices.Repeat(plain, len(forms)), forms: forms, calls: 1, fix: CreditFirst},
		{name: "a confirmation that comes before its validation", part: "delivery", about: []string{"no validation", "a late validation"}, changes: plain, calls: 1, unvalidated: true, late: true, fix: oracle.NoPendingRow},
		{name: "payments that arrive together", part: "timing", changes: slices.Repeat(plain, crowdSize), calls: 1, together: true,
			fix: "Reading a balance and writing it back is a race. Use set balance = balance + amount, or lock the account's row first."},
		{name: "copies of one payment that arrive together", part: "timing", changes: plain, calls: crowdSize, together: true,
			fix: "A look-up before the credit is a race. " + oneTransaction},
	}
}

// sendKind gives the entries of the payments that it has sent.
func (a *Audit) sendKind(ctx context.Context, k kind) (sent []*Entry, err error) {
	if err := a.BeginPayment(ctx, k.calls > 1 && !k.patient); err != nil {
		return nil, err
	}
	defer a.Clock.Hold()()
	rounds := 1
	if k.together {
		rounds = crowdRounds
	}
	for range rounds {
		var entries []*Entry
		var confirmations, validations []transport.Request
		for i, change := range k.changes {
			e, p, err := a.start(ctx, change, !k.unvalidated)
			if err != nil {
				return nil, err
			}
			control := e.Sender.(*Control)
			control.Form = append(slices.Clip(k.forms), dialect.Plain)[min(i, len(k.forms))]
			if k.late && a.answersValidations() {
				validations = append(validations, a.Request(p.Message(c2b.Validation), dialect.Plain))
			}
			sent, entries = append(sent, e), append(entries, slices.Repeat([]*Entry{e}, k.calls)...)
			confirmations = append(confirmations, slices.Repeat([]transport.Request{a.Request(p.Message(c2b.Confirmation), control.Form)}, k.calls)...)
		}
		if k.together {
			err = a.confirmTogether(ctx, entries, confirmations)
		}
		for i := 0; !k.together && i < len(entries) && err == nil; i++ {
			if _, err = a.deliver(ctx, entries[i], c2b.Confirmation, confirmations[i]); err == nil && k.patient && i%k.calls == 0 {
				_, err = a.AwaitBooked(ctx, entries[i])
			}
		}
		for i := 0; i < len(validations) && err == nil; i++ {
			_, err = a.deliver(ctx, entries[i], c2b.Validation, validations[i])
		}
		if err != nil {
			return nil, err
		}
	}
	return sent, nil
}

func (a *Audit) confirmTogether(ctx context.Context, entries []*Entry, confirmations []transport.Request) error {
	exchanges, _ := a.Client.Together(ctx, confirmations, a.Plain[c2b.Confirmation].Exchange.Elapsed)
	for i, e := range entries {
		e.Sender.(*Control).Together = len(entries)
		if _, err := a.noteOwn(ctx, e, c2b.Confirmation, exchanges[i]); err != nil {
			return err
		}
	}
	a.EndStep(ctx)
	return nil
}
