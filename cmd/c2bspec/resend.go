package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/text"
)

func resendCommand() *cobra.Command {
	var (
		f   paymentFlags
		stk bool
	)
	cmd := &cobra.Command{
		Use:   "resend TRANSID",
		Short: "Have the reference Broker send a payment's confirmation again",
		Long: `Have the reference Broker send a Completed payment's confirmation once more, also one that was withheld
or that failed. The exit status is 1 if the merchant does not acknowledge it.`,
		Example: "  c2bspec resend ZB4K9Q2M7A",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := f.client(cmd)
			if err != nil {
				return err
			}
			p, err := client.Resend(cmd.Context(), strings.ToUpper(strings.TrimSpace(args[0])), stk)
			if err != nil {
				return err
			}
			if !p.ResendAcknowledged {
				fmt.Fprintln(cmd.OutOrStdout(), text.Printable("The merchant did not acknowledge "+p.TransID+"."))
				return targetFailed
			}
			return nil
		},
	}
	f.addTo(cmd)
	cmd.Flags().BoolVar(&stk, "stk", false, "send the STK callback, and not the confirmation")
	return cmd
}
