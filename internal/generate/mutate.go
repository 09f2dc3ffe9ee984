package generate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

const (
	maxEdits   = 3
	maxSplices = 3
	maxLearned = 200
)

// Mutator makes inputs from others. Most of what it makes gets past a parser, with one field odd.
type Mutator struct {
	*Space
	*rand.Rand
	// learned holds the words that the target has used.
	learned []string
}

// Learn adds a word to those that values are made of, and reports whether it is new.
func (m *Mutator) Learn(word string) bool {
	if len(m.learned) == maxLearned || slices.Contains(m.learned, word) {
		return false
	}
	m.learned = append(m.learned, word)
	return true
}

// Pick draws one of some values.
func Pick[V any](r *rand.Rand, values []V) V { return values[r.IntN(len(values))] }

// Mutate gives an input that differs from the given one in one way.
func (m *Mutator) Mutate(in corpusfile.Input) corpusfile.Input {
	in = in.Clone()
	if m.IntN(8) == 0 {
		in.Operation = string(Pick(m.Rand, m.Ops))
	}
	switch n := m.IntN(100); {
	case n < 80:
		m.changeValue(&in)
	case n < 88:
		var form dialect.Form
		_ = form.UnmarshalText([]byte(in.Form)) // an empty name leaves it plain
		in.Form = formName(form ^ Pick(m.Rand, (m.Forms&^dialect.BrokenForms).Split()))
	case n < 92:
		field := Pick(m.Rand, Fields)
		in.Edits = append(in.Edits, corpusfile.Edit{Action: Pick(m.Rand, []corpusfile.Action{corpusfile.Remove, corpusfile.Repeat}), Field: field, Value: Pick(m.Rand, m.values[field])})
	default:
		in.Splices = append(in.Splices, m.splice())
	}
	in.Edits, in.Splices = in.Edits[max(0, len(in.Edits)-maxEdits):], in.Splices[max(0, len(in.Splices)-maxSplices):]
	return in
}

// formName gives a form as an Input has it.
func formName(form dialect.Form) string {
	if form == dialect.Plain {
		return ""
	}
	return form.String()
}

// usualFields has each field as often as it deserves to be changed.
var usualFields = slices.Concat(Fields[:len(Fields)-1], slices.Repeat([]string{c2b.BillRefNumber}, 8),
	[]string{c2b.FirstName, c2b.FirstName, c2b.LastName, c2b.LastName, c2b.TransAmount, c2b.TransAmount, c2b.TransAmount})

func (m *Mutator) changeValue(in *corpusfile.Input) {
	i := len(in.Edits) - 1
	if i < 0 || in.Edits[i].Action != corpusfile.Set || m.IntN(5) == 0 {
		field := Pick(m.Rand, usualFields)
		in.Edits = slices.DeleteFunc(in.Edits, func(e corpusfile.Edit) bool { return e.Field == field })
		i, in.Edits = len(in.Edits), append(in.Edits, corpusfile.Edit{Action: corpusfile.Set, Field: field, Value: m.Plain.Get(field)})
	}
	e := &in.Edits[i]
	switch fresh := m.IntN(6) > 0; {
	case e.Field == c2b.TransID:
	case e.Field == c2b.TransAmount && fresh:
		e.Value = (1 + c2b.Amount(m.Int64N(int64(c2b.MaxAmount)>>m.IntN(16)))).String()
	case e.Field == c2b.TransTime && fresh:
		e.Value = UsualTime.Add(-time.Duration(m.Int64N(int64(4 * 365 * 24 * time.Hour)))).Format(c2b.TimeLayout)
	case e.Field == c2b.MSISDN && fresh:
		plain := fmt.Sprintf("254%c%08d", Pick(m.Rand, []rune("17")), m.IntN(1e8))
		spaced, compact := c2b.MaskMSISDN(plain)
		e.Value = Pick(m.Rand, []string{plain, c2b.HashMSISDN(plain), spaced, compact})
	case !slices.Contains(TextFields, e.Field) && fresh:
		e.Value = Pick(m.Rand, m.values[e.Field])
	default:
		for range 1 + m.IntN(3) {
			e.Value = m.changeText(e.Field, []rune(e.Value))
		}
	}
}

func (m *Mutator) changeText(field string, text []rune) string {
	at, char, limit := m.IntN(len(text)+1), Pick(m.Rand, Alphabet), c2b.MaxLength(field)
	word := Pick(m.Rand, m.values[field])
	if len(m.learned) > 0 && m.IntN(4) == 0 {
		word = Pick(m.Rand, m.learned)
	}
	switch m.IntN(12) {
	case 0, 1:
		text = append(text, char)
	case 2:
		text = slices.Insert(text, at, char)
	case 3:
		text = slices.Replace(text, at, min(at+1, len(text)), char)
	case 4:
		text = slices.Delete(text, at, min(at+1, len(text)))
	case 5:
		text = text[:at]
	case 6, 7:
		text = []rune(word)
	case 8:
		text = slices.Insert(text, Pick(m.Rand, []int{0, at, len(text)}), []rune(word)...)
	case 9:
		text = append(text, []rune(fmt.Sprint(m.Int64()>>m.IntN(63)))...)
	case 10:
		padding := []rune(strings.Repeat(string(Pick(m.Rand, []rune{'a', '0', ' ', 'é', '€', '🌻', char})), m.IntN(max(1, limit-len(text)+1))))
		text = slices.Insert(text, Pick(m.Rand, []int{0, len(text)}), padding...)
	default:
		return Pick(m.Rand, []func(string) string{strings.ToLower, strings.ToUpper, strings.TrimSpace})(string(text))
	}
	if m.IntN(10) == 0 {
		limit *= 4
	}
	return string(text[:min(len(text), limit)])
}

func (m *Mutator) splice() corpusfile.Splice {
	s := corpusfile.Splice{At: m.IntN(1 << 12), Cut: Pick(m.Rand, []int{0, 0, 1, 1, 2, m.IntN(64)})}
	if s.Cut == 0 || m.IntN(2) == 0 {
		s.Insert = Pick(m.Rand, [][]byte{[]byte(Pick(m.Rand, m.syntax)), {byte(m.Uint32())}})
	}
	return s
}

// AnyRow draws a payment of any classes, and half of the time changes one of its values or adds another.
func (m *Mutator) AnyRow(cover *Cover) corpusfile.Input {
	in := m.Input(m.Rand, cover.Any(m.Rand))
	if m.IntN(2) == 0 {
		m.changeValue(&in)
	}
	return in
}
