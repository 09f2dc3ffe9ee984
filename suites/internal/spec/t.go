package spec

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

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

func (t *T) update(change func(e *entry)) {
	change(t.entry)
}

// Fail records that the target broke the check; or, if one of the spec's Unless checks or of the given ones has
// already failed, that the same cause was seen again.
func (t *T) Fail(evidence check.Evidence, unless ...string) {
	if root := t.run.FirstBroken(slices.Concat(unless, t.entry.Unless)...); root != "" && root != t.entry.ID {
		t.BlockedBy(root)
		return
	}
	t.update(func(e *entry) { e.add(evidence) })
}

// Explained reports whether one of the spec's Unless checks has failed, so that a failure of its own would be put
// down to that.
func (t *T) Explained() bool { return t.run.FirstBroken(t.entry.Unless...) != "" }

// Blame records that the target broke a check, whether it was selected or not. Taking the service down fails
// the run whatever the check's level.
func (t *T) Blame(c check.Check, evidence check.Evidence, tookDown bool) {
	e := t.run.entryFor(c)
	e.add(evidence)
	e.tookDown = e.tookDown || tookDown
	if e.selected && c.ID != t.entry.ID && !slices.Contains(e.shownBy, t.entry.ID) && len(e.Evidence) == 1 {
		e.shownBy = append(e.shownBy, t.entry.ID)
	}
}

// Selected reports whether a check is part of this run.
func (t *T) Selected(id string) bool { return t.run.options.Filter.Selects(id) }

// FirstBroken gives the first check that has failed so far and that one of the globs matches, or "".
func (t *T) FirstBroken(globs ...string) string { return t.run.FirstBroken(globs...) }

// ShownBy says that repeating this check's failure takes another check too.
func (t *T) ShownBy(id string) { t.update(func(e *entry) { e.shownBy = append(e.shownBy, id) }) }

// BlockedBy says that another check's failure kept this one from being tested in full.
func (t *T) BlockedBy(root string) {
	t.update(func(e *entry) {
		if e.skipped == "" {
			e.BlockedBy, e.skipped = root, "fix "+root+" first"
		}
	})
}

// Untested says that the check cannot pass, for want of something. It may still fail.
func (t *T) Untested(reason string) {
	t.update(func(e *entry) { e.skipped = cmp.Or(e.skipped, reason) })
}

// Unverified names a part of the check that could not be tested, though the rest can pass.
func (t *T) Unverified(part string) { t.update(func(e *entry) { e.Unverified = part }) }

// Inconclusive says that what was measured decides nothing.
func (t *T) Inconclusive(reason string) { t.update(func(e *entry) { e.inconclusive = reason }) }

// Skip is Untested, and ends the spec.
func (t *T) Skip(reason string) {
	t.Untested(reason)
	t.End()
}

// NotApplicable leaves the check out of the results, as it has no meaning for this target. It ends the spec.
func (t *T) NotApplicable() {
	t.update(func(e *entry) { e.inapplicable = true })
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
		t.update(func(e *entry) { e.err = err.Error() })
		t.Halt("an earlier error stopped the run")
	}
}

// Expect starts a Gomega assertion that hands a failure to report, and lets the spec go on.
// It is for the matchers that Matcher makes.
func Expect(actual any, report func(expected, found string)) types.Assertion {
	return gomega.NewGomega(func(message string, _ ...int) {
		expected, found, _ := strings.Cut(message, "\n")
		report(expected, found)
	}).Expect(actual)
}

// Matcher makes a Gomega matcher of a test that gives what it expected and what it found, or two empty strings.
func Matcher[A any](test func(actual A) (expected, found string)) types.GomegaMatcher {
	return &matcher[A]{test: test}
}

type matcher[A any] struct {
	test            func(A) (string, string)
	expected, found string
}

func (m *matcher[A]) Match(actual any) (bool, error) {
	subject, ok := actual.(A)
	if !ok {
		return false, fmt.Errorf("the matcher takes a %T, not a %T", subject, actual)
	}
	m.expected, m.found = m.test(subject)
	return m.expected == "", nil
}

func (m *matcher[A]) FailureMessage(any) string { return m.expected + "\n" + m.found }

func (m *matcher[A]) NegatedFailureMessage(any) string { return "anything else\nwhat was expected" }
