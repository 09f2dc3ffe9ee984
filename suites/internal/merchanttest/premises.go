package merchanttest

import (
	"fmt"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// ProbeMissing is the advice when the books cannot be seen.
const ProbeMissing = "set ledger.query, ledger.url or ledger.command in the config"

// Works reports whether a callback can be tested. If the plain payment showed it broken, that is said once.
func (t *T) Works(op c2b.Operation) bool {
	if !t.Takes(op) {
		return false
	}
	f := t.Broken(op)
	if f == nil {
		return true
	}
	root := *f.Rule
	if op == c2b.Confirmation && t.Takes(c2b.Validation) && t.Plain[c2b.Validation].Handled() == nil {
		root = t.acknowledges
	}
	if t.FirstBroken(root.ID) == "" {
		t.Blame(root, t.Evidence(*f, t.Plain[op].Exchange), false)
	}
	t.BlockedBy(root.ID)
	return false
}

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

func (s *Session) validates() bool { return s.Takes(c2b.Validation) && s.Broken(c2b.Validation) == nil }
