package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/c2bspec/c2bspec/internal/sys"
)

// addVersion makes `c2bspec version` and `c2bspec --version` say the same.
func addVersion(root *cobra.Command) {
	version := fmt.Sprintf("c2bspec version %s\nSystem: %s/%s\nXML validator: %s\n", root.Version, runtime.GOOS, runtime.GOARCH, sys.XMLValidator)
	root.SetVersionTemplate(fmt.Sprintf("{{%q}}", version))
	root.AddCommand(&cobra.Command{
		Use:     "version",
		Short:   "Print the release, the system that it was built for, and its XML validator",
		Example: "  c2bspec version",
		Args:    cobra.NoArgs,
		Run:     func(cmd *cobra.Command, _ []string) { fmt.Fprint(cmd.OutOrStdout(), version) },
	})
}
