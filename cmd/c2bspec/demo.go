package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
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
		Short:   "Grade a correct merchant and two faulty ones, with no set-up",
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
			fmt.Fprint(w, "\n== A merchant that is correct until its database goes away in mid-payment\n\n")
			outage := filepath.Join(out, "outage")
			if err := demoOutage(cmd, outage, dialect); err != nil {
				return err
			}
			fmt.Fprintf(w, "\nThe exchanges are in %s,\nand the outage is drawn in %s.\nNow try your own: c2bspec run VALIDATION_URL CONFIRMATION_URL\n",
				filepath.Join(faulty, "report.html"), filepath.Join(outage, "report.html"))
			return nil
		},
	}
	cmd.Flags().StringVarP(&out, "out", "o", filepath.Join("c2bspec-out", "demo"), "the `folder` for the reports")
	cmd.Flags().StringVar(&dialect, "dialect", "soap", "soap or daraja")
	addVerbose(cmd)
	return cmd
}

const demoSettle = 100 * time.Millisecond

// demo grades the reference merchant.
func demo(cmd *cobra.Command, out, dialect string, deserved check.Verdict, faults ...string) error {
	server, err := merchant.Start(merchant.Options{Faults: faults})
	if err != nil {
		return err
	}
	defer server.Close()
	return gradeDemo(cmd, out, merchant.Config(server.URL, dialect, demoSettle), deserved)
}

// demoOutage grades a merchant whose database is a second one, behind the relay.
func demoOutage(cmd *cobra.Command, out, dialect string) error {
	database, err := merchant.Start(merchant.Options{})
	if err != nil {
		return err
	}
	defer database.Close()
	free, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	relay := free.Addr().String()
	server, err := merchant.Start(merchant.Options{Database: relay, Faults: []string{"balance-then-row"}})
	if err = errors.Join(err, free.Close()); err != nil {
		return err
	}
	defer server.Close()
	defer log.SetOutput(log.Writer())
	log.SetOutput(io.Discard) // the merchant's own
	yaml := strings.ReplaceAll(merchant.Config(server.URL, dialect, demoSettle), server.URL+"/ledger", database.URL+"/ledger") +
		fmt.Sprintf("outage: {listen: %q, upstream: %q}", relay, strings.TrimPrefix(database.URL, "http://"))
	return gradeDemo(cmd, out, yaml, check.VerdictFail, "outage/redelivery")
}

// gradeDemo gives an error if the verdict is not the one that the merchant's faults deserve.
func gradeDemo(cmd *cobra.Command, out, yaml string, deserved check.Verdict, only ...string) error {
	report, err := job{
		command: "run", out: out, seed: 1, console: target.Silent{},
		config: func() (*config.Config, error) { return config.Parse("the demo's config", []byte(yaml)) },
		work: func(ctx context.Context, t *harness.Target) *check.Report {
			return suites.Run(ctx, t, suites.Options{Seed: 1, Only: only})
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
