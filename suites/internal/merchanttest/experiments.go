package merchanttest

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// experimentTime bounds the sending of experiments to a slow merchant. A failure that gets none stands.
var experimentTime = 2 * time.Minute

func (s *Session) space() cause.Space { return cause.SpaceOf(s.Target) }

// explain finds out what sets each failure off, and which of them are one fault.
func (t *T) explain() {
	// Daraja's callbacks look alike, so only the books can prove what the replies have hinted at.
	shows := func(rule *check.Check, op c2b.Operation) bool {
		return slices.ContainsFunc(t.failures, func(f *cause.Failure) bool {
			return f.Rule.ID == rule.ID && f.Evidence.Money != "" && slices.Equal(f.Case.Calls, []c2b.Operation{op}) && f.Case.Account == t.Facts.Accounts.Valid[0]
		})
	}
	if t.LooksSwapped() && shows(&oracle.ValidationAlone, c2b.Validation) && shows(&oracle.BookedOnce, c2b.Confirmation) {
		t.failures = nil
		t.Must(errors.New("validation_url and confirmation_url are swapped: the first books payments, and the second only decides on them. " +
			"Correct them here, and check where you registered them"))
	}
	defer t.Audit.StopItemising()
	ctx, bench := t.Context(), &cause.Bench{Player: cause.Player{Audit: t.Audit}, GiveUp: time.Now().Add(experimentTime), CaseOf: t.sentAs, Stray: t.outcome.Alike}
	slices.SortStableFunc(t.failures, func(a, b *cause.Failure) int {
		return slices.Index(t.ran, a.Check.ID) - slices.Index(t.ran, b.Check.ID)
	})
	var err error
	var unexplained []audit.Finding
	t.failures, err = bench.Explain(ctx, t.failures)
	for _, step := range []func(*cause.Bench) error{
		t.explainSurplus, t.traceSurplus, t.traceBalance, t.traceTimes,
		func(b *cause.Bench) error { return b.MeasureRates(ctx, t.failures) },
		func(b *cause.Bench) error { return b.Survey(ctx, t.failures) },
		func(b *cause.Bench) (err error) {
			unexplained, err = t.traceLeftovers(b)
			return err
		},
	} {
		if err == nil {
			err = step(bench)
		}
	}
	if late := t.Audit.CheckLosses(t.Context(), slices.Concat(t.outcome.Findings, unexplained)); late != nil {
		t.failures = slices.DeleteFunc(t.failures, func(f *cause.Failure) bool { return f.Evidence.Money != "" })
		t.Must(late)
	}
	t.failNewKinds(bench)
	if t.unproved = cmp.Or(t.unproved, t.Audit.Throttled()); bench.CutShort && !t.wentDown() {
		t.unproved = cmp.Or(t.unproved, "the service could not be reached for a while, which cut the experiments on the failures short")
	}
	t.surplus = slices.ContainsFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == oracle.NoBlankRows.ID && f.Root == nil })
	// An experiment may stop a merchant, and its probe with it. The failure that it was about stands.
	if errors.Is(err, books.ErrProbe) {
		t.lostProbe("the experiments on the failures were cut short", err)
	} else {
		t.Must(err)
	}
}

// neighbours gives the payments that had a delivery before the nth of the run, as they stood then, the latest last.
func (s *Session) neighbours(own *payment, n int) (cases []cause.Case) {
	seen := map[*payment]bool{own: true}
	start := slices.IndexFunc(s.log[:n], func(d *Delivery) bool { return d.payment == own })
	for i := n - 1; i >= 0 && len(cases) < cause.MaxNeighbours; i-- {
		d := s.log[i]
		if seen[d.payment] {
			continue
		}
		seen[d.payment] = true
		c := d.payment.Case
		c.Calls, c.Between, c.By = c.Calls[:min(d.call+1, len(c.Calls))], start >= 0 && i > start, d.By.ID
		if d.call < len(d.payment.Calls)-1 {
			c = c.InTurn()
			c.Altered = nil
		}
		// One payment of a crowd stands for all of it.
		if c.Crowd == 0 || own.Crowd == 0 && (len(cases) == 0 || cases[len(cases)-1].Crowd == 0) {
			cases = append(cases, c)
		}
	}
	slices.Reverse(cases)
	return cases
}

// placeOf gives the number of deliveries before a payment's first confirmation, or else before its last delivery.
func (s *Session) placeOf(p *payment) int {
	if i := slices.IndexFunc(s.log, func(d *Delivery) bool { return d.payment == p && d.Request.Op == c2b.Confirmation }); i >= 0 {
		return i
	}
	n, _ := slices.BinarySearchFunc(s.log, p.Last, func(d *Delivery, t time.Time) int { return d.at.Compare(t) })
	return n
}
