package cause

import (
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file holds the wrong money and the refusals of the experiments themselves to the causes that they have found. A payment
// that went wrong there for another reason would otherwise pass under the waiver of a failure that only looks like it.

// lastLook is the time that those payments get to be sent again, and that a rate gets to be measured, however long the experiments have taken.
const lastLook = 30 * time.Second

// suspect is a payment of the experiments, or a control, that went wrong.
type suspect struct {
	entry   *audit.Entry
	symptom string
	level   check.Level
	// alike are the failures that went wrong in the same way.
	alike []*Failure
	// sent is its case. before has the payments that came before it, if any of those failures depends on others.
	sent   Case
	before []Case
}

func withSymptom(failures []*Failure, symptoms ...string) []*Failure {
	return slices.DeleteFunc(slices.Clone(failures), func(f *Failure) bool { return !slices.Contains(symptoms, f.Symptom) })
}

// Unexplained gives, for each symptom of some failures, a payment of the experiments that has it too, though it has
// none of their triggers and is right when it is sent again.
func (b *Bench) Unexplained(ctx context.Context, failures []*Failure) (unexplained []audit.Finding, err error) {
	findings := b.Findings()
	var suspects []suspect
	for _, f := range findings {
		if alike := withSymptom(failures, f.Symptom()); len(alike) > 0 {
			suspects = append(suspects, suspect{entry: f.Entry, symptom: f.Symptom(), level: f.Level, alike: alike})
		}
	}
	suspects, err = b.byChance(ctx, suspects)
	for _, one := range suspects {
		if !slices.ContainsFunc(unexplained, func(known audit.Finding) bool { return known.Symptom() == one.symptom }) {
			unexplained = append(unexplained, findings[slices.IndexFunc(findings, func(f audit.Finding) bool { return f.Entry == one.entry && f.Symptom() == one.symptom })])
		}
	}
	return unexplained, err
}

// UnexplainedRefusal is Unexplained for refusals. It gives the first, or nil.
func (b *Bench) UnexplainedRefusal(ctx context.Context, refusals []audit.Refusal, failures []*Failure) (*audit.Refusal, error) {
	races := slices.ContainsFunc(failures, func(f *Failure) bool { return f.Check.Level == check.Must && f.Least().DependsOnTiming() })
	var suspects []suspect
	for _, r := range refusals {
		alike := Refusing(failures, r)
		// A race may double one payment, and refuse the next.
		if c, ours := b.sentAs(r.Entry); !ours || races && c.DependsOnTiming() {
			continue
		} else if len(alike) == 0 {
			return &r, nil
		}
		suspects = append(suspects, suspect{entry: r.Entry, symptom: Symptom(r.Judgement.Request.Op, r.Finding.Rule), level: check.Must, alike: alike})
	}
	suspects, err := b.byChance(ctx, suspects)
	if len(suspects) == 0 {
		return nil, err
	}
	return &refusals[slices.IndexFunc(refusals, func(r audit.Refusal) bool { return r.Entry == suspects[0].entry })], err
}

// Refusing gives the failures in which a callback was refused like one.
func Refusing(failures []*Failure, r audit.Refusal) []*Failure {
	var symptoms []string
	for _, rule := range []*check.Check{&oracle.Status, &oracle.GoodPayment, &oracle.NoDatabaseError, &oracle.Deadline, r.Finding.Rule} {
		if r.Judgement.Find(rule) != nil {
			symptoms = append(symptoms, Symptom(r.Judgement.Request.Op, rule))
		}
	}
	return withSymptom(failures, symptoms...)
}

// byChance gives the suspects that have none of the triggers of the failures like them, and are right when they are sent again.
func (b *Bench) byChance(ctx context.Context, suspects []suspect) ([]suspect, error) {
	const nearest = 2
	s, seen := SpaceOf(b.Audit.Target), map[string]bool{}
	var plain, others []suspect
	for _, one := range suspects {
		var ours bool
		if one.sent, ours = b.sentAs(one.entry); !ours {
			continue
		} else if slices.ContainsFunc(one.alike, (*Failure).needsOthers) {
			one.before = b.before(one.entry)
		}
		switch key := one.symptom + one.after(nearest).key(); {
		case seen[key] || slices.ContainsFunc(one.alike, func(f *Failure) bool { return b.accountsFor(s, f, one) }):
		case len(s.differences(one.sent)) == 0 && one.before == nil: // one goes before every experiment, so it is known to be right
			plain = append(plain, one)
		default:
			seen[key], others = true, append(others, one)
		}
	}
	// Most fail again at once. Many copies then tell chance from a value that fails only now and then.
	others, err := b.rightAgain(ctx, s, others, 1, nearest)
	if err == nil {
		others, err = b.rightAgain(ctx, s, others, manyCopies, maxWindow)
	}
	return append(plain, others...), err
}

func (b *Bench) accountsFor(s Space, f *Failure, one suspect) bool {
	if one.level == check.Must && f.Check.Level != check.Must { // a warning never accounts for a failure
		return false
	} else if f.needsOthers() {
		return b.hadItsTrigger(s, f.root(), one)
	}
	return s.mayHit(f, one.sent)
}

func (one suspect) after(n int) Case {
	return (&Failure{Case: one.sent, Neighbours: one.before}).after(n)
}

// rightAgain gives the suspects of which none of n more copies has the symptom, each after some of the payments that came before it.
func (b *Bench) rightAgain(ctx context.Context, s Space, suspects []suspect, n, window int) (right []suspect, err error) {
	if len(suspects) == 0 {
		return nil, nil
	}
	var cases []Case
	for _, one := range suspects {
		cases = append(cases, slices.Repeat([]Case{one.after(window)}, n)...)
	}
	b.GiveUp = time.Now().Add(lastLook)
	results, err := b.try(ctx, append(cases, s.Plain())) // the last spares the audit's own control
	if err != nil {
		return nil, err
	}
	for i, one := range suspects {
		if !slices.ContainsFunc(results[i*n:][:n], func(r Result) bool { return !r.clears(one.symptom) }) {
			right = append(right, one)
		}
	}
	return right, nil
}

// Wavers reports whether any of some wrong times is right when its payment is sent again, with the same TransTime.
func (b *Bench) Wavers(ctx context.Context, misdated []audit.Finding) (bool, error) {
	const tries = 2
	var cases []Case
	seen := map[string]bool{}
	for _, f := range misdated {
		if c := b.CaseOf(f.Entry).alone().InTurn(); !seen[c.key()] {
			seen[c.key()], c.Time = true, f.Entry.Paid()
			cases = append(cases, slices.Repeat([]Case{c}, tries)...)
		}
	}
	if cases == nil {
		return false, nil
	}
	known, symptom := len(b.own), misdated[0].Symptom()
	results, err := b.tryAll(ctx, cases)
	// These copies have had their second try.
	b.own = append(b.own[:known], slices.DeleteFunc(b.own[known:], func(f audit.Finding) bool { return f.Symptom() == symptom })...)
	return err == nil && slices.ContainsFunc(results[:len(cases)], func(r Result) bool { return r.clears(symptom) }), err
}

// sentAs gives the case of a payment of the experiments or of the audit's own, with nothing before it.
func (b *Bench) sentAs(e *audit.Entry) (c Case, ours bool) {
	if e == nil {
		return c, false
	}
	c, judgements := SentAs(b.Audit.Target, e)
	return c.alone(), judgements != nil
}

// mayHit reports whether the fault behind a failure could make a case go wrong, for all that is known of it.
func (s Space) mayHit(f *Failure, c Case) bool {
	least, has := f.Least(), names(s.differences(c))
	switch {
	case f.HitsAny():
		return true
	case f.Root != nil:
		return false
	case f.Trigger == overtakes:
		return c.Repeats() && !c.patient
	case least.Overlap, least.HangUp:
		return c.DependsOnTiming() || c.Repeats()
	case f.nature != ownFault:
		return len(least.Damages) == 0
	case f.Case.rounds > 0 && f.triggers == nil:
		return len(has) > 0
	}
	// The one experiment that showed a trigger may itself have met chance.
	return slices.ContainsFunc(f.triggers, func(t trigger) bool {
		return isSubset(t.differences, has) && (t.least.key() != c.key() || f.Case.rounds > 0)
	})
}
