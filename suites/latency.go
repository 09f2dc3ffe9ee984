package suites

import (
	"errors"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/load"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
)

// The load of a run is short and gentle: enough to show p99, one request at a time. Each has a connection of its
// own, like every other of the run.
const (
	gentleArrivals = 400
	gentleLongest  = 10 * time.Second
)

func latencyChecks() (checks []merchantCheck) {
	unless := map[string][]string{
		oracle.P95.ID:          {oracle.Deadline.ID, oracle.P50.ID},
		oracle.P50.ID:          {oracle.Deadline.ID},
		oracle.P99.ID:          {oracle.Deadline.ID, oracle.P50.ID, oracle.P95.ID},
		oracle.ErrorRate.ID:    {oracle.Status.ID, "confirmation/*"},
		oracle.ValidReplies.ID: {"reply/*", "validation/*"},
	}
	for _, c := range oracle.LoadRules {
		checks = append(checks, merchantCheck{Check: c, order: afterCount, unless: unless[c.ID], later: holdBudget})
	}
	return checks
}

// holdBudget reports this check's part of the one load that the group shares.
func holdBudget(t *trial) {
	op := t.Operations()[0]
	if t.needs(op); t.load == nil {
		plan := load.Plan{Rate: float64(t.Config.Budget.Rate), NewConnections: true, Seed: t.seed}
		if plan.Rate > 0 {
			plan.Duration = min(max(gentleArrivals*time.Second/time.Duration(plan.Rate), 2*time.Second), 3*gentleLongest)
		} else {
			// A slow merchant gets the time for as many samples as can show that it is slow.
			plan.Duration, plan.Arrivals, plan.Connections = max(gentleLongest, 12*t.Plain[op].Exchange.Elapsed), gentleArrivals, 1
		}
		quiet := *t.Target
		quiet.Probe, quiet.Console, quiet.Strict, quiet.Notices = nil, target.Silent{}, false, nil
		t.load = load.Run(t.Context(), (*harness.Target)(quiet.Handle()), plan)
		if t.Must(t.Context().Err()); t.load.Load == nil {
			t.Must(errors.New(t.load.Error))
		}
	}
	i := slices.IndexFunc(t.load.Checks, func(r check.Result) bool { return r.ID == t.Check().ID })
	if i < 0 {
		t.NotApplicable()
	}
	switch result := t.load.Checks[i]; result.Status {
	case check.Fail:
		t.Fail(result.Evidence[0])
	case check.Inconclusive:
		t.Inconclusive(result.Reason)
	case check.Skipped:
		t.Skip(result.Reason)
	}
}
