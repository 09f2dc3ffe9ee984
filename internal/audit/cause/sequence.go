package cause

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

const (
	// MaxNeighbours is how many of the payments before a failure are worth keeping, and maxWindow how many are sent again.
	MaxNeighbours, maxWindow = 64, 16
	// maxSequences bounds the searches for one symptom, and maxSteps the rounds that shorten what one has found.
	maxSequences, maxSteps = 3, 6
	// sureCopies is how often a sequence has to fail, out of as many.
	sureCopies = 2
)

// findSequences looks for the requests after which the payments fail that are right alone.
func (q *inquiry) findSequences() error {
	candidates := q.standing(func(f *Failure) bool {
		plain, sent := q.plainRate(f, false)
		return f.nature == notAlone && f.Check.Level == check.Must && 4*plain <= sent
	})
	again, err := q.screen(candidates)
	for searches := map[string]int{}; err == nil; {
		suspects := q.standing(func(f *Failure) bool {
			plain, _ := q.plainRate(f, false)
			return slices.Contains(candidates, f) && !f.studied && (plain == 0 || again[f] > 0) && searches[f.Symptom] < maxSequences
		})
		if len(suspects) == 0 {
			break
		}
		rank := func(f *Failure) int { return q.weight(f.Case) - 1000*again[f] }
		slices.SortStableFunc(suspects, func(a, b *Failure) int { return rank(a) - rank(b) })
		first := suspects[0]
		suspects = slices.DeleteFunc(suspects, func(f *Failure) bool { return f.Symptom != first.Symptom })
		searches[first.Symptom]++
		err = q.findSequence(suspects[:min(len(suspects), 3)])
	}
	return err
}

// after gives a failure's case, with the last n of the payments that came before it.
func (f *Failure) after(n int) Case {
	c := f.Case.clone()
	c.Others = f.Neighbours[max(0, len(f.Neighbours)-n):]
	return c
}

// screen tells the victims of a sequence from those of chance, where both may be. It counts how often each fails
// again after its nearest neighbours.
func (q *inquiry) screen(failures []*Failure) (again map[*Failure]int, err error) {
	const window, most = 2, 100
	var experiments []experiment
	for _, f := range failures {
		if plain, _ := q.plainRate(f, false); len(f.Neighbours) > 0 && len(experiments) < most && (plain > 0 || len(failures) > 3*maxSequences) {
			experiments = append(experiments, copies(f.after(window), f, sureCopies)...)
		}
	}
	again, err = map[*Failure]int{}, q.run(experiments)
	for _, e := range experiments {
		again[e.about], _ = q.tally(e.Case, e.about, sureCopies)
	}
	return again, err
}

// findSequence sends some failures again after more and more of their neighbours, and studies the first that fails.
func (q *inquiry) findSequence(suspects []*Failure) error {
	windows := map[*Failure][]Case{}
	var experiments []experiment
	for _, f := range suspects {
		f.studied = true
		for n := 1; n <= maxWindow && n/2 < len(f.Neighbours); n *= 2 {
			windows[f], experiments = append(windows[f], f.after(n)), append(experiments, toBeSure(f.after(n), f, sureCopies)...)
		}
	}
	if err := q.run(experiments); err != nil {
		return err
	}
	for _, f := range suspects {
		if c, found := q.firstSure(windows[f], f); found {
			return q.shorten(c, f)
		}
	}
	return nil
}

// toBeSure gives the copies of a sequence of which n have to fail. One is to spare, since chance may spoil it.
func toBeSure(c Case, f *Failure, n int) []experiment { return copies(c, f, n+1) }

func (q *inquiry) isSure(c Case, f *Failure, n int) bool {
	shown, _ := q.tally(c, f, n+1)
	return shown >= n
}

func (q *inquiry) firstSure(cases []Case, f *Failure) (Case, bool) {
	for _, c := range cases {
		if q.isSure(c, f, sureCopies) {
			return c, true
		}
	}
	return Case{}, false
}

// shorten makes a failure of the shortest sequence that it finds, and puts down to that the failures that followed
// the like of it.
func (q *inquiry) shorten(c Case, f *Failure) error {
	s := q.space(f)
	for step, found := 0, true; found && step < maxSteps; step++ {
		var experiments []experiment
		candidates := s.simpler(c)
		for _, candidate := range candidates {
			experiments = append(experiments, toBeSure(candidate, f, sureCopies)...)
		}
		if err := q.run(experiments); err != nil {
			return err
		}
		var simplest Case
		if simplest, found = q.firstSure(candidates, f); found {
			c = simplest
		}
	}
	reach, err := q.reach(c, f)
	if err != nil || !q.isSure(c, f, sureCopies+fewCopies) {
		return err
	}
	victims := q.standing(func(other *Failure) bool {
		return other.Symptom == f.Symptom && q.couldBeChance(other) && s.follows(other, c.Others[0], reach)
	})
	if root := q.sameRelation(c, f); root != nil {
		putDownTo(root, append(victims, f))
		return nil
	}
	root := q.account(oracle.AfterOthers, f)
	for _, e := range toBeSure(c, f, 1) { // one of them has shown it
		q.narrow(root, e.Case)
	}
	for _, other := range c.Others {
		root.SentBy = append(root.SentBy, other.By)
	}
	root.nature, root.Evidence.Fix, root.reach = untried, "", reach
	s.describeSequence(root)
	putDownTo(root, append(victims, f))
	return q.excuseLeftovers(root)
}

// excuseLeftovers puts down to a sequence the failures that seemed to be a payment's own, but whose wrong booking
// follows the request before: every experiment has one before it.
func (q *inquiry) excuseLeftovers(root *Failure) error {
	suspects := q.standing(func(f *Failure) bool {
		return f != root && f.Symptom == root.Symptom && (f.Evidence.Money == check.Misdirected || f.Evidence.Money == check.Misbooked) && f.nature != untried
	})
	after := func(f *Failure, other Case) Case {
		c := f.Least().clone()
		other.Between, c.Others = false, nil
		c.Others = append(c.Others, other)
		return c
	}
	var experiments []experiment
	for _, f := range suspects {
		experiments = append(experiments, experiment{after(f, q.Plain()), f}, experiment{after(f, root.Case.Others[0]), f})
	}
	err := q.run(experiments)
	found := func(e experiment) string {
		if i := slices.IndexFunc(q.result(e.Case).Failures, func(f Failure) bool { return f.Symptom == root.Symptom }); i >= 0 {
			return q.result(e.Case).Failures[i].Evidence.Found
		}
		return ""
	}
	for i, f := range suspects {
		if one, other := experiments[2*i], experiments[2*i+1]; q.result(one.Case).Sent && q.result(other.Case).Sent && found(one) != found(other) {
			f.Root = root
		}
	}
	return err
}

// sameRelation gives the failure whose trigger is a likeness to the last payment, if a sequence is that trigger shared
// out in another way between its two payments.
func (q *inquiry) sameRelation(c Case, f *Failure) *Failure {
	has := names(slices.Concat(q.differences(c), q.differences(c.Others[len(c.Others)-1])))
	for _, root := range q.standing(func(root *Failure) bool { return root.Symptom == f.Symptom && root.triggers != nil }) {
		heads := q.telling(root.triggers[0].least, root.triggers[0].heads)
		if isSubset(names(heads), has) && slices.ContainsFunc(heads, func(d difference) bool { return d.home != nil }) {
			return root
		}
	}
	return nil
}

// reach gives about how many payments may come between a sequence's trigger and its victim. It also makes sure of
// the sequence.
func (q *inquiry) reach(c Case, f *Failure) (reach int, err error) {
	experiments := toBeSure(c, f, sureCopies+fewCopies)
	plain, apart := q.space(f).Plain(), map[int]Case{}
	plain.Between = c.Others[len(c.Others)-1].Between
	for gap := 1; gap < maxWindow; gap = 2*gap + 1 {
		far := c.clone()
		far.Others = append(far.Others, slices.Repeat([]Case{plain}, gap)...)
		apart[gap], experiments = far, append(experiments, experiment{far, f})
	}
	err = q.run(experiments)
	for gap := 1; gap < maxWindow && q.shows(apart[gap], f); gap = 2*gap + 1 {
		reach = 2*gap + 1
	}
	return reach + len(c.Others) - 1, err
}

// follows reports whether a failure came after the like of a trigger, and at most so many payments after it.
func (s Space) follows(f *Failure, trigger Case, reach int) bool {
	needed := names(slices.DeleteFunc(s.differences(trigger), func(d difference) bool { return d.tagsAlong || d.byTheDay }))
	if trigger.Between { // it is enough that the two differ in that way, whichever of them is the plain one
		own := names(s.differences(f.Case))
		return f.Case.Crowd > 0 || slices.ContainsFunc(f.Neighbours, func(n Case) bool {
			return n.Between && slices.Contains(n.Calls, trigger.Calls[0]) && len(n.Damages) >= min(len(trigger.Damages), 1) &&
				isSubset(needed, append(names(s.differences(n)), own...))
		})
	}
	for _, n := range slices.Backward(f.Neighbours) {
		if n.confirms() == trigger.confirms() && len(n.Damages) >= min(len(trigger.Damages), 1) && isSubset(needed, names(s.differences(n))) {
			return true
		}
		// A request that books nothing may well leave the merchant as it was. A neighbour stands where its last call did.
		if n.confirms() && n.Calls[len(n.Calls)-1] == c2b.Confirmation && len(n.Damages) == 0 && !n.Repeats() {
			if reach--; reach < 0 {
				break
			}
		}
	}
	return false
}

// simpler gives sequences that are simpler than one, the simplest first.
func (s Space) simpler(c Case) (all []Case) {
	const mostMembers = 3
	plainLike := func(member Case) Case {
		plain := s.Plain()
		plain.Between, plain.Others = member.Between, member.Others
		return plain
	}
	with := func(victim Case, others ...Case) {
		victim.Others = others
		all = append(all, victim)
	}
	variants := func(member Case) []Case {
		simple := []Case{plainLike(member)}
		for _, d := range s.differences(member) {
			simple = append(simple, s.only(member, d.name), s.without(member, d.name))
		}
		for i := range member.Calls {
			if fewer := member.clone(); len(member.Calls) > 1 && (i > 0 || member.Calls[1] == member.Calls[0]) {
				fewer.Calls = slices.Delete(fewer.Calls, i, i+1)
				simple = append(simple, fewer)
			}
		}
		return simple
	}
	for i, other := range c.Others {
		with(c, other)
		with(plainLike(c), other)
		if len(c.Others) > mostMembers {
			padded := []Case{other}
			for _, later := range c.Others[i+1:] {
				padded = append(padded, plainLike(later))
			}
			with(c, padded...)
			continue
		}
		with(c, slices.Delete(slices.Clone(c.Others), i, i+1)...)
		for _, variant := range variants(other) {
			with(c, slices.Replace(slices.Clone(c.Others), i, i+1, variant)...)
		}
	}
	with(c, c.Others[len(c.Others)/2:]...)
	with(c, c.Others[:len(c.Others)/2]...)
	for _, variant := range variants(c) {
		with(variant, c.Others...)
	}
	all = slices.DeleteFunc(all, func(other Case) bool { return len(other.Others) == 0 || s.size(other) >= s.size(c) })
	slices.SortStableFunc(all, func(a, b Case) int { return s.size(a) - s.size(b) })
	return all
}

// size ranks sequences. A plain payment is the simplest member, though another may have fewer calls.
func (s Space) size(c Case) int {
	size := 1000 + 10*len(s.differences(c)) + len(c.Calls)
	if !c.confirms() && s.Confirms {
		size += 10
	}
	for _, other := range c.Others {
		size += s.size(other)
	}
	return size
}
