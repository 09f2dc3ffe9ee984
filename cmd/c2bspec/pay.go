package main

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// payPatience is how long pay follows a payment's confirmations, after any delay that it asked for.
const payPatience = 30 * time.Second

func payCommand() *cobra.Command {
	var (
		f             brokerFlags
		order         payOrder
		trouble       broker.Trouble
		amount, token string
		verbose       bool
	)
	troubles := troubleFlags(&trouble)
	cmd := &cobra.Command{
		Use:   "pay --short-code CODE --amount KES",
		Short: "Make a payment at the reference Broker, and show each step",
		Long:  "Make a payment at the reference Broker, and show each step. The exit status is 1 if it is Cancelled.",
		Example: `  c2bspec pay --short-code 600638 --amount 150 --account ACC-1001
  c2bspec pay --short-code 600638 --amount 19.99 --type buygoods --duplicates 2 --verbose`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := f.client()
			if err == nil {
				order.Amount, err = c2b.ParseTypedAmount(amount)
			}
			if err != nil {
				return err
			}
			if token = cmp.Or(token, os.Getenv(tokenVariable)); token != "" {
				client.Header = http.Header{"Authorization": {"Bearer " + token}}
			}
			troubles.VisitAll(func(flag *pflag.Flag) {
				if flag.Changed {
					order.Trouble = &trouble
				}
			})
			p, err := payClient{Transport: client, URL: f.url}.Pay(cmd.Context(), order, payPatience+time.Duration(trouble.Delay), func(step payStep) {
				line := step.Time.Format("15:04:05.000  ") + step.Text
				if e := step.Exchange; e != nil && verbose {
					line += fmt.Sprintf("\n> %s %s\n%s\n< HTTP %d\n%s\n", e.Method, e.URL, e.RequestBody, e.Status, e.ResponseBody)
				}
				fmt.Fprintln(cmd.OutOrStdout(), text.Printable(line))
			})
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), text.Printable(fmt.Sprintf("%s is %s, with %s owed.", p.TransID, p.Status, text.Count(p.Owed, "confirmation"))))
			if p.Status != c2b.Completed {
				return targetFailed
			}
			return nil
		},
	}
	f.addTo(cmd)
	flags := cmd.Flags()
	flags.StringVar(&order.ShortCode, "short-code", "", "the short `code` to pay")
	flags.StringVar(&amount, "amount", "", "the amount, in `shillings`")
	flags.StringVar(&order.Account, "account", "", "the account `number` that the payer types")
	flags.StringVar(&order.MSISDN, "msisdn", "254700000001", "the payer's `number`")
	flags.StringVar(&order.Type, "type", register.PayBill, "paybill or buygoods")
	flags.StringArrayVar(&order.Names, "name", nil, "the payer's first name; give it again for the middle and the last")
	flags.StringVar(&token, "token", "", "the Broker's bearer token (or set "+tokenVariable+")")
	flags.BoolVarP(&verbose, "verbose", "v", false, "show each exchange")
	flags.AddFlagSet(troubles)
	_ = cmd.MarkFlagRequired("short-code") // both flags exist
	_ = cmd.MarkFlagRequired("amount")
	return cmd
}
