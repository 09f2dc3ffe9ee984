package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/reports"
)

// addVerbose is for each command that prints a report.
func addVerbose(cmd *cobra.Command) {
	cmd.Flags().BoolP("verbose", "v", false, "show all the evidence, with the requests and the replies")
}

func isVerbose(cmd *cobra.Command) bool {
	verbose, _ := cmd.Flags().GetBool("verbose") // false without the flag
	return verbose
}

func textFormat(cmd *cobra.Command) string {
	if isVerbose(cmd) {
		return "verbose"
	}
	return "text"
}

// show prints a report. If nothing was tested, it gives the reason as an error instead.
func show(cmd *cobra.Command, report *check.Report) error {
	out := cmd.OutOrStdout()
	if report.Error != "" && len(report.Checks) == 0 && report.Fuzz == nil {
		for _, notice := range report.Notices {
			say(out, "note  "+notice)
		}
		return errors.New(report.Error)
	}
	if !sys.IsTerminal(text.Underlying(out)) {
		fmt.Fprintln(out)
	}
	return reports.Render(out, textFormat(cmd), report)
}

// say prints a message. It is wrapped only on a terminal or to COLUMNS, so that a log has it in one line to search for.
func say(w io.Writer, message string) {
	message = text.Printable(message)
	if terminal := text.Underlying(w); onTerminal(terminal) || os.Getenv("COLUMNS") != "" {
		message = strings.Join(text.Wrap(message, sys.Columns(terminal)), "\n")
	}
	fmt.Fprintln(w, message)
}
