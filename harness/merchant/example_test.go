package merchant_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"strings"

	"github.com/c2bspec/c2bspec/harness/merchant"
)

// One confirmation comes twice. The correct merchant books it once, and one with a seeded fault does not.
func ExampleStart() {
	const confirmation = `{"TransactionType": "Pay Bill", "TransID": "ZT4K9Q2M7A", "TransTime": "20260131120000",
		"TransAmount": "150.00", "BusinessShortCode": "600638", "BillRefNumber": "ACC-1001", "MSISDN": "254700000001"}`

	bookings := func(options merchant.Options) string {
		shop, err := merchant.Start(options)
		if err != nil {
			log.Panic(err)
		}
		defer shop.Close()
		for range 2 {
			response, err := http.Post(shop.URL+"/confirm", "application/json", strings.NewReader(confirmation))
			if err != nil {
				log.Panic(err)
			}
			response.Body.Close()
		}
		response, err := http.Get(shop.URL + "/ledger/count")
		if err != nil {
			log.Panic(err)
		}
		defer response.Body.Close()
		count, err := io.ReadAll(response.Body)
		if err != nil {
			log.Panic(err)
		}
		return strings.TrimSpace(string(count))
	}
	fmt.Println("correct:", bookings(merchant.Options{}))
	fmt.Println("faulty:", bookings(merchant.Options{Faults: []string{"books-duplicates"}}))
	// Output:
	// correct: 1
	// faulty: 2
}

func ExampleFaults() {
	for _, fault := range merchant.Faults() {
		if fault.Name == "float-cents" {
			fmt.Println(fault.Name, "is caught by", fault.Check)
		}
	}
	// Output: float-cents is caught by ledger/cents
}
