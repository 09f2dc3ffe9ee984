package audit

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Refusal is a good callback that a merchant has read, and not taken. Each counts, whatever it was sent for: a validation
// is a payment cancelled, and M-Pesa may never send a confirmation again.
type Refusal struct {
	Entry     *Entry
	Judgement *oracle.Judgement
	Finding   oracle.Finding
	// Own is set for a payment of the audit's own.
	Own bool
}

// Refusals counts some, and has the first.
type Refusals struct {
	Count, Validations int
	Refusal
}

// maxRefusals bounds those that an audit keeps. It only counts the earlier ones.
const maxRefusals = 5000

type refusals struct {
	latest []Refusal
	// earlier counts those that are no longer kept.
	earlier Refusals
	// throttled is the first valid callback that got HTTP 429, which is no refusal.
	throttled *oracle.Judgement
}

// Throttled says why some payments were not judged, if any valid callback so far has met a rate limit, or gives "".
func (a *Audit) Throttled() string {
	if j := a.refusals.throttled; j != nil {
		return fmt.Sprintf("a valid %s got %s. %s", j.Request.Op, j.Summary(), target.RateLimitAdvice)
	}
	return ""
}

// Refused counts all so far.
func (a *Audit) Refused() Refusals {
	all := a.refusals.earlier
	for _, r := range a.refusals.latest {
		all.add(r)
	}
	return all
}

// LeftUnbooked reports whether any valid confirmation was neither acknowledged nor booked.
func (a *Audit) LeftUnbooked() bool { return a.totals.Unacknowledged > 0 }

// TakeRefusals takes out of the count those for which the caller knows the reason, or will report one.
func (a *Audit) TakeRefusals(chosen func(Refusal) bool) (taken []Refusal) {
	a.refusals.latest = slices.DeleteFunc(a.refusals.latest, func(r Refusal) bool {
		is := chosen(r)
		if is {
			taken = append(taken, r)
		}
		return is
	})
	return taken
}

// Refuses says how the merchant has failed a valid callback, or gives nil. Unless it crashes, a validation has to be its
// payment's first callback, and from a payer of its own, or the merchant may be right to reject it.
func (a *Audit) Refuses(j *oracle.Judgement, first bool) *oracle.Finding {
	request, ex := j.Request, j.Exchange
	if len(j.Findings) == 0 || request.Class != c2b.Valid {
		return nil
	}
	f := cmp.Or(j.Find(&oracle.Status), j.Find(&oracle.GoodPayment))
	switch {
	case f == nil || f.Level != check.Must:
	case !ex.Delivered() || ex.FoundClosed() || ex.Failure == transport.Cancelled:
	case ex.Response.Status == http.StatusTooManyRequests || slices.Contains(oracle.Tautologies, request.Get(c2b.BillRefNumber)):
	case request.Op == c2b.Confirmation, ex.Response.Status >= http.StatusInternalServerError && a.Validates(),
		first && a.Validates() && a.MissingFacts == "" && request.Get(c2b.MSISDN) == a.Facts.Payer(request.Get(c2b.TransID)):
		return f
	}
	return nil
}

// noteEarlyRefusals takes those of the preflight that the journal will not have.
func (a *Audit) noteEarlyRefusals() {
	note := func(j *oracle.Judgement) {
		a.noteRefusal(&Entry{Sender: &Control{Payment: a.Facts.Payment(j.Request.Get(c2b.TransID), time.Time{}), Judgements: []*oracle.Judgement{j}}}, j)
	}
	// If the plain payment is refused too, or needs another form, that is the failure.
	if j := a.Detection[a.Dialect.Name()]; j != nil && a.Form == dialect.Plain && a.Takes(j.Request.Op) && a.Refuses(a.Plain[j.Request.Op], true) == nil {
		note(j)
	}
	if a.Probe != nil {
		return
	}
	for _, start := range append(a.TakeFalseStarts(), target.Start{Replies: a.Plain}) {
		for _, op := range a.Operations() {
			note(start.Replies[op])
		}
	}
}

// noteRefusal comes before the entry takes the delivery in.
func (a *Audit) noteRefusal(e *Entry, j *oracle.Judgement) {
	if j.Request.Class != c2b.Valid {
		return
	} else if j.Exchange.Response.Status == http.StatusTooManyRequests {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.refusals.throttled = cmp.Or(a.refusals.throttled, j.Trimmed())
		return
	}
	_, own := e.Sender.(*Control)
	f := a.Refuses(j, e.Last.IsZero())
	if f == nil && own && j.Request.Op == c2b.Validation && j.Reply.Code == "" && j.Handled() == nil {
		f = j.Gravest() // the Broker can read no decision in it
	}
	if f == nil || e.AfterOdd {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	r := &a.refusals
	if r.latest = append(r.latest, Refusal{e, j.Trimmed(), *f, own}); len(r.latest) > maxRefusals {
		r.earlier.add(r.latest[0])
		r.latest = r.latest[1:]
	}
}

func (r *Refusals) add(one Refusal) {
	if r.Count++; r.Count == 1 {
		r.Refusal = one
	}
	if one.Judgement.Request.Op == c2b.Validation {
		r.Validations++
	}
}

// EvidenceOf gives that of a refusal that has no known cause.
func (a *Audit) EvidenceOf(r Refusal) check.Evidence {
	evidence, request := a.Evidence(r.Finding, r.Judgement.Exchange), r.Judgement.Request
	evidence.Cause = fmt.Sprintf("The %s of %s was refused, and others like it were not.", request.Op, request.Get(c2b.TransID))
	evidence.Fix = "Find that TransID in your logs. " + target.OneOffAdvice
	return evidence
}
