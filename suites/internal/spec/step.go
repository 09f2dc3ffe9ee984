package spec

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
)

// Step is one part of one spec.
type Step struct {
	check.Check
	// Later is set for the part that follows every spec's Body.
	Later bool
}

// Steps gives the parts of some specs, in the order in which they run.
func Steps(specs []Spec) (steps []Step) {
	specs = slices.SortedStableFunc(slices.Values(specs), func(a, b Spec) int { return cmp.Compare(a.Order, b.Order) })
	for _, s := range specs {
		if s.Body != nil {
			steps = append(steps, Step{s.Check, false})
		}
	}
	for _, s := range specs {
		if s.Later != nil {
			steps = append(steps, Step{s.Check, true})
		}
	}
	return steps
}

// Execute takes every step.
func (r *Run) Execute(ctx context.Context) {
	for _, step := range r.steps {
		r.Take(ctx, step)
	}
}

// Take takes one step. It gives the check's result if that was its last, and applies is false if the check has no
// meaning for this target.
func (r *Run) Take(ctx context.Context, step Step) (result *check.Result, applies bool) {
	if !slices.Contains(r.steps, step) {
		return nil, false
	}
	e := r.entryFor(step.Check)
	body, last := e.Body, e.Later == nil
	if step.Later {
		body, last = e.Later, true
	}
	if e.finished {
		r.done++
		return new(r.result(e)), !e.inapplicable
	}
	if ctx.Err() != nil {
		r.halt(interrupted)
	}
	start, ran := time.Now(), r.halted == "" && !e.inapplicable
	if ran {
		call(body, &T{ctx: ctx, run: r, entry: e})
	}
	e.elapsed, e.finished, r.done = e.elapsed+time.Since(start), e.finished || ran && last, r.done+1
	if (last || e.finished) && !e.inapplicable {
		result = new(r.result(e))
	}
	if r.options.Progress != nil {
		r.options.Progress(r.done, len(r.steps), result)
	}
	return result, !e.inapplicable
}

// call keeps a bug of ours from passing for a result.
func call(body func(*T), t *T) {
	defer func() {
		if p := recover(); p != nil && p != (ended{}) {
			t.entry.err = fmt.Sprintf("a bug in c2bspec, in %s: %v\n%s", t.entry.ID, p, debug.Stack())
		}
	}()
	body(t)
}

// Do runs code outside any step, unless the run has stopped. An error of ours in it is put under a check.
func (r *Run) Do(ctx context.Context, under check.Check, body func(*T)) {
	if r.halted == "" {
		call(body, &T{ctx: ctx, run: r, entry: r.entryFor(under)})
	}
}
