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
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// payPatience is how long pay follows a payment's confirmations, after any delay that it asked for.
const payPatience = 30 * time.Second

// paymentFlags are the flags of the commands that use the Broker's payment routes.
type paymentFlags struct {
	brokerFlags
	token   string
	verbose bool
}

func (f *paymentFlags) addTo(cmd *cobra.Command) {
	f.brokerFlags.addTo(cmd)
	cmd.Flags().StringVar(&f.token, "token", "", "the Broker's bearer token (or set "+tokenVariable+")")
	cmd.Flags().BoolVarP(&f.verbose, "verbose", "v", false, "show each exchange")
}

// client gives one that prints each step.
func (f *paymentFlags) client(cmd *cobra.Command) (payClient, error) {
	client, err := f.brokerFlags.client()
	if token := cmp.Or(f.token, os.Getenv(tokenVariable)); token != "" && err == nil {
		client.Header = http.Header{"Authorization": {"Bearer " + token}}
	}
	return payClient{Transport: client, URL: f.url, Tell: func(step payStep) {
		line := step.Time.Format("15:04:05.000  ") + step.Text
		if e := step.Exchange; e != nil && f.verbose {
			line += fmt.Sprintf("\n> %s %s\n%s\n< HTTP %d\n%s\n", e.Method, e.URL, e.RequestBody, e.Status, e.ResponseBody)
		}
		fmt.Fprintln(cmd.OutOrStdout(), text.Printable(line))
	}}, err
}

func payCommand() *cobra.Command {
	var (
		f       paymentFlags
		order   payOrder
		trouble broker.Trouble
		amount  string
		strict  bool
	)
	troubles := troubleFlags(&trouble)
	cmd := &cobra.Command{
		Use:   "pay --short-code CODE --amount KES",
		Short: "Make a payment at the reference Broker, and show each step",
		Long: `Make a payment at the reference Broker, and show each step. The exit status is 1 if it is Cancelled; and
with --strict, also if the merchant did not acknowledge its confirmation.`,
		Example: `  c2bspec pay --short-code 600638 --amount 150 --account ACC-1001
  c2bspec pay --short-code 600638 --amount 19.99 --type buygoods --duplicates 2 --verbose`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := f.client(cmd)
			if err == nil {
				order.Amount, err = c2b.ParseTypedAmount(amount)
			}
			if err != nil {
				return err
			}
			troubles.VisitAll(func(flag *pflag.Flag) {
				if flag.Changed {
					order.Trouble = &trouble
				}
			})
			p, err := client.Pay(cmd.Context(), order, payPatience+time.Duration(trouble.Delay))
			if err != nil {
				return err
			}
			resend := "c2bspec resend " + p.TransID
			if cmd.Flags().Changed("broker") {
				resend += " --broker " + sys.Quote(redact.New().URL(f.url))
			}
			said, acknowledged := p.conclusion(resend)
			if fmt.Fprintln(cmd.OutOrStdout(), text.Printable(said)); p.Status != c2b.Completed || strict && !acknowledged {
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
	flags.BoolVar(&strict, "strict", false, "exit 1 unless the merchant acknowledges every confirmation")
	flags.AddFlagSet(troubles)
	_ = cmd.MarkFlagRequired("short-code") // both flags exist
	_ = cmd.MarkFlagRequired("amount")
	return cmd
}

// conclusion says where a payment stands, and whether the merchant has acknowledged all that it was owed.
func (p *payRecord) conclusion(resend string) (said string, acknowledged bool) {
	said, again := fmt.Sprintf("%s is %s", p.TransID, p.Status), " To send it again: "+resend
	switch {
	case p.Status != c2b.Completed:
		return said + ".", false
	case p.Owed > 0 && !p.Undelivered:
		return fmt.Sprintf("%s, and the Broker is still trying to deliver %s.", said, text.Count(p.Owed, "confirmation")), false
	case p.Unacknowledged > 0 && p.Acknowledged > 0:
		return fmt.Sprintf("%s, and the merchant acknowledged only %d of its %d confirmations.", said, p.Acknowledged, p.Acknowledged+p.Unacknowledged), false
	case p.Unacknowledged > 0:
		return said + ", and the merchant did not acknowledge its confirmation." + again, false
	case p.Acknowledged == 0 && p.Trouble.Withhold:
		return said + ", and its confirmation was withheld. To send it: " + resend, false
	case p.Acknowledged == 0:
		return said + ", and no confirmation was sent. Once the short code has URLs, this sends one: " + resend, false
	}
	return said + ", and the merchant acknowledged it.", true
}
