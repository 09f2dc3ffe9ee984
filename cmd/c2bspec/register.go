package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/register"
)

// brokerFlags are the flags of the Broker's clients.
type brokerFlags struct {
	url        string
	allowHosts []string
}

func (f *brokerFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.url, "broker", "http://"+defaultBroker, "the Broker's `URL`")
	cmd.Flags().StringSliceVar(&f.allowHosts, "allow-host", nil, "the Broker's `host`, if it is not loopback")
}

func (f *brokerFlags) client() (*transport.Client, error) {
	f.url = config.WithScheme(f.url)
	if err := config.CheckURL(f.url); err != nil {
		return nil, fmt.Errorf("--broker: %w", err)
	}
	// The Broker answers a payment only once the merchant's own deadline has passed.
	return &transport.Client{Guard: transport.Guard{Allow: f.allowHosts}, Deadline: 2 * time.Minute}, nil
}

func registerCommand() *cobra.Command {
	var (
		f                brokerFlags
		r                register.Request
		account, dialect string
	)
	cmd := &cobra.Command{
		Use:     "register --account ID:SECRET:SHORTCODE URL | VALIDATION_URL CONFIRMATION_URL",
		Short:   "Register a merchant's URLs with a Broker",
		Example: "  c2bspec register --account shop:s3cret:600638 --dialect daraja http://127.0.0.1:8080/validate http://127.0.0.1:8080/confirm",
		Args:    cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, urls []string) error {
			a, badAccount := parseAccount(account)
			client, err := f.client()
			if target.DialectNamed(dialect) == nil {
				err = errors.New("--dialect is soap or daraja")
			}
			if err := errors.Join(badAccount, err); err != nil {
				return err
			}
			r.ID, r.Secret, r.ValidationURL, r.ConfirmationURL = a.ID, a.Secret, config.WithScheme(urls[0]), config.WithScheme(urls[len(urls)-1])
			for _, r.ShortCode = range a.ShortCodes {
				result := register.Client{Transport: client, URL: f.url, Dialect: dialect}.Register(cmd.Context(), r)
				said := text.Excerpt(redact.New(r.Secret).Text(result.Code + " " + result.Description))
				switch {
				case !result.Exchange.Answered():
					return fmt.Errorf("cannot reach the Broker: %s", said)
				case !result.OK:
					fmt.Fprintf(cmd.OutOrStdout(), "The Broker refused: %s\n", said)
					return targetFailed
				}
				fmt.Fprintf(cmd.OutOrStdout(), "Registered %s in %s. If the merchant is unreachable, a payment is %s.\n", r.ShortCode, dialect, r.Default)
			}
			return nil
		},
	}
	f.addTo(cmd)
	cmd.Flags().StringVar(&account, "account", "", "the account, as `ID:SECRET:SHORTCODE`")
	cmd.Flags().StringVar(&dialect, "dialect", "soap", "soap or daraja; the callbacks come in the same")
	cmd.Flags().StringVar(&r.Default, "default", "Completed", "Completed or Cancelled: what a payment is when the merchant is unreachable")
	_ = cmd.MarkFlagRequired("account") // the flag exists
	return cmd
}
