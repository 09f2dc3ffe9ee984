package sandboxtest

import "testing"

func TestARegisteredURLKeepsTheSecretsOfTheTestedOne(t *testing.T) {
	const tested = "http://bob:hush@127.0.0.1:8080/confirm?key=walnut"
	for registered, same := range map[string]bool{
		"https://bob:hush@shop.test/confirm?key=walnut&more=1": true,
		"https://shop.test/confirm?key=walnut":                 false,
		"https://bob:old@shop.test/confirm?key=walnut":         false,
		"https://bob:hush@shop.test/confirm":                   false,
	} {
		if difference := differs(registered, tested); (difference == "") != same {
			t.Errorf("%s: %q", registered, difference)
		}
	}
}
