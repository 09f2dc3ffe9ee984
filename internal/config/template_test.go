package config

import (
	"strings"
	"testing"
)

// template is what plain init writes.
var template, _ = Template(&Config{ValidationURL: "http://127.0.0.1/v", ConfirmationURL: "http://127.0.0.1/c"}, nil)

func TestTheTemplateHoldsOnlyWhatItWasGiven(t *testing.T) {
	c, err := Parse("c", []byte(template))
	if err != nil {
		t.Fatal(err)
	}
	if !strings.HasSuffix(c.ValidationURL, "/v") || c.ShortCode != "" || c.Accounts.Valid != nil || c.Ledger.Rows().IsSet() {
		t.Error(template)
	}
}
