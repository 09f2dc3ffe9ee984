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

// sentAs gives the case of a payment of the experiments or of the audit's own, with nothing before it.
func (b *Bench) sentAs(e *audit.Entry) (c Case, ours bool) {
	if e == nil {
		return c, false
	}
	c, judgements := SentAs(b.Audit.Target, e)
	return c.alone(), judgements != nil
}
