package generate

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

var facts = oracle.FactsOf(&config.Config{})

func TestShrinkStartsFromTheSeedsExample(t *testing.T) {
	payments := AnyPayment(facts, soap.Dialect{}.Forms(), c2b.Operations)
	hashed := func(s Scenario) bool { return len(s.Payments[0].MSISDN) == 64 }
	seed := 1
	for !hashed(payments.Example(seed)) {
		seed++
	}
	got := Shrink(payments, seed, time.Minute, hashed).Describe(facts.Payment("", UsualTime))
	if !strings.HasPrefix(got, "MSISDN") || strings.Contains(got, ",") {
		t.Error("it shrank to", got)
	}
}

func TestMostMutationsGetPastTheParserAndSurviveExport(t *testing.T) {
	o := oracle.Oracle{Dialect: soap.Dialect{}, Facts: facts}
	m := Mutator{Space: NewSpace(facts, o.Dialect.Forms(), c2b.Operations), Rand: rand.New(rand.NewPCG(1, 1))}
	const n = 1000
	valid, plain := 0, facts.Payment("ZT00000001", UsualTime)
	for range n {
		in := m.Mutate(corpusfile.Input{Operation: "confirmation"})
		req, err := Build(in, plain, o.Dialect.Write)
		exported, _ := Build(ToNative(in).Input(), plain, o.Dialect.Write)
		if err != nil || !reflect.DeepEqual(req, exported) {
			t.Fatalf("%+v: %v", in, err)
		}
		if o.Classify(c2b.Operation(in.Operation), req).Class <= c2b.Unusual {
			valid++
		}
	}
	if valid < n*6/10 {
		t.Errorf("%d of %d are valid", valid, n)
	}
}

// Users keep these files, so their meaning is fixed.
func TestNativeArgumentsKeepTheirMeaning(t *testing.T) {
	n := Native{Confirmation: true, Form: 1 << 3, Edits: []byte("\x00A%\xff\x3a"), Splices: []byte("\x01\x02\x03\x01<")}
	if got, want := n.Input().String(), `a confirmation with BillRefNumber "A%" and no TransAmount and indentation and damaged bytes`; got != want ||
		!reflect.DeepEqual(n.Input().Splices, []corpusfile.Splice{{At: 258, Cut: 3, Insert: []byte("<")}}) {
		t.Errorf("%s\nwant %s", got, want)
	}
}
