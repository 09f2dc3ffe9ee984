package config

import (
	_ "embed"
	"fmt"
	"strconv"
	"strings"
)

//go:embed template.yaml
var template string

// Template gives a commented config for a merchant's URLs. The dialect may be empty.
func Template(dialect, validationURL, confirmationURL string) (string, error) {
	c := Config{Dialect: dialect, ValidationURL: strings.TrimSpace(validationURL), ConfirmationURL: strings.TrimSpace(confirmationURL)}
	if err := c.Complete(); err != nil {
		return "", err
	}
	dialectLine := "# dialect: soap   # or daraja; found by itself if not set"
	if c.Dialect != "" {
		dialectLine = "dialect: " + c.Dialect
	}
	return fmt.Sprintf(template, dialectLine, strconv.Quote(c.ValidationURL), strconv.Quote(c.ConfirmationURL)), nil
}
