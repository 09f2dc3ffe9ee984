package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/load"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
)

type loadFlags struct {
	targetFlags
	plan             load.Plan
	rate, duplicates string
}

func loadCommand() *cobra.Command {
	var f loadFlags
	cmd := &cobra.Command{
		Use:   "load [URL | VALIDATION_URL CONFIRMATION_URL]",
		Short: "Hold latency to a budget under load, with every reply judged",
		Example: `  c2bspec load --rate 200 --duration 1m
  c2bspec load --rate 50..500 --operation flow --duplicates 5%
  c2bspec load --capacity --rate 100 --duration 5s`,
		Args: cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			j := f.job(cmd, urls)
			f.plan.Seed = j.seed
			j.config = func() (*config.Config, error) {
				if err := f.completePlan(cmd.Flags()); err != nil {
					return nil, err
				}
				return f.load()
			}
			j.work = func(ctx context.Context, t *harness.Target) *check.Report {
				report := load.Run(ctx, t, f.plan)
				for i, result := range report.Checks {
					if result.Broken() {
						report.Checks[i].Again = f.Again("load", planArgs(cmd.Flags())...)
					}
				}
				return report
			}
			return f.runJob(cmd, j)
		},
	}
	f.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.rate, "rate", "50", "arrivals a second: a number, a ramp such as 50..500, or max")
	flags.DurationVar(&f.plan.Duration, "duration", 10*time.Second, "how long to send, the warm-up included")
	flags.DurationVar(&f.plan.Warmup, "warmup", 0, "how long to leave out of the percentiles (default a twentieth, at most 1s)")
	flags.IntVar(&f.plan.Connections, "connections", 0, "the most connections at once (default 32 at max, else as needed up to 512)")
	flags.StringVar(&f.plan.Operation, "operation", "", "validation, confirmation or flow (default the first that the merchant takes)")
	flags.BoolVar(&f.plan.NewConnections, "new-connections", false, "open a connection for each request")
	flags.StringVar(&f.duplicates, "duplicates", "", "the `share` of confirmations to send twice (default 5% in a flow)")
	flags.BoolVar(&f.plan.Shared, "shared", false, "others pay the merchant meanwhile, as when loads run side by side")
	flags.BoolVar(&f.plan.Capacity, "capacity", false, "search upwards from --rate for the highest at which the budgets hold")
	return cmd
}

func planArgs(flags *pflag.FlagSet) (args []string) {
	for _, name := range []string{"rate", "duration", "warmup", "connections", "operation", "new-connections", "duplicates", "shared", "capacity"} {
		if flags.Changed(name) {
			args = append(args, "--"+name+"="+flags.Lookup(name).Value.String())
		}
	}
	return args
}

func (f *loadFlags) completePlan(flags *pflag.FlagSet) error {
	p := &f.plan
	if !flags.Changed("warmup") {
		p.Warmup = min(p.Duration/20, time.Second)
	}
	if f.duplicates == "" && p.Operation == "flow" {
		f.duplicates = "5%"
	}
	if f.duplicates != "" {
		if err := (*config.Share)(&p.Duplicates).UnmarshalText([]byte(f.duplicates)); err != nil {
			return fmt.Errorf("--duplicates: %w", err)
		}
	}
	if err := parseRate(f.rate, p); err != nil {
		return err
	}
	if flags.Changed("connections") && p.Connections == 0 {
		return errors.New("--connections must be at least 1")
	}
	return nil
}

func parseRate(rate string, p *load.Plan) (err error) {
	if rate == "max" {
		return nil
	}
	from, to, ramp := strings.Cut(rate, "..")
	if p.Ramp = ramp; !ramp {
		from, to = "0", rate
	}
	if p.From, err = strconv.ParseFloat(from, 64); err == nil {
		p.Rate, err = strconv.ParseFloat(to, 64)
	}
	if valid := p.From >= 0 && p.Rate > 0; err != nil || !valid {
		return fmt.Errorf("--rate %q is not a number above zero, a ramp such as 50..500, or max", rate)
	}
	return nil
}
