package config

import "testing"

func TestValuesAsPeopleTypeThem(t *testing.T) {
	for _, c := range []struct {
		key, want string
		typed     []string
	}{
		{"amount.max", "70000.00", []string{
			"amount:\n  max: KES 70,000", "amount:\n  max: Ksh70000", "amount:\n  max: KSh. 70,000.00", "amount:\n  max: 70,000/=", "amount:\n  max: 70 000 KES",
			`amount: {max: "KES 70,000"}`, "amount: {max: KES 70,000, min: 1,000}", "amount: {min: 10, max: 70,000.00/=}",
		}},
		{"amount.max", "1000000.50", []string{"amount: {max: 1,000,000.5}"}},
		{"blocked.msisdn", "[254700000999]", []string{
			"blocked: {msisdn: 0700000999}", `blocked: {msisdn: ["0700 000 999"]}`, "blocked: {msisdn: [+254700000999]}", "blocked: {msisdn: [+254 (0) 700-000-999]}",
		}},
		{"blocked.msisdn", "[254110000999]", []string{"blocked: {msisdn: [0110000999]}"}},
		{"validation_url", "http://localhost:8080/v", []string{"validation_url: localhost:8080/v"}},
		{"validation_url", "http://[::1]:8080", []string{`validation_url: "[::1]:8080"`}},
		{"ledger.url", "http://127.0.0.1/rows?id={trans_id}", []string{"ledger:\n  url: 127.0.0.1/rows?id={trans_id}"}},
		{"ledger.settle", "1.5s", []string{"ledger: {settle: 1.5}", `ledger: {settle: "1.5"}`, "ledger: {settle: 1500ms}"}},
		{"budget.p99", "2s", []string{"budget: {p99: 2}"}},
		{"budget.p99", "20s", []string{"budget: {p99: 20s}", "budget: {p99: 20, deadline: 30}"}},
		{"accounts.valid", "[A, B]", []string{`accounts: {valid: "A, B"}`, "accounts: {valid: [A, B]}"}},
		{"tls.ca", `C:\temp\ca.pem`, []string{`tls: {ca: 'C:\temp\ca.pem'}`, `tls: {ca: "C:\\temp\\ca.pem"}`}},
	} {
		for _, typed := range c.typed {
			config, err := Parse("c", []byte("confirmation_url: http://127.0.0.1/\n"+typed))
			if err != nil {
				t.Errorf("%s: %v", typed, err)
			} else if got := config.Describe()[c.key]; got != c.want {
				t.Errorf("%s: %q, want %q", typed, got, c.want)
			}
		}
	}
}
