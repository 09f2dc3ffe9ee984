// Package load sends payments at a rate, judges every reply, and holds the latencies to a budget.
//
// Arrivals are open-loop, and a latency counts from when its request was due. So a stall shows in the percentiles
// however few the connections are.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

// flow is the operation in which each arrival is a validation and then its confirmation.
const flow = "flow"

// The limits of a Plan.
const (
	maxRate        = 1e6
	maxConnections = 4096
)

// The connections of a Plan that names none. At a set rate they are opened as they are needed.
const (
	connectionsAtMax  = 32
	connectionsAtRate = 512
)

// Plan says what to send.
type Plan struct {
	// Operation is "validation", "confirmation" or "flow", which is both. If it is empty, it is the first that the merchant takes.
	Operation string
	// Rate is in arrivals a second; 0 keeps every connection busy. With Ramp, it rises evenly from From.
	Rate, From float64
	Ramp       bool
	// Duration includes Warmup, whose latencies are left out of the percentiles.
	Duration, Warmup time.Duration
	// Arrivals ends a run that has no Rate before its Duration is over.
	Arrivals int64
	// Connections is the most at once. With NewConnections, none is used twice.
	Connections    int
	NewConnections bool
	// Duplicates is the share of confirmations that are sent twice.
	Duplicates float64
	// Capacity searches from Rate for the highest rate at which the budgets hold.
	Capacity bool
	// Shared says that others pay the merchant meanwhile, so that a row too many in its books is no failure.
	Shared bool
	// Seed decides which confirmations are sent twice, and which are looked up.
	Seed uint64
}

// validate says what is wrong with a plan.
func (p Plan) validate() error {
	switch {
	case p.Operation != "" && p.Operation != string(c2b.Validation) && p.Operation != string(c2b.Confirmation) && p.Operation != flow:
		return fmt.Errorf("the operation %q is not validation, confirmation or flow", p.Operation)
	case p.Capacity && (p.Rate == 0 || p.Ramp):
		return errors.New("--capacity starts from one --rate, which is a number")
	case !(p.Rate >= 0 && p.From >= 0):
		return errors.New("a rate cannot be negative")
	case p.Duration <= 0:
		return errors.New("the duration must be more than zero")
	case p.Warmup < 0 || p.Warmup >= p.Duration:
		return errors.New("the warm-up is part of the duration, so it must be shorter")
	case p.Connections < 0 || p.Connections > maxConnections:
		return fmt.Errorf("the number of connections must be from 1 to %d", maxConnections)
	case p.Rate > maxRate || p.From > maxRate:
		return fmt.Errorf("the rate can be at most %.0f; for as fast as possible, say max", maxRate)
	case p.Rate > 0 && p.schedule().total() < 1:
		return errors.New("at that rate nothing is due within the duration")
	}
	return nil
}

func (p Plan) operations() []c2b.Operation {
	if p.Operation == flow {
		return c2b.Operations
	}
	return []c2b.Operation{c2b.Operation(p.Operation)}
}

// outcome is a load run, measured and judged.
type outcome struct {
	Load    check.Load
	Results []check.Result
	Notices []string
	// Incomplete is set when the run ended before its time.
	Incomplete bool
	// Unproved says why there can be no pass, or is empty.
	Unproved string
}

// describe puts the outcome into a report.
func (o *outcome) describe(r *check.Report) {
	r.Load, r.Checks, r.Notices = &o.Load, o.Results, append(r.Notices, o.Notices...)
	r.Incomplete, r.Unproved = o.Incomplete, cmp.Or(r.Unproved, o.Unproved)
}

// engine is one run.
type engine struct {
	*target.Target
	plan  Plan
	start time.Time
	tally *tally
	// audit keeps a sample of the payments, of this size.
	audit  *audit.Audit
	sample int
	// orders are the accounts to pay, one each, if the merchant needs that.
	orders      []string
	orderAmount c2b.Amount
	ordersPaid  atomic.Int64

	pauses pauses
	blame  *blame
	// stop ends the arrivals, and with a cause of ours the whole run.
	stop context.CancelCauseFunc
}

var errSilent = errors.New("the merchant stopped answering")

// Run sends a plan's load to a merchant, and gives a report however it ends. The merchant books what is confirmed.
func Run(ctx context.Context, merchant *harness.Target, plan Plan) *reports.Report {
	t := (*target.Handle)(merchant).Target()
	return t.Report(ctx, "load", plan.Seed, func(report *check.Report) error {
		if err := plan.validate(); err != nil {
			return err
		}
		if err := t.Preflight(ctx); err != nil {
			return err
		}
		plan.Operation = cmp.Or(plan.Operation, string(t.Operations()[0]))
		for _, op := range plan.operations() {
			if !t.Takes(op) {
				return fmt.Errorf("a %s load needs %s_url in the config", plan.Operation, op)
			}
			if op == c2b.Validation {
				report.Unproved = t.Unaccepted
			}
		}
		if plan.Duplicates > 0 && plan.Operation == string(c2b.Validation) {
			report.Notices = append(report.Notices, "No duplicate was sent, as the load has no confirmations. Add --operation confirmation.")
		}
		var err error
		a, ofARun := t.Journal.(*audit.Audit)
		if ofARun {
			err = a.Resume(ctx)
		} else if a, err = audit.Open(ctx, t, audit.Options{Shared: plan.Shared, Seed: plan.Seed}); err == nil {
			defer a.Describe(report)
		}
		if err != nil {
			return err
		}
		send := run
		if plan.Capacity {
			send = searchCapacity
		}
		controls := func() []audit.Refusal {
			return a.TakeRefusals(func(r audit.Refusal) bool {
				// Validations may be loaded before the confirmation works at all.
				op := r.Judgement.Request.Op
				return r.Own && !ofARun && (plan.Operation != string(c2b.Validation) || op == c2b.Validation || t.Broken(op) == nil)
			})
		}
		refused := controls()
		o, err := send(ctx, t, a, plan)
		if !plan.Capacity { // which overloads the merchant on purpose
			refused = append(refused, controls()...)
		}
		if o != nil {
			o.failRefusal(a, refused)
			o.describe(report)
		}
		return err
	})
}

// failRefusal holds the controls before and after a load to a budget that allows no error.
func (o *outcome) failRefusal(a *audit.Audit, controls []audit.Refusal) {
	if i := indexOf(o.Results, oracle.ErrorRate.ID); len(controls) > 0 && a.Config.Budget.ErrorRate == 0 && i >= 0 && o.Results[i].Status != check.Fail && o.Load.Invalid == 0 {
		o.Results[i] = check.Result{Check: oracle.ErrorRate, Status: check.Fail, Evidence: []check.Evidence{a.EvidenceOf(controls[0])}}
	}
}

// run sends a plan's load to a target. When ctx ends, it gives what it has.
func run(ctx context.Context, t *target.Target, a *audit.Audit, plan Plan) (*outcome, error) {
	if plan.Rate == 0 {
		plan.Connections = cmp.Or(plan.Connections, connectionsAtMax)
	}
	plan.Connections = cmp.Or(plan.Connections, connectionsAtRate)
	e := &engine{Target: t, audit: a, plan: plan, tally: newTally(), blame: newBlame(plan)}
	templates, err := e.templates(ctx)
	if err == nil {
		err = e.makeOrders(ctx, templates[0].payment.Amount)
	}
	if err != nil {
		return nil, err
	}
	e.sample = e.sampleSize()

	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	e.stop, e.start = stop, time.Now()
	e.pauses.lastBeat = e.start
	var watchers sync.WaitGroup
	watchers.Go(func() { e.watch(running) })
	watchers.Go(func() { e.pauses.watch(running) })
	e.drive(running, templates)
	elapsed, cause := time.Since(e.start), context.Cause(running)
	stop(nil)
	watchers.Wait()
	if cause != nil && ctx.Err() == nil && !errors.Is(cause, errSilent) {
		return nil, cause
	}

	o := e.outcome(elapsed, cause)
	if ctx.Err() == nil && e.tally.keepsAlive.Load() {
		o.Unproved, err = a.HungUpOn(ctx, e.tally.droppedTaken.Load(), "load")
	}
	if ctx.Err() == nil && err == nil {
		err = e.reconcile(ctx, o)
	}
	return o, err
}

// watch shows progress, and ends a run that nobody answers.
func (e *engine) watch(ctx context.Context) {
	for sys.Sleep(ctx, 250*time.Millisecond) == nil {
		now := time.Now()
		if silent := e.tally.silentFor(now); silent-e.pauses.within(now.Add(-silent), now) > e.Client.Deadline {
			e.stop(errSilent)
		}
		e.Console.Status(now.Sub(e.start), e.plan.Duration, e.tally.status(now.Sub(e.start)))
	}
}

func (e *engine) outcome(elapsed time.Duration, cause error) *outcome {
	if cause == nil && e.plan.Rate > 0 {
		elapsed = max(elapsed, e.plan.Duration) // the last arrival is due a little before the end
	}
	budget := e.Config.Budget
	o := &outcome{Incomplete: cause != nil, Load: e.tally.summary(elapsed)}
	o.Load.Operation, o.Load.Connections, o.Load.Offered = e.plan.Operation, e.plan.Connections, max(e.plan.Rate, e.plan.From)
	o.Load.Budget = check.Budget{
		DeadlineMS: check.Milliseconds(budget.Deadline), ErrorRate: float64(budget.ErrorRate),
		P50MS: check.Milliseconds(budget.P50), P95MS: check.Milliseconds(budget.P95), P99MS: check.Milliseconds(budget.P99),
	}
	lag, saturated := e.pauses.summary()
	blamed := e.blame.assign(&o.Load, percentile(e.tally.latency, 50) >= 2*percentile(e.tally.service, 50), saturated)
	o.Load.LagMS, o.Load.MerchantHistogram = check.Milliseconds(lag), encode(blamed)
	if e.plan.Rate == 0 && e.plan.Arrivals == 0 {
		o.Load.FreezeMS = check.Milliseconds(e.tally.freeze)
	}
	o.Results = judge(&o.Load, e.tally.latency, blamed, e.tally.examples)
	if errors.Is(cause, errSilent) {
		o.Notices = append(o.Notices, "The run stopped early: "+cause.Error()+".")
	}
	if e.tally.endedSilent() && cause == nil {
		o.Notices = append(o.Notices, "The merchant was not answering when the run ended.")
	}
	if n := e.tally.droppedIdle.Load(); n > 0 && !e.tally.endedSilent() {
		o.Notices = append(o.Notices, fmt.Sprintf("The merchant closed a kept-alive connection without saying so. That cost %s, which the figures "+
			"leave out. Any confirmation among them was delivered again, and every later request had a connection of its own.", text.Count(int(n), "request")))
	}
	return o
}
