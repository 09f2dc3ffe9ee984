package broker

import (
	"cmp"
	"fmt"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

const (
	maxRepeats = 20
	maxDelay   = time.Hour
)

// Trouble is what the real Broker may do to a payment, on demand. The zero Trouble is none.
type Trouble struct {
	// Duplicates is the number of extra confirmations.
	Duplicates int `json:"duplicates,omitempty" yaml:"duplicates"`
	// Delay comes before the first confirmation.
	Delay Duration `json:"delay,omitempty" yaml:"delay"`
	// Withhold completes a payment and never confirms it.
	Withhold bool `json:"withhold,omitempty" yaml:"withhold"`
	// Retries is how often a confirmation that got no 2xx is sent again.
	Retries int `json:"retries,omitempty" yaml:"retries"`
	// MSISDN is plain, hashed, masked, masked-compact or empty.
	MSISDN string `json:"msisdn,omitempty" yaml:"msisdn"`
	// NoEcho leaves the merchant's ThirdPartyTransID out of the confirmation.
	NoEcho bool `json:"no_echo,omitempty" yaml:"no_echo"`
}

// Duration is written as "2s".
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

var msisdnForms = map[string]func(string) string{
	"plain":  func(msisdn string) string { return msisdn },
	"hashed": c2b.HashMSISDN,
	"empty":  func(string) string { return "" },
	"masked": func(msisdn string) string {
		spaced, _ := c2b.MaskMSISDN(msisdn)
		return spaced
	},
	"masked-compact": func(msisdn string) string {
		_, compact := c2b.MaskMSISDN(msisdn)
		return compact
	},
}

func (t Trouble) msisdnForm() func(string) string { return msisdnForms[cmp.Or(t.MSISDN, "plain")] }

func (t Trouble) validate() error {
	switch {
	case min(t.Duplicates, t.Retries) < 0 || max(t.Duplicates, t.Retries) > maxRepeats:
		return fmt.Errorf("duplicates and retries are from 0 to %d", maxRepeats)
	case t.Delay < 0 || time.Duration(t.Delay) > maxDelay:
		return fmt.Errorf("the delay is from 0 to %s", maxDelay)
	case t.msisdnForm() == nil:
		return fmt.Errorf("the MSISDN form %q is not plain, hashed, masked, masked-compact or empty", t.MSISDN)
	}
	return nil
}
