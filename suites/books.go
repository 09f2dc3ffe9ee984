package suites

import (
	"maps"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

const probeMissing = "set ledger.url or ledger.command in the config"

// claim is what one check says the books will show. All claims are audited together, after one wait.
type claim struct {
	oracle.Claim
	check string
	// detail tells this claim from the check's others.
	detail string
	// unless names more checks whose failure would account for this claim's.
	unless []string
	// control, if set, is a claim that has to hold for this one to count.
	control *oracle.Claim
}

// needsBooks ends the check unless bookings can be made and seen.
func (t *trial) needsBooks() {
	if t.needs(c2b.Confirmation); t.Probe == nil {
		t.Skip(probeMissing)
	}
}

func (t *trial) claim(c oracle.Claim, detail string, unless ...string) {
	if t.Probe == nil {
		t.Unverified("the booking; " + probeMissing)
		return
	}
	t.claims = append(t.claims, claim{Claim: c, check: t.Check().ID, detail: detail, unless: unless})
}

// claimBeside makes a claim that counts only if a control, which differs from it in one way, holds.
func (t *trial) claimBeside(c, control oracle.Claim) {
	t.claims = append(t.claims, claim{Claim: control}, claim{Claim: c, check: t.Check().ID, control: &control})
}

// expectBooked expects a confirmation to be acknowledged, and then to be in the books once.
func (t *trial) expectBooked(j *oracle.Judgement) {
	if t.expect(j).To(beHandled()) {
		t.claim(oracle.Once(j.Request.Message), "")
	}
}

// settledBooks gives the final rows of every TransID that matters, and waits for them the first time.
func (t *trial) settledBooks() map[string][]books.Booking {
	if t.books != nil {
		return t.books
	}
	queries := map[string]books.Query{}
	if t.Probe.CanCount() && t.Selected(noBlankRows.ID) {
		for transID := range t.histories {
			queries[transID] = oracle.Never(transID).Query
		}
	}
	for _, c := range t.claims {
		queries[c.TransID] = c.Query
	}
	delete(queries, "")
	settled, err := t.Probe.Settled(t.Context(), slices.Collect(maps.Values(queries)), t.lastSent)
	t.Must(err)
	t.books = settled
	return settled
}

// audit holds the books to this check's claims.
func (t *trial) audit() {
	for _, c := range t.claims {
		if c.check != t.Check().ID {
			continue
		}
		f := t.JudgeBooks(c.Claim, t.settledBooks()[c.TransID])
		if f == nil || t.excused(c, f) {
			continue
		}
		if c.detail != "" {
			f.Found += " (" + c.detail + ")"
		}
		evidence := t.Evidence(*f, t.story(c.TransID)...)
		if f.Rule == &oracle.BookedToAccount && t.Check().Group() == "wire" {
			evidence.Fix = f.Rule.Fix
		}
		t.Fail(evidence, append(t.explanations(c), c.unless...)...)
	}
}

// excused reports whether a finding is not this check's to make.
func (t *trial) excused(c claim, f *oracle.Finding) bool {
	if c.control != nil && t.JudgeBooks(*c.control, t.books[c.control.TransID]) != nil {
		return true
	}
	if f.Rule == &oracle.BookedToAccount {
		return c.check != f.Rule.ID && (c.check == oracle.BookedOnce.ID || t.FirstBroken(f.Rule.ID) != "")
	}
	// A merchant is right not to book a short code that is not its own, and ours was a guess.
	if c.Due && slices.Contains(t.Facts.Guessed, "short_code") && !t.anyBooked() {
		t.Untested("nothing was booked; set short_code in the config, since ours was a guess")
		return true
	}
	return false
}

func (t *trial) anyBooked() bool {
	return slices.ContainsFunc(t.claims, func(c claim) bool { return c.Due && len(t.books[c.TransID]) > 0 })
}

// explanations gives the checks whose failure would account for a claim's, going by what was sent for it.
func (t *trial) explanations(c claim) (ids []string) {
	var validations, confirmations int
	for _, j := range t.histories[c.TransID] {
		if j.Request.Op == c2b.Validation {
			validations++
		} else {
			confirmations++
		}
	}
	if validations > 0 {
		ids = append(ids, validationAlone.ID)
	}
	if !c.Due {
		return ids
	}
	ids = append(ids, oracle.BookedOnce.ID)
	if validations == 0 {
		ids = append(ids, withoutValidation.ID, thirdPartyID.ID)
	}
	if confirmations > 1 {
		ids = append(ids, repeatedConfirmation.ID)
	}
	return ids
}

// story gives the exchanges of a TransID: all of a few, or the first and the last two of many.
func (t *trial) story(transID string) (exchanges []*transport.Exchange) {
	history := t.histories[transID]
	for i, j := range history {
		if i == 0 || i >= len(history)-2 {
			exchanges = append(exchanges, j.Exchange)
		}
	}
	return exchanges
}
