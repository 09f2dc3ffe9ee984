package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/internal/certificate"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites"
)

func certifyCommand() *cobra.Command {
	var (
		f       suiteFlags
		subject certificate.Subject
		keyPath string
	)
	cmd := &cobra.Command{
		Use:   "certify --key FILE --signer NAME --vendor NAME --product NAME --version VERSION --out FOLDER",
		Short: "Run the whole catalogue, and sign the outcome with its evidence",
		Long: `Run the whole catalogue with no filters, and write a signed bundle into a new or empty folder.
The outcome is conformant, partial or not conformant (exit 1). It is partial if a MUST was skipped, waived or
inconclusive, if wrong money or an outage was excused, or if the config eases a MUST, as a deadline above 8s does.`,
		Example: `  c2bspec certify --config vendor.yaml --key signer.key --signer "Example Audit Ltd" \
    --vendor "Example Systems" --product "Example Billing" --version 4.2 --out bundle`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			key, err := certificate.ReadPrivateKey(keyPath)
			if err != nil {
				return err
			}
			if slices.ContainsFunc([]string{subject.Signer, subject.Vendor, subject.Product, subject.Version}, func(s string) bool {
				return strings.TrimSpace(s) == "" || strings.Contains(s, "\n")
			}) {
				return errors.New("--signer, --vendor, --product and --version each take one line of text")
			}
			if entries, _ := os.ReadDir(f.out); len(entries) > 0 { // the job explains a folder that cannot be used
				return fmt.Errorf("%s is not empty, and all that is in a bundle gets signed: give another --out", f.out)
			}
			report, err := f.showJob(cmd, f.gradedJob(cmd))
			if err != nil {
				return err
			}
			if report.Verdict == check.VerdictError {
				return errors.New("the run has no verdict, so nothing was signed")
			}
			c := certificate.New(subject, report, catalogueVersion(), f.loaded.Describe())
			if err := c.Sign(f.out, key); err != nil {
				return err
			}
			say(cmd.OutOrStdout(), "\n"+strings.TrimSpace(c.String()))
			fmt.Fprintln(cmd.OutOrStdout(), "Certificate:", filepath.Join(f.out, certificate.PageFile))
			return verdictStatus(report)
		},
	}
	f.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&keyPath, "key", "", "the signer's private key `file`")
	flags.StringVar(&subject.Signer, "signer", "", "who signs")
	flags.StringVar(&subject.Vendor, "vendor", "", "who makes the product")
	flags.StringVar(&subject.Product, "product", "", "what is tested")
	flags.StringVar(&subject.Version, "version", "", "the product's version")
	out := flags.Lookup("out")
	out.Usage, out.DefValue = "a new or empty `folder` for the bundle", ""
	for _, name := range []string{"key", "signer", "vendor", "product", "version", "out"} {
		_ = cmd.MarkFlagRequired(name) // each flag exists
	}
	return cmd
}

// gradedJob runs the catalogue, and puts the outcome into the report before any form of it is written.
func (f *suiteFlags) gradedJob(cmd *cobra.Command) job {
	j := f.suiteJob(cmd, nil)
	run := j.work
	j.work = func(ctx context.Context, t *harness.Target) *check.Report {
		report := run(ctx, t)
		if check.Conclude(report); report.Verdict != check.VerdictError {
			grade := certificate.GradeOf(report, f.loaded.Describe())
			report.Outcome, report.OutcomeReasons = grade.Outcome, grade.Reasons
		}
		return report
	}
	return j
}

// catalogueVersion changes whenever a check is added, or its level or its rule changes.
func catalogueVersion() string {
	sum := sha256.New()
	for _, entry := range suites.Catalogue() {
		fmt.Fprintln(sum, entry.ID, entry.Level, entry.Title)
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:6])
}
