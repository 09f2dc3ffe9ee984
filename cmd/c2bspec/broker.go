package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/c2bspec/c2bspec/harness/broker"
)

// defaultBroker is where the Broker listens, and where its clients look for it.
const defaultBroker = "127.0.0.1:9000"

// tokenVariable keeps the Broker's token off the command line.
const tokenVariable = "C2BSPEC_BROKER_TOKEN"

func brokerCommand() *cobra.Command {
	var (
		c          broker.Config
		path       string
		accounts   []string
		listFaults bool
	)
	cmd := &cobra.Command{
		Use:   "broker",
		Short: "Serve the reference Broker: M-Pesa on a laptop",
		Long: `Play M-Pesa for your service: tokens, registration in both dialects, C2B payments and STK Push. Open its
address in a browser to make payments and watch them.

With no account, it takes any credentials and any short code. Flags override the config file.
docs/broker.md has the routes.`,
		Example: `  c2bspec broker
  c2bspec broker --account shop:s3cret:600638 --prompt wait
  c2bspec broker --config broker.yaml --state broker.db --duplicates 1 --msisdn-form hashed`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if listFaults {
				return printFaults(cmd.OutOrStdout(), brokerFaults())
			}
			if c.Deadline == 0 || c.TokenLife == 0 { // the config would take it for one that is not set
				return errors.New("--deadline and --token-life must be more than zero")
			}
			if path != "" {
				if err := underFlags(cmd.Flags(), func() error { return c.Load(path) }); err != nil {
					return err
				}
			}
			for _, text := range accounts {
				account, err := parseAccount(text)
				if err != nil {
					return err
				}
				c.Accounts = append(c.Accounts, account)
			}
			if c.Token == "" {
				c.Token = os.Getenv(tokenVariable)
			}
			return serveBroker(cmd, c)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&path, "config", "c", "", "the Broker's config `file`")
	flags.StringVar(&c.Listen, "listen", defaultBroker, "the `address` to listen at")
	flags.StringArrayVar(&accounts, "account", nil, "an account, as `ID:SECRET:SHORTCODE`")
	flags.StringVar(&c.Passkey, "passkey", "", "the `passkey` of STK Push; without one, any Password is taken")
	flags.StringVar(&c.State, "state", "", "keep the state in this `file`, and not in memory")
	flags.DurationVar(&c.Deadline, "deadline", 8*time.Second, "how long a merchant has to answer")
	flags.StringVar(&c.Token, "token", "", "the bearer token of the payment routes (or set "+tokenVariable+")")
	flags.StringSliceVar(&c.NoValidation, "no-validation", nil, "a short `code` whose payments are not validated")
	flags.StringSliceVar(&c.AllowHosts, "allow-host", nil, "a `host` other than loopback that may be called back")
	flags.BoolVar(&c.Strict, "strict", false, "refuse what the guide's tables or Daraja do, and hold replies to their schema")
	flags.BoolVar(&c.Production, "production", false, "as Daraja's production: public HTTPS, one registration, no simulate")
	flags.BoolVar(&c.RegisterOnce, "register-once", false, "refuse to register a short code again")
	flags.DurationVar(&c.MaxSkew, "max-skew", 0, "refuse a timeStamp that is further than this from the present")
	flags.DurationVar(&c.TokenLife, "token-life", 3599*time.Second, "how long a Daraja token lasts")
	flags.StringSliceVar(&c.Faults, "fault", nil, "the `name` of a fault to seed")
	flags.BoolVar(&listFaults, "list-faults", false, "list the faults, and exit")
	flags.AddFlagSet(troubleFlags(&c.Trouble))
	flags.StringVar(&c.Trouble.Prompt, "prompt", "", "the `outcome` of an STK Push: paid, cancelled, timeout, expired, no-money, wrong-pin, or wait for the page")
	flags.StringVar(&c.Trouble.Callbacks, "callbacks", "", "the `order` after a paid STK Push: callback-first, confirmation-first, together, callback-only or confirmation-only")
	return cmd
}

func troubleFlags(t *broker.Trouble) *pflag.FlagSet {
	flags := pflag.NewFlagSet("trouble", pflag.ContinueOnError)
	flags.IntVar(&t.Duplicates, "duplicates", 0, "send this many extra confirmations")
	flags.DurationVar((*time.Duration)(&t.Delay), "delay", 0, "confirm no sooner than this after the payment")
	flags.BoolVar(&t.Withhold, "withhold", false, "never send the confirmation")
	flags.IntVar(&t.Retries, "retries", 0, "send a confirmation that got no 2xx again, this many times")
	flags.StringVar(&t.MSISDN, "msisdn-form", "", "plain, hashed, masked, masked-compact, empty or by-version")
	flags.BoolVar(&t.NoEcho, "no-echo", false, "leave ThirdPartyTransID out of the confirmation")
	return flags
}

// underFlags lets load set the variables behind some flags, but for those that the user gave.
func underFlags(flags *pflag.FlagSet, load func() error) error {
	var restores []func() error
	flags.Visit(func(f *pflag.Flag) {
		if list, ok := f.Value.(pflag.SliceValue); ok {
			given := list.GetSlice()
			restores = append(restores, func() error { return list.Replace(given) })
			return
		}
		given := f.Value.String()
		restores = append(restores, func() error { return f.Value.Set(given) })
	})
	err := load()
	for _, restore := range restores {
		err = errors.Join(err, restore())
	}
	return err
}

func serveBroker(cmd *cobra.Command, c broker.Config) error {
	c.Listen, c.Log = cmp.Or(c.Listen, defaultBroker), slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	server, err := broker.Start(c)
	if err != nil {
		return err
	}
	credentials := "those of an account"
	if len(c.Accounts) == 0 {
		credentials = "any will do, and any short code"
	}
	listenUntilStopped(cmd, "Broker", server.URL, fmt.Sprintf(brokerAdvice, server.URL, credentials))
	return server.Close()
}

const brokerAdvice = `
Open that address in a browser to make payments and watch them.

Point your M-Pesa SDK at it, in place of Safaricom's sandbox:
  base URL      %[1]s
  credentials   %[2]s
  mpesa-node    client.baseURL = "%[1]s"
  other SDKs    see docs/broker.md

With no service of your own, try: c2bspec merchant --mpesa %[1]s
`

// parseAccount reads ID:SECRET:SHORTCODE, with commas between several short codes. The secret may hold colons.
func parseAccount(s string) (broker.Account, error) {
	first, last := strings.Index(s, ":"), strings.LastIndex(s, ":")
	if first == last {
		return broker.Account{}, errors.New("write an account as ID:SECRET:SHORTCODE")
	}
	return broker.Account{ID: s[:first], Secret: s[first+1 : last], ShortCodes: strings.Split(s[last+1:], ",")}, nil
}
