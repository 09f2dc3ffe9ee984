package suites

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

const (
	// propertyTime bounds the sending of one property's scenarios to a slow merchant, but for the first few.
	propertyTime = 10 * time.Second
	minScenarios = 5
	shrinkTime   = 3 * time.Second
)

// property is a check of drawn scenarios. They are all sent, and audited after the wait that every check shares.
// Only the first that fails is sent again, to be shrunk.
type property struct {
	check.Check
	scenarios int
	generator func(t *trial) *rapid.Generator[generate.Scenario]
}

func propertyChecks() []merchantCheck {
	return []merchantCheck{
		property{check.Check{
			ID: "property/any-valid-payment", Level: check.Must, Basis: check.Policy,
			Title: "Any valid payment, in any valid form, gets the right decision and booking.",
			Risk:  "A payment that is odd in two ways at once is cancelled, or paid and never booked.",
			Fix:   "Send the simplest failing case, shown here, through your handler in a debugger.",
		}, 50, func(t *trial) *rapid.Generator[generate.Scenario] {
			return generate.AnyPayment(t.Facts, t.Dialect.Forms(), t.working())
		}}.check(),
		property{check.Check{
			ID: "property/delivery-orders", Level: check.Must, Basis: check.Policy,
			Title: "However callbacks are repeated and reordered, each confirmed payment is booked once, and no other.",
			Risk:  "A retry that comes between other payments is booked again, or undoes one.",
			Fix:   "Let each callback depend only on its own TransID's booking. " + uniqueIndex,
		}, 20, func(t *trial) *rapid.Generator[generate.Scenario] {
			t.needsBooks()
			return generate.AnyOrder(t.Facts, t.working())
		}}.check(),
	}
}

// play is a scenario that has been sent.
type play struct {
	seed int
	generate.Scenario
	claims    []oracle.Claim
	exchanges []*transport.Exchange
	finding   *oracle.Finding
}

func (p property) check() merchantCheck {
	// Whatever a check of its own has found would be found here again.
	unless := []string{"reply", "validation", "confirmation", "wire", "idempotency", "ledger", "security/quotes", "property"}
	return merchantCheck{Check: p.Check, order: afterCount, unless: unless, run: p.send, later: p.judge}
}

func (p property) send(t *trial) {
	if t.MissingFacts != "" {
		t.Skip(t.MissingFacts)
	}
	generator, start := p.generator(t), time.Now()
	for i := 0; i < minScenarios || i < p.scenarios && time.Since(start) < propertyTime; i++ {
		seed := int(t.seed%(1<<40))*p.scenarios + i + 1
		sent, err := t.play(generator.Example(seed), func(m c2b.Message, form dialect.Form) (*oracle.Judgement, error) {
			return t.send(m, form), nil
		})
		t.Must(err)
		sent.seed, t.plays[p.ID] = seed, append(t.plays[p.ID], sent)
		for _, c := range sent.claims {
			t.claim(c, "")
		}
	}
}

func (t *trial) play(s generate.Scenario, send func(c2b.Message, dialect.Form) (*oracle.Judgement, error)) (*play, error) {
	ids, err := t.IDs.Reserve(len(s.Payments))
	if err != nil {
		return nil, err
	}
	sent, payments := &play{Scenario: s}, slices.Clone(s.Payments)
	for i := range payments {
		t.clock = t.clock.Add(-time.Second)
		if payments[i].TransID = ids[i]; payments[i].Time.Equal(generate.UsualTime) {
			payments[i].Time = t.clock
		}
	}
	for _, step := range s.Steps {
		p := &payments[step.Payment]
		j, err := send(p.Message(step.Op), step.Form)
		if err != nil {
			return nil, err
		}
		p.ThirdPartyID, sent.exchanges = cmp.Or(p.ThirdPartyID, j.Echo()), append(sent.exchanges, j.Exchange.Trimmed())
		if sent.finding = j.Gravest(); sent.finding != nil {
			return sent, nil
		}
	}
	for i, p := range payments {
		if s.Confirmed(i) {
			sent.claims = append(sent.claims, oracle.Once(p.Message(c2b.Confirmation)))
		} else {
			sent.claims = append(sent.claims, oracle.Never(p.TransID))
		}
	}
	return sent, nil
}

// fails holds a play against the model, and reports whether anything is wrong with it.
func (t *trial) fails(sent *play, settled func() map[string][]books.Booking) bool {
	for _, c := range sent.claims {
		if sent.finding == nil && t.Probe != nil {
			sent.finding = t.JudgeBooks(c, settled()[c.TransID])
		}
	}
	return sent.finding != nil
}

func (p property) judge(t *trial) {
	i := slices.IndexFunc(t.plays[p.ID], func(sent *play) bool { return t.fails(sent, t.settledBooks) })
	if i < 0 {
		return
	}
	failed := t.plays[p.ID][i]
	if len(failed.claims) > 0 && t.excused(claim{Claim: failed.claims[0]}, &oracle.Finding{}) {
		return
	}
	if !t.Explained() {
		failed = t.shrink(p.generator(t), failed)
	}
	evidence := t.Evidence(*failed.finding, failed.exchanges[max(0, len(failed.exchanges)-6):]...)
	evidence.Found += "; the simplest case: " + cmp.Or(failed.Describe(t.Facts.Payment("", generate.UsualTime)), "the plain payment")
	t.Fail(evidence)
}

// shrink searches with short waits, and then proves what it found with a full one.
func (t *trial) shrink(generator *rapid.Generator[generate.Scenario], failed *play) *play {
	var broken error
	try := func(s generate.Scenario, settle bool) (*play, bool) {
		sent, err := t.play(s, func(m c2b.Message, form dialect.Form) (*oracle.Judgement, error) {
			return t.Send(t.Context(), m.Op, t.Request(m, form))
		})
		var settled map[string][]books.Booking
		if err == nil && t.Probe != nil {
			settled, err = t.lookUp(sent.claims, settle)
		}
		broken = cmp.Or(broken, err)
		return sent, err == nil && t.fails(sent, func() map[string][]books.Booking { return settled })
	}
	known := map[string]bool{} // rapid comes to the same scenario in many ways
	simplest := generate.Shrink(generator, failed.seed, shrinkTime, func(s generate.Scenario) bool {
		key := fmt.Sprint(s)
		if _, tried := known[key]; !tried && broken == nil {
			sent, fails := try(s, false)
			known[key] = fails && sent.finding.Rule.ID == failed.finding.Rule.ID
		}
		return known[key]
	})
	sent, fails := try(simplest, true)
	if t.Must(broken); fails {
		return sent
	}
	return failed
}

func (t *trial) lookUp(claims []oracle.Claim, settle bool) (map[string][]books.Booking, error) {
	var queries []books.Query
	for _, c := range claims {
		queries = append(queries, c.Query)
	}
	if settle {
		return t.Probe.Settled(t.Context(), queries, time.Now())
	}
	if err := sys.Sleep(t.Context(), t.bookingLag); err != nil {
		return nil, err
	}
	return t.Probe.Now(t.Context(), queries)
}
