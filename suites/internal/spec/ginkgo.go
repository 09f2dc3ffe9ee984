package spec

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/onsi/ginkgo/v2"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// Describe adds a Ginkgo spec for each step that a run may have, labelled with its group and level. The run starts
// before the first of them. When the last is done, conclude gives the report, which has to be a pass.
func Describe(steps []Step, start func(context.Context) (*Run, error), conclude func() *check.Report) bool {
	return ginkgo.Describe("c2bspec", ginkgo.Ordered, ginkgo.ContinueOnFailure, func() {
		var run *Run
		shown := map[string]bool{}
		ginkgo.BeforeAll(func(ctx ginkgo.SpecContext) {
			var err error
			if run, err = start(ctx); err != nil {
				ginkgo.Fail(err.Error())
			}
		})
		for _, step := range steps {
			name := step.ID
			if step.Later {
				name += ", once settled"
			}
			ginkgo.It(name, ginkgo.Label(step.Group(), string(step.Level)), func(ctx ginkgo.SpecContext) {
				result, applies := run.Take(ctx, step)
				switch {
				case !applies:
					ginkgo.Skip("it does not apply to this target")
				case result == nil || result.Status == check.Pass || shown[result.ID]:
				case result.Status == check.Fail || result.Status == check.Error:
					shown[result.ID] = true
					ginkgo.Fail(message(*result))
				case result.Status == check.Warn: // Ginkgo has no state for a warning
					ginkgo.AddReportEntry("warning", message(*result))
				default:
					ginkgo.Skip(result.Reason)
				}
			})
		}
		// This is no spec, so that no filter can leave out a failure that another check came upon.
		ginkgo.AfterAll(func() {
			if run == nil {
				return
			}
			report := conclude()
			for _, result := range report.Checks {
				if result.Status == check.Fail && !shown[result.ID] {
					ginkgo.Fail(message(result))
				}
			}
			if report.Verdict == check.VerdictError && len(shown) == 0 {
				ginkgo.Fail("no verdict: " + report.Error)
			}
		})
	})
}

// message gives a result as a test's message.
func message(result check.Result) string {
	lines := []string{fmt.Sprintf("%s (%s): %s", result.ID, result.Level, cmp.Or(result.Reason, result.Title))}
	for _, e := range result.Evidence {
		lines = append(lines, "expected  "+e.Expected, "found     "+e.Found, "fix       "+cmp.Or(e.Fix, result.Fix))
	}
	var safe strings.Builder
	fmt.Fprint(text.Console(&safe), strings.Join(lines, "\n"))
	return safe.String()
}
