// Package job is what every command that tests a target does around its own work: it proves the output folder,
// lists the TransIDs, and leaves a true report whatever happens.
package job

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/reports"
	"github.com/c2bspec/c2bspec/internal/version"
)

// JournalFile lists every TransID, in the output folder. Runs add to it.
const JournalFile = "trans-ids.txt"

// Job is one run against a target.
type Job struct {
	Command string
	Out     string
	Seed    uint64
	Strict  bool
	// Wait is how long a service that is still starting may take.
	Wait time.Duration
	// Config reads the config, and whatever else could be wrong before anything is sent.
	Config func() (*config.Config, error)
	// Work tests the target, and fills in the report. Its error says why there is no verdict.
	Work func(ctx context.Context, t *target.Target, report *check.Report) error
}

// Run gives the report that it has saved. The error is that it could not be saved.
func (j Job) Run(ctx context.Context) (*check.Report, error) {
	report := &check.Report{
		FormatVersion: check.FormatVersion, Command: j.Command, ToolVersion: version.String(),
		Seed: j.Seed, Strict: j.Strict, Started: time.Now().UTC().Truncate(time.Second),
	}
	start := time.Now()
	// This stands if the process is killed, and leaves no earlier run's pass to be mistaken for this one's.
	unfinished := *report
	unfinished.Incomplete = true
	unfinished.Conclude()
	if err := reports.Save(j.Out, &unfinished); err != nil {
		return nil, err
	}
	if err := j.work(ctx, report); err != nil && ctx.Err() != nil {
		report.Incomplete = true
	} else if err != nil {
		report.Error = err.Error()
	}
	report.DurationMS = check.Milliseconds(time.Since(start))
	report.Conclude()
	return report, reports.Save(j.Out, report)
}

func (j Job) work(ctx context.Context, report *check.Report) error {
	c, err := j.Config()
	if err != nil {
		return err
	}
	journal, err := os.OpenFile(filepath.Join(j.Out, JournalFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return fmt.Errorf("cannot write to the output folder: %w", err)
	}
	defer journal.Close()
	t, err := target.Open(c, journal)
	if err != nil {
		return err
	}
	defer t.Describe(report)
	if j.Wait > 0 {
		t.Await(ctx, j.Wait)
	}
	return j.Work(ctx, t, report)
}
