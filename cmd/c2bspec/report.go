package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness/load"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/reports"
)

func reportCommand() *cobra.Command {
	var format string
	cmd := &cobra.Command{
		Use:   "report REPORT",
		Short: "Render, compare or merge saved reports",
		Long:  "Print a saved report in another format. REPORT is a report.json, or the folder that holds it.",
		Example: `  c2bspec report c2bspec-out --format markdown >> "$GITHUB_STEP_SUMMARY"
  c2bspec report compare main/report.json branch/report.json`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			report, err := reports.Read(paths[0])
			if err != nil {
				return err
			}
			if format == "text" {
				format = textFormat(cmd)
			}
			return reports.Render(cmd.OutOrStdout(), format, report)
		},
	}
	cmd.Flags().StringVarP(&format, "format", "f", "text", strings.Join(reports.Formats(), ", "))
	addVerbose(cmd)
	cmd.AddCommand(compareCommand(), mergeReportsCommand())
	return cmd
}

func compareCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "compare BEFORE AFTER",
		Short:   "Say what changed between two runs; exit 1 if anything got worse",
		Example: "  c2bspec report compare main/report.json branch/report.json",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, paths []string) error {
			before, err := reports.Read(paths[0])
			if err != nil {
				return err
			}
			after, err := reports.Read(paths[1])
			if err != nil {
				return err
			}
			worse, err := reports.Compare(cmd.OutOrStdout(), before, after)
			if err == nil && worse {
				return targetFailed
			}
			return err
		},
	}
}

func mergeReportsCommand() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "merge REPORT... --out FOLDER",
		Short:   "Join the reports of load runs that were made side by side",
		Long:    "Join the reports of load runs that were made side by side against one target. Whatever failed in one fails in the whole.",
		Example: "  c2bspec report merge shard-*/report.json --out all",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			var shards []*check.Report
			for _, path := range paths {
				shard, err := reports.Read(path)
				if err != nil {
					return err
				}
				shards = append(shards, shard)
			}
			merged, err := load.Merge(shards)
			if err != nil {
				return err
			}
			if err := errors.Join(reports.Save(out, merged), show(cmd, merged)); err != nil {
				return err
			}
			return verdictStatus(merged)
		},
	}
	cmd.Flags().StringVarP(&out, "out", "o", "", "the `folder` for the joined reports")
	addVerbose(cmd)
	_ = cmd.MarkFlagRequired("out") // the flag exists
	return cmd
}
