package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/certificate"
	"github.com/c2bspec/c2bspec/internal/text"
)

func verifyCommand() *cobra.Command {
	var keyPath string
	cmd := &cobra.Command{
		Use:   "verify BUNDLE --key FILE",
		Short: "Check a certificate's bundle, offline",
		Long: `Check that a bundle is exactly what a key signed, and say what it certifies. Get the public key from the
signer, never from whoever gave you the bundle. The exit status is 0 for an intact bundle, whatever its outcome.`,
		Example: "  c2bspec verify bundle --key signer.pub",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, dirs []string) error {
			key, err := certificate.ReadPublicKey(keyPath)
			if err != nil {
				return err
			}
			c, faults, err := certificate.Verify(dirs[0], key)
			switch {
			case err != nil:
				return err
			case c == nil:
				fmt.Fprintln(cmd.OutOrStdout(), text.Printable("Do not trust this bundle:\n  "+strings.Join(faults, "\n  ")))
				return targetFailed
			}
			fmt.Fprintf(cmd.OutOrStdout(), "The signature holds, and the %d files are as they were signed.\n\n%s", len(c.Files), text.Printable(c.String()))
			return nil
		},
	}
	cmd.Flags().StringVar(&keyPath, "key", "", "the signer's public key `file`")
	_ = cmd.MarkFlagRequired("key") // the flag exists
	return cmd
}
