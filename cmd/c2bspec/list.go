package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites"
)

func listCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "list [GLOB]...",
		Short:             "List the checks",
		Example:           "  c2bspec list idempotency\n  c2bspec list --json",
		ValidArgsFunction: completeChecks,
		RunE: func(cmd *cobra.Command, globs []string) error {
			filter := check.Filter{Only: globs}
			if err := filter.Validate(checkIDs()); err != nil {
				return err
			}
			entries := slices.DeleteFunc(suites.Catalogue(), func(e suites.Check) bool { return !filter.Selects(e.ID) })
			if asJSON {
				return printJSON(cmd.OutOrStdout(), entries)
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, e := range entries {
				fmt.Fprintf(table, "%s\t%s\t%s\n", e.ID, e.Level, e.Title)
			}
			return table.Flush()
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func completeChecks(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return checkIDs(), cobra.ShellCompDirectiveNoFileComp
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// checkIDs lists the ID of every check.
func checkIDs() (ids []string) {
	for _, entry := range suites.Catalogue() {
		ids = append(ids, entry.ID)
	}
	return ids
}
