package spec

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/extensions/globals"
	"github.com/onsi/ginkgo/v2/formatter"
	"github.com/onsi/ginkgo/v2/types"

	"github.com/c2bspec/c2bspec/internal/harness/check"
)

// Register describes the selected specs to Ginkgo, each labelled with its group and level. A spec with a Later
// part becomes two Ginkgo specs.
func (r *Run) Register() {
	queue := slices.DeleteFunc(slices.Clone(r.entries), func(e *entry) bool { return !e.selected })
	slices.SortStableFunc(queue, func(a, b *entry) int { return cmp.Compare(a.Order, b.Order) })
	it := func(e *entry, name string, body func(*T), last bool) {
		r.steps++
		ginkgo.It(name, ginkgo.Label(e.Group(), string(e.Level)), func(ctx ginkgo.SpecContext) { r.step(ctx, e, body, last) })
	}
	ginkgo.Describe("c2bspec", ginkgo.Ordered, ginkgo.ContinueOnFailure, func() {
		for _, e := range queue {
			if e.Body != nil {
				it(e, e.ID, e.Body, e.Later == nil)
			}
		}
		for _, e := range queue {
			if e.Later != nil {
				it(e, e.ID+", once settled", e.Later, true)
			}
		}
		ginkgo.ReportAfterEach(r.notePanic)
	})
}

// step runs one part of a spec, and tells Ginkgo what became of it.
func (r *Run) step(specCtx context.Context, e *entry, body func(*T), last bool) {
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	defer context.AfterFunc(specCtx, cancel)()
	if ctx.Err() != nil {
		r.halt(interrupted)
	}
	start, known, ran := time.Now(), r.evidenceCount(), r.Halted() == "" && !e.inapplicable
	if ran {
		call(body, &T{ctx: ctx, run: r, entry: e})
	}

	r.mu.Lock()
	e.elapsed += time.Since(start)
	e.finished = ran && last
	r.done++
	result, done := r.result(e), r.done
	r.mu.Unlock()

	if report := r.options.Progress; report != nil && last && !e.inapplicable {
		report(done, r.steps, &result)
	} else if report != nil {
		report(done, r.steps, nil)
	}
	switch fresh := r.evidenceCount() > known; {
	case e.inapplicable:
		ginkgo.Skip("it does not apply to this target")
	case result.Status == check.Error && ran, result.Status == check.Fail && fresh:
		ginkgo.Fail(Describe(result))
	case fresh && result.Status != check.Warn:
		ginkgo.Fail("it found another check broken: " + result.Reason)
	case fresh:
		// Ginkgo has no state for a warning.
		ginkgo.AddReportEntry("warning", Describe(result))
	case !ran || e.skipped != "" || e.inconclusive != "":
		ginkgo.Skip(result.Reason)
	}
}

func call(body func(*T), t *T) {
	defer func() {
		if p := recover(); p != nil && p != (ended{}) {
			panic(p)
		}
	}()
	body(t)
}

func (r *Run) evidenceCount() (n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.entries {
		n += len(e.Evidence)
	}
	return n
}

// notePanic keeps a bug of ours from passing for a result.
func (r *Run) notePanic(report ginkgo.SpecReport) {
	if report.State != types.SpecStatePanicked {
		return
	}
	id, _, _ := strings.Cut(report.LeafNodeText, ",")
	r.mu.Lock()
	defer r.mu.Unlock()
	r.entryFor(check.Check{ID: id}).err = fmt.Sprintf("a bug in c2bspec, in %s: %s at %s", id, report.Failure.ForwardedPanic, report.Failure.Location)
}

// Describe gives a result as a test's message.
func Describe(result check.Result) string {
	lines := []string{fmt.Sprintf("%s (%s): %s", result.ID, result.Level, cmp.Or(result.Reason, result.Title))}
	for _, e := range result.Evidence {
		lines = append(lines, "expected  "+e.Expected, "found     "+e.Found, "fix       "+cmp.Or(e.Fix, result.Fix))
	}
	return strings.Join(lines, "\n")
}

// ginkgoGlobals guards Ginkgo, which keeps its one suite in package variables.
var ginkgoGlobals sync.Mutex

// Execute runs the specs outside `go test`, and prints nothing.
func (r *Run) Execute() {
	ginkgoGlobals.Lock()
	defer ginkgoGlobals.Unlock()
	console := formatter.ColorableStdOut
	formatter.ColorableStdOut = io.Discard
	defer func() { formatter.ColorableStdOut = console }()
	globals.Reset()
	defer globals.Reset()

	r.Register()
	config := types.NewDefaultSuiteConfig()
	config.Timeout = 30 * 24 * time.Hour // every wait has a bound of its own; Ginkgo's is an hour
	ginkgo.RunSpecs(ignoredT{}, "c2bspec", config, types.NewDefaultReporterConfig())
	if r.done < r.steps && !slices.ContainsFunc(r.entries, func(e *entry) bool { return e.err != "" }) {
		r.halt(interrupted) // Ginkgo saw the signal first, and skipped the rest
	}
}

// ignoredT stands in for testing.T. The results say what failed.
type ignoredT struct{}

func (ignoredT) Fail() {}
