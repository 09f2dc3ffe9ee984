package merchanttest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
)

const wavers = " One payment left it wrong in another way when it was sent again."

// traceBalance makes sure that no second fault hides behind the causes that the audit has found for a wrong balance.
func (t *T) traceBalance(bench *cause.Bench) error {
	found := slices.IndexFunc(t.outcome.Findings, func(f audit.Finding) bool { return f.Rule == &oracle.Balance })
	f := t.failureOf(theBalances)
	if found < 0 || f == nil || f.Root != nil || t.outcome.Stopped {
		return nil
	} else if t.outcome.Findings[found].Always {
		return t.traceBeyondPlain(bench, f)
	}
	ctx, about := t.Context(), t.outcome.Findings[found].About
	if err := bench.TraceBalance(ctx, f, about, t.repeatable(true)); err != nil {
		return err
	}
	// That has left out the malformed ones, and all that is like a cause which is known.
	suspects, byChance := t.suspects(), slices.Contains(f.Labels, audit.Unexplained)
	if t.outcome.Findings[found].OfRepeats && t.Audit.Queues() {
		holdRepeats(suspects)
	}
	if byChance { // chance could make any payment that is booked look guilty
		suspects = slices.DeleteFunc(suspects, func(s suspect) bool { return !s.isMalformed() })
	}
	guilty, wavering, err := alwaysWrong(suspects, bench.Imbalance(ctx))
	if wavering != nil && !byChance {
		f.Labels, f.Evidence.Cause = append(f.Labels, audit.Unexplained), f.Evidence.Cause+wavers
	}
	// A rate that goes with the speed of a queue would differ from run to run.
	if err == nil && (byChance || wavering != nil) && !slices.Contains(f.Labels, audit.Early) {
		guilty, err = t.narrowChance(bench, theBalances, about, guilty, wavering, bench.Imbalance(ctx))
	}
	for _, s := range guilty {
		if s.sample || wavering == nil && !t.Audit.Queues() {
			f.Sampled = append(f.Sampled, s.withImbalance())
		}
		if !s.sample {
			f.Labels = append(f.Labels, tracedCase("a balance is wrong after "+s.name))
		}
	}
	if i := slices.IndexFunc(guilty, suspect.isMalformed); i >= 0 {
		f.Evidence.Cause, t.namelessFail = f.Evidence.Cause+" A malformed confirmation moves a balance, such as that of "+guilty[i].name+".", true
	}
	if err == nil {
		err = t.nameTotals(theBalances, guilty, bench.Imbalance(ctx))
	}
	if err == nil {
		_, err = bench.Lab(ctx)(nil) // it audits what was sent
	}
	return err
}

// holdRepeats makes those of some suspects wait for the booking, so that what they do cannot depend on the speed of a queue.
func holdRepeats(suspects []suspect) {
	for i := range suspects {
		s := &suspects[i]
		for k, c := range s.cases {
			s.cases[k] = c.Patiently()
		}
		if strings.HasSuffix(s.kind, aRepeat) {
			s.manner = " that waits for the booking"
		}
	}
}

// traceBeyondPlain is for a balance that even a plain payment leaves wrong. It names those that leave it wrong in another way.
func (t *T) traceBeyondPlain(bench *cause.Bench, f *cause.Failure) error {
	plain, imbalance := t.space().Plain(), bench.Imbalance(t.Context())
	usual, err := imbalance.Repeat([]cause.Case{plain}, audit.SureTries)
	var guilty, wavering []suspect
	if err == nil && usual.Always && !usual.Wavers {
		guilty, wavering, err = alwaysWrong(t.suspects(), imbalance)
	}
	for _, s := range guilty {
		// What one payment is off by may be a fixed sum, or a share of its amount.
		if err != nil || s.Wavers || s.First == usual.First || s.First*int(plain.Amount) == usual.First*int(s.cases[0].Amount) {
			continue
		}
		again := s.Reading
		if wavering != nil { // chance may have made it look steady
			again, err = imbalance.Repeat(s.cases, audit.SureTries)
		}
		if again == s.Reading {
			f.Sampled = append(f.Sampled, s.withImbalance())
		}
	}
	if usual.Wavers || wavering != nil {
		f.Labels, f.Evidence.Cause = append(f.Labels, audit.Unexplained), f.Evidence.Cause+wavers
	}
	if err == nil {
		_, err = bench.Lab(t.Context())(nil) // it audits what was sent
	}
	return err
}

func (s suspect) withImbalance() string {
	return fmt.Sprintf("%s, by KES %s", s.name, c2b.Amount(s.First))
}
