package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/suites"
)

func explainCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "explain ID",
		Short:             "Say what a check requires, why, and how to meet it",
		Example:           "  c2bspec explain idempotency/concurrent-confirmation",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeChecks,
		RunE: func(cmd *cobra.Command, ids []string) error {
			filter := check.Filter{Only: ids}
			if err := filter.Validate(checkIDs()); err != nil {
				return err
			}
			var pages []string
			for _, e := range suites.Catalogue() {
				if filter.Selects(e.ID) {
					pages = append(pages, explanation(e))
				}
			}
			_, err := fmt.Fprint(cmd.OutOrStdout(), strings.Join(pages, "\n"))
			return err
		},
	}
}

func explanation(e suites.Check) string {
	page := fmt.Sprintf("%s  %s\n  rule      %s\n  basis     %s\n  dialects  %s\n  risk      %s\n  fix       %s\n",
		e.ID, e.Level, e.Title, e.Source(), strings.Join(e.Dialects, ", "), e.Risk, e.Fix)
	for _, f := range slices.Concat(merchantFaults(), brokerFaults()) {
		if f.check == e.ID {
			page += fmt.Sprintf("  see it    c2bspec %s --fault %s (%s)\n", e.Subject, f.name, f.about)
		}
	}
	if e.Group == "outage" {
		page += "            with a --database, as in docs/outages.md\n"
	}
	if e.Group == "stk" || e.Group == "registration" {
		page += "            with a sandbox in the config, as in docs/sandbox.md\n"
	}
	return page
}
