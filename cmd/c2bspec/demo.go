package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/harness/check"
	"github.com/c2bspec/c2bspec/internal/harness/config"
	"github.com/c2bspec/c2bspec/internal/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/harness/serve"
	"github.com/c2bspec/c2bspec/internal/harness/target"
	"github.com/c2bspec/c2bspec/internal/job"
	"github.com/c2bspec/c2bspec/internal/reports"
	"github.com/c2bspec/c2bspec/internal/suites"
)

func demoCommand() *cobra.Command {
	var out, dialect string
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Grade a correct merchant and a faulty one, with no set-up",
		Example: "  c2bspec demo --dialect daraja",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			w := cmd.OutOrStdout()
			fmt.Fprint(w, "== A correct merchant\n\n")
			if err := demo(cmd, filepath.Join(out, "correct"), dialect, check.VerdictPass); err != nil {
				return err
			}
			fmt.Fprint(w, "\n== A merchant with faults of real integrations. Every reply is a normal 200.\n\n")
			faulty := filepath.Join(out, "faulty")
			if err := demo(cmd, faulty, dialect, check.VerdictFail, "race", "loses-apostrophe", "books-negative", "html-content-type"); err != nil {
				return err
			}
			fmt.Fprintf(w, "\nThe exchanges are in %s.\nNow try your own: c2bspec run VALIDATION_URL CONFIRMATION_URL\n", filepath.Join(faulty, "report.html"))
			return nil
		},
	}
	cmd.Flags().StringVarP(&out, "out", "o", filepath.Join("c2bspec-out", "demo"), "the `folder` for the reports")
	cmd.Flags().StringVar(&dialect, "dialect", "soap", "soap or daraja")
	return cmd
}

// demo grades the reference merchant. It is an error if the verdict is not the one that its faults deserve.
func demo(cmd *cobra.Command, out, dialect string, deserved check.Verdict, faults ...string) error {
	m, err := merchant.New(merchant.Options{Faults: faults})
	if err != nil {
		return err
	}
	server, err := serve.Start(cmd.Context(), "", m)
	if err != nil {
		return err
	}
	defer server.Close()
	report, err := job.Job{
		Command: "run", Out: out, Seed: 1,
		Config: func() (*config.Config, error) {
			return config.Parse("the demo's config", []byte(merchant.Config(server.URL, dialect, 100*time.Millisecond)))
		},
		Work: func(ctx context.Context, t *target.Target, report *check.Report) error {
			return suites.Run(ctx, t, suites.Options{Seed: 1}, report)
		},
	}.Run(cmd.Context())
	if err != nil {
		return err
	}
	style := reports.StyleFor(cmd.OutOrStdout())
	style.Brief = true
	if err := reports.Text(cmd.OutOrStdout(), report, style); err != nil || report.Verdict == deserved {
		return err
	}
	return fmt.Errorf("the demo's verdict should have been %s", strings.ToUpper(string(deserved)))
}
