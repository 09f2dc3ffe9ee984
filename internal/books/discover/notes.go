package discover

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/text"
)

func (f *finder) note(format string, args ...any) {
	for i, arg := range args {
		if err, ok := arg.(error); ok {
			args[i] = text.Excerpt(f.secrets.Text(err.Error()))
		}
	}
	f.notes = append(f.notes, fmt.Sprintf(format, args...))
}

// conclude keeps the queries that were proved, and says what each rests on.
func (f *finder) conclude(r *proof, b *booking, bal *balance, e effects) config.Ledger {
	if r.rows != nil {
		f.note("Not found: a query for the payment. %s had the amounts, but on a fresh payment %v.", b.amount, r.rows)
		return config.Ledger{}
	}
	leftOut := f.notes
	f.notes = nil
	f.noteBooking(b)
	l := r.ledger
	// proved drops a query that failed, and says what goes unseen without it.
	proved := func(query *string, err error, what, missing, unseen string) bool {
		switch {
		case errors.Is(err, errNotFound):
			f.note("Not found: %s. %s Without it, %s is not seen.", what, missing, unseen)
		case err != nil:
			*query = ""
			f.note("Not found: %s. A query was tried, but on a fresh payment %v. Without it, %s is not seen.", what, err, unseen)
		}
		return err == nil
	}
	proved(&l.CountQuery, r.count, "a count of the rows", "", "a row with no TransID")
	if proved(&l.BalanceQuery, r.balance, "a balance", "No figure of the account's moved by what was paid."+f.unmoved, "a wrong balance") {
		f.note("The balance is %s, in %s. It %s with a payment.", bal.what, bal.scale.unit(), map[int64]string{1: "rises", -1: "falls"}[bal.scale.sign])
		if bal.times > 1 {
			f.note("It moved by twice what was paid, which a run will report.")
		} else if bal.times == 0 {
			f.note("It moved by another sum than was paid, which a run will report. If it is no customer's balance, take balance_query out.")
		}
	}
	if proved(&l.EffectsQuery, r.effects, "effects, such as receipts", "No row of that kind holds the TransID or points at the payment.", "a receipt that is lost or sent twice") {
		f.note("Each payment had %s in %s, which count as its effects.", text.Count(e.due, "row"), strings.Join(e.tables, " and "))
	}
	if len(f.target.Config.Accounts.Valid) < 2 {
		f.note("Add a second account to accounts.valid. Without it, money that reaches another customer is not seen.")
	}
	// A queue is slower under a run's traffic than it was for one payment.
	delay := max(r.delay, f.slowest)
	l.Settle = (3 * delay).Truncate(time.Second) + time.Second
	if delay < 50*time.Millisecond {
		f.note("A booking showed at once.")
	} else {
		f.note("A booking took up to %s to show; settle is three times that, rounded up.", delay.Round(10*time.Millisecond))
	}
	f.notes = append(f.notes, leftOut...)
	return l
}

func (f *finder) noteBooking(b *booking) {
	f.note("A payment's amount is in %s, in %s.", b.amount, b.scale.unit())
	if slices.ContainsFunc(f.paid, func(p *payment) bool { return len(b.of(p)) > 1 }) {
		f.note("A payment may have several rows, which are added up.")
	}
	if b.filter.sql != "" {
		f.note("Only rows where %s count. Others were pending, or did not credit this account. Add any other kind that is a booking.", b.filter.sql)
	}
	if b.early {
		f.note("A validation alone left a row that nothing tells from a booking, which a run will report.")
	}
	if b.account != nil {
		f.note("The account is %s.", b.account)
	} else {
		f.note("Not found: the account that was credited. Without it, money in the wrong account is not seen.")
	}
	if b.time != nil {
		f.note("The TransTime is in %s.", b.time)
	} else {
		f.note("Not found: a column with the TransTime. Without it, a wrong time is not seen.")
	}
	switch {
	case b.suspense != nil:
		f.note("Money for an unknown account went to %s, so the queries read that too.", strings.TrimSuffix(b.suspense.table.name+" where "+b.suspense.filter.sql, " where "))
	case len(b.of(f.stranger)) == 0:
		f.note("Not found: the payment to the unknown account %s. If you keep such money somewhere, add it to the queries.", madeUpAccount)
	}
}

func (f *finder) noteNoBooking() {
	var names []string
	for _, s := range f.sources {
		if !slices.Contains(names, s.table.name) {
			names = append(names, s.table.name)
		}
	}
	f.note("Not found: the payment's amount. Its TransID is in %s, but no column there added up to what was paid, outside a log of requests.", strings.Join(names, ", "))
}

func (f *finder) noteBounds(total int) {
	if f.size > 0 {
		f.note("The merchant rejected about KES %d, and took KES %s. Set amount.min and amount.max before a run.", sizes[0], f.paid[0].Amount)
	}
	for _, t := range f.tables {
		if t.unreadable != nil {
			f.note("Could not search %s: %v.", t.name, t.unreadable)
		}
	}
	f.note("Tables searched: %d of %d. The search is bounded: at most %d tables, %d foreign keys away, %d rows and %s for a query, and %s for a booking to show.",
		len(f.tables), total, maxTables, maxHops, maxRows, f.target.Config.Ledger.Timeout, f.patience)
}
