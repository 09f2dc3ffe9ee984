package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/check"
)

func replayCommand() *cobra.Command {
	var (
		f    targetFlags
		dir  string
		keys []string
	)
	cmd := &cobra.Command{
		Use:     "replay [URL | VALIDATION_URL CONFIRMATION_URL]",
		Short:   "Say of each of the fuzzer's findings whether it is fixed or still failing",
		Example: "  c2bspec replay\n  c2bspec replay --corpus corpus --finding 3fa9c1",
		Args:    cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			j := f.job(cmd, urls)
			j.work = func(ctx context.Context, t *harness.Target) *check.Report {
				report := fuzz.Replay(ctx, t, dir, keys...)
				for _, result := range report.Checks {
					if result.Group() == "regression" {
						f.Say(fmt.Sprintf("%-14s %s  %s", replayWords[result.Status], result.ID, result.Title))
					}
				}
				return report
			}
			return f.runJob(cmd, j)
		},
	}
	f.addTo(cmd)
	cmd.Flags().StringVar(&dir, "corpus", defaultCorpus, "the corpus `folder`")
	cmd.Flags().StringSliceVar(&keys, "finding", nil, "replay only the finding with this `key`, or the start of it, or its file")
	return cmd
}

var replayWords = map[check.Status]string{check.Pass: "fixed", check.Fail: "still failing", check.Warn: "still failing", check.Skipped: "not tested"}
