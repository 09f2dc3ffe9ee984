package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/logseed"
	"github.com/c2bspec/c2bspec/internal/text"
)

func corpusImportCommand(dir *string) *cobra.Command {
	return &cobra.Command{
		Use:   "import FILE...",
		Short: "Add a seed for each new shape of callback in your logs, with invented values",
		Long: `Add a seed for each new shape of callback in your logs. Names, phone numbers, accounts, amounts and IDs are
replaced with invented ones of the same form, so that the corpus can be committed. It reads JSON lines, a JSON
array, SOAP envelopes, and the lines of Laravel and other loggers. The file - is standard input.`,
		Example: "  c2bspec corpus import storage/logs/laravel.log\n  docker logs shop | c2bspec corpus import -",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			c, err := corpusfile.Create(*dir)
			if err != nil {
				return err
			}
			say := func(line string) { fmt.Fprintln(cmd.OutOrStdout(), text.Printable(line)) }
			for _, line := range c.Damaged {
				say(line)
			}
			var failed error
			before := len(c.Entries)
			for _, path := range paths {
				log, err := openInput(cmd, path)
				if err != nil {
					failed = errors.Join(failed, err)
					continue
				}
				summary, err := logseed.Import(cmd.Context(), log, c)
				log.Close()
				if say(path + ": " + summary.String()); err != nil {
					failed = errors.Join(failed, fmt.Errorf("%s: %w", path, err))
				}
			}
			say(fmt.Sprintf("Added %s to %s.", text.Count(len(c.Entries)-before, "new shape"), c.Dir))
			return failed
		},
	}
}
