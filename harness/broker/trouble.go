package broker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/stk"
)

const (
	maxRepeats = 20
	maxDelay   = time.Hour
)

// Trouble is what the real Broker may do to a payment, on demand. The zero Trouble is none.
type Trouble struct {
	// Duplicates is the number of extra confirmations, and of extra STK callbacks.
	Duplicates int `json:"duplicates,omitempty" yaml:"duplicates"`
	// Delay comes before the first confirmation.
	Delay Duration `json:"delay,omitempty" yaml:"delay"`
	// Withhold completes a payment and never confirms it.
	Withhold bool `json:"withhold,omitempty" yaml:"withhold"`
	// Retries is how often a callback that got no 2xx is sent again.
	Retries int `json:"retries,omitempty" yaml:"retries"`
	// MSISDN is plain, hashed, masked, masked-compact, empty or by-version.
	MSISDN string `json:"msisdn,omitempty" yaml:"msisdn"`
	// NoEcho leaves the merchant's ThirdPartyTransID out of the confirmation.
	NoEcho bool `json:"no_echo,omitempty" yaml:"no_echo"`
	// Prompt is what becomes of an STK Push: paid, cancelled, timeout, expired, no-money, wrong-pin, or wait for an answer.
	Prompt string `json:"prompt,omitempty" yaml:"prompt"`
	// Callbacks is how a paid prompt's two come: callback-first, confirmation-first, together, callback-only or
	// confirmation-only.
	Callbacks string `json:"callbacks,omitempty" yaml:"callbacks"`
}

// Values of a Trouble.
const (
	byVersion = "by-version"
	waits     = "wait"

	callbackFirst, confirmationFirst, together = "callback-first", "confirmation-first", "together"
	callbackOnly, confirmationOnly             = "callback-only", "confirmation-only"
)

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

// msisdnForm gives how a merchant sees the payer's number. By version, only Daraja's v2 masks it; the rest hash it.
func (t Trouble) msisdnForm(r registration) func(string) string {
	switch {
	case t.MSISDN != byVersion:
		return msisdnForms[cmp.Or(t.MSISDN, "plain")]
	case r.Version == "v2":
		return msisdnForms["masked"]
	}
	return msisdnForms["hashed"]
}

func outcomeNamed(name string, others ...string) (stk.Outcome, error) {
	outcome, known := stk.OutcomeNamed(name)
	if known || slices.Contains(others, name) {
		return outcome, nil
	}
	var names []string
	for _, o := range stk.Outcomes {
		names = append(names, o.Name)
	}
	return outcome, fmt.Errorf("the outcome %q of a prompt is not one of %s", name, strings.Join(append(names, others...), ", "))
}

func (t Trouble) validate() error {
	orders := []string{callbackFirst, confirmationFirst, together, callbackOnly, confirmationOnly}
	switch {
	case min(t.Duplicates, t.Retries) < 0 || max(t.Duplicates, t.Retries) > maxRepeats:
		return fmt.Errorf("duplicates and retries are from 0 to %d", maxRepeats)
	case t.Delay < 0 || time.Duration(t.Delay) > maxDelay:
		return fmt.Errorf("the delay is from 0 to %s", maxDelay)
	case t.msisdnForm(registration{}) == nil:
		return fmt.Errorf("the MSISDN form %q is not plain, hashed, masked, masked-compact, empty or by-version", t.MSISDN)
	case t.Callbacks != "" && !slices.Contains(orders, t.Callbacks):
		return fmt.Errorf("the order of the callbacks, %q, is not one of %s", t.Callbacks, strings.Join(orders, ", "))
	}
	_, err := outcomeNamed(cmp.Or(t.Prompt, waits), waits)
	return err
}
