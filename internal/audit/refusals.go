package audit

import (
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Refusals are valid confirmations that a merchant has read, and not acknowledged. M-Pesa may never send one again, so
// each counts, though it was sent for some other purpose.
type Refusals struct {
	Count int
	// Entry and Judgement are those of the first.
	Entry     *Entry
	Judgement *oracle.Judgement
}

// Refused gives all so far, and those of them that were the audit's own payments.
func (a *Audit) Refused() (all, own Refusals) { return a.refused, a.refusedOwn }

// noteRefusal comes before the entry takes the delivery in.
func (a *Audit) noteRefusal(e *Entry, j *oracle.Judgement) {
	ex := j.Exchange
	if ex.Answered() && ex.Response.OK() && j.Reply.Fault == "" || e.Owed == Once || e.AfterOdd || j.Request.Op != c2b.Confirmation || j.Request.Class != c2b.Valid {
		return
	}
	unread := !ex.Delivered() || ex.Failure == transport.Closed && ex.Reused
	if f := j.Find(&oracle.Status); f == nil || f.Level != check.Must || unread || ex.Failure == transport.Cancelled ||
		ex.Response.Status == http.StatusTooManyRequests || slices.Contains(oracle.Tautologies, j.Request.Get(c2b.BillRefNumber)) {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refused.add(e, j)
	if _, own := e.Sender.(*Control); own {
		a.refusedOwn.add(e, j)
	}
}

func (r *Refusals) add(e *Entry, j *oracle.Judgement) {
	if r.Count++; r.Count == 1 {
		r.Entry, r.Judgement = e, j.Trimmed()
	}
}

// RefusalOf gives the evidence of the first of some refusals.
func (a *Audit) RefusalOf(r Refusals) check.Evidence {
	evidence := a.Evidence(*r.Judgement.Find(&oracle.Status), r.Judgement.Exchange)
	evidence.Cause = "The confirmation " + r.Judgement.Request.Get(c2b.TransID) + " was refused, and others like it were not. M-Pesa may never send it again."
	evidence.Fix = "Find that TransID in your logs. Look for a cold start, a stale pooled connection or a worker that died."
	return evidence
}
