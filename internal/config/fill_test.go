package config

import "testing"

func TestAValueIsEscapedForWhereItStands(t *testing.T) {
	values := map[string]string{AccountPlaceholder: `A&B "1"/2`, AmountPlaceholder: "19.99"}
	for body, want := range map[string]string{
		`null`:                                     ` `,
		`"to={account}&kes={amount}"`:              `application/x-www-form-urlencoded to=A%26B+%221%22%2F2&kes=19.99`,
		`'{"to": "{account}", "kes": {amount}}'`:   `application/json {"to": "A\u0026B \"1\"/2", "kes": 19.99}`,
		`{kes: "{amount}", n: 2, list: [a, true]}`: `application/json {"kes":"19.99","list":["a",true],"n":2}`,
		`{kes: {amount}}`:                          `application/json {"kes":"19.99"}`,
	} {
		c, err := Parse("c", []byte(`{confirmation_url: "http://127.0.0.1/", accounts: {create: {url: "http://127.0.0.1/{account}?a={account}", body: `+body+`}}}`))
		if err != nil {
			t.Fatal(err)
		}
		req := c.Accounts.Create.Request(values)
		if got := req.Header.Get("Content-Type") + " " + string(req.Body); got != want || req.URL != "http://127.0.0.1/A%26B%20%221%22%2F2?a=A%26B%20%221%22%2F2" {
			t.Errorf("%s: %s to %s", body, got, req.URL)
		}
	}
}
