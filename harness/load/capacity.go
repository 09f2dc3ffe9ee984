package load

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
)

const (
	// precision is how near the search brings the highest rate that held to the lowest that did not.
	precision = 1.1
	// stepSamples lets a step show p99 with a few slow replies in it.
	stepSamples = 800
	maxHalvings = 3
	longestStep = 2 * time.Minute
)

// searchCapacity finds the highest rate at which the budgets hold. It doubles the plan's rate until they do not, or
// halves it until they do, and then bisects. It gives the outcome of the best step, or of the last if none held.
func searchCapacity(ctx context.Context, t *target.Target, a *audit.Audit, plan Plan) (*outcome, error) {
	var (
		best     *outcome
		search   check.Capacity
		unsound  []check.Result
		tooMuch  = math.Inf(1)
		shortest = plan.Duration
	)
	for search.Rate*precision < tooMuch && search.Rate < maxRate && (search.Rate > 0 || len(search.Steps) <= maxHalvings && unsound == nil) {
		plan.Duration = max(shortest, min(plan.Warmup+time.Duration(stepSamples/plan.Rate*float64(time.Second)), longestStep))
		o, err := run(ctx, t, a, plan)
		if err != nil || ctx.Err() != nil {
			return o, err
		}
		step := check.Step{Offered: plan.Rate, Rate: o.Load.Rate, P99MS: o.Load.P99MS, Status: check.Pass}
		if worst := slices.MinFunc(o.Results, worseFirst); worst.Status == check.Pass || worst.Status == check.Skipped {
			if best != nil {
				o.Unproved = cmp.Or(o.Unproved, best.Unproved)
			}
			best, search.Rate = o, plan.Rate
		} else {
			step.Status, tooMuch, search.Limit = worst.Status, plan.Rate, limit(plan.Rate, worst)
			unsound = append(unsound, slices.DeleteFunc(slices.Clone(o.Results), isSound)...)
			if search.Rate == 0 {
				best = o
			}
			_ = sys.Sleep(ctx, min(time.Duration(o.Load.MaxMS)*time.Millisecond, a.Client.Deadline)) // lets a backlog clear; the next step sees ctx
		}
		search.Steps = append(search.Steps, step)
		a.Console.Say(fmt.Sprintf("%.0f a second: %s, p99 %.4g ms", step.Offered, step.Status, step.P99MS))
		plan.Rate = min(2*plan.Rate, (search.Rate+tooMuch)/2, maxRate)
	}
	best.Load.Capacity = &search
	for _, result := range unsound {
		if i := indexOf(best.Results, result.ID); i >= 0 {
			best.Results[i] = result
		} else {
			best.Results = append(best.Results, result)
		}
	}
	return best, nil
}

// isSound is false for a failure that overload does not excuse: a wrong reply, or money acknowledged and lost.
func isSound(r check.Result) bool {
	return r.Status != check.Fail || r.ID != oracle.ValidReplies.ID && r.Group() != "ledger"
}

func indexOf(results []check.Result, id string) int {
	return slices.IndexFunc(results, func(r check.Result) bool { return r.ID == id })
}

func worseFirst(a, b check.Result) int {
	return slices.Index(check.Statuses, a.Status) - slices.Index(check.Statuses, b.Status)
}

func limit(rate float64, worst check.Result) string {
	if worst.Status == check.Fail {
		return fmt.Sprintf("at %.0f, %s failed", rate, worst.ID)
	}
	return fmt.Sprintf("at %.0f, %s was inconclusive: %s", rate, worst.ID, worst.Reason)
}
