package suites

import (
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// The size of the race. A fault that shows in one round of five is missed by 24 rounds once in 200 runs.
const (
	raceCopies = 8
	raceRounds = 24
	// raceTime bounds the rounds against a slow merchant, but for the first few.
	raceTime      = 5 * time.Second
	raceMinRounds = 5
)

const (
	doubled     = "The customer is credited twice for one payment."
	uniqueIndex = "Put a unique index on the TransID, and answer 200 when the insert finds it taken."
)

var (
	repeatAcknowledged = check.Check{
		ID: "idempotency/repeat-acknowledged", Level: check.Must, Basis: check.Policy,
		Title: "A repeated confirmation is acknowledged again.",
		Risk:  "The sender takes the error for a failed delivery, and keeps sending it.",
		Fix:   uniqueIndex,
	}
	repeatedConfirmation = check.Check{
		ID: "idempotency/repeated-confirmation", Level: check.Must, Basis: check.Policy,
		Title: "A confirmation that is delivered three times is booked once.",
		Risk:  doubled, Fix: uniqueIndex,
	}
	concurrentConfirmation = check.Check{
		ID: "idempotency/concurrent-confirmation", Level: check.Must, Basis: check.Policy,
		Title: "Eight copies of a confirmation that arrive together are all acknowledged, and booked once.",
		Risk:  doubled, Fix: "A look-up before the insert is a race. " + uniqueIndex,
	}
)

func idempotencyChecks() []merchantCheck {
	return []merchantCheck{
		{Check: check.Check{
			ID: "idempotency/repeated-validation", Level: check.Must, Basis: check.Policy,
			Title: "A repeated validation gets the same decision.",
			Risk:  "A retry cancels a good payment, or lets a bad one through.",
			Fix:   "Decide from the payment alone; having seen its TransID is no reason for either answer.",
		}, run: repeatValidation},
		{Check: check.Check{
			ID: "idempotency/same-third-party-id", Level: check.Should, Basis: check.Policy,
			Title: "A repeated validation gets the same ThirdPartyTransID.",
			Risk:  "One payment has two references, and the confirmation may carry either.",
			Fix:   "Derive it from the TransID, or store the first.",
		}, unless: []string{"idempotency/repeated-validation"}, run: func(t *trial) {
			t.needsAcceptance()
			p := t.payment()
			first, second := t.validate(p), t.validate(p)
			if first.Echo() == "" {
				t.NotApplicable()
			}
			if first.Echo() != second.Echo() {
				t.Fail(t.Evidence(t.Mismatch("ThirdPartyTransID "+first.Echo(), fmt.Sprintf("%q", second.Echo())), first.Exchange, second.Exchange))
			}
		}},
		{Check: repeatAcknowledged, run: func(t *trial) {
			p := t.validated()
			t.confirm(p)
			t.expect(t.confirm(p)).To(beHandled())
		}},
		{Check: repeatedConfirmation, run: func(t *trial) {
			t.needsBooks()
			p := t.booked()
			t.confirm(p)
			t.confirm(p)
		}},
		{Check: check.Check{
			ID: "idempotency/later-repeat", Level: check.Must, Basis: check.Policy,
			Title: "A confirmation that is delivered again after many other payments is still booked once.",
			Risk:  doubled, Fix: "A cache that expires or fills up forgets. " + uniqueIndex,
		}, order: closing, unless: []string{repeatedConfirmation.ID, repeatAcknowledged.ID, validationAlone.ID}, run: func(t *trial) {
			t.needsBooks()
			t.booked()
			first := t.Plain[c2b.Confirmation]
			t.expectBooked(t.exchange(c2b.Confirmation, first.Request.Get(c2b.TransID), first.Exchange.Request))
		}},
		{Check: concurrentConfirmation, run: race},
		{Check: check.Check{
			ID: "idempotency/dropped-connection", Level: check.Must, Basis: check.Policy,
			Title: "A confirmation that is sent again, after the connection dropped before the reply, is booked once.",
			Risk:  "The first try is half done, so the second is lost as a duplicate, or booked on top of it.",
			Fix:   "Mark a TransID as seen in the same transaction that books it, and finish when the client hangs up.",
		}, unless: []string{concurrentConfirmation.ID, repeatAcknowledged.ID}, run: func(t *trial) {
			t.needsBooks()
			p := t.validated()
			dropped, err := t.Judge(c2b.Confirmation, t.Client.Abandon(t.Context(), t.Request(p.Message(c2b.Confirmation), dialect.Plain)))
			t.Must(err)
			t.note(p.TransID, dropped)
			t.Must(sys.Sleep(t.Context(), 30*time.Millisecond)) // long enough for the merchant to notice
			t.expectBooked(t.confirm(p))
		}},
		{Check: check.Check{
			ID: "idempotency/late-validation", Level: check.Must, Basis: check.Policy,
			Title: "A validation that arrives after its confirmation does not undo the booking, or let it be made again.",
			Risk:  "A delayed validation sets a paid payment back to pending.",
			Fix:   "Let a validation never overwrite or delete a booked payment.",
		}, unless: []string{withoutValidation.ID, thirdPartyID.ID}, run: func(t *trial) {
			t.needsBooks()
			undone, repeated := t.payment(), t.payment()
			t.expectBooked(t.confirm(undone))
			t.expectBooked(t.confirm(repeated))
			t.await(repeated)
			t.validate(undone)
			t.validate(repeated)
			t.confirm(repeated)
		}},
		{Check: check.Check{
			ID: "idempotency/altered-replay", Level: check.Must, Basis: check.Policy,
			Title: "A replay with another amount or account changes nothing.",
			Risk:  "Anyone who knows a TransID can rewrite what was paid.",
			Fix:   "Keep the first booking. Use ON CONFLICT DO NOTHING, not an upsert or REPLACE.",
		}, run: func(t *trial) {
			t.needsBooks()
			richer, moved := t.booked(), t.booked()
			t.await(richer)
			t.await(moved)
			richer.Amount += 7_00
			t.anotherAccount(&moved)
			t.confirm(richer)
			t.confirm(moved)
		}},
		{Check: check.Check{
			ID: "idempotency/twin-payments", Level: check.Must, Basis: check.Policy,
			Title: "Two payments that are alike but for their TransIDs are both booked.",
			Risk:  "A customer who pays twice is credited once.",
			Fix:   "Tell duplicates by the TransID alone.",
		}, run: func(t *trial) {
			t.needsBooks()
			first, twin := t.validated(), t.validated()
			twin.Time = first.Time
			t.expectBooked(t.confirm(first))
			t.expectBooked(t.confirm(twin))
		}},
	}
}

// booked confirms a plain payment, and claims one booking for it whatever follows.
func (t *trial) booked() c2b.Payment {
	p := t.validated()
	t.expectBooked(t.confirm(p))
	return p
}

// await lets a queue book a payment before the next request for it is sent.
func (t *trial) await(p c2b.Payment) {
	_, err := t.Probe.Await(t.Context(), p.TransID)
	t.Must(err)
}

func repeatValidation(t *trial) {
	if t.needs(c2b.Validation); t.MissingFacts != "" {
		t.Untested(t.MissingFacts)
	}
	for _, p := range []c2b.Payment{t.payment(), t.paymentWith(t.unknownAccount)} {
		first, second := t.validate(p), t.validate(p)
		if first.Handled() == nil && (second.Handled() != nil || (first.Accepted() == nil) != (second.Accepted() == nil)) {
			t.Fail(t.Evidence(t.Mismatch("the same again: "+first.Summary(), second.Summary()), first.Exchange, second.Exchange))
		}
	}
}

func race(t *trial) {
	if t.needs(c2b.Confirmation); t.Probe == nil {
		t.Untested(probeMissing)
	}
	start := time.Now()
	for round := 1; round <= raceMinRounds || round <= raceRounds && t.Probe != nil && time.Since(start) < raceTime; round++ {
		m := t.validated().Message(c2b.Confirmation)
		acknowledged := false
		for _, j := range t.together(slices.Repeat([]c2b.Message{m}, raceCopies)) {
			if f := j.Handled(); f != nil {
				t.Fail(t.Evidence(*f, j.Exchange), repeatAcknowledged.ID)
			} else {
				acknowledged = true
			}
		}
		if acknowledged {
			t.claim(oracle.Once(m), fmt.Sprintf("round %d", round))
		}
	}
}
