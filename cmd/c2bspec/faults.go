package main

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/harness/merchant"
)

// fault is a seeded fault of the reference merchant or Broker.
type fault struct{ name, dialect, check, about string }

func merchantFaults() (all []fault) {
	for _, f := range merchant.Faults() {
		all = append(all, fault{f.Name, f.Dialect, f.Check, f.About})
	}
	return all
}

func brokerFaults() (all []fault) {
	for _, f := range broker.Faults() {
		all = append(all, fault{f.Name, f.Dialect, f.Check, f.About})
	}
	return all
}

func printFaults(w io.Writer, faults []fault) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range faults {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", f.name, cmp.Or(f.dialect, "both"), cmp.Or(f.check, "-"), f.about)
	}
	return table.Flush()
}
