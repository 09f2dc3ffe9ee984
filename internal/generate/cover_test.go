package generate

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
)

func someSpace() *Space {
	return NewSpace(oracle.FactsOf(&config.Config{Accounts: config.Accounts{Valid: []string{"ACC-1", "ACC-2"}}}), daraja.Dialect{}.Forms(), c2b.Operations)
}

// pairsIn counts with no code of the cover's.
func pairsIn(rows []Row) int {
	seen := map[[4]int]bool{}
	for _, row := range rows {
		for a := range row {
			for b := range a {
				seen[[4]int{a, row[a], b, row[b]}] = true
			}
		}
	}
	return len(seen)
}

func drain(c *Cover, r *rand.Rand, each func(Row)) {
	for row, ok := c.Next(r, false, 0, 1); ok; row, ok = c.Next(r, false, 0, 1) {
		each(row)
	}
}

func TestEveryPairIsInAValidPayment(t *testing.T) {
	s, r := someSpace(), rand.New(rand.NewPCG(1, 1))
	c, plain := NewCover(s), s.facts.Payment("", UsualTime)
	var rows []Row
	drain(c, r, func(row Row) {
		rows = append(rows, row)
		c.Done(row)
		in := s.Input(r, row)
		p, form, ok := Payment(in, plain)
		if again, _, _ := Payment(InputOf(p, form, plain, c2b.Confirmation), plain); !ok || !p.Time.IsZero() && !reflect.DeepEqual(again, p) {
			t.Fatalf("%s is %+v, and comes back as %+v", in, p, again)
		}
	})
	resumed := NewCover(s)
	resumed.Resume(c.Bits())
	if done, of, _, _ := resumed.Count(); pairsIn(rows) != of || done != of || len(rows) > of/8 {
		t.Errorf("%d rows have %d of %d pairs, and %d are done", len(rows), pairsIn(rows), of, done)
	}
	if _, more := resumed.Next(r, false, 0, 1); more {
		t.Error("a resumed cover starts again")
	}
}

func TestAClassThatFailsHidesNoOtherPair(t *testing.T) {
	s, r := someSpace(), rand.New(rand.NewPCG(1, 1))
	c := NewCover(s)
	var right []Row
	drain(c, r, func(row Row) {
		if row[ofPayer] != 2 || !c.Spoilt(row, []int{ofPayer}) {
			right = append(right, row)
		}
	})
	_, want, _, _ := c.Count()
	for d, size := range c.sizes {
		if d != ofPayer {
			want -= size
		}
	}
	if pairsIn(right) != want {
		t.Errorf("%d pairs are in rows that did not fail, want %d", pairsIn(right), want)
	}
}

func TestHistoriesSurviveAsNativeArguments(t *testing.T) {
	s := someSpace()
	for _, in := range s.Histories() {
		if back := ToNative(in).Input(); back.String() != in.String() {
			t.Errorf("%s\ncomes back as %s", in, back)
		}
	}
}
