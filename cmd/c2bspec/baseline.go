package main

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/baseline"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

func baselineCommand() *cobra.Command {
	var path, reason, expires string
	cmd := &cobra.Command{
		Use:   "baseline REPORT --reason TEXT",
		Short: "Waive the failures of a saved report",
		Long: `Add a waiver for each failure in a report, and drop the waivers of checks that pass. The others are
widened to the money and the cases that the report shows.
The file is written anew, so put remarks in a waiver's reason and not in comments.`,
		Example: `  c2bspec baseline c2bspec-out --reason "PAY-212: no unique index yet" --expires 2027-03-31
  c2bspec run --baseline baseline.yaml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := (baseline.Waiver{Check: "any", Reason: reason, Expires: expires}).Validate(); err != nil {
				return err
			}
			if today := time.Now().UTC().Format(time.DateOnly); expires != "" && expires < today {
				return fmt.Errorf("--expires %s is in the past, so the waivers would have expired already: give today, %s in UTC, or a later day", expires, today)
			}
			report, err := reports.Read(args[0])
			if err != nil {
				return err
			}
			if report.Error != "" || report.Incomplete {
				return errors.New("that run did not finish, so it is no basis for waivers")
			}
			file, err := baseline.Load(path)
			if errors.Is(err, fs.ErrNotExist) {
				file = new(baseline.File)
			} else if err != nil {
				return err
			}
			added, dropped := file.Update(report, reason, expires)
			if err := file.Save(path); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s has %s: %d added, %d dropped.\n", path, text.Count(len(file.Waivers), "waiver"), added, dropped)
			if report.Unproved != "" {
				fmt.Fprintf(cmd.OutOrStdout(), "The waivers may lack cases, so run again once this is fixed: %s\n", text.Printable(report.Unproved))
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&path, "file", "baseline.yaml", "the baseline `file` to write")
	cmd.Flags().StringVar(&reason, "reason", "", "why the new failures are tolerated")
	cmd.Flags().StringVar(&expires, "expires", "", "the last `day` on which the new waivers hold, as 2027-03-31")
	_ = cmd.MarkFlagRequired("reason") // the flag exists
	return cmd
}
