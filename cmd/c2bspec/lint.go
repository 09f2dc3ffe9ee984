package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/lint"
)

func lintCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "lint FILE...",
		Short: "Say what a captured message is, and what is wrong with it",
		Long: `Say what a captured message is, and what is wrong with it, offline. It reads callbacks, their results, Faults
and RegisterURL, as a bare body or with an HTTP head. The file - is standard input. Exit 1 if there is an error.`,
		Example: "  c2bspec lint request.xml reply.json",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			var unread, status error
			for _, path := range paths {
				data, err := readCapture(cmd, path)
				if err != nil {
					unread = errors.Join(unread, err)
					continue
				}
				review := lint.Message(data)
				if fmt.Fprintln(cmd.OutOrStdout(), text.Printable(path+": "+review.String())); len(review.Errors) > 0 {
					status = targetFailed
				}
			}
			return cmp.Or(unread, status)
		},
	}
}

func readCapture(cmd *cobra.Command, path string) ([]byte, error) {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, lint.MaxSize+1))
	if len(data) > lint.MaxSize {
		return nil, fmt.Errorf("%s is larger than %d bytes, so it is no single message", path, lint.MaxSize)
	}
	return data, err
}
