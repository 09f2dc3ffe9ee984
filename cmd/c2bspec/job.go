package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/reports"
)

// transIDList lists every TransID, in the output folder. Runs add to it.
const transIDList = "trans-ids.txt"

// serviceLog has what a service that c2bspec started has printed, in the output folder.
const serviceLog = "service.log"

// job is what every command that tests a target does around its own work: it proves the output folder, lists the
// TransIDs, and leaves a true report whatever happens.
type job struct {
	command, out string
	seed         uint64
	strict       bool
	// wait is how long a service that is still starting may take.
	wait    time.Duration
	console target.Console
	// notices are what the report should say of how the command was given.
	notices []string
	// config reads the config, and whatever else could be wrong before anything is sent.
	config func() (*config.Config, error)
	work   func(ctx context.Context, t *harness.Target) *check.Report
}

// run gives the report that it has saved. The error is that it could not be saved.
func (j job) run(ctx context.Context) (*check.Report, error) {
	// This stands if the process is killed, and leaves no earlier run's pass to be mistaken for this one's.
	unfinished := check.NewReport(j.command, j.seed, j.strict)
	unfinished.Incomplete = true
	check.Conclude(unfinished)
	if err := reports.Save(j.out, unfinished); err != nil {
		return nil, err
	}
	report, err := j.test(ctx)
	if err != nil {
		report = check.NewReport(j.command, j.seed, j.strict)
		report.Error = err.Error()
	}
	report.Command, report.Seed, report.Notices = j.command, j.seed, slices.Concat(j.notices, report.Notices)
	check.Conclude(report)
	return report, reports.Save(j.out, report)
}

func (j job) test(ctx context.Context) (*check.Report, error) {
	c, err := j.config()
	if err != nil {
		return nil, err
	}
	list, err := os.OpenFile(filepath.Join(j.out, transIDList), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, fmt.Errorf("cannot write to the output folder: %w", err)
	}
	defer list.Close()
	t, err := target.Open(c, list)
	if err != nil {
		return nil, err
	}
	if c.Service != nil {
		log, err := os.Create(filepath.Join(j.out, serviceLog))
		if err != nil {
			return nil, fmt.Errorf("cannot write to the output folder: %w", err)
		}
		defer log.Close()
		t.ServiceLog = log
	}
	defer t.Cleanup()
	t.Console, t.Strict, t.Patience = j.console, j.strict, j.wait
	if err := t.Launch(ctx); err != nil {
		return nil, err
	}
	if j.wait > 0 {
		t.Await(ctx, j.wait)
	}
	return j.work(ctx, (*harness.Target)(t.Handle())), nil
}
