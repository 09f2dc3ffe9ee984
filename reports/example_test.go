package reports_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/c2bspec/c2bspec/reports"
)

// A saved report is read, and rendered in another format.
func Example() {
	report, err := reports.Read("testdata/example/report.json")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("verdict:", report.Verdict)
	for _, result := range report.Checks {
		fmt.Println(result.ID, result.Status)
	}

	var junit strings.Builder
	if err := reports.Render(&junit, "junit", report); err != nil {
		log.Fatal(err)
	}
	fmt.Println("JUnit failures:", strings.Count(junit.String(), "<failure"))
	// Output:
	// verdict: fail
	// ledger/booked-once pass
	// ledger/cents fail
	// JUnit failures: 1
}
