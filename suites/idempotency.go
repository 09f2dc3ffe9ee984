package suites

import (
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
)

// The size of the race. A fault that shows in one round of five is missed by 24 rounds once in 200 runs.
const (
	raceCopies = 8
	raceRounds = 24
	// raceTime bounds the rounds against a slow merchant, but for the first few.
	raceTime      = 5 * time.Second
	raceMinRounds = 5
)

// hangUps is more than one, since a busy merchant may be done before it notices.
const hangUps = 5

var (
	repeatAcknowledged = check.Check{
		ID: "idempotency/repeat-acknowledged", Level: check.Must, Basis: check.Policy,
		Title: "A repeated confirmation is acknowledged again.",
		Risk:  "The sender takes the error for a failed delivery, and keeps sending it.",
		Fix:   oracle.AcknowledgeRepeat,
	}
	laterRepeat = check.Check{
		ID: "idempotency/later-repeat", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation that is delivered again after many other payments is still booked once.",
		Risk:  oracle.CreditedTwice, Fix: "A cache that expires or fills up forgets. " + oracle.CreditOnce,
	}
	concurrentConfirmation = check.Check{
		ID: "idempotency/concurrent-confirmation", Level: check.Must, Basis: check.Policy,
		Title: "Eight copies of a confirmation that arrive together are all acknowledged, and booked once.",
		Risk:  oracle.CreditedTwice, Fix: "A look-up before the insert is a race. " + oracle.CreditOnce,
	}
)

func idempotencyChecks() []merchanttest.Check {
	return []merchanttest.Check{
		{Check: check.Check{
			ID: "idempotency/repeated-validation", Level: check.Must, Basis: check.Policy,
			Title: "A repeated validation gets the same decision.",
			Risk:  "A retry cancels a good payment, or lets a bad one through.",
			Fix:   "Decide from the payment alone; having seen its TransID is no reason for either answer.",
		}, Run: repeatValidation},
		{Check: check.Check{
			ID: "idempotency/same-third-party-id", Level: check.Should, Basis: check.Policy,
			Title: "A repeated validation gets the same ThirdPartyTransID.",
			Risk:  "One payment has two references, and the confirmation may carry either.",
			Fix:   "Derive it from the TransID, or store the first.",
		}, Run: func(t *merchanttest.T) {
			t.NeedsAcceptance()
			p := t.NewPayment()
			first, second := t.Validate(p), t.Validate(p)
			if first.Echo() == "" {
				t.NotApplicable()
			}
			if second.Accepted() != nil {
				t.Skip("the repeated validation was not accepted, so it has no ThirdPartyTransID")
			}
			if first.Echo() != second.Echo() {
				t.Fail(t.Evidence(t.Mismatch("ThirdPartyTransID "+first.Echo(), fmt.Sprintf("%q", second.Echo())), first.Exchange, second.Exchange))
			}
		}},
		{Check: repeatAcknowledged, Run: func(t *merchanttest.T) {
			t.Hurries = true
			p := t.Validated()
			t.Confirm(p)
			t.ExpectHandled(t.Confirm(p))
		}},
		{Check: oracle.Repeated, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.Hurries = true
			p := t.Booked()
			t.Confirm(p)
			t.Confirm(p)
		}},
		{Check: check.Check{
			ID: "idempotency/repeat-any-payment", Level: check.Must, Basis: check.Policy,
			Title: "A repeat is booked once for every kind of payment: to an unknown account, at a till, from a business, from a hashed MSISDN, of a large amount, of an earlier day, or outside the limits.",
			Risk:  oracle.CreditedTwice, Fix: "Every way into the books needs the same guard, a suspense account too. " + oracle.CreditOnce,
		}, Order: closing, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.Hurries = true
			for _, kind := range append(otherKinds(t),
				merchanttest.OfAmount(t.Facts.Most), func(p *c2b.Payment) { p.MSISDN = c2b.HashMSISDN(p.MSISDN) }, merchanttest.At(2026, time.March, 4, 10, 30, 0),
			) {
				p := t.NewPayment(kind)
				t.ExpectBooked(t.Confirm(p))
				t.ExpectHandled(t.Confirm(p))
			}
		}},
		{Check: laterRepeat, Order: closing, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.Booked()
			t.ExpectBooked(t.Confirm(t.PlainPayment))
		}},
		{Check: oracle.RepeatedEffects, Run: func(t *merchanttest.T) {
			needsProbe(t, t.Probe.HasEffects())
			p := t.Validated()
			t.Confirm(p)
			t.RepeatBooked(p)
		}, Later: needsEffects},
		{Check: concurrentConfirmation, Run: race},
		{Check: check.Check{
			ID: "idempotency/dropped-connection", Level: check.Must, Basis: check.Policy,
			Title: "A confirmation that is sent again, after the connection dropped before the reply, is booked once.",
			Risk:  "The first try is half done, so the second is lost as a duplicate, or booked on top of it.",
			Fix:   "Mark a TransID as seen in the same transaction that books it, and finish when the client hangs up.",
		}, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			t.Hurries = true
			for range hangUps {
				p := t.Validated()
				t.Abandon(p, dialect.Plain)
				t.ExpectBooked(t.Confirm(p))
			}
		}},
		{Check: check.Check{
			ID: "idempotency/late-validation", Level: check.Must, Basis: check.Policy,
			Title: "A validation that arrives after its confirmation does not undo the booking, or let it be made again.",
			Risk:  "A delayed validation sets a paid payment back to pending.",
			Fix:   "Let a validation never overwrite or delete a booked payment.",
		}, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			undone, repeated := t.NewPayment(), t.NewPayment()
			t.ExpectBooked(t.Confirm(undone))
			t.ExpectBooked(t.Confirm(repeated))
			booked := t.Await(repeated)
			t.Validate(undone)
			t.Validate(repeated)
			if booked {
				t.Confirm(repeated)
			}
		}},
		{Check: check.Check{
			ID: "idempotency/altered-replay", Level: check.Must, Basis: check.Policy,
			Title: "A replay with another amount or account changes nothing.",
			Risk:  "Anyone who knows a TransID can rewrite what was paid.",
			Fix:   "Keep the first booking: use ON CONFLICT DO NOTHING, not an upsert or REPLACE, and credit only if the insert took.",
		}, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			richer, moved := t.Booked(), t.Booked()
			if (!t.Await(richer) || !t.Await(moved)) && t.Audit.SeenBooking() {
				t.Skip("the first delivery was not seen booked in time, and a queue could have let the replay overtake it")
			}
			richer.Amount += 7_00
			t.AnotherAccount(&moved)
			t.Confirm(richer)
			t.Confirm(moved)
		}},
		{Check: oracle.Twins, Order: foundation - 3, Run: func(t *merchanttest.T) {
			t.NeedsBooks()
			first := t.Validated()
			twin := t.Twin(first)
			t.ExpectBooked(t.Confirm(first))
			t.ExpectBooked(t.Confirm(twin))
			// The other checks' payments share their seconds, as real ones do, unless that is what loses them.
			if t.Await(first) && !t.Await(twin) {
				t.Clock.Spread()
			}
		}},
	}
}

func repeatValidation(t *merchanttest.T) {
	if t.Needs(c2b.Validation); t.MissingFacts != "" {
		t.Untested(t.MissingFacts)
	}
	for _, p := range []c2b.Payment{t.NewPayment(), t.NewPayment(t.UnknownAccount)} {
		first, second := t.Validate(p), t.Validate(p)
		differs := t.Mismatch("the same again: "+first.Summary(), second.Summary())
		switch {
		case first.Accepted() == nil && second.Accepted() != nil:
			differs.Rule = second.Accepted().Rule
			t.FailAt(second, differs)
		case first.Handled() == nil && (second.Handled() != nil || (first.Accepted() == nil) != (second.Accepted() == nil)):
			t.Fail(t.Evidence(differs, first.Exchange, second.Exchange))
		}
	}
}

// otherKinds gives the payments that a merchant is likely to book by other code than the plain one.
func otherKinds(t *merchanttest.T) []merchanttest.Change {
	kinds := []merchanttest.Change{t.UnknownAccount, merchanttest.AtTill(c2b.Till), merchanttest.FromBusiness}
	for _, code := range merchanttest.Few(t.Facts.ShortCodes[1:]) {
		kinds = append(kinds, merchanttest.ToShortCode(code))
	}
	return append(kinds, ruleBreakers(t)...)
}

func race(t *merchanttest.T) {
	if t.Needs(c2b.Confirmation); t.Probe == nil {
		t.Untested(merchanttest.ProbeMissing)
	}
	t.Hurries = true
	start, overlapped := time.Now(), 0
	for round := 1; round <= raceMinRounds || round <= raceRounds && t.Probe != nil && time.Since(start) < raceTime; round++ {
		copies, together := t.ConfirmTogether(slices.Repeat([]c2b.Payment{t.Validated()}, raceCopies), dialect.Plain)
		expectAllHandled(t, copies)
		if t.ExpectBooks(copies[0], fmt.Sprintf("round %d", round)); together > 1 {
			overlapped++
		}
	}
	if overlapped < raceMinRounds-1 {
		t.Inconclusive(noOverlap)
		return
	}
	for _, kind := range slices.Repeat(otherKinds(t)[:3], 2) {
		if t.Probe != nil {
			copies, _ := t.ConfirmTogether(slices.Repeat([]c2b.Payment{t.NewPayment(kind)}, raceCopies), dialect.Plain)
			t.ExpectNotDoubled(copies[0], "")
			expectAllHandled(t, copies)
		}
	}
}

func expectAllHandled(t *merchanttest.T, copies []*merchanttest.Delivery) {
	for _, d := range copies {
		if f := d.Handled(); f != nil {
			t.FailAt(d, *f)
		}
	}
}

const noOverlap = "the requests could not be made to arrive together, as the server takes one connection at a time. Test it as it runs in production"
