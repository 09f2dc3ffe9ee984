package discover

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// madeUpAccount is paid to see where money goes that is nobody's.
const madeUpAccount = "NOPE-0000"

// sizes are the shillings that the amounts start from, tried in turn until the merchant takes one. The amounts are
// whole, so that a fault with cents does not hide the books.
var sizes = []int{151, 1013, 11, 5101, 20113}

// payment is one that was sent, and the rows that it left.
type payment struct {
	c2b.Payment
	confirmed time.Time
	rows      map[*source][]row
}

// next gives a payment with an amount and a time that no other has. The time is some minutes ago, by a different
// number for each, which tells it from the time at which a row was written.
func (f *finder) next(account string) (*payment, error) {
	p, err := f.target.Payment()
	f.serial++
	f.step += 2 + 2*rand.IntN(2)
	p.Account, p.Amount = account, c2b.Amount((sizes[f.size]+f.step)*100)
	p.Time = p.Time.Add(-time.Duration(200+f.serial*67) * time.Second).Truncate(time.Second)
	return &payment{Payment: p, rows: map[*source][]row{}}, err
}

func (f *finder) send(ctx context.Context, op c2b.Operation, p *payment) (*oracle.Judgement, error) {
	j, err := f.target.Send(ctx, op, f.target.Request(p.Message(op), dialect.Plain))
	if err == nil && op == c2b.Validation {
		p.ThirdPartyID = j.Echo()
	}
	return j, err
}

// pay makes the plain payment to the account that the user named.
func (f *finder) pay(ctx context.Context) (*payment, error) {
	p, err := f.next(f.account)
	if err != nil {
		return nil, err
	}
	if f.target.Takes(c2b.Validation) {
		j, err := f.send(ctx, c2b.Validation, p)
		switch {
		case err != nil:
			return nil, err
		case j.Accepted() == nil:
		case len(f.paid) == 0 && f.size+1 < len(sizes) && j.Handled() == nil && !slices.Contains([]c2b.ResultCode{c2b.InvalidAccount, c2b.InvalidShortCode}, j.Reply.Code):
			f.size, f.step = f.size+1, 0
			return f.pay(ctx)
		default:
			return nil, fmt.Errorf("the merchant did not accept KES %s for account %q and short code %s (%s).\n"+
				"Give an --account that can be paid several times, and the merchant's --short-code", p.Amount, p.Account, p.ShortCode, j.Summary())
		}
	}
	j, err := f.send(ctx, c2b.Confirmation, p)
	if err == nil && (!j.Exchange.Answered() || !j.Exchange.Response.OK()) {
		err = fmt.Errorf("the merchant did not take the confirmation of a plain payment (%s); `c2bspec run` with its URLs says more", j.Summary())
	}
	p.confirmed = time.Now()
	return p, err
}

// payStranger confirms a payment to the made-up account. One that the merchant would reject comes with no
// validation, as when M-Pesa could not reach it.
func (f *finder) payStranger(ctx context.Context) (*payment, error) {
	p, err := f.next(madeUpAccount)
	if err == nil && f.target.Takes(c2b.Validation) && !f.rejectsStranger {
		_, err = f.send(ctx, c2b.Validation, p)
	}
	if err == nil {
		_, err = f.send(ctx, c2b.Confirmation, p)
	}
	p.confirmed = time.Now()
	return p, err
}

// validateAlone sends validations that no confirmation follows: one to accept, and one for the made-up account.
func (f *finder) validateAlone(ctx context.Context) error {
	if !f.target.Takes(c2b.Validation) {
		return nil
	}
	for _, account := range []string{f.account, madeUpAccount} {
		p, err := f.next(account)
		if err != nil {
			return err
		}
		j, err := f.send(ctx, c2b.Validation, p)
		if err != nil {
			return err
		}
		f.unpaid = append(f.unpaid, p)
		f.rejectsStranger = account != f.account && j.Handled() == nil && j.Accepted() != nil
	}
	return nil
}

// until polls for a condition, and reports whether it came in time.
func until(ctx context.Context, limit time.Duration, holds func() bool) bool {
	for start, pause := time.Now(), 20*time.Millisecond; !holds(); pause = min(2*pause, 200*time.Millisecond) {
		if time.Since(start) >= limit || sys.Sleep(ctx, pause) != nil {
			return false
		}
	}
	return true
}

// watch follows the first payment until something like a booking shows, and no more rows have come for a while.
func (f *finder) watch(ctx context.Context, p *payment) {
	changed := time.Now()
	until(ctx, f.patience, func() bool {
		looked := time.Now()
		if f.trace(ctx, p.TransID); f.read(ctx, p) {
			changed = time.Now()
		}
		return looked.Sub(changed) >= f.quiet && slices.ContainsFunc(f.sources, func(s *source) bool { return looksBooked(s, p) })
	})
}

// await waits until a payment has come as far as the first one did.
func (f *finder) await(ctx context.Context, p *payment) {
	first := f.paid[0]
	until(ctx, f.lag(), func() bool {
		f.read(ctx, p)
		return !slices.ContainsFunc(f.sources, func(s *source) bool {
			return looksBooked(s, first) && !looksBooked(s, p) || len(first.rows[s]) > 0 && len(p.rows[s]) == 0 && !s.table.is(queueWords)
		})
	})
}

// lag is how long to wait for what should follow a payment.
func (f *finder) lag() time.Duration { return f.quiet + 2*f.slowest }

// read takes a payment's rows afresh, and reports whether it has come further. It keeps the rows that were pending.
func (f *finder) read(ctx context.Context, p *payment) (further bool) {
	waited := time.Since(p.confirmed)
	for _, s := range f.sources {
		before, wasBooked := p.rows[s], looksBooked(s, p)
		p.rows[s] = f.rows(ctx, s, p.TransID)
		booked := looksBooked(s, p) && !wasBooked
		if booked {
			f.pending[s] = append(f.pending[s], slices.DeleteFunc(before, func(r row) bool { return !r.isPending() })...)
		}
		further = further || booked || len(p.rows[s]) > len(before)
	}
	if further && !f.watched {
		f.slowest = max(f.slowest, waited)
	}
	return further
}

// looksBooked reports whether a source has the payment's amount, in a place where it may be a booking.
func looksBooked(s *source, p *payment) bool {
	rows := p.rows[s]
	if len(rows) == 0 || s.table.is(logWords) || s.table.is(queueWords) || !slices.ContainsFunc(rows, func(r row) bool { return !r.isPending() }) {
		return false
	}
	return slices.ContainsFunc(s.table.columns, func(c *column) bool {
		return scaleOf(sum(rows, c), p.Amount).isSet() || slices.ContainsFunc(rows, func(r row) bool { return scaleOf(sum([]row{r}, c), p.Amount).isSet() })
	})
}

func (r row) isPending() bool {
	for c, value := range r {
		if c.is(statusWords) && value != "" && pendingValue.MatchString(value) {
			return true
		}
	}
	return false
}
