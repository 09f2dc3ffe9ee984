package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/reports"
)

const defaultCorpus = "c2bspec-corpus"

func fuzzCommand() *cobra.Command {
	var (
		f          targetFlags
		o          fuzz.Options
		dir, shard string
	)
	cmd := &cobra.Command{
		Use:   "fuzz [URL | VALIDATION_URL CONFIRMATION_URL]",
		Short: "Search for the faults that no check names",
		Long: `Search for the faults that no check names, steering by the merchant's replies. Findings are saved in the
corpus as they are made, and the next campaign resumes from it.

It sends thousands of test payments a second, which the merchant will book: use a test system.`,
		Example: `  c2bspec fuzz --duration 8h --rate 200
  c2bspec fuzz --duration 30m --shard "$JOB_COMPLETION_INDEX/4" --corpus "corpus-$JOB_COMPLETION_INDEX"`,
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			progress := reports.NewProgress(cmd.OutOrStdout())
			j := f.job(cmd, urls)
			o.Seed, o.Status, o.Say, o.Again = j.Seed, progress.Status, progress.Say, f.againReplay(dir)
			j.Config = func() (c *config.Config, err error) {
				if err := checkCampaign(&o, shard); err != nil {
					return nil, err
				}
				if c, err = f.load(); err == nil {
					o.Corpus, err = corpus.Create(dir)
				}
				return c, err
			}
			j.Work = func(ctx context.Context, t *target.Target, report *check.Report) error {
				if err := t.Preflight(ctx); err != nil {
					return err
				}
				return fuzz.Run(ctx, t, o, report)
			}
			return runJob(cmd, j, progress)
		},
	}
	f.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&dir, "corpus", defaultCorpus, "the corpus `folder`")
	flags.DurationVar(&o.Duration, "duration", time.Minute, "how long to search")
	flags.Int64Var(&o.Requests, "requests", 0, "stop after about this many requests, if that comes first")
	flags.Float64Var(&o.Rate, "rate", 0, "the most requests a second (default no limit)")
	flags.IntVar(&o.Workers, "workers", 4, "how many requests are under way at once")
	flags.StringVar(&shard, "shard", "0/1", "this process's part of a campaign, as `I/N`; I counts from 0 or from 1")
	return cmd
}

func checkCampaign(o *fuzz.Options, shard string) error {
	index, count, _ := strings.Cut(shard, "/")
	i, badIndex := strconv.Atoi(index)
	n, badCount := strconv.Atoi(count)
	switch validRate := o.Rate >= 0; {
	case badIndex != nil || badCount != nil || n < 1 || i < 0 || i > n:
		return fmt.Errorf("--shard %q is not I/N, as in 2/4", shard)
	case o.Duration <= 0:
		return errors.New("--duration must be more than zero")
	case !validRate || o.Requests < 0:
		return errors.New("--rate and --requests cannot be negative")
	case o.Workers < 1 || o.Workers > fuzz.MaxWorkers:
		return fmt.Errorf("--workers must be from 1 to %d", fuzz.MaxWorkers)
	}
	o.Shard, o.Shards = i%n, n
	return nil
}

func (f *targetFlags) againReplay(dir string) func(key string) string {
	return func(key string) string { return f.again("replay", "--corpus", dir, "--finding", key) }
}
