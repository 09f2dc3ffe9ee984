package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/certificate"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

func verifyCommand() *cobra.Command {
	var keyPath, require string
	requirable := []string{string(check.Conformant), string(check.Partial)}
	cmd := &cobra.Command{
		Use:   "verify BUNDLE --key FILE",
		Short: "Check a certificate's bundle, offline",
		Long: `Check that a bundle, as a folder or a zip, is exactly what a key signed, and say what it certifies. Get the public
key from the signer, never from whoever gave you the bundle. Without --require, the exit status is 0 for an intact
bundle, whatever its outcome.`,
		Example: `  c2bspec verify bundle --key signer.pub
  c2bspec verify bundle.zip --key signer.pub --require conformant`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if cmd.Flags().Changed("require") && !slices.Contains(requirable, require) {
				return fmt.Errorf("--require takes conformant or partial, not %q%s", require, text.Suggest(require, requirable))
			}
			key, err := certificate.ReadPublicKey(keyPath)
			if err != nil {
				return err
			}
			c, faults, err := certificate.Verify(paths[0], key)
			switch {
			case err != nil:
				return err
			case c == nil:
				fmt.Fprintln(cmd.OutOrStdout(), "Do not trust this bundle:")
				for _, fault := range faults {
					fmt.Fprintln(cmd.OutOrStdout(), " ", text.Excerpt(fault)) // a file's name may hold lines that look like ours
				}
				return targetFailed
			}
			say(cmd.OutOrStdout(), fmt.Sprintf("The signature holds, and the %d files are as they were signed.\n\n%s", len(c.Files), strings.TrimSpace(c.String())))
			if require != "" && !check.AtLeast(c.Outcome, check.Outcome(require)) {
				fmt.Fprintf(cmd.OutOrStdout(), "\nThe outcome is %s, and --require asks for %s.\n", text.Excerpt(string(c.Outcome)), require)
				return targetFailed
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&keyPath, "key", "", "the signer's public key `file`")
	cmd.Flags().StringVar(&require, "require", "", "exit 1 for less than this `outcome`: conformant or partial")
	_ = cmd.RegisterFlagCompletionFunc("require", cobra.FixedCompletions(requirable, cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.MarkFlagRequired("key") // both flags exist
	return cmd
}
