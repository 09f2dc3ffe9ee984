package merchanttest

import (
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
const experimentTime = 2 * time.Minute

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
	ctx, bench := t.Context(), &cause.Bench{Player: cause.Player{Audit: t.Audit}, GiveUp: time.Now().Add(experimentTime), Stray: t.outcome.Alike}
	slices.SortStableFunc(t.failures, func(a, b *cause.Failure) int {
		return slices.Index(t.ran, a.Check.ID) - slices.Index(t.ran, b.Check.ID)
	})
	var err error
	var unexplained []audit.Finding
	t.failures, err = bench.Explain(ctx, t.failures)
	for _, step := range []func(*cause.Bench) error{
		t.explainSurplus, t.traceSurplus, t.traceBalance,
		func(b *cause.Bench) error { return b.MeasureRates(ctx, t.failures) },
		func(b *cause.Bench) error { return b.Survey(ctx, t.failures) },
		t.traceOneOffs,
		func(b *cause.Bench) (err error) {
			unexplained, err = b.Unexplained(ctx, t.failures)
			return err
		},
		t.traceOneOffs,
	} {
		if err == nil {
			err = step(bench)
		}
	}
	for _, f := range unexplained {
		if failure := t.failWith(f); bench.Last.Stopped && f.Money == check.Lost {
			failure.Labels, failure.Evidence.Cause = []string{stopsBooking}, "The service stopped booking during the experiments on another failure."
		} else {
			failure.BlameChance()
		}
	}
	if late := t.Audit.CheckLosses(t.Context(), slices.Concat(t.outcome.Findings, unexplained)); late != nil {
		t.failures = slices.DeleteFunc(t.failures, func(f *cause.Failure) bool { return f.Evidence.Money != "" })
		t.Must(late)
	}
	// Wrong money of a new kind is a failure, whichever payment beside the experiments had it.
	for _, f := range bench.Stray {
		if !slices.ContainsFunc(t.failures, func(known *cause.Failure) bool { return known.Symptom == f.Symptom() }) {
			t.failWith(f)
		}
	}
	t.surplus = slices.ContainsFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == oracle.NoBlankRows.ID && f.Root == nil })
	// An experiment may stop a merchant, and its probe with it. The failure that it was about stands.
	if errors.Is(err, books.ErrProbe) {
		t.Notice("The experiments on the failures were cut short: " + err.Error())
	} else {
		t.Must(err)
	}
}

// traceBalance makes sure that no second fault hides behind the causes that the audit has found for a wrong balance.
func (t *T) traceBalance(bench *cause.Bench) error {
	found := slices.IndexFunc(t.outcome.Findings, func(f audit.Finding) bool { return f.Rule == &oracle.Balance })
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Rule.ID == oracle.Balance.ID && f.Root == nil })
	if found < 0 || i < 0 || t.outcome.Findings[found].Always || t.outcome.Stopped {
		return nil
	}
	var cases []cause.Case
	for _, d := range t.log {
		if p := d.payment; d.call == 0 && !p.unrepeatable && !p.tookDown {
			cases = append(cases, p.Case)
		}
	}
	err := bench.TraceBalance(t.Context(), t.failures[i], t.outcome.Findings[found].About, cases)
	if err != nil {
		return err
	}
	// That has left out the malformed ones, and all that is like a cause which is known.
	f, suspects := t.failures[i], t.suspects()
	if slices.Contains(f.Labels, audit.Unexplained) { // chance could make any payment that is booked look guilty
		suspects = slices.DeleteFunc(suspects, func(s suspect) bool { return !s.isMalformed() })
	}
	guilty, wavered, err := alwaysWrong(suspects, func(cases []cause.Case) (int, error) {
		off, err := bench.Imbalance(t.Context(), cases...)
		return int(off), err
	})
	for _, s := range guilty {
		if s.sample {
			f.Sampled = append(f.Sampled, s.name)
		} else {
			f.Labels = append(f.Labels, tracedCase("a balance is wrong after "+s.name))
		}
	}
	if wavered && !slices.Contains(f.Labels, audit.Unexplained) {
		f.Labels, f.Evidence.Cause = append(f.Labels, audit.Unexplained), f.Evidence.Cause+" One payment left it wrong in another way when it was sent again."
	}
	if i := slices.IndexFunc(guilty, suspect.isMalformed); i >= 0 {
		f.Evidence.Cause, t.namelessFail = f.Evidence.Cause+" A malformed confirmation moves a balance, such as that of "+guilty[i].name+".", true
	}
	if plain := t.space().Plain(); err == nil && slices.Contains(f.Labels, audit.Unexplained) {
		if slices.Contains(t.outcome.Findings[found].About, audit.AnyValidation) {
			plain.Calls = []c2b.Operation{c2b.Confirmation}
		}
		f.Rate, err = bench.Rate(plain, func(batch []cause.Case) (int, error) {
			off, err := bench.Imbalance(t.Context(), batch...)
			return int((off + plain.Amount - 1) / plain.Amount), err
		})
	}
	if err == nil {
		_, err = bench.Lab(t.Context())(nil) // it audits what was sent
	}
	return err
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
			c.Crowd, c.Overlap, c.HangUp, c.Altered = 0, false, false, nil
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
