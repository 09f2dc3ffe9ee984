package main

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/baseline"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/suites"
)

// suiteFlags are the flags of the commands that run the catalogue.
type suiteFlags struct {
	targetFlags
	filter           check.Filter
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
			return f.runJob(cmd, f.suiteJob(cmd, urls))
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

func (f *suiteFlags) suiteJob(cmd *cobra.Command, urls []string) job {
	j := f.job(cmd, urls)
	waivers, findings := new(baseline.File), new(corpusfile.Folder)
	j.config = func() (c *config.Config, err error) {
		if f.baseline != "" {
			waivers, err = baseline.Load(f.baseline)
		}
		if f.corpus != "" && err == nil {
			findings, err = corpusfile.Open(f.corpus)
		}
		if err != nil {
			return nil, err
		}
		return f.load()
	}
	j.work = func(ctx context.Context, t *harness.Target) *check.Report {
		(*target.Handle)(t).Target().SumsWaived = waivers.CoversSums()
		report := suites.Run(ctx, t, suites.Options{Only: f.filter.Only, Skip: f.filter.Skip, Seed: j.seed})
		if len(report.Checks) == 0 {
			return report
		}
		if len(findings.Findings) == 0 {
			report.Notices = append(report.Notices, findings.Damaged...)
			report.Unproved = cmp.Or(report.Unproved, findings.Unreplayable())
		} else if !report.Incomplete {
			check.Add(report, fuzz.Replay(ctx, t, f.corpus))
		}
		waivers.Apply(report, checkIDs(), f.filter.Selects, time.Now())
		return report
	}
	return j
}
