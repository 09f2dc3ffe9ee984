package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// lookUpTime is about how long the probe gets for the sample of a run that is faster than it.
const lookUpTime = 10 * time.Second

// validationSample is enough to find a validation that books. The count covers the others.
const validationSample = 200

func (e *engine) sampleSize() int {
	if e.plan.Operation == string(c2b.Validation) && e.Journal == nil {
		return validationSample
	}
	return e.audit.Capacity(lookUpTime)
}

// reconcile adds the audit's verdict to an outcome.
func (e *engine) reconcile(ctx context.Context, o *outcome) error {
	result := check.Result{Check: oracle.BookedOnce, Status: check.Skipped}
	if e.plan.Operation == string(c2b.Validation) {
		if result.Check = oracle.ValidationAlone; e.Probe == nil {
			return nil
		}
	}
	settled, err := e.audit.Settle(ctx)
	switch {
	case e.Probe == nil:
		result.Reason = "bookings were not verified: set ledger.query, ledger.url or ledger.command in the config"
	case errors.Is(err, books.ErrProbe) && e.tally.endedSilent():
		result.Reason, o.Incomplete = "the service was down at the end, and so was the probe", true
	case err != nil:
		return err
	case !e.audit.SeenBooking():
		result.Reason = cmp.Or(e.audit.Unseen(), "the probe never saw a booking")
	default:
		result.Status = check.Pass
	}
	broken := e.resultsOf(settled)
	if o.Results = append(o.Results, broken...); indexOf(broken, result.ID) < 0 {
		o.Results = append(o.Results, result)
	}
	return nil
}

// resultsOf gives a result for each rule that the books break: the totals, and an example of each kind.
func (e *engine) resultsOf(settled audit.Outcome) (results []check.Result) {
	found := map[string]map[check.Money]int64{}
	for _, f := range settled.Gravest() {
		if found[f.Rule.ID] == nil {
			found[f.Rule.ID], results = map[check.Money]int64{}, append(results, check.Result{Check: *f.Rule, Status: f.Level.Broken()})
		}
		if result := &results[indexOf(results, f.Rule.ID)]; found[f.Rule.ID][f.Money] == 0 {
			result.Evidence = append(result.Evidence, e.Evidence(f.Finding))
		}
		found[f.Rule.ID][f.Money] += f.Count
	}
	if i := indexOf(results, oracle.BookedOnce.ID); i >= 0 {
		n, first := found[oracle.BookedOnce.ID], results[i].Evidence[0]
		results[i].Evidence = slices.Insert(results[i].Evidence, 0, check.Evidence{
			Expected: "each acknowledged payment booked once", Fix: first.Fix, Money: first.Money,
			Found: fmt.Sprintf("%d lost, %d doubled, %d with a wrong amount", n[check.Lost], n[check.Doubled], n[check.Misbooked]),
		})
	}
	return results
}
