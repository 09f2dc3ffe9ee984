package suites

import (
	"errors"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/load"
	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

// The load of a run is short and gentle: enough to show p99, one request at a time. Each has a connection of its
// own, like every other of the run.
const (
	gentleArrivals = 400
	gentleLongest  = 10 * time.Second
)

func latencyChecks() (checks []merchanttest.Check) {
	for _, c := range oracle.LoadRules {
		checks = append(checks, merchanttest.Check{Check: c, Order: last, Later: holdBudget})
	}
	return checks
}

// holdBudget reports this check's part of the one load that the group shares.
func holdBudget(t *merchanttest.T) {
	op := t.Operations()[0]
	if t.Needs(op); t.Load == nil {
		sendGentleLoad(t, op)
	}
	i := slices.IndexFunc(t.Load.Checks, func(r check.Result) bool { return r.ID == t.Check().ID })
	if i < 0 {
		t.NotApplicable()
	}
	switch result := t.Load.Checks[i]; result.Status {
	case check.Fail:
		if root := sameCause(t, op); root != "" {
			t.Run().PutDown(t.Check(), result.Evidence[0], root)
		} else {
			t.Fail(result.Evidence[0])
		}
	case check.Inconclusive:
		t.Inconclusive(result.Reason)
	case check.Skipped:
		t.Skip(result.Reason)
	}
}

func sendGentleLoad(t *merchanttest.T, op c2b.Operation) {
	plan := load.Plan{Rate: float64(t.Config.Budget.Rate), NewConnections: true, Seed: t.Seed}
	if plan.Rate > 0 {
		plan.Duration = min(max(gentleArrivals*time.Second/time.Duration(plan.Rate), 2*time.Second), 3*gentleLongest)
	} else {
		// A slow merchant gets the time for as many samples as can show that it is slow.
		plan.Duration, plan.Arrivals, plan.Connections = max(gentleLongest, 12*t.Plain[op].Exchange.Elapsed), gentleArrivals, 1
	}
	quiet := *t.Target
	quiet.Console, quiet.Strict, quiet.Notices = target.Silent{}, false, nil
	// Validations should leave the books alone, as the last look will show. Where they may not, the journal has to know of them.
	if t.Audit.SeenBooking() && (op != c2b.Validation || t.Audit.SawUnpaidMoney()) {
		quiet.Journal = t.Audit
	} else {
		quiet.Probe = nil
	}
	report := load.Run(t.Context(), (*harness.Target)(quiet.Handle()), plan)
	if t.Must(t.Context().Err()); report.Load == nil {
		t.Must(errors.New(report.Error))
	}
	t.Load, t.LoadedValidations = report, op == c2b.Validation && quiet.Probe == nil
	if op != c2b.Validation && report.Unproved != "" {
		t.Unproved(report.Unproved)
	}
	for _, notice := range report.Notices {
		if notice != audit.NoProbe {
			t.Notice(notice)
		}
	}
	for _, result := range report.Checks {
		switch {
		case result.Group() != "ledger" || result.Status != check.Fail:
		case op == c2b.Validation:
			t.BlameValidations(result.Check, result.Evidence...)
		default:
			t.BlameBeside(result.Check, result.Evidence...)
		}
	}
}

// sameCause gives the failed check whose own figures account for this one's failure, or "".
func sameCause(t *merchanttest.T, op c2b.Operation) string {
	l := t.Load.Load
	if t.Check().ID == oracle.ValidReplies.ID {
		if f := t.Plain[op].Gravest(); f != nil && l.Invalid == l.Sent-l.Errors {
			return t.FirstBroken(f.Rule.ID) // every reply has it, under load or not
		}
		return ""
	}
	percentiles := []struct {
		id                      string
		share, measured, budget float64
	}{{oracle.P50.ID, 0.5, l.P50MS, l.Budget.P50MS}, {oracle.P95.ID, 0.05, l.P95MS, l.Budget.P95MS}, {oracle.P99.ID, 0.01, l.P99MS, l.Budget.P99MS}}
	for i, own := range percentiles {
		if own.id != t.Check().ID {
			continue
		}
		if float64(l.Late) > own.share*float64(l.Sent) {
			return t.FirstBroken(oracle.Deadline.ID)
		}
		for _, lower := range percentiles[:i] {
			if lower.measured > own.budget && t.FirstBroken(lower.id) != "" {
				return lower.id
			}
		}
	}
	return ""
}
