package cause

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
)

// vague are the differences that many unrelated values have.
var vague = []string{
	"another amount", "a large amount", "another account", "that account number", "a long account", "another payer",
	"an MSISDN that is not 2547 and eight digits", "other names", "a long name", "a name that is not all plain letters",
	"a name that is not ASCII", "another balance", "an InvoiceNumber", "a made-up ThirdPartyTransID", anotherType,
}

// describe gives the first failure of each trigger a sentence, and every one the fix that suits it.
func (q *inquiry) describe() error {
	var firsts []*Failure
	scales := map[*Failure][]scale{}
	for _, f := range q.standing(func(f *Failure) bool { return f.Evidence.Cause == "" && f.Symptom != notRejected }) {
		if wrong, _ := f.verbs(); f.nature == everyPayment {
			f.Evidence.Cause, f.Trigger, f.Part = "Even a plain payment "+wrong+".", anyPayment, anyPayment
		}
		if f.triggers == nil || len(f.Case.Damages) > 0 {
			continue
		}
		t := f.triggers[0]
		heads := q.space(f).telling(t.least, t.heads)
		f.Trigger, f.Evidence.Fix = strings.Join(names(heads), " and "), cmp.Or(f.fixFor(heads), f.Evidence.Fix)
		f.Part = parts(t.least, heads)
		f.Steady = f.Part != "" && f.Case.rounds == 0 && !q.comesByChance(f) && !slices.ContainsFunc(heads, func(d difference) bool { return d.byTheDay })
		f.Vague = slices.ContainsFunc(heads, func(d difference) bool { return d.byTheDay || slices.Contains(vague, d.name) })
		f = q.sendHome(f, heads)
		if slices.ContainsFunc(firsts, func(first *Failure) bool {
			return first.Check.ID == f.Check.ID && first.Rule.ID == f.Rule.ID && first.Evidence.Money == f.Evidence.Money && first.Trigger == f.Trigger
		}) {
			continue
		}
		if f.Rule.ID == oracle.NearMiss.ID && len(heads) == 1 {
			continue // the rule says it better
		}
		if f.Evidence.Money == check.Misbooked && t.least.Amount != f.Case.Amount { // so that all its words are of one payment
			fix := f.Evidence.Fix
			q.narrow(f, t.least)
			f.Evidence.Fix = fix
		}
		f.Evidence.Cause, firsts = q.sentence(f, heads), append(firsts, f)
		if len(heads) == 1 && !f.Costly && !t.least.timed() {
			scales[f] = q.space(f).scales(t.least, heads[0].name)
		}
	}
	q.joinRejections(firsts)
	limits, err := q.measure(scales)
	for f, sentence := range limits {
		if f.Trigger != anyRejection {
			f.Evidence.Cause, f.Vague = sentence, false
			if f.Rule.ID == oracle.GoodPayment.ID && strings.HasPrefix(sentence, c2b.TransAmount) {
				f.Evidence.Fix = "If that is your limit, put it in the config as amount.max. If not, correct it; both limits are inclusive."
			}
		}
	}
	return err
}

const anyPayment, anyRejection = "any payment", "a reason to reject it"

// joinRejections gives one sentence to the failures of a check that three or more reasons for a rejection set off.
func (q *inquiry) joinRejections(firsts []*Failure) {
	groups := map[string][]*Failure{}
	for _, f := range firsts {
		if len(q.Facts.Expect(f.Least().Payment.Message(c2b.Validation)).Certain) > 0 {
			groups[f.Check.ID+f.Symptom] = append(groups[f.Check.ID+f.Symptom], f)
		}
	}
	for _, group := range groups {
		var reasons []string
		for _, f := range group {
			reasons = append(reasons, f.Trigger)
		}
		for i, f := range group {
			if len(group) < 3 {
				break
			}
			wrong, right := f.verbs()
			if f.Trigger, f.Evidence.Cause, f.Evidence.Fix = anyRejection, "", ""; i == 0 {
				f.Evidence.Cause = fmt.Sprintf("A payment that breaks one of your rules %s; a plain one %s. That holds for %s.", wrong, right, strings.Join(reasons, ", "))
			}
		}
	}
}

// sendHome gives the failure that stands for one whose trigger is another check's to report.
func (q *inquiry) sendHome(f *Failure, heads []difference) *Failure {
	if slices.ContainsFunc(heads, func(d difference) bool { return d.home == nil }) || f.Check.Level != check.Must {
		return f
	}
	if home := *heads[0].home; home.ID != f.Check.ID {
		f = q.account(home, f)
	}
	if heads[0].home == &oracle.OlderTime {
		wrong, _ := f.verbs()
		f.Evidence.Sequence = []string{"a plain payment", "another, with a TransTime a little earlier, which " + wrong}
	}
	return f
}

// fixFor gives the cure for a trigger, or "" if the check's own is as good.
func (f *Failure) fixFor(heads []difference) string {
	all, crashes := names(heads), f.Rule.ID == oracle.Status.ID
	switch repeats := slices.Contains(all, aRepeat) || slices.Contains(all, overlappingRepeat); {
	case repeats && crashes:
		return oracle.AcknowledgeRepeat
	case repeats && f.Symptom == doubled && f.Unclaimed:
		return oracle.CreditOnce
	case slices.Contains(all, sameInstant) && !repeats:
		return oracle.WaitForLocks
	case f.Rule.ID == oracle.GoodPayment.ID:
		heads = slices.DeleteFunc(slices.Clone(heads), func(d difference) bool {
			return !slices.Contains([]string{oracle.AnyName, oracle.AnyMSISDN, oracle.AnyTime, oracle.OptionalNames}, d.fix)
		})
	case f.Symptom != lost && f.Evidence.Money != check.Misbooked && !crashes:
		return ""
	}
	var fixes []string
	for _, d := range heads {
		fix := d.fix
		if fix == oracle.BookToSuspense && f.Symptom == Symptom(c2b.Validation, &oracle.Status) {
			fix = "Reject an unknown account with HTTP 200 and C2B00012."
		}
		if fix != "" && !slices.Contains(fixes, fix) {
			fixes = append(fixes, fix)
		}
	}
	return strings.Join(fixes, " ")
}

func (q *inquiry) sentence(f *Failure, heads []difference) string {
	wrong, right := f.verbs()
	contrast := "a plain one"
	if len(heads) > 1 {
		contrast = "without any one of those it"
	}
	if len(heads) == 1 && heads[0].name == aRepeat {
		return fmt.Sprintf("A payment whose confirmation is repeated %s; %s %s.", wrong, contrast, right)
	}
	return fmt.Sprintf("A payment with %s%s %s; %s %s.", strings.Join(names(heads), " and "), q.values(f.triggers[0].least), wrong, contrast, right)
}

// values gives, in brackets, the first few fields in which a case is not the plain payment, or "".
func (s Space) values(c Case) string {
	const most, longest = 3, 40
	fields := c.Payment.Message(c2b.Confirmation).Differences(s.plain().Message(c2b.Confirmation))
	// The difference names the type, and a number that an experiment has made up would only puzzle.
	fields = slices.DeleteFunc(fields, func(field string) bool {
		return strings.HasPrefix(field, c2b.TransType) || strings.Contains(field, `"25570000000`)
	})
	for i, field := range fields {
		if runes := []rune(field); len(runes) > longest {
			fields[i] = string(runes[:longest-4]) + `…"`
		}
	}
	if len(fields) == 0 {
		return ""
	}
	return " (" + text.Printable(strings.Join(fields[:min(len(fields), most)], ", ")) + ")"
}

// Phrase names one payment of a sequence.
func (s Space) Phrase(c Case) string {
	noun := "payment"
	if !c.confirms() {
		noun = "validation"
	}
	if n := len(c.Damages); n > 0 {
		return fmt.Sprintf("a %s with %s", c.Calls[len(c.Calls)-1], c.Damages[n-1].Name)
	}
	all := s.differences(c)
	if telling := slices.DeleteFunc(slices.Clone(all), func(d difference) bool { return d.tagsAlong || d.byTheDay }); len(telling) > 0 {
		all = telling
	}
	heads := names(s.narrowest(c, names(all)))
	if i := slices.Index(heads, aRepeat); i >= 0 {
		heads, noun = slices.Delete(heads, i, i+1), "repeated "+noun
	} else if len(heads) == 0 {
		noun = "plain " + noun
	}
	if len(heads) == 0 {
		return "a " + noun
	} else if len(heads) > 3 {
		return fmt.Sprintf("a %s that is unusual in %d ways", noun, len(heads))
	}
	return fmt.Sprintf("a %s with %s%s", noun, strings.Join(heads, " and "), s.values(c))
}

// Steps lists the requests of a case and of its Others, in order.
func (s Space) Steps(c Case) (steps []string) {
	calls := func(c Case, from, to int) string {
		var words []string
		for i, op := range c.Calls[from:to] {
			word := map[c2b.Operation]string{c2b.Validation: "validated", c2b.Confirmation: "confirmed"}[op]
			if slices.Index(c.Calls, op) < from+i {
				word += " again"
			}
			words = append(words, word)
		}
		return strings.Join(slices.Compact(words), ", ")
	}
	others := func(between bool) {
		for _, other := range c.Others {
			if other.Between != between {
				continue
			}
			if steps = append(steps, s.Phrase(other)); len(other.Damages) == 0 && other.confirms() {
				steps[len(steps)-1] += ": " + calls(other, 0, len(other.Calls))
			}
		}
	}
	others(false)
	if len(c.Calls) == 1 || !slices.ContainsFunc(c.Others, func(other Case) bool { return other.Between }) {
		others(true)
		return append(steps, s.Phrase(c)+": "+calls(c, 0, len(c.Calls)))
	}
	steps = append(steps, s.Phrase(c)+": "+calls(c, 0, 1))
	first := len(steps)
	others(true)
	return append(steps, fmt.Sprintf("the payment of step %d: %s", first, calls(c, 1, len(c.Calls))))
}

func (s Space) describeSequence(f *Failure) {
	wrong, right := f.verbs()
	first, when := f.Case.Others[0], "after "
	if first.Between && len(f.Case.Calls) > 1 {
		when = "if its callbacks are parted by "
	}
	if when += s.Phrase(first); len(f.Case.Others) > 1 {
		when += " and " + text.Count(len(f.Case.Others)-1, "other")
	}
	f.Evidence.Cause = fmt.Sprintf("A%s %s %s; alone it %s.", strings.TrimPrefix(s.Phrase(f.Case), "a"), wrong, when, right)
	f.Evidence.Sequence = s.Steps(f.Case)
	f.Evidence.Sequence[len(f.Evidence.Sequence)-1] += "; it " + wrong
	f.Trigger, f.Part, f.Steady = "after "+s.Describe(first), otherRequests, true
	f.Labels = []string{"a payment " + wrong + " after another request"}
}
