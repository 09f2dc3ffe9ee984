package corpus_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/c2bspec/c2bspec/corpus"
)

func ExampleOpen() {
	saved, err := corpus.Open("testdata/example") // the folder of `c2bspec fuzz --corpus`
	if err != nil {
		log.Fatal(err)
	}
	for _, finding := range saved.Findings() {
		fmt.Println(finding.Key, finding.Dialect, finding.Trigger)
	}
	// Output: 735af1c3adc2bacb daraja a confirmation with FirstName "&"
}

// The seeds can serve a table test of your own, here of names and account numbers.
func ExampleSeeds() {
	fmt.Println(slices.Contains(corpus.Seeds("text"), "Ng'ang'a"))
	// Output: true
}
