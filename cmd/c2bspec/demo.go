package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/reports"
	"github.com/c2bspec/c2bspec/suites"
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
	addVerbose(cmd)
	return cmd
}

// demo grades the reference merchant. It is an error if the verdict is not the one that its faults deserve.
func demo(cmd *cobra.Command, out, dialect string, deserved check.Verdict, faults ...string) error {
	server, err := merchant.Start(merchant.Options{Faults: faults})
	if err != nil {
		return err
	}
	defer server.Close()
	report, err := job{
		command: "run", out: out, seed: 1, console: target.Silent{},
		config: func() (*config.Config, error) {
			return config.Parse("the demo's config", []byte(merchant.Config(server.URL, dialect, 100*time.Millisecond)))
		},
		work: func(ctx context.Context, t *harness.Target) *check.Report {
			return suites.Run(ctx, t, suites.Options{Seed: 1})
		},
	}.run(cmd.Context())
	if err != nil {
		return err
	}
	if err := reports.Render(cmd.OutOrStdout(), textFormat(cmd), report); err != nil || report.Verdict == deserved {
		return err
	}
	return fmt.Errorf("the demo's verdict should have been %s", strings.ToUpper(string(deserved)))
}
