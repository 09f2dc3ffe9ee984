package target

import (
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/check"
)

// Handle is a Target with nothing exported. The public harness.Target is defined as one, so that the packages
// of this module can pass a Target through their public functions and promise none of it.
type Handle struct{ target *Target }

// Handle gives the target's handle.
func (t *Target) Handle() *Handle { return &Handle{t} }

// Target gives what the handle stands for.
func (h *Handle) Target() *Target { return h.target }

// Console is how a run speaks to its user while it lasts.
type Console interface {
	// Step shows that one more step of a suite is done, and the result, if that has finished a check.
	Step(done, total int, result *check.Result)
	// Status shows the state of a run that lasts for a known time.
	Status(elapsed, total time.Duration, line string)
	// Say prints a line that stays.
	Say(line string)
	// Again gives the command line that runs a command on the same target, or "" if there is none.
	Again(command string, args ...string) string
}

// Silent is the Console of a run that nobody watches.
type Silent struct{}

// Step implements Console.
func (Silent) Step(int, int, *check.Result) {}

// Status implements Console.
func (Silent) Status(time.Duration, time.Duration, string) {}

// Say implements Console.
func (Silent) Say(string) {}

// Again implements Console.
func (Silent) Again(string, ...string) string { return "" }

// Report gives the concluded report of some work on the target. The work's error says why there is no verdict.
func (t *Target) Report(ctx context.Context, command string, seed uint64, work func(*check.Report) error) *check.Report {
	report, start := check.NewReport(command, seed, t.Strict), time.Now()
	if err := work(report); err != nil && ctx.Err() != nil {
		report.Incomplete = true
	} else if err != nil {
		report.Error = err.Error()
	}
	t.Describe(report)
	t.addDetour(report)
	t.addLogs(report)
	reword(report)
	report.DurationMS = check.Milliseconds(time.Since(start))
	check.Conclude(report)
	return report
}

// addDetour makes any command fail on a merchant that was not sent what M-Pesa sends.
func (t *Target) addDetour(r *check.Report) {
	if t.detour != nil && !slices.ContainsFunc(r.Checks, func(result check.Result) bool { return result.ID == t.detour.ID }) {
		r.Checks = append(r.Checks, *t.detour)
	}
}
