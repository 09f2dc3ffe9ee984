package generate

import (
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// deliveries are the ways in which one payment reaches a merchant: v is a validation, c a confirmation, and C one
// without the merchant's reference. After | the confirmations go at once, after ! the first is hung up on, and after *
// several such payments are confirmed at once.
var (
	deliveries      = []string{"vc", "c", "v", "vv", "vvc", "vcc", "cc", "vccc", "cv", "vcv", "cvc", "vcvc", "vC"}
	timedDeliveries = []string{"v|ccc", "v!cc", "v*c"}
)

// streak is the length of the longest planned history.
const crowd, streak = 4, 15

// deliver gives an input one of the deliveries, with the callbacks that the merchant takes.
func (s *Space) deliver(in corpusfile.Input, delivery string) corpusfile.Input {
	return in.With(func(h *corpusfile.History) {
		h.Calls = nil
		for _, sign := range delivery {
			op, isCall := map[rune]c2b.Operation{'v': c2b.Validation, 'c': c2b.Confirmation, 'C': c2b.Confirmation}[sign]
			switch {
			case isCall && slices.Contains(s.Ops, op):
				h.Calls, h.NoReference = append(h.Calls, op), sign == 'C'
			case isCall || !slices.Contains(s.Ops, c2b.Confirmation):
			case sign == '*':
				h.Crowd = crowd
			default:
				h.Overlap, h.HangUp = true, sign == '!'
			}
		}
		if h.Calls == nil {
			h.Calls = slices.Clone(s.Ops)
		}
	})
}

func (s *Space) payment(delivery string, edits ...corpusfile.Edit) corpusfile.Input {
	return s.deliver(corpusfile.Input{Edits: edits}, delivery)
}

func after(in corpusfile.Input, others ...corpusfile.Input) corpusfile.Input {
	return in.With(func(h *corpusfile.History) { h.Others = others })
}

func between(in corpusfile.Input) corpusfile.Input {
	return in.With(func(h *corpusfile.History) { h.Between = true })
}

// relations are what a payment may take from the one before.
var relations = []func(h *corpusfile.History){
	func(h *corpusfile.History) { h.SamePayer = true },
	func(h *corpusfile.History) { h.SamePayer, h.SameTime = true, true },
	func(h *corpusfile.History) { h.SameEnd = true },
	func(h *corpusfile.History) { h.Older = true },
	func(h *corpusfile.History) { h.SamePayer, h.Older = true, true },
}

// crossings are the TransTimes on either side of a midnight, of a month's end and of a year's, in Nairobi and in UTC.
var crossings = [][2]string{
	{"20260616235959", "20260617000001"}, {"20260617025959", "20260617030001"}, {"20260430235958", "20260501000002"}, {"20251231235959", "20260101000000"},
	{"20260517103000", "20260617103000"}, {"20260616103000", "20260617103000"},
}

// spoilt gives bad requests, which take paths of their own through a merchant.
func (s *Space) spoilt() (all []corpusfile.Input) {
	for _, op := range s.Ops {
		all = append(all, setting(op, c2b.TransAmount, "abc"),
			corpusfile.Input{Operation: string(op), Form: dialect.Garbage.String()}, corpusfile.Input{Operation: string(op), Form: dialect.CutInHalf.String()})
	}
	return all
}

// Histories gives those that every campaign starts with.
func (s *Space) Histories() (all []corpusfile.Input) {
	plain, valid := s.payment("vc"), s.facts.Accounts.Valid
	amount, account := set(c2b.TransAmount, min(s.facts.Payment("", UsualTime).Amount+37_00, s.facts.Most).String()), set(c2b.BillRefNumber, valid[len(valid)-1])
	unknown := set(c2b.BillRefNumber, s.facts.UnknownAccount())
	for _, delivery := range slices.Concat(deliveries, timedDeliveries) {
		all = append(all, after(plain, s.payment(delivery)))
	}
	for _, other := range append(s.spoilt(),
		s.payment("v", unknown), s.payment("vcc", unknown), s.payment("c", set(c2b.TransType, c2b.Till), set(c2b.BillRefNumber, "")),
		s.payment("v", amount, account), s.payment("vc", amount, account), s.payment("vcc", amount),
	) {
		all = append(all, after(plain, other), after(s.payment("c"), other), after(plain, between(other)), after(s.payment("cc"), between(other)))
	}
	for _, relate := range relations {
		for _, own := range []corpusfile.Input{plain, s.payment("vc", amount), s.payment("vc", account), s.payment("vc", unknown), s.payment("vcc")} {
			all = append(all, after(own.With(relate), plain))
		}
		all = append(all, after(plain.With(relate), s.payment("v", unknown)), after(s.payment("c").With(relate), s.payment("v", amount, account)),
			after(plain, between(s.payment("vc", amount, account).With(relate))), after(plain.With(relate), plain, plain.With(relate)))
	}
	// A merchant may count one payer's payments, or one payment's deliveries.
	again := plain.With(relations[0])
	all = append(all, after(again, append([]corpusfile.Input{plain}, slices.Repeat([]corpusfile.Input{again}, streak-1)...)...), s.payment("v"+strings.Repeat("c", streak)))
	for _, times := range crossings {
		first, second := s.payment("vc", set(c2b.TransTime, times[0])), s.payment("vc", set(c2b.TransTime, times[1]))
		all = append(all, after(second, first), after(first, second), after(second.With(relations[0]), first), after(s.deliver(first, "cc"), between(second)))
	}
	return all
}

// History draws a history of up to four payments, which have much in common.
func (m *Mutator) History(cover *Cover) corpusfile.Input {
	var members []corpusfile.Input
	var row Row
	times, swapped := Pick(m.Rand, crossings), m.IntN(2)
	crosses := m.IntN(5) == 0
	for i := range 2 + m.IntN(3) {
		if other := cover.Any(m.Rand); m.IntN(4) == 0 {
			row = Row{}
		} else if d := m.IntN(ofDelivery); i > 0 {
			row[d] = other[d]
		} else {
			row[d], row[ofAccount], row[ofAmount] = other[d], other[ofAccount], other[ofAmount]
		}
		in := m.Input(m.Rand, row)
		if i > 0 && m.IntN(3) == 0 { // the very same values
			in.Edits, in.Form = members[i-1].Edits, members[i-1].Form
		}
		if crosses {
			in.Edits = append(slices.Clip(in.Edits), set(c2b.TransTime, times[(i+swapped)%2]))
		}
		switch n := m.IntN(60); {
		case n == 0:
			in = m.deliver(in, Pick(m.Rand, timedDeliveries))
		case n < 36:
			in = m.deliver(in, Pick(m.Rand, deliveries))
		}
		if i > 0 && m.IntN(2) == 0 {
			in = in.With(Pick(m.Rand, relations))
		}
		members = append(members, in)
	}
	own, others := members[len(members)-1], members[:len(members)-1]
	if m.IntN(8) == 0 {
		others[0] = Pick(m.Rand, m.spoilt())
	}
	for i := len(others) - 1; i >= 0 && m.IntN(3) == 0; i-- {
		others[i] = between(others[i])
	}
	return after(own, others...)
}
