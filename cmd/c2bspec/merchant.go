package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/harness/merchant"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/transport"
)

func merchantCommand() *cobra.Command {
	var (
		options                 merchant.Options
		listen                  string
		listFaults, printConfig bool
	)
	cmd := &cobra.Command{
		Use:   "merchant",
		Short: "Serve the reference merchant, correct or with seeded faults",
		Long: `Serve the reference merchant at /validate and /confirm, in both dialects, with its books at
/ledger?trans_id=ID, /ledger/count, /ledger/balance?account=NUMBER and /ledger/effects?trans_id=ID.
It keeps everything in memory, unless it is given a --database.

/shop is a checkout page, /push starts an STK Push, and /register registers its URLs. These call --mpesa.`,
		Example: `  c2bspec merchant --listen 127.0.0.1:8080 --fault race --fault loses-apostrophe
  c2bspec merchant --print-config > c2bspec.yaml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := cmd.OutOrStdout()
			options.MPesa = config.WithScheme(options.MPesa)
			m, err := merchant.New(options)
			switch {
			case err != nil:
				return err
			case listFaults:
				return printFaults(out, merchantFaults())
			case printConfig:
				_, err = fmt.Fprint(out, merchant.Config("http://"+transport.ListenAddress(listen), cmp.Or(options.Dialect, "soap"), options.Queue+200*time.Millisecond))
				return err
			}
			server, err := transport.Serve(cmd.Context(), listen, m)
			if err != nil {
				return err
			}
			defer server.Close()
			listenUntilStopped(cmd, "merchant", server.URL, "Its checkout page is "+server.URL+"/shop\n")
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&listen, "listen", "127.0.0.1:8080", "the `address` to listen at")
	flags.StringSliceVar(&options.Faults, "fault", nil, "the `name` of a fault to seed")
	flags.StringVar(&options.Dialect, "dialect", "", "speak only soap or daraja")
	flags.DurationVar(&options.Queue, "queue", 0, "book this long after acknowledging, as through a queue")
	flags.DurationVar(&options.Delay, "delay", 0, "take this long over every validation")
	flags.StringSliceVar(&options.ShortCodes, "short-code", nil, "one more short `code` of its own")
	flags.StringSliceVar(&options.Accounts, "account", nil, "one more valid account `number`")
	flags.StringVar(&options.Database, "database", "", "keep the books at the reference merchant that has this `address`, as in a database")
	flags.StringVar(&options.MPesa, "mpesa", "http://"+defaultBroker, "the `URL` of the Broker or sandbox that it calls, on loopback")
	flags.BoolVar(&listFaults, "list-faults", false, "list the faults, and exit")
	flags.BoolVar(&printConfig, "print-config", false, "print the config that describes it, and exit")
	return cmd
}
