package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/c2bspec/c2bspec/internal/text"
)

// orSeconds is a duration flag that also takes a bare number.
type orSeconds struct{ pflag.Value }

func (v orSeconds) Set(typed string) error { return v.Value.Set(text.WithUnit(typed)) }

// acceptSeconds lets every duration flag of a command, and of those under it, take a bare number of seconds.
func acceptSeconds(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Value.Type() != "duration" {
			return
		}
		if flag.Value = (orSeconds{flag.Value}); flag.DefValue == "0s" {
			flag.DefValue = "0" // the only zero that the help leaves out, for a type that is not pflag's
		}
	})
	for _, sub := range cmd.Commands() {
		acceptSeconds(sub)
	}
}
