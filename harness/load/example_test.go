package load_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/load"
	"github.com/c2bspec/c2bspec/harness/merchant"
)

// Half of the confirmations are sent twice, and the books are checked afterwards.
func ExampleRun() {
	serve := func(faults ...string) *harness.Target {
		handler, err := merchant.New(merchant.Options{Faults: faults}) // or your own
		if err != nil {
			log.Panic(err)
		}
		target, err := harness.Serve(handler, merchant.Config("", "daraja", 20*time.Millisecond))
		if err != nil {
			log.Panic(err)
		}
		return target
	}
	correct, faulty := serve(), serve("books-duplicates")
	defer correct.Close()
	defer faulty.Close()

	plan := load.Plan{Operation: "confirmation", Arrivals: 200, Duration: time.Minute, Connections: 4, Duplicates: 0.5, Seed: 1}
	fmt.Println("correct:", load.Run(context.Background(), correct, plan).Verdict)
	fmt.Println("faulty:", load.Run(context.Background(), faulty, plan).Verdict)
	// Output:
	// correct: pass
	// faulty: fail
}
