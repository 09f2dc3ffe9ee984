package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/reports"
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
			progress := reports.NewProgress(cmd.OutOrStdout())
			j := f.job(cmd, urls)
			var saved *corpus.Corpus
			j.Config = func() (c *config.Config, err error) {
				if saved, err = corpus.Open(dir); err == nil {
					saved.Findings, err = chosen(saved, keys)
				}
				if err != nil {
					return nil, err
				}
				return f.load()
			}
			j.Work = func(ctx context.Context, t *target.Target, report *check.Report) error {
				err := replay(ctx, t, saved, &f, report)
				for _, result := range report.Checks {
					progress.Say(fmt.Sprintf("%-14s %s  %s", replayWords[result.Status], result.ID, result.Title))
				}
				return err
			}
			return runJob(cmd, j, progress)
		},
	}
	f.addTo(cmd)
	cmd.Flags().StringVar(&dir, "corpus", defaultCorpus, "the corpus `folder`")
	cmd.Flags().StringSliceVar(&keys, "finding", nil, "replay only the finding with this `key`, or the start of it, or its file")
	return cmd
}

var replayWords = map[check.Status]string{check.Pass: "fixed", check.Fail: "still failing", check.Warn: "still failing", check.Skipped: "not tested"}

func chosen(saved *corpus.Corpus, keys []string) (findings []*corpus.Finding, err error) {
	if len(saved.Findings) == 0 {
		return nil, fmt.Errorf("%s", strings.Join(append([]string{saved.Dir + " holds no finding to replay"}, saved.Damaged...), "\n"))
	}
	if len(keys) == 0 {
		return saved.Findings, nil
	}
	for _, key := range keys {
		start := strings.TrimSuffix(filepath.Base(key), ".json")
		i := slices.IndexFunc(saved.Findings, func(f *corpus.Finding) bool { return strings.HasPrefix(f.Key(), start) })
		if i < 0 {
			return nil, fmt.Errorf("%s holds no finding %q (`c2bspec corpus stats` lists them)", saved.Dir, key)
		}
		findings = append(findings, saved.Findings[i])
	}
	return findings, nil
}

// replay adds a result for each saved finding to a report.
func replay(ctx context.Context, t *target.Target, saved *corpus.Corpus, f *targetFlags, report *check.Report) error {
	if t.Plain == nil {
		if err := t.Preflight(ctx); err != nil {
			return err
		}
	}
	results, err := fuzz.Replay(ctx, t, saved.Findings, f.againReplay(saved.Dir))
	report.Checks, report.Notices = append(report.Checks, results...), append(report.Notices, saved.Damaged...)
	return err
}
