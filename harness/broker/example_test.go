package broker_test

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"strings"

	"github.com/c2bspec/c2bspec/harness/broker"
	"github.com/c2bspec/c2bspec/harness/merchant"
)

// A merchant registers its URLs as it would with Daraja, and is then paid.
func Example() {
	mpesa, err := broker.Start(broker.Config{Accounts: []broker.Account{{ID: "key", Secret: "s3cret", ShortCodes: []string{"600638"}}}})
	if err != nil {
		log.Panic(err)
	}
	defer mpesa.Close()
	shop, err := merchant.Start(merchant.Options{}) // or your own service
	if err != nil {
		log.Panic(err)
	}
	defer shop.Close()

	call := func(method, path, authorization, body string) (answer map[string]any) {
		request, err := http.NewRequest(method, mpesa.URL+path, strings.NewReader(body))
		if err != nil {
			log.Panic(err)
		}
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Authorization", authorization)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			log.Panic(err)
		}
		defer response.Body.Close()
		if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
			log.Panic(err)
		}
		return answer
	}

	token := call("GET", "/oauth/v1/generate?grant_type=client_credentials", "Basic a2V5OnMzY3JldA==", "") // key:s3cret
	registered := call("POST", "/mpesa/c2b/v2/registerurl", fmt.Sprint("Bearer ", token["access_token"]), fmt.Sprintf(
		`{"ShortCode": "600638", "ResponseType": "Cancelled", "ValidationURL": "%s/validate", "ConfirmationURL": "%[1]s/confirm"}`, shop.URL))
	fmt.Println("registered:", registered["ResponseDescription"])

	for _, account := range []string{"ACC-1001", "NOPE-0000"} {
		payment := call("POST", "/payments", "", fmt.Sprintf(`{"short_code": "600638", "amount": "150.00", "account": %q}`, account))
		fmt.Println(account, payment["status"], payment["result_code"])
	}
	// Output:
	// registered: Success
	// ACC-1001 Completed 0
	// NOPE-0000 Cancelled C2B00012
}
