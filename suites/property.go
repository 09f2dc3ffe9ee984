package suites

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/suites/internal/merchanttest"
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
	generator func(t *merchanttest.T) *rapid.Generator[generate.Scenario]
}

func propertyChecks() []merchanttest.Check {
	return []merchanttest.Check{
		property{check.Check{
			ID: "property/any-valid-payment", Level: check.Must, Basis: check.Policy,
			Title: "Any valid payment, in any valid form, gets the right decision and booking.",
			Risk:  "A payment that is odd in two ways at once is cancelled, or paid and never booked.",
			Fix:   "Send the failing case through your handler in a debugger.",
		}, 50, func(t *merchanttest.T) *rapid.Generator[generate.Scenario] {
			return generate.AnyPayment(t.Facts, t.Dialect.Forms(), t.Working())
		}}.check(),
		property{check.Check{
			ID: "property/delivery-orders", Level: check.Must, Basis: check.Policy,
			Title: "However callbacks are repeated and reordered, each confirmed payment is booked once, and no other.",
			Risk:  "A retry that comes between other payments is booked again, or undoes one.",
			Fix:   "Let each callback depend only on its own TransID's booking. " + oracle.CreditOnce,
		}, 20, func(t *merchanttest.T) *rapid.Generator[generate.Scenario] {
			t.NeedsBooks()
			return generate.AnyOrder(t.Facts, t.Working())
		}}.check(),
	}
}

// play is a scenario that has been sent.
type play struct {
	generate.Scenario
	seed       int
	deliveries []*merchanttest.Delivery
	// finding is the first thing that is wrong with it.
	finding *oracle.Finding
}

func (p property) check() merchanttest.Check {
	plays := map[string]*play{} // by the TransIDs of their payments
	return merchanttest.Check{Check: p.Check, Order: last, Broad: true,
		Run:      func(t *merchanttest.T) { p.send(t, plays) },
		Simplify: func(t *merchanttest.T, transID string) []check.Evidence { return p.simplify(t, plays[transID]) },
	}
}

func (p property) send(t *merchanttest.T, plays map[string]*play) {
	if t.MissingFacts != "" {
		t.Skip(t.MissingFacts)
	}
	generator, start := p.generator(t), time.Now()
	for i := 0; i < minScenarios || i < p.scenarios && time.Since(start) < propertyTime; i++ {
		seed := int(t.Seed%(1<<40))*p.scenarios + i + 1
		sent := playOut(t, generator.Example(seed))
		sent.seed = seed
		for _, d := range sent.deliveries {
			plays[d.Request.Get(c2b.TransID)] = sent
			if f := replyFinding(t, d); f != nil {
				t.FailAt(d, *f)
			}
			t.ExpectBooks(d, "")
		}
	}
}

// replyFinding leaves a defect that every reply has to the reply group.
func replyFinding(t *merchanttest.T, d *merchanttest.Delivery) *oracle.Finding {
	f := d.Gravest()
	if f != nil && f.Rule.Group() == "reply" && f.Rule != &oracle.Status && t.IsOrdinary(d.Request.Op, f.Rule) {
		return nil
	}
	return f
}

func playOut(t *merchanttest.T, s generate.Scenario) *play {
	defer t.Clock.Hold()()
	sent, payments := &play{Scenario: s}, slices.Clone(s.Payments)
	for i := range payments {
		payments[i] = t.Fresh(payments[i], generate.UsualTime)
	}
	for _, step := range s.Steps {
		p := &payments[step.Payment]
		d := t.Deliver(*p, step.Op, step.Form)
		if step.Op == c2b.Validation {
			p.ThirdPartyID = cmp.Or(p.ThirdPartyID, d.Echo())
		}
		sent.finding, d.Judgement = cmp.Or(sent.finding, replyFinding(t, d)), d.Trimmed()
		sent.deliveries = append(sent.deliveries, d)
	}
	return sent
}

// judge adds what the books showed at the last look.
func (sent *play) judge(t *merchanttest.T) *play {
	for _, d := range sent.deliveries {
		sent.finding = cmp.Or(sent.finding, t.BooksFinding(d))
	}
	return sent
}

// simplify searches with short waits, and then proves what it found with a full one.
func (p property) simplify(t *merchanttest.T, failed *play) []check.Evidence {
	if failed == nil || failed.judge(t).finding == nil {
		return nil
	}
	alike := func(sent *play) bool {
		return sent.finding != nil && sent.finding.Rule.ID == failed.finding.Rule.ID && sent.finding.Money == failed.finding.Money
	}
	known := map[string]bool{} // rapid comes to the same scenario in many ways
	var interrupted any        // rapid would take the end of the check for a failure of the scenario
	simplest := generate.Shrink(p.generator(t), failed.seed, shrinkTime, func(s generate.Scenario) bool {
		defer func() { interrupted = cmp.Or(interrupted, recover()) }()
		key := fmt.Sprint(s)
		if _, tried := known[key]; !tried && interrupted == nil {
			sent := playOut(t, s)
			t.Glance(sent.deliveries)
			known[key] = alike(sent.judge(t))
		}
		return known[key]
	})
	if interrupted != nil {
		panic(interrupted)
	}
	sent := playOut(t, simplest)
	others := t.SettleAgain(failed.finding.Money)
	if alike(sent.judge(t)) {
		failed = sent
	}
	var exchanges []*transport.Exchange
	for _, d := range failed.deliveries[max(0, len(failed.deliveries)-6):] {
		exchanges = append(exchanges, d.Exchange)
	}
	evidence := t.Evidence(*failed.finding, exchanges...)
	evidence.Cause = "The simplest case that fails: " + cmp.Or(failed.Describe(t.Facts.Payment("", generate.UsualTime)), "the plain payment") + "."
	return append([]check.Evidence{evidence}, others...)
}
