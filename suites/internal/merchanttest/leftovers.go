package merchanttest

import (
	"cmp"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file makes failures of what went wrong in the experiments, and has none of the causes that they have found.

// traceLeftovers gives the wrong money among that. What it sends itself is held to the causes in the next round.
func (t *T) traceLeftovers(bench *cause.Bench) (money []audit.Finding, err error) {
	const mostRounds = 4
	for round, more := 0, true; more && round < mostRounds; round++ {
		if err = t.traceOneOffs(bench); err == nil {
			err = t.traceStrayTimes(bench)
		}
		if err != nil {
			return money, err
		}
		left, err := bench.Sift(t.Context(), t.failures, slices.DeleteFunc(t.Audit.TakeRefusals(func(audit.Refusal) bool { return true }), t.hasReason))
		money, more, t.refusal = append(money, left.Money...), left.Resent, cmp.Or(t.refusal, left.Refusal)
		if err = cmp.Or(err, t.failLeftovers(bench, left)); err != nil {
			return money, err
		}
	}
	return money, nil
}

func (t *T) failLeftovers(bench *cause.Bench, left cause.Leftovers) error {
	defer func() { t.explained = slices.Clone(t.failures) }()
	if i := slices.IndexFunc(left.Money, func(f audit.Finding) bool { return f.Money == check.Lost }); i >= 0 && bench.Last.Stopped {
		f := t.failWith(left.Money[i])
		f.Labels, f.Evidence.Cause = []string{stopsBooking}, "The service stopped booking during the experiments on another failure."
		left.OneOffs = slices.DeleteFunc(left.OneOffs, func(other audit.Finding) bool { return other.Symptom() == f.Symptom })
		left.Recurring = slices.DeleteFunc(left.Recurring, func(other *cause.Failure) bool { return other.Symptom == f.Symptom })
	}
	found, err := bench.Study(t.Context(), left.Recurring, t.failures)
	for _, f := range found {
		if f.Root == nil && f.Labels == nil {
			f.Labels = []string{tracedCase("in an experiment, with " + cmp.Or(f.Trigger, t.space().Describe(f.Case)) + ": " + whatWentWrong(f))}
		}
	}
	t.failures = append(t.failures, found...)
	for _, f := range left.OneOffs {
		t.failWith(f).BlameChance()
	}
	return err
}

// failNewKinds makes a failure of wrong money that no other is like, whichever payment had it.
func (t *T) failNewKinds(bench *cause.Bench) {
	for _, f := range bench.Findings() {
		if !slices.ContainsFunc(t.failures, func(known *cause.Failure) bool { return known.Symptom == f.Symptom() && known.Outweighs(f.Level) }) {
			t.failWith(f)
		}
	}
}
