package cause

import (
	"cmp"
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

// nearest is how many of the payments before a suspect tell it from another, and are sent before it at first.
const nearest = 2

// suspect is a payment of the experiments, or a control, that went wrong.
type suspect struct {
	mishap
	found oracle.Finding
	// One of these is set.
	money   *audit.Finding
	refusal *audit.Refusal
	// alike are the failures that went wrong in the same way.
	alike []*Failure
	// sent is its case. before has the payments that came before it, if any of those failures depends on others.
	sent   Case
	before []Case
}

// mishap is one way in which one payment went wrong.
type mishap struct {
	entry   *audit.Entry
	symptom string
}

// Leftovers is what went wrong in the experiments, and lacks the trigger of every failure with its symptom.
type Leftovers struct {
	// Money has all such wrong money, and OneOffs the first of each symptom that is right when it is sent again.
	Money, OneOffs []audit.Finding
	// Refusal is the first that is right when it is sent again, or that is like no failure.
	Refusal *audit.Refusal
	// Recurring has a failure for each of the others.
	Recurring []*Failure
	// Resent is set if any payment was sent to tell.
	Resent bool
}

func withSymptom(failures []*Failure, symptoms ...string) []*Failure {
	return slices.DeleteFunc(slices.Clone(failures), func(f *Failure) bool { return !slices.Contains(symptoms, f.Symptom) })
}

// Sift holds some refusals to some failures, and likewise the wrong money that it has not seen before.
func (b *Bench) Sift(ctx context.Context, failures []*Failure, refusals []audit.Refusal) (left Leftovers, err error) {
	var suspects []suspect
	for _, f := range b.Findings() {
		if f.Money != check.Misdated { // its trigger may be the present hour, so Wavers is for that
			suspects = append(suspects, suspect{mishap: mishap{f.Entry, f.Symptom()}, found: f.Finding, money: &f, alike: withSymptom(failures, f.Symptom())})
		}
	}
	races := slices.ContainsFunc(failures, func(f *Failure) bool { return f.Check.Level == check.Must && f.Least().DependsOnTiming() })
	for _, r := range refusals {
		// A race may double one payment, and refuse the next.
		if c, ours := b.sentAs(r.Entry); !ours || races && c.DependsOnTiming() {
			continue
		} else if alike := Refusing(failures, r); len(alike) > 0 {
			suspects = append(suspects, suspect{mishap: mishap{r.Entry, Symptom(r.Judgement.Request.Op, r.Finding.Rule)}, found: r.Finding, refusal: &r, alike: alike})
		} else if left.Refusal == nil {
			left.Refusal = &r
		}
	}
	s := SpaceOf(b.Audit.Target)
	plain, others := b.withoutTriggers(s, suspects)
	// Most fail again at once. Many copies then tell chance from a value that fails only now and then.
	right, err := b.rightAgain(ctx, s, others, 1, nearest)
	if err == nil {
		right, err = b.rightAgain(ctx, s, right, manyCopies, maxWindow)
	}
	if err != nil {
		return left, err
	}
	for _, one := range slices.Concat(plain, right) {
		left.addOneOff(one)
	}
	for _, one := range others {
		if !slices.ContainsFunc(right, func(other suspect) bool { return other.mishap == one.mishap }) && !one.isKnown(s) {
			left.addRecurring(b, one)
		}
	}
	left.Resent = others != nil
	return left, nil
}

func (left *Leftovers) addOneOff(one suspect) {
	if one.money == nil {
		left.Refusal = cmp.Or(left.Refusal, one.refusal)
	} else if !slices.ContainsFunc(left.OneOffs, func(known audit.Finding) bool { return known.Symptom() == one.symptom }) {
		left.Money, left.OneOffs = append(left.Money, *one.money), append(left.OneOffs, *one.money)
	}
}

func (left *Leftovers) addRecurring(b *Bench, one suspect) {
	_, judgements := SentAs(b.Audit.Target, one.entry)
	f := &Failure{
		Check: *one.found.Rule, Rule: *one.found.Rule, Symptom: one.symptom, Case: one.sent, Neighbours: one.before,
		Evidence: b.Audit.Evidence(one.found, Exchanges(judgements)...), Broad: true, Unclaimed: true, uncovered: true,
	}
	if f.Check.Level, left.Recurring = one.found.Level, append(left.Recurring, f); one.money != nil {
		left.Money = append(left.Money, *one.money)
	}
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

// withoutTriggers gives the new suspects that none of the failures like them accounts for, and only the first of each case.
// A plain one goes before every experiment, so it is known to be right when it is sent again.
func (b *Bench) withoutTriggers(s Space, suspects []suspect) (plain, others []suspect) {
	if b.sifted == nil {
		b.sifted, b.siftedCases = map[mishap]bool{}, map[string]bool{}
	}
	for _, one := range suspects {
		var ours bool
		if one.sent, ours = b.sentAs(one.entry); !ours || b.sifted[one.mishap] {
			continue
		} else if b.sifted[one.mishap] = true; slices.ContainsFunc(one.alike, (*Failure).needsOthers) {
			one.before = b.before(one.entry)
		}
		switch key := one.symptom + one.after(nearest).key(); {
		case b.siftedCases[key] || slices.ContainsFunc(one.alike, func(f *Failure) bool { return b.accountsFor(s, f, one) }):
		case len(s.differences(one.sent)) == 0 && one.before == nil:
			plain = append(plain, one)
		default:
			b.siftedCases[key], others = true, append(others, one)
		}
	}
	return plain, others
}

// Outweighs reports whether the failure may account for something of a level. A warning never accounts for a failure.
func (f *Failure) Outweighs(level check.Level) bool {
	return f.Check.Level == check.Must || level != check.Must
}

func (b *Bench) accountsFor(s Space, f *Failure, one suspect) bool {
	if !f.Outweighs(one.found.Level) {
		return false
	} else if f.needsOthers() {
		return b.hadItsTrigger(s, f.root(), one)
	}
	return s.mayHit(f, one.sent)
}

// isKnown reports whether a suspect that fails again is the very experiment that showed a trigger, or has nothing that
// a failure with no trigger lacks.
func (one suspect) isKnown(s Space) bool {
	return slices.ContainsFunc(one.alike, func(f *Failure) bool {
		return f.Outweighs(one.found.Level) && (slices.ContainsFunc(f.triggers, func(t trigger) bool { return t.least.key() == one.sent.key() }) ||
			f.triggers == nil && f.Root == nil && isSubset(names(s.differences(one.sent)), names(s.differences(f.Case))))
	})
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

// Study finds the causes of some recurring leftovers, and how far they reach. It leaves out those that turn out to have
// the trigger of a known failure.
func (b *Bench) Study(ctx context.Context, recurring, known []*Failure) ([]*Failure, error) {
	if len(recurring) == 0 {
		return nil, nil
	}
	b.GiveUp = time.Now().Add(lastLook)
	found, err := b.Explain(ctx, recurring)
	found = slices.DeleteFunc(found, func(f *Failure) bool {
		root := f.root()
		return root.Trigger != "" && slices.ContainsFunc(withSymptom(known, root.Symptom), func(other *Failure) bool {
			return other.Trigger == root.Trigger && other.Outweighs(root.Check.Level)
		})
	})
	if err == nil {
		err = b.MeasureRates(ctx, found)
	}
	if err == nil {
		err = b.Survey(ctx, found)
	}
	return found, err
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
