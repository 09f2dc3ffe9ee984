package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/fuzz"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
)

const defaultCorpus = "c2bspec-corpus"

// fuzzGCPercent spends some memory on speed, since a campaign makes much garbage and keeps little.
const fuzzGCPercent = 300

func fuzzCommand() *cobra.Command {
	var (
		f     targetFlags
		o     fuzz.Options
		shard string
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
			j := f.job(cmd, urls)
			j.config = func() (*config.Config, error) {
				if err := completeCampaign(&o, shard); err != nil {
					return nil, err
				}
				return f.load()
			}
			o.Seed = j.seed
			if os.Getenv("GOGC") == "" {
				debug.SetGCPercent(fuzzGCPercent)
			}
			j.work = func(ctx context.Context, t *harness.Target) *check.Report { return fuzz.Run(ctx, t, o) }
			return f.runJob(cmd, j)
		},
	}
	f.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&o.Corpus, "corpus", defaultCorpus, "the corpus `folder`")
	flags.DurationVar(&o.Duration, "duration", time.Minute, "how long to search")
	flags.Int64Var(&o.Requests, "requests", 0, "stop after about this many requests, if that comes first")
	flags.Float64Var(&o.Rate, "rate", 0, "the most requests a second (default no limit)")
	flags.IntVar(&o.Workers, "workers", 4, "how many requests are under way at once")
	flags.BoolVar(&o.NewConnections, "new-connections", false, "open a connection for each request")
	flags.StringVar(&shard, "shard", "0/1", "this process's part of a campaign, as `I/N`; I counts from 0 or from 1")
	return cmd
}

func completeCampaign(o *fuzz.Options, shard string) error {
	index, count, _ := strings.Cut(shard, "/")
	i, badIndex := strconv.Atoi(index)
	n, badCount := strconv.Atoi(count)
	switch {
	case badIndex != nil || badCount != nil || n < 1 || i < 0 || i > n:
		return fmt.Errorf("--shard %q is not I/N, as in 2/4", shard)
	case o.Workers == 0:
		return errors.New("--workers must be at least 1")
	}
	o.Shard, o.Shards = i%n, n
	return nil
}
