package main

import (
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/harness/serve"
)

func serveUntilStopped(cmd *cobra.Command, name, address string, handler http.Handler) error {
	server, err := serve.Start(cmd.Context(), address, handler)
	if err != nil {
		return err
	}
	defer server.Close()
	fmt.Fprintf(cmd.OutOrStdout(), "The %s is listening at %s\n", name, server.URL)
	<-cmd.Context().Done()
	return nil
}
