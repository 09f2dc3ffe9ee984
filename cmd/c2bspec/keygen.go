package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/certificate"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "keygen NAME",
		Short:   "Write an Ed25519 key pair for certify: NAME.key and NAME.pub",
		Example: "  c2bspec keygen signer",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			privatePath, publicPath := names[0]+".key", names[0]+".pub"
			private, public, fingerprint, err := certificate.NewKeys()
			if err == nil {
				err = writeNew(privatePath, private, 0o600)
			}
			if err != nil {
				return err
			}
			if err := writeNew(publicPath, public, 0o644); err != nil {
				return errors.Join(err, os.Remove(privatePath))
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Keep %s secret. Publish %s; its fingerprint is %s\n", privatePath, publicPath, fingerprint)
			return nil
		},
	}
}
