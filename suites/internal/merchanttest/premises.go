package merchanttest

import (
	"cmp"
	"fmt"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// ProbeMissing is the advice when the books cannot be seen.
const ProbeMissing = "set ledger.query, ledger.url or ledger.command in the config"

// Works reports whether a callback can be tested. If the plain payment showed it broken, that is said once.
func (t *T) Works(op c2b.Operation) bool {
	if !t.Takes(op) {
		return false
	}
	if t.Broken(op) == nil {
		return true
	}
	t.untestable = op
	broken := Shared(t, "broken "+string(op), func() breakage {
		root, evidence := t.explainBroken(op)
		t.Blame(root, evidence, false)
		return breakage{root.ID, root.ID == t.premises.UnknownAccount.ID}
	})
	if broken.byOurAccount && t.Check().ID != broken.root {
		t.Untested("name an account that the merchant has, with --account or accounts.valid, as a confirmation for our made-up one fails")
	} else {
		t.BlockedBy(broken.root)
	}
	return false
}

// breakage is the check that a broken callback fails, and whether it is our made-up account that breaks it.
type breakage struct {
	root         string
	byOurAccount bool
}

// explainBroken gives the check that a callback's plain request breaks.
func (t *T) explainBroken(op c2b.Operation) (check.Check, check.Evidence) {
	evidence, validation := t.BrokenEvidence(op), t.Plain[c2b.Validation]
	if op == c2b.Validation || validation == nil || validation.Handled() != nil {
		return *t.Broken(op).Rule, evidence
	}
	unvalidated := t.NewPayment()
	switch alone := t.send(t.record(unvalidated, op, dialect.Plain, nil), op, t.Request(unvalidated.Message(op), dialect.Plain)); {
	case alone.Handled() == nil:
		evidence.Cause, evidence.Fix, evidence.Sequence = "A confirmation fails after its validation; without one it is acknowledged.", "", nil
	case !t.Facts.Knows("accounts.valid"):
		evidence.Cause = fmt.Sprintf("A confirmation fails for the account %q, which c2bspec made up. With --account it tries a real one too.", t.PlainPayment.Account)
		evidence.Fix, evidence.Sequence = "", nil
		return t.premises.UnknownAccount, evidence
	default:
		evidence.Fix = cmp.Or(evidence.Fix, "Find the error in your logs. A validation before it makes no difference.")
	}
	return t.premises.AfterValidation, evidence
}

// Premises are the checks that a plain confirmation breaks, if it fails where its validation did not.
type Premises struct{ AfterValidation, UnknownAccount check.Check }

// Needs ends the check unless a callback can be tested.
func (t *T) Needs(op c2b.Operation) {
	if !t.Takes(op) {
		t.Skip(fmt.Sprintf("set %s_url in the config", op))
	}
	if !t.Works(op) {
		t.End()
	}
}

// NeedsAcceptance ends the check unless the plain payment is accepted. A merchant that rejects everything must not
// pass for rejecting the right things.
func (t *T) NeedsAcceptance() {
	if t.Needs(c2b.Validation); t.MissingFacts != "" {
		t.Skip(t.MissingFacts)
	}
}

// NeedsBooks ends the check unless bookings can be made and seen.
func (t *T) NeedsBooks() {
	if t.Needs(c2b.Confirmation); t.Probe == nil {
		t.Skip(ProbeMissing)
	}
}

// Working gives the callbacks that can be tested, and ends the check if there are none.
func (t *T) Working() (ops []c2b.Operation) {
	for _, op := range t.Operations() {
		if t.Works(op) {
			ops = append(ops, op)
		}
	}
	if ops == nil {
		t.End()
	}
	return ops
}

// KnownAccount gives an account that the merchant is known to have, or ends the check.
func (t *T) KnownAccount() string {
	if t.NeedsAcceptance(); !t.Facts.Knows("accounts.valid") {
		t.Skip("set accounts.valid in the config")
	}
	return t.Facts.Accounts.Valid[0]
}
