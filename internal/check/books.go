package check

import (
	"cmp"
	"maps"
	"slices"

	"github.com/c2bspec/c2bspec/internal/text"
)

// Money is a way in which the books differ from what was paid.
type Money string

// The ways in which money goes wrong.
const (
	Lost         Money = "lost"        // acknowledged, and not booked
	Doubled      Money = "doubled"     // booked more than once
	Misbooked    Money = "misbooked"   // booked for another amount
	Misdirected  Money = "misdirected" // booked to another account
	Unpaid       Money = "unpaid"      // booked, though nothing was paid
	Misdated     Money = "misdated"    // booked with another time
	WrongEffects Money = "effects"     // booked with too many or too few receipts
	Unbalanced   Money = "unbalanced"  // a balance that its rows do not add up to
)

// KindsOfMoney lists them, the gravest first.
var KindsOfMoney = []Money{Lost, Doubled, Misbooked, Misdirected, Unpaid, Unbalanced, WrongEffects, Misdated}

// Books is what the audit counted in a merchant's books.
type Books struct {
	// Payments counts the confirmations that were acknowledged and had to be booked, each TransID once.
	// Checked counts those that were looked up.
	Payments int64 `json:"payments"`
	Checked  int64 `json:"checked"`
	// Unacknowledged counts the valid confirmations that were not acknowledged, and not seen booked.
	Unacknowledged int64 `json:"unacknowledged,omitempty"`
	// Wrong has the totals of each way in which the books were wrong.
	Wrong map[Money]Sum `json:"wrong,omitempty"`

	// cases says more of each of them, whichever payment had it, such as how far off it was.
	cases map[Money][]string
	// witness is the first wrong money that broke a MUST.
	witness *Result
}

// Witness keeps the first wrong money that breaks a MUST, so that a report with those totals cannot pass without it.
func Witness(b *Books, rule Check, evidence func() Evidence) {
	if b.witness == nil {
		rule.Level = Must
		b.witness = &Result{Check: rule, Status: Fail, Evidence: []Evidence{evidence()}}
	}
}

// failWitness adds that to a report in which no failure is about money, whatever has kept it out.
func (r *Report) failWitness() {
	ofMoney := func(c Result) bool {
		return c.Level == Must && c.Broken() && slices.ContainsFunc(c.Evidence, func(e Evidence) bool { return e.Money != "" })
	}
	if r.Books != nil && r.Books.witness != nil && r.Count(Error) == 0 && !slices.ContainsFunc(r.Checks, ofMoney) &&
		!slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Level == Must }) {
		r.addResult(*r.Books.witness)
	}
}

// NoteCases keeps some cases of a kind of wrong money. It and CasesOf are no methods, since users hold a Books.
func NoteCases(b *Books, money Money, cases ...string) {
	if slices.ContainsFunc(cases, func(one string) bool { return !slices.Contains(b.cases[money], one) }) {
		b.cases = maps.Collect(maps.All(b.cases)) // a copy of the totals may share it
		b.cases[money] = text.Union(slices.Clone(b.cases[money]), cases)
	}
}

// CasesOf gives those that were noted for a kind of wrong money.
func CasesOf(b *Books, money Money) []string { return cmp.Or(b, new(Books)).cases[money] }

// Sum is a number of bookings, and the money at stake in them as far as it is known.
type Sum struct {
	Count int64 `json:"count"`
	Cents int64 `json:"cents"`
}

// AddBooks gives the totals of two audits, either of which may be nil.
func AddBooks(b, more *Books) *Books {
	if b == nil || more == nil {
		return cmp.Or(b, more)
	}
	sum := &Books{Payments: b.Payments + more.Payments, Checked: b.Checked + more.Checked, Unacknowledged: b.Unacknowledged + more.Unacknowledged, Wrong: map[Money]Sum{}}
	sum.witness = cmp.Or(b.witness, more.witness)
	for _, one := range []*Books{b, more} {
		for money, s := range one.Wrong {
			sum.Wrong[money] = Sum{sum.Wrong[money].Count + s.Count, sum.Wrong[money].Cents + s.Cents}
			NoteCases(sum, money, one.cases[money]...)
		}
	}
	return sum
}
