package config

import (
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

const clean = `confirmation_url: "http://127.0.0.1:8080/confirm"
short_code: "012345"
accounts: {valid: ["007", "Zoë"]}
amount: {min: "10.00", max: "70000.00"}
`

func TestFilesAsPeopleSaveThem(t *testing.T) {
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	want, _ := Parse("c", []byte(clean))
	for _, saved := range []string{
		"\uFEFF" + clean, string(wide), strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, `"`, ""),
		strings.Replace(clean, `"http`, `"  http`, 1), "---\n" + clean + "---\n",
	} {
		if got, err := Parse("c", []byte(saved)); err != nil || !reflect.DeepEqual(got.Describe(), want.Describe()) {
			t.Errorf("%q: %v", saved, err)
		}
	}
	if want.ShortCode != "012345" || want.Accounts.Valid[0] != "007" || *want.Amount.Max != 70_000_00 {
		t.Error(want.Describe())
	}
}

var mistakes = map[string]string{
	"dialect: sope":                            `c:2: dialect: "sope" is not soap or daraja; did you mean "soap"?`,
	"amount: {max: 70,000}":                    "without separators",
	"amount:\n  max: 70,000":                   `c:3: amount.max: "70,000" is not an amount`,
	"amount: {min: 10, max: 5}":                "more than amount.max",
	"budget: {p99: 1}":                         "its unit",
	"ledger: {command: sqlite3 shop.db}":       "write it as a list",
	"ledger: {url: 'http://127.0.0.1/ledger'}": "put {trans_id}",
	"headers: {X-Key: '${C2BSPEC_UNSET}'}":     "C2BSPEC_UNSET is empty or not set",
	"short_code: “600638”":                     "curly quote",
	"validation_url: localhost:8080":           "starts with http://",
	"confirmation_url: http://127.0.0.1/":      "already given on line 1",
	"blocked: {msisdn: [0700000999]}":          "12 digits",
	"ledger:\n\tsettle: 1s":                    "not tabs",
	"accounts: {valid: [Zo\xeb]}":              "line 2 is not UTF-8",
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for line, want := range mistakes {
		if _, err := Parse("c", []byte("confirmation_url: http://127.0.0.1/\n"+line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %s", line, err, want)
		}
	}
}

func TestEnvironmentIsNeverReadAsYAML(t *testing.T) {
	t.Setenv("KEY", "a: [b] # c")
	c, err := Parse("c", []byte(clean+"headers:\n  X-Key: ${KEY}"))
	if err != nil || c.Headers["X-Key"] != "a: [b] # c" {
		t.Error(c, err)
	}
}

func FuzzConfig(f *testing.F) {
	f.Add(template)
	f.Add("a: &a [*a]\naccounts: {valid: *a}")
	for line := range mistakes {
		f.Add(clean + line)
	}
	f.Fuzz(func(t *testing.T, yaml string) {
		c, err := Parse("c", []byte(yaml))
		if err != nil && !strings.HasPrefix(err.Error(), "c:") {
			t.Errorf("the error does not name the file: %v", err)
		}
		if err == nil && len(c.Describe()) == 0 {
			t.Error("a config was accepted that says nothing")
		}
	})
}
