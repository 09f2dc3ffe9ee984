package fuzz

import (
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
)

// reduceTime bounds the work on one input against a slow target.
const reduceTime = 30 * time.Second

// reducer simplifies an input for as long as something still holds of it.
type reducer struct {
	best   corpusfile.Input
	holds  func(corpusfile.Input) (bool, error)
	tries  int
	giveUp time.Time
	err    error
	// substituting is set while one character is tried in the place of another.
	substituting bool
}

func (c *campaign) reducer(in corpusfile.Input, tries int, holds func(corpusfile.Input) (bool, error)) *reducer {
	giveUp := time.Now().Add(reduceTime)
	if last := c.end.Add(c.grace() / 2); last.Before(giveUp) {
		giveUp = last
	}
	return &reducer{best: in, holds: holds, tries: tries, giveUp: giveUp}
}

// reduce gives the smallest input that it finds in some number of tries.
func (c *campaign) reduce(in corpusfile.Input, tries int, holds func(corpusfile.Input) (bool, error)) (corpusfile.Input, error) {
	r := c.reducer(in, tries, holds)
	r.shrink()
	return r.best, r.err
}

func (r *reducer) spent() bool { return r.tries <= 0 || r.err != nil || time.Now().After(r.giveUp) }

// adopt keeps a change if the input still holds with it.
func (r *reducer) adopt(change func(in *corpusfile.Input)) (adopted bool) {
	if r.spent() {
		return false
	}
	candidate := r.best.Clone()
	change(&candidate)
	r.tries--
	if adopted, r.err = r.holds(candidate); adopted {
		r.best = candidate
	}
	return adopted
}

func (r *reducer) adoptValue(edit int, value string) bool {
	return value != r.best.Edits[edit].Value && r.adopt(func(in *corpusfile.Input) { in.Edits[edit].Value = value })
}

func (r *reducer) shrink() {
	if r.best.Size() == 0 || r.adopt(func(in *corpusfile.Input) { *in = corpusfile.Input{Operation: in.Operation} }) {
		return
	}
	r.shrinkHistory()
	for i := len(r.best.Splices) - 1; i >= 0; i-- {
		r.adopt(func(in *corpusfile.Input) { in.Splices = slices.Delete(in.Splices, i, i+1) })
	}
	for i := len(r.best.Edits) - 1; i >= 0; i-- {
		r.adopt(func(in *corpusfile.Input) { in.Edits = slices.Delete(in.Edits, i, i+1) })
	}
	for form := range strings.FieldsFuncSeq(r.best.Form, func(c rune) bool { return c == '+' }) {
		r.adopt(func(in *corpusfile.Input) {
			in.Form = strings.Join(slices.DeleteFunc(strings.Split(in.Form, "+"), func(name string) bool { return name == form }), "+")
		})
	}
	for i, e := range r.best.Edits {
		if e.Action == corpusfile.Repeat {
			r.adopt(func(in *corpusfile.Input) { in.Edits[i].Action = corpusfile.Set })
		}
		if isText(r.best.Edits[i]) {
			r.shorten(i)
		}
	}
}

// shrinkHistory takes away its switches and then its calls, one at a time.
func (r *reducer) shrinkHistory() {
	change := func(do func(h *corpusfile.History)) {
		if r.best.History == nil {
			return
		}
		simpler := r.best.With(func(h *corpusfile.History) {
			if do(h); !h.Related() {
				h.Others = nil
			}
		})
		if simpler.Size() < r.best.Size() {
			r.adopt(func(in *corpusfile.Input) { *in = simpler })
		}
	}
	change(func(h *corpusfile.History) { h.Crowd, h.Overlap, h.HangUp = 0, false, false })
	for i := range new(corpusfile.History).Flags() {
		change(func(h *corpusfile.History) { *h.Flags()[i] = false })
	}
	for i := len(r.best.Calls()) - 1; i >= 0; i-- {
		change(func(h *corpusfile.History) {
			// Copies that go at once are a race only as long as there are several.
			if len(h.Calls) > 1 && (!h.Overlap || h.Calls[i] == c2b.Validation) {
				h.Calls = slices.Delete(h.Calls, i, i+1)
			}
		})
	}
}

// pinTime gives a TransTime to an input that fails only because of the present hour, weekday or date. Without it the
// finding would name half of its cause, and seem fixed at another time.
func (r *reducer) pinTime(present time.Time, fails func(corpusfile.Input) bool) {
	if len(r.best.Splices) > 0 || r.best.History.NeedsOthers() || slices.ContainsFunc(r.best.Edits, func(e corpusfile.Edit) bool { return e.Field == c2b.TransTime }) {
		return
	}
	at := func(t time.Time) corpusfile.Input { return withTime(r.best, t.In(c2b.Nairobi).Format(c2b.TimeLayout)) }
	unlike := at(present.AddDate(0, -1, -11).Add(-11*time.Hour - 23*time.Minute))
	for _, like := range []corpusfile.Input{at(present.AddDate(0, 0, -7)), at(present.AddDate(-1, 0, 0))} {
		// Each is sent several times, lest a fault that comes by chance be put down to the time.
		const times = 3
		agreed := 0
		for ; agreed < times; agreed++ {
			if fails(unlike) {
				return
			} else if !fails(like) {
				break
			}
		}
		if r.tries++; agreed == times && r.adopt(func(in *corpusfile.Input) { *in = like }) {
			return
		}
	}
}

func isText(e corpusfile.Edit) bool {
	return e.Action == corpusfile.Set && slices.Contains(generate.TextFields, e.Field)
}

// shorten cuts pieces out of a value, halving their size. It leaves one character, since a blank is another matter.
func (r *reducer) shorten(edit int) {
	text := []rune(r.best.Edits[edit].Value)
	for size := (len(text) + 1) / 2; size > 0; size /= 2 {
		refused := ""
		for end := len(text); end >= size && len(text) > size && !r.spent(); end -= size {
			shorter := slices.Concat(text[:end-size], text[end:])
			if string(shorter) != refused && r.adoptValue(edit, string(shorter)) {
				text = shorter
			} else {
				refused = string(shorter)
			}
		}
	}
}

// normalise moves a small input to the plainest callback, field and characters with which it still holds. Inputs
// that show one fault then come out the same.
func (r *reducer) normalise() {
	if r.best.Operation != string(c2b.Validation) && r.best.History == nil {
		r.adopt(func(in *corpusfile.Input) { in.Operation = string(c2b.Validation) })
	}
	for i, e := range r.best.Edits {
		switch last := (corpusfile.Edit{Action: corpusfile.Remove, Field: c2b.LastName}); {
		case e.Action != corpusfile.Remove || slices.Contains(r.best.Edits, last):
		case (c2b.Field{Name: e.Field}).IsName():
			r.adopt(func(in *corpusfile.Input) { in.Edits[i] = last })
		default:
			r.adopt(func(in *corpusfile.Input) { in.Edits[i] = corpusfile.Edit{Action: corpusfile.Set, Field: e.Field} })
		}
	}
	for i, e := range r.best.Edits {
		if !isText(e) || e.Value == "" && len(r.best.Edits) > 1 {
			continue
		}
		for _, field := range generate.TextFields[:slices.Index(generate.TextFields, e.Field)] {
			taken := slices.ContainsFunc(r.best.Edits, func(other corpusfile.Edit) bool { return other.Field == field })
			if !taken && r.adopt(func(in *corpusfile.Input) { in.Edits[i].Field = field }) {
				break
			}
		}
		if !r.adoptValue(i, strings.Repeat("a", len([]rune(e.Value)))) && !r.adoptValue(i, strings.Repeat("a", min(len(e.Value), c2b.MaxLength(r.best.Edits[i].Field)))) {
			r.plainestCharacters(i)
		}
		r.shorten(i)
	}
}

func (r *reducer) plainestCharacters(edit int) {
	if len([]rune(r.best.Edits[edit].Value)) > shortValue {
		return
	}
	r.substituting = true
	defer func() { r.substituting = false }()
	for _, char := range slices.Compact(slices.Sorted(slices.Values([]rune(r.best.Edits[edit].Value)))) {
		for _, plainer := range generate.Alphabet {
			if plainer == char || r.substitute(edit, char, plainer) {
				break
			}
		}
	}
}

// substitute refuses a character with which the value could be cut shorter: it has brought in another fault.
func (r *reducer) substitute(edit int, char, plainer rune) bool {
	before := r.best.Edits[edit].Value
	after := []rune(strings.ReplaceAll(before, string(char), string(plainer)))
	if !r.adoptValue(edit, string(after)) {
		return false
	}
	if len(after) > 1 && (r.adoptValue(edit, string(after[1:])) || r.adoptValue(edit, string(after[:len(after)-1]))) {
		r.tries++
		return !r.adoptValue(edit, before)
	}
	return true
}
