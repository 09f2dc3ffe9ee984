package audit

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Refusals are good callbacks that a merchant has read, and not taken. Each counts, whatever it was sent for: a validation
// is a payment cancelled, and M-Pesa may never send a confirmation again.
type Refusals struct {
	Count, Validations int
	// Entry and Judgement are those of the first, and Finding is what was wrong with it.
	Entry     *Entry
	Judgement *oracle.Judgement
	Finding   oracle.Finding
}

// Refused gives all so far, and those of them that were the audit's own payments.
func (a *Audit) Refused() (all, own Refusals) { return a.refused, a.refusedOwn }

// Forgive goes back to what Refused gave before the merchant went down.
func (a *Audit) Forgive(all Refusals) { a.refused = all }

// Refusal says how the merchant has failed a valid callback, or gives nil. A validation has to be its payment's first
// callback, and from a payer of its own, or the merchant may be right to reject it.
func (a *Audit) Refusal(j *oracle.Judgement, first bool) *oracle.Finding {
	request, ex := j.Request, j.Exchange
	if len(j.Findings) == 0 || request.Class != c2b.Valid {
		return nil
	}
	f := cmp.Or(j.Find(&oracle.Status), j.Find(&oracle.GoodPayment))
	switch {
	case f == nil || f.Level != check.Must:
	case !ex.Delivered() || ex.Failure == transport.Closed && ex.Reused || ex.Failure == transport.Cancelled:
	case ex.Response.Status == http.StatusTooManyRequests || slices.Contains(oracle.Tautologies, request.Get(c2b.BillRefNumber)):
	case request.Op == c2b.Confirmation,
		first && a.Validates() && a.MissingFacts == "" && request.Get(c2b.MSISDN) == a.Facts.Payer(request.Get(c2b.TransID)):
		return f
	}
	return nil
}

// noteRefusal comes before the entry takes the delivery in.
func (a *Audit) noteRefusal(e *Entry, j *oracle.Judgement) {
	f := a.Refusal(j, e.Last.IsZero())
	if f == nil || e.AfterOdd {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refused.add(e, j, f)
	if _, own := e.Sender.(*Control); own {
		a.refusedOwn.add(e, j, f)
	}
}

func (r *Refusals) add(e *Entry, j *oracle.Judgement, f *oracle.Finding) {
	if r.Count++; r.Count == 1 {
		r.Entry, r.Judgement, r.Finding = e, j.Trimmed(), *f
	}
	if j.Request.Op == c2b.Validation {
		r.Validations++
	}
}

// EvidenceOf gives that of the first of some refusals.
func (a *Audit) EvidenceOf(r Refusals) check.Evidence {
	evidence, request := a.Evidence(r.Finding, r.Judgement.Exchange), r.Judgement.Request
	evidence.Cause = fmt.Sprintf("The %s of %s was refused, and others like it were not.", request.Op, request.Get(c2b.TransID))
	evidence.Fix = "Find that TransID in your logs. " + target.OneOffAdvice
	return evidence
}
