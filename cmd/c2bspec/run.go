package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/baseline"
	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/job"
	"github.com/c2bspec/c2bspec/internal/reports"
	"github.com/c2bspec/c2bspec/internal/suites"
	"github.com/c2bspec/c2bspec/internal/suites/spec"
)

// suiteFlags are the flags of the commands that run the catalogue.
type suiteFlags struct {
	targetFlags
	filter           spec.Filter
	baseline, corpus string
}

func (f *suiteFlags) addTo(cmd *cobra.Command) {
	f.targetFlags.addTo(cmd)
	cmd.Flags().StringVar(&f.baseline, "baseline", "", "a `file` of waivers")
}

func runCommand() *cobra.Command {
	var f suiteFlags
	cmd := &cobra.Command{
		Use:   "run [URL | VALIDATION_URL CONFIRMATION_URL]",
		Short: "Run the conformance suite",
		Long: `Run the conformance suite against a merchant, a Broker, or both.

It sends test payments, which the merchant will book: use a test system.`,
		Example: `  c2bspec run http://127.0.0.1:8080/c2b
  c2bspec run --config c2bspec.yaml --wait 30s --baseline baseline.yaml
  c2bspec run --only idempotency --only 'wire/name-*' --skip wire/name-length`,
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			progress := reports.NewProgress(cmd.OutOrStdout())
			return runJob(cmd, f.suiteJob(cmd, urls, progress), progress)
		},
	}
	f.addTo(cmd)
	cmd.Flags().StringSliceVar(&f.filter.Only, "only", nil, "run only the checks that match this `glob` or group")
	cmd.Flags().StringSliceVar(&f.filter.Skip, "skip", nil, "leave out the checks that match this `glob` or group")
	cmd.Flags().StringVar(&f.corpus, "corpus", "", "also replay the findings in this `folder`, as regression checks")
	for _, flag := range []string{"only", "skip"} {
		_ = cmd.RegisterFlagCompletionFunc(flag, completeChecks) // both flags exist
	}
	return cmd
}

func (f *suiteFlags) suiteJob(cmd *cobra.Command, urls []string, progress *reports.Progress) job.Job {
	j := f.job(cmd, urls)
	waivers := new(baseline.File)
	var findings *corpus.Corpus
	options := suites.Options{Seed: j.Seed, Options: spec.Options{Filter: f.filter, Progress: progress.Step, Again: f.againOnly}}
	j.Config = func() (c *config.Config, err error) {
		if f.baseline != "" {
			waivers, err = baseline.Load(f.baseline)
		}
		if f.corpus != "" && err == nil {
			findings, err = corpus.Open(f.corpus)
		}
		if err != nil {
			return nil, err
		}
		return f.load()
	}
	j.Work = func(ctx context.Context, t *target.Target, report *check.Report) error {
		if err := suites.Run(ctx, t, options, report); err != nil {
			return err
		}
		if findings != nil && !report.Incomplete {
			if err := replay(ctx, t, findings, &f.targetFlags, report); err != nil {
				return err
			}
		}
		waivers.Apply(report, suites.IDs(), f.filter.Selects, time.Now())
		return nil
	}
	return j
}

func (f *suiteFlags) againOnly(ids ...string) string {
	var args []string
	for _, id := range ids {
		args = append(args, "--only", id)
	}
	return f.again("run", append(args, f.seedArgs()...)...)
}
