package fuzz_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/c2bspec/c2bspec/harness"
	"github.com/c2bspec/c2bspec/harness/fuzz"
	"github.com/c2bspec/c2bspec/harness/merchant"
)

// A campaign finds a fault and saves it. A replay then shows whether it is fixed.
func Example() {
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
	faulty, fixed := serve("rejects-with-400"), serve()
	defer faulty.Close()
	defer fixed.Close()
	corpus, err := os.MkdirTemp("", "corpus")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(corpus)

	ctx := context.Background()
	fmt.Println("campaign:", fuzz.Run(ctx, faulty, fuzz.Options{Corpus: corpus, Requests: 500, Duration: time.Minute, Seed: 1}).Verdict)
	fmt.Println("replay:", fuzz.Replay(ctx, faulty, corpus).Verdict)
	fmt.Println("replay, once fixed:", fuzz.Replay(ctx, fixed, corpus).Verdict)
	// Output:
	// campaign: fail
	// replay: fail
	// replay, once fixed: pass
}
