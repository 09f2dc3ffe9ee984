package suites

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/onsi/ginkgo/v2"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/reports"
	"github.com/c2bspec/c2bspec/suites/internal/brokertest"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
	"github.com/c2bspec/c2bspec/suites/internal/spec"
)

// Options shape a run.
type Options struct {
	// Only and Skip select checks by their IDs or groups, in which * stands for any text.
	Only, Skip []string
	// Seed decides whatever a run draws by chance, but for its TransIDs.
	Seed uint64
}

// Run runs the checks that apply to a target, and gives a report however it ends. A merchant books what is sent.
func Run(ctx context.Context, t *harness.Target, options Options) *reports.Report {
	s := suite{Target: (*target.Handle)(t).Target()}
	return s.Report(ctx, "run", options.Seed, func(report *check.Report) error {
		defer s.close()
		if err := s.prepare(ctx, options); err != nil {
			return err
		}
		s.run.Execute(ctx)
		s.describe(ctx, report)
		return nil
	})
}

// Describe adds the checks to the calling package's Ginkgo suite, each labelled with its group and its level.
// It calls open before the first of them, so after any BeforeSuite, and closes the target after the last.
// Ginkgo's own filters and seed apply.
func Describe(open func() (*harness.Target, error)) bool {
	var s suite
	var seed uint64
	all := slices.Concat(merchanttest.Specs(nil, merchantChecks()), brokertest.Specs(nil, brokerChecks(), last))
	return spec.Describe(spec.Steps(all), func(ctx context.Context) (*spec.Run, error) {
		t, err := open()
		if err != nil {
			return nil, err
		}
		ginkgo.DeferCleanup(t.Close)
		ginkgo.DeferCleanup(s.close)
		s, seed = suite{Target: (*target.Handle)(t).Target()}, uint64(ginkgo.GinkgoRandomSeed())
		err = s.prepare(ctx, Options{Seed: seed})
		return s.run, err
	}, func() *check.Report {
		return s.Report(context.Background(), "run", seed, func(report *check.Report) error {
			s.describe(context.Background(), report)
			return nil
		})
	})
}

// suite is a run of the checks against one target.
type suite struct {
	*target.Target
	run      *spec.Run
	merchant *merchanttest.Session
	broker   *brokertest.Session
}

// prepare runs the preflight, and gathers the specs that apply.
func (s *suite) prepare(ctx context.Context, options Options) (err error) {
	filter := check.Filter{Only: options.Only, Skip: options.Skip}
	var ids []string
	for _, c := range Catalogue() {
		ids = append(ids, c.ID)
	}
	if err := filter.Validate(ids); err != nil {
		return err
	}
	var specs []spec.Spec
	if s.Config.HasMerchant() {
		if s.merchant, err = merchanttest.Open(ctx, s.Target, options.Seed, merchanttest.Premises{AfterValidation: afterValidation, UnknownAccount: unknownAccountAcknowledged}); err != nil {
			return err
		}
		specs = merchanttest.Specs(s.merchant, merchantChecks())
	}
	if s.Config.Broker != nil {
		premises := brokertest.Premises{Registers: goodRegistration, Confirms: acceptedIsConfirmed, KeepsSchema: requestSchema}
		if s.broker, err = brokertest.Open(ctx, s.Target, premises); err != nil {
			return err
		}
		specs = append(specs, brokertest.Specs(s.broker, brokerChecks(), last)...)
	}
	if !slices.ContainsFunc(specs, func(one spec.Spec) bool { return filter.Selects(one.ID) }) {
		return errors.New("none of the selected checks applies to this target: they are for another dialect, or for a merchant or a Broker that the config lacks")
	}
	s.run = spec.NewRun(specs, spec.Options{Filter: filter, Progress: s.Console.Step, Again: func(ids ...string) string {
		var args []string
		for _, id := range ids {
			args = append(args, "--only", id)
		}
		return s.Console.Again("run", append(args, "--seed", strconv.FormatUint(options.Seed, 10))...)
	}})
	if detour := s.Detour(); detour != nil {
		s.run.Record(detour.Check, detour.Evidence[0])
	}
	return nil
}

func (s *suite) describe(ctx context.Context, report *check.Report) {
	if s.merchant != nil {
		s.merchant.Finish(ctx, s.run)
	}
	report.Checks = s.run.Results()
	if reason := s.run.Halted(); reason != "" {
		report.Incomplete = true
		report.Notices = append(report.Notices, "The run stopped early: "+reason+".")
	}
	if s.merchant != nil {
		s.merchant.DescribeRun(report)
	}
	s.broker.Describe(report)
}

// close stops the listeners that the checks started.
func (s *suite) close() {
	if s.merchant != nil {
		s.merchant.Close()
	}
	if s.broker != nil {
		s.broker.Close()
	}
}
