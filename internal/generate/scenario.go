// Package generate makes what is sent: valid payments and delivery orders drawn with rapid, and the boundaries and
// mutations of the fuzzer.
package generate

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Scenario is some payments, and the callbacks that the Broker makes for them. The payments have no TransID:
// shrinking sends a scenario many times, and each time needs fresh ones.
type Scenario struct {
	Payments []c2b.Payment
	Steps    []Step
}

// Step is one callback.
type Step struct {
	Payment int
	Op      c2b.Operation
	Form    dialect.Form
}

// Confirmed is the model of the ledger: a payment is booked once if any step confirms it, and otherwise never.
func (s Scenario) Confirmed(payment int) bool {
	return slices.ContainsFunc(s.Steps, func(step Step) bool { return step.Payment == payment && step.Op == c2b.Confirmation })
}

// Describe says how a scenario differs from the plain payment, plainly delivered.
func (s Scenario) Describe(plain c2b.Payment) string {
	var parts []string
	if len(s.Payments) > 1 {
		for _, step := range s.Steps {
			parts = append(parts, fmt.Sprintf("%s of %c", step.Op, 'A'+step.Payment))
		}
		return strings.Join(parts, ", ")
	}
	parts = s.Payments[0].Message(c2b.Confirmation).Differences(plain.Message(c2b.Confirmation))
	if form := s.Steps[0].Form; form != dialect.Plain {
		parts = append(parts, "written "+form.String())
	}
	return strings.Join(parts, ", ")
}

// UsualTime stands for the present in a drawn payment, so that a seed gives the same payments on any day.
var UsualTime = time.Date(2026, time.June, 15, 10, 30, 0, 0, c2b.Nairobi)

// AnyPayment draws one valid payment in a valid form, with a step for each of the given callbacks.
// It shrinks towards the plain payment.
func AnyPayment(facts oracle.Facts, known dialect.Form, ops []c2b.Operation) *rapid.Generator[Scenario] {
	return rapid.Custom(func(t *rapid.T) Scenario {
		s, form := Scenario{Payments: []c2b.Payment{payment(t, facts)}}, dialect.Plain
		for _, single := range (known & dialect.ValidForms).Split() {
			if rapid.Bool().Draw(t, single.String()) {
				form |= single
			}
		}
		for _, op := range ops {
			s.Steps = append(s.Steps, Step{Op: op, Form: form})
		}
		return s
	})
}

// AnyOrder draws the callbacks of three plain payments, each any number of times and in any order.
func AnyOrder(facts oracle.Facts, ops []c2b.Operation) *rapid.Generator[Scenario] {
	const payments = 3
	step := rapid.Custom(func(t *rapid.T) Step {
		return Step{Payment: rapid.IntRange(0, payments-1).Draw(t, "payment"), Op: rapid.SampledFrom(ops).Draw(t, "callback")}
	})
	return rapid.Custom(func(t *rapid.T) (s Scenario) {
		for i := range payments {
			p := facts.Payment("", UsualTime)
			p.Amount = min(p.Amount+c2b.Amount(i)*1_00, facts.Most) // unlike, so that a mix-up shows
			s.Payments = append(s.Payments, p)
		}
		s.Steps = rapid.SliceOfN(step, 1, 24).Draw(t, "steps")
		return s
	})
}

// nameRunes are what names on real accounts are made of.
var nameRunes = []rune("aeinoukmwgAKMOW' -.&,()éëũĩ’🌻")

const longestName = 40

func payment(t *rapid.T, facts oracle.Facts) c2b.Payment {
	p := facts.Payment("", UsualTime)
	vary := func(label string) bool { return rapid.Bool().Draw(t, "another "+label) }
	if vary("amount") {
		p.Amount = c2b.Amount(rapid.Int64Range(int64(facts.Least), int64(facts.Most)).Draw(t, "cents"))
	}
	if vary("account") {
		p.Account = rapid.SampledFrom(slices.Concat(facts.Accounts.Valid, facts.Accounts.Unknown)).Draw(t, "account")
	}
	if vary("time") {
		p.Time = UsualTime.Add(-time.Duration(rapid.Int64Range(1, 3*365*24*60*60).Draw(t, "seconds")) * time.Second)
	}
	if vary("number") {
		p.MSISDN = rapid.StringMatching(`254[17][0-9]{8}`).Draw(t, "MSISDN")
	}
	if vary("MSISDN form") {
		spaced, compact := c2b.MaskMSISDN(p.MSISDN)
		p.MSISDN = rapid.SampledFrom([]string{c2b.HashMSISDN(p.MSISDN), spaced, compact}).Draw(t, "form")
	}
	for i := range p.Names {
		if vary(p.Names[i].Name) {
			p.Names[i].Value = strings.TrimSpace(rapid.StringOfN(rapid.RuneFrom(nameRunes), 0, longestName, -1).Draw(t, "name"))
		}
	}
	if vary("set of names") {
		p.Names = rapid.Permutation(p.Names).Draw(t, "order")[rapid.IntRange(0, len(p.Names)).Draw(t, "left out"):]
	}
	return p
}
