package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func listenUntilStopped(cmd *cobra.Command, name, url string) {
	fmt.Fprintf(cmd.OutOrStdout(), "The %s is listening at %s\n", name, url)
	<-cmd.Context().Done()
}
