package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/lint"
)

func lintCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "lint FILE...",
		Short: "Say what a captured message is, and what is wrong with it",
		Long: `Say what a captured message is, and what is wrong with it, offline. It reads callbacks, their results, Faults
and RegisterURL, as a bare body or with an HTTP head. For a log of callbacks, it counts each kind of defect and
gives its first lines. The file - is standard input. Exit 1 if there is an error.`,
		Example: "  c2bspec lint request.xml reply.json\n  c2bspec lint storage/logs/laravel.log",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			var unread, status error
			for _, path := range paths {
				review, wrong, err := lintFile(cmd, path)
				if unread = errors.Join(unread, err); review != nil {
					fmt.Fprintln(cmd.OutOrStdout(), text.Printable(path+": "+review.String()))
				}
				if wrong {
					status = targetFailed
				}
			}
			return cmp.Or(unread, status)
		},
	}
}

func lintFile(cmd *cobra.Command, path string) (review fmt.Stringer, wrong bool, err error) {
	source, err := openInput(cmd, path)
	if err != nil {
		return nil, false, err
	}
	defer source.Close()
	start, err := io.ReadAll(io.LimitReader(source, lint.MaxSize+1))
	if err != nil {
		return nil, false, err
	}
	if len(start) <= lint.MaxSize && !lint.IsLog(cmd.Context(), start) {
		message := lint.Message(start)
		return message, len(message.Errors) > 0, nil
	}
	var log io.Reader = bytes.NewReader(start)
	if len(start) > lint.MaxSize {
		log = io.MultiReader(log, source)
	}
	summary, err := lint.Log(cmd.Context(), log)
	switch {
	case err != nil && summary.Callbacks == 0:
		return nil, false, fmt.Errorf("%s: %w", path, err)
	case err != nil:
		return summary, summary.Wrong > 0, fmt.Errorf("%s was not read to its end: %w", path, err)
	case len(start) > lint.MaxSize && summary.Callbacks == summary.Damaged:
		return nil, false, fmt.Errorf("%s is larger than %d bytes, so it is no single message, and no callback can be read in it", path, lint.MaxSize)
	}
	return summary, summary.Wrong > 0, nil
}
