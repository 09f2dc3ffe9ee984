package merchanttest

import (
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

// traceBalance makes sure that no second fault hides behind the causes that the audit has found for a wrong balance.
func (t *T) traceBalance(bench *cause.Bench) error {
	found := slices.IndexFunc(t.outcome.Findings, func(f audit.Finding) bool { return f.Rule == &oracle.Balance })
	f := t.failureOf(theBalances)
	if found < 0 || f == nil || f.Root != nil || t.outcome.Findings[found].Always || t.outcome.Stopped {
		return nil
	}
	ctx, about := t.Context(), t.outcome.Findings[found].About
	if err := bench.TraceBalance(ctx, f, about, t.repeatable(true)); err != nil {
		return err
	}
	// That has left out the malformed ones, and all that is like a cause which is known.
	suspects, byChance := t.suspects(), slices.Contains(f.Labels, audit.Unexplained)
	if byChance { // chance could make any payment that is booked look guilty
		suspects = slices.DeleteFunc(suspects, func(s suspect) bool { return !s.isMalformed() })
	}
	guilty, wavering, err := alwaysWrong(suspects, func(cases []cause.Case) (int, error) {
		off, err := bench.Imbalance(ctx, cases...)
		return int(off), err
	})
	if wavering != nil && !byChance {
		f.Labels, f.Evidence.Cause = append(f.Labels, audit.Unexplained), f.Evidence.Cause+" One payment left it wrong in another way when it was sent again."
	}
	if err == nil && (byChance || wavering != nil) {
		guilty, err = t.narrowChance(bench, theBalances, about, guilty, wavering, func(batch []cause.Case) (int, error) {
			off, err := bench.Imbalance(ctx, batch...)
			each := max(batch[0].Amount, 1)
			return int((off + each - 1) / each), err
		})
	}
	for _, s := range guilty {
		if s.sample {
			f.Sampled = append(f.Sampled, fmt.Sprintf("%s, by KES %s", s.name, c2b.Amount(s.measure)))
		} else {
			f.Labels = append(f.Labels, tracedCase("a balance is wrong after "+s.name))
		}
	}
	if i := slices.IndexFunc(guilty, suspect.isMalformed); i >= 0 {
		f.Evidence.Cause, t.namelessFail = f.Evidence.Cause+" A malformed confirmation moves a balance, such as that of "+guilty[i].name+".", true
	}
	if err == nil {
		_, err = bench.Lab(ctx)(nil) // it audits what was sent
	}
	return err
}
