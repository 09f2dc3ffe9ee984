package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func listenUntilStopped(cmd *cobra.Command, name, url, advice string) {
	fmt.Fprintf(cmd.OutOrStdout(), "The %s is listening at %s\n%s", name, url, advice)
	<-cmd.Context().Done()
}
