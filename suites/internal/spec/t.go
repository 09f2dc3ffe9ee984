package spec

import (
	"cmp"
	"context"

	"github.com/c2bspec/c2bspec/internal/check"
)

// T is what a spec reports through. A failure is recorded and the spec goes on, so that one run shows all of
// them. The methods that say they end the spec must be called from its own goroutine.
type T struct {
	ctx   context.Context
	run   *Run
	entry *entry
}

// ended unwinds a spec that has recorded why it stops.
type ended struct{}

// Context ends when the run is interrupted.
func (t *T) Context() context.Context { return t.ctx }

// Check gives the check being tested.
func (t *T) Check() check.Check { return t.entry.Check }

// Fail records that the target broke the check.
func (t *T) Fail(evidence check.Evidence) { t.entry.add(evidence) }

// Warn records a lesser breach of the check, which is a warning even of a MUST. Any failure takes its place.
func (t *T) Warn(evidence check.Evidence) { t.entry.warning = &evidence }

// Blame records that the target broke a check, whether it was selected or not. Taking the service down fails
// the run whatever the check's level.
func (t *T) Blame(c check.Check, evidence check.Evidence, tookDown bool) {
	t.run.Record(c, evidence, t.entry.ID)
	e := t.run.entryFor(c)
	e.tookDown = e.tookDown || tookDown
}

// Selected reports whether a check is part of this run.
func (t *T) Selected(id string) bool { return t.run.options.Filter.Selects(id) }

// FirstBroken gives the first check that has failed so far and that one of the globs matches, or "".
func (t *T) FirstBroken(globs ...string) string { return t.run.FirstBroken(globs...) }

// ShownBy says that repeating this check's failure takes another check too.
func (t *T) ShownBy(id string) { t.entry.shownBy = append(t.entry.shownBy, id) }

// BlockedBy says that another check's failure kept this one from being tested in full.
func (t *T) BlockedBy(root string) { t.entry.block(root, "fix "+root+" first") }

// Finish says that the check needs no Later part.
func (t *T) Finish() { t.entry.finished = true }

// Run gives the run that the check is part of.
func (t *T) Run() *Run { return t.run }

// Untested says that the check cannot pass, for want of something. It may still fail.
func (t *T) Untested(reason string) {
	t.entry.skipped = cmp.Or(t.entry.skipped, reason)
}

// Unverified names a part of the check that could not be tested, though the rest can pass.
func (t *T) Unverified(part string) { t.entry.Unverified = part }

// Inconclusive says that what was measured decides nothing.
func (t *T) Inconclusive(reason string) { t.entry.inconclusive = reason }

// Skip is Untested, and ends the spec.
func (t *T) Skip(reason string) {
	t.Untested(reason)
	t.End()
}

// NotApplicable leaves the check out of the results, as it has no meaning for this target. It ends the spec.
func (t *T) NotApplicable() {
	t.entry.inapplicable = true
	t.End()
}

// End ends the spec.
func (t *T) End() { panic(ended{}) }

// Halt ends the spec and the run. The checks that remain are marked as not run, for the given reason.
func (t *T) Halt(reason string) {
	t.run.halt(reason)
	t.Skip("not run: " + reason)
}

// Must ends the spec and the run if we could not do our part.
func (t *T) Must(err error) {
	switch {
	case err == nil:
	case t.ctx.Err() != nil:
		t.Halt(interrupted)
	default:
		t.entry.err = err.Error()
		t.Halt("an earlier error stopped the run")
	}
}
