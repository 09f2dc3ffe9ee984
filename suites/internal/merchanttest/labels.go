package merchanttest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// anyPayment is a case that every run sends, for what goes wrong with no one payment.
const anyPayment = "ledger/any: a payment"

// stopsBooking is the case of a merchant that loses every payment from some point on.
const stopsBooking = "the merchant stops booking"

// traced is like anyPayment, for what is looked for behind a first fault. A baseline whose run did not look does not list it.
const traced = "ledger/any: a payment that was traced"

// triggered is likewise, for the trigger that experiments have found.
const triggered = "ledger/any: a trigger"

// sampled is likewise, for the values that a failure's trigger was tried with.
const sampled = check.SentAgain

// compared is likewise, for a wrong time that was held to that of a plain payment.
const compared = "ledger/any: a payment that was compared"

// atOneTime is likewise, for how far off the times of some payments with one TransTime are.
const atOneTime = "ledger/any: a payment at a fixed time"

// lookedUpAgain is likewise, for a booking that has changed since it was judged.
const lookedUpAgain = "ledger/any: a payment that was right at first"

// readAgain is likewise, for the count, the balances, the times and the effects at the end of a run, and for the validations of its load.
const readAgain = "ledger/any: the books at the end"

func tracedCase(what string) string { return check.CaseUnder(traced, what) }

// moneyIn gives the case of any wrong money in some payments that were sent beside the checks.
func moneyIn(sent string, e check.Evidence) []string {
	if e.Money == "" {
		return nil
	}
	return []string{check.CaseUnder(sent, string(e.Money))}
}

// markDegrees adds to the failures of the checks how far off any payment of the run was, or what else was wrong with it.
func (s *Session) markDegrees(report *check.Report) {
	for i := range report.Checks {
		result := &report.Checks[i]
		for _, money := range s.accountsFor[result.ID] {
			result.Cases = text.Union(result.Cases, check.CasesOf(report.Books, money))
		}
	}
}

// scopeOf gives what a failure adds to the scope of the check that accounts for it.
func (s *Session) scopeOf(f *cause.Failure) check.Scope {
	scope := check.Scope{Cases: slices.Clone(f.Labels)}
	scope.Cases = append(scope.Cases, s.replyCases(f)...)
	if check.AddWays(&scope, f.Ways); f.Root != nil {
		return scope
	}
	named := func(what string) string { return fmt.Sprintf("%s (%s)", what, whatWentWrong(f)) }
	if f.Part != "" {
		scope.Causes = []string{named(f.Part)}
	} else if f.Least().DependsOnTiming() {
		scope.Causes = []string{named("timing")}
	}
	// A property's payments differ from run to run, but what sets their failure off does not.
	if f.Check.Group() == "property" && f.Trigger != "" && !f.ByChance() {
		scope.Cases = append(scope.Cases, named("a drawn payment with "+f.Trigger))
	}
	// A second fault may spoil only the same cases as the first, and show in nothing but a wider trigger.
	if f.Steady && f.Labels != nil && f.Evidence.Money != "" {
		scope.Cases = append(scope.Cases, check.CaseUnder(triggered, f.Trigger+": "+whatWentWrong(f)))
	}
	// Wrong money that no check asked about must not pass under a waiver of its rule for want of a name.
	if f.Unclaimed && f.Check.ID == f.Rule.ID && f.Evidence.Money != "" && f.Evidence.Money != check.Misdated {
		switch {
		case f.ByChance(), f.Labels == nil && f.Case.DependsOnTiming():
			scope.Cases = append(scope.Cases, tracedCase("wrong by chance, or among others at once: "+whatWentWrong(f)))
		case f.Labels == nil && f.Trigger != "":
			scope.Cases = append(scope.Cases, tracedCase("drawn, with "+f.Trigger+": "+whatWentWrong(f)))
		}
	}
	if f.Labels == nil && f.Trigger == "" && f.Evidence.Money != "" && f.Evidence.Money != check.Misdated && !f.Case.DependsOnTiming() {
		scope.Cases = append(scope.Cases, check.CaseUnder(sampled, "no cause was found: "+whatWentWrong(f)))
	}
	for _, value := range f.Sampled {
		if f.Evidence.Money == "" {
			scope.Cases = append(scope.Cases, check.ReplyUnder(sampled, value+": "+f.BadReply()))
		} else {
			scope.Cases = append(scope.Cases, check.CaseUnder(sampled, value+": "+whatWentWrong(f)))
		}
	}
	// Whether such a fault hits the load or a trial differs from run to run.
	if scope.Rates = f.Rates; f.Labels != nil && (f.HitsAny() || f.Rates != nil || slices.Contains(f.Labels, audit.Unexplained) || slices.Contains(f.Labels, audit.Raced)) {
		scope.Cases = slices.Concat(scope.Cases, check.Beside(f.Evidence).Cases, moneyIn(check.SentInTrials, f.Evidence), moneyIn(readAgain, f.Evidence),
			moneyIn(check.SentLast, f.Evidence))
	} else if slices.Contains(f.Labels, audit.Early) { // the trials repeat their confirmations
		scope.Cases = append(scope.Cases, moneyIn(check.SentInTrials, f.Evidence)...)
	}
	if f.Limit != "" {
		scope.Cases = append(scope.Cases, named("from "+f.Limit))
	}
	if f.Share != (check.Share{}) {
		scope.ByChance = check.Share{Failed: f.Share.Failed, Of: cmp.Or(f.Share.Of, max(len(s.payments), f.Share.Failed))}
	}
	return scope
}

const unbooked = "a confirmation that is refused is not booked"

// replyCases keep a waiver for one bad reply from covering another, or one for an error after the booking from covering
// an error in its place.
func (s *Session) replyCases(f *cause.Failure) (cases []string) {
	if f.Evidence.Money != "" || f.Check.Level != check.Must {
		return nil
	}
	ofConfirmation := strings.HasSuffix(f.Symptom, string(c2b.Confirmation)) && s.Audit.SeenBooking()
	if p := s.payments[s.transIDs[f]]; p != nil && f.Labels != nil && s.caseOf(p) != "" {
		if cases = append(cases, check.ReplyUnder(s.caseOf(p), f.BadReply())); ofConfirmation && p.Owed == audit.AtMostOnce && len(p.Rows) == 0 {
			cases = append(cases, check.ReplyUnder(s.caseOf(p), unbooked))
		}
	}
	if f.Root == nil {
		if cases = append(cases, check.ReplyUnder(check.SentReplies, f.BadReply())); ofConfirmation && s.Audit.LeftUnbooked() {
			cases = append(cases, check.ReplyUnder(check.SentReplies, unbooked))
		}
	}
	return cases
}

// caseOf names what was sent, or gives "" for a payment that is drawn by chance or depends on timing.
func (s *Session) caseOf(p *payment) string {
	if p.by.ID == "" || slices.Contains([]string{"property", "latency"}, p.by.Group()) || p.DependsOnTiming() {
		return ""
	}
	return fmt.Sprintf("%s: %s%s", p.by.ID, s.space().Describe(p.Case), s.lastingValues(p.Case))
}

func whatWentWrong(f *cause.Failure) string { return cmp.Or(string(f.Evidence.Money), "the reply") }

// lastingValues gives the values that tell a payment from the others of its check, and are the same in every run.
func (s *Session) lastingValues(p cause.Case) (values string) {
	plain := s.Facts.Payment("", time.Time{})
	add := func(differs bool, value any) {
		if differs {
			values += fmt.Sprint(", ", value)
		}
	}
	add(p.Amount != plain.Amount, "KES "+p.Amount.String())
	add(p.Account != plain.Account && p.Account != "" && s.Facts.Orders == nil, "to "+p.Account)
	add(p.ShortCode != plain.ShortCode, "at "+p.ShortCode)
	add(isFixed(p.Time), "in the hour "+p.Time.In(c2b.Nairobi).Format("2006-01-02 15"))
	for _, name := range p.Names {
		add(!slices.Contains(plain.Names, name) && name.Value != "", text.Clip(name.Value, 12))
	}
	add(layoutOf(p.Names) != layoutOf(plain.Names), "names "+layoutOf(p.Names))
	if p.Altered != nil {
		add(p.Altered.Amount != p.Amount, "again for KES "+p.Altered.Amount.String())
	}
	return text.Printable(values)
}

// layoutOf gives the initials of the fields that some names have, in order, and in lower case for one that is empty.
func layoutOf(names []c2b.Field) (layout string) {
	for _, name := range names {
		if initial := name.Name[:1]; name.Value == "" {
			layout += strings.ToLower(initial)
		} else {
			layout += initial
		}
	}
	return cmp.Or(layout, "none")
}

// isFixed reports whether a TransTime is one that a check names, and not taken from the clock.
func isFixed(t time.Time) bool { return !t.IsZero() && time.Since(t) > 48*time.Hour }

// misdatesPlain reports whether a payment of the present, and with nothing else unusual, is stored with a wrong time.
func (s *Session) misdatesPlain() bool {
	return slices.ContainsFunc(s.outcome.Findings, func(f audit.Finding) bool {
		return f.Money == check.Misdated && f.Entry != nil && s.space().Describe(s.paymentOf(f.Entry).Case) == "a plain payment"
	})
}
