package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/config"
)

func initCommand() *cobra.Command {
	var path, dialect string
	cmd := &cobra.Command{
		Use:     "init [URL | VALIDATION_URL CONFIRMATION_URL]",
		Short:   "Write a commented config",
		Example: "  c2bspec init --dialect daraja http://127.0.0.1:3000/validate http://127.0.0.1:3000/confirm",
		Args:    cobra.MaximumNArgs(2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			if len(urls) == 0 {
				urls = []string{"http://127.0.0.1:8080/validate", "http://127.0.0.1:8080/confirm"}
			}
			content, err := config.Template(dialect, urls[0], urls[len(urls)-1])
			if err != nil {
				return err
			}
			if err := writeNew(path, []byte(content), 0o644); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. Each fact that you fill in unlocks more checks; then: c2bspec run --config %[1]s\n", path)
			return nil
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", defaultConfig, "the `file` to write")
	cmd.Flags().StringVar(&dialect, "dialect", "", "soap or daraja")
	return cmd
}

// writeNew writes a file, unless that would replace one.
func writeNew(path string, content []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already, and was left as it is", path)
	} else if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
