package merchanttest

import (
	"cmp"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// The size of an experiment that depends on timing.
const overlapRounds, crowdRounds = 12, 3

// experimentTime bounds the sending of experiments to a slow merchant. A failure that gets none stands.
const experimentTime = 2 * time.Minute

// lab sends the experiments of one run.
type lab struct {
	*T
	giveUp time.Time
	// known are the symptoms that the controls and the count have shown already.
	known []string
	// stray are those that they show for the first time. surplus is the last count's.
	stray   []audit.Finding
	surplus int64
}

func (s *Session) space() cause.Space {
	return cause.Space{Facts: s.Facts, Forms: s.Dialect.Forms(), Validates: s.validates(), Refers: s.PlainPayment.ThirdPartyID != ""}
}

// explain finds out which of the failures are one fault.
func (t *T) explain() {
	l := &lab{T: t, giveUp: time.Now().Add(experimentTime)}
	for _, f := range t.outcome.Findings {
		if f.Entry == nil || t.paymentOf(f.Entry).by.ID == "" {
			l.known = append(l.known, f.Symptom())
		}
	}

	slices.SortStableFunc(t.failures, func(a, b *cause.Failure) int {
		return slices.Index(t.ran, a.Check.ID) - slices.Index(t.ran, b.Check.ID)
	})
	var err error
	if t.failures, err = t.space().Explain(t.failures, l.try); err == nil {
		err = l.explainSurplus()
	}
	for _, f := range l.stray {
		t.failWith(f)
	}
	t.surplus = slices.ContainsFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == oracle.NoBlankRows.ID && f.Root == nil })
	t.Must(err)
}

// explainSurplus puts rows that no TransID finds down to lost payments, if there is one for each, and losing
// another adds another.
func (l *lab) explainSurplus() error {
	var surplus, lost int64
	for _, f := range l.outcome.Findings {
		if f.Rule == &oracle.NoBlankRows {
			surplus += f.Count
		} else if f.Money == check.Lost {
			lost++
		}
	}
	i := slices.IndexFunc(l.failures, func(f *cause.Failure) bool { return f.Evidence.Money == check.Lost && f.Root == nil })
	if surplus == 0 || surplus != lost || i < 0 {
		return nil
	}
	root := l.failures[i]
	results, err := l.try([]cause.Case{root.Case})
	if err == nil && l.surplus > 0 && slices.Contains(results[0].Symptoms, root.Symptom) {
		for _, f := range l.failures {
			if f.Check.ID == oracle.NoBlankRows.ID {
				f.Root, f.Unclaimed = root, false
			}
		}
	}
	return err
}

// try is the cause.Lab.
func (l *lab) try(cases []cause.Case) ([]cause.Result, error) {
	results, sent := make([]cause.Result, len(cases)), make([][]*Delivery, len(cases))
	index := map[*audit.Entry]int{}
	for i, c := range cases {
		if time.Now().After(l.giveUp) {
			break
		}
		sent[i] = l.replay(c)
		results[i].Sent = !slices.ContainsFunc(sent[i], func(d *Delivery) bool { return !d.Exchange.Delivered() })
		for _, d := range sent[i] {
			index[d.payment.Entry] = i
			l.observeReply(&results[i], d, c)
		}
	}
	o, err := l.Audit.Settle(l.Context())
	if l.surplus = 0; err != nil {
		return nil, err
	}
	for _, f := range o.Findings {
		if i, ours := index[f.Entry]; ours {
			observe(&results[i], *f.Rule, f.Symptom(), f.Level, l.Evidence(f.Finding, exchangesOf(l.paymentOf(f.Entry).judgements)...))
			continue
		}
		if f.Rule == &oracle.NoBlankRows {
			l.surplus += f.Count
		}
		if !slices.Contains(l.known, f.Symptom()) {
			l.known, l.stray = append(l.known, f.Symptom()), append(l.stray, f)
		}
	}
	for i := range results {
		results[i].Sent = results[i].Sent && !o.Stopped
		// A made-up value is owed nothing, but what becomes of it still tells what the merchant goes by.
		if l.Probe != nil && slices.ContainsFunc(sent[i], func(d *Delivery) bool {
			return d.payment.Owed == audit.Anything && d.Request.Op == c2b.Confirmation && d.Handled() == nil && len(d.Rows()) == 0
		}) {
			results[i].Symptoms = append(results[i].Symptoms, oracle.BookedOnce.ID+" "+string(check.Lost))
		}
	}
	return results, nil
}

func observe(r *cause.Result, rule check.Check, symptom string, level check.Level, evidence check.Evidence) {
	if !slices.Contains(r.Symptoms, symptom) {
		rule.Level, r.Symptoms = level, append(r.Symptoms, symptom)
		r.Failures = append(r.Failures, cause.Failure{Check: rule, Symptom: symptom, Evidence: evidence})
	}
}

// observeReply asks of a reply all that any check would, whatever the class of the request.
func (l *lab) observeReply(r *cause.Result, d *Delivery, c cause.Case) {
	var findings []*oracle.Finding
	for i := range d.Findings {
		findings = append(findings, &d.Findings[i])
	}
	expectation := l.Facts.Expect(d.Request.Message)
	switch {
	case len(c.Damages) > 0:
		findings = append(findings, d.NotAccepted())
	case d.Request.Op == c2b.Confirmation || l.MissingFacts != "":
		findings = append(findings, d.Handled())
	case len(expectation.Possible) == 0:
		findings = append(findings, d.Accepted())
	case len(expectation.Certain) > 0 || d.Request.Foreign || slices.Contains(expectation.Possible, c2b.InvalidMSISDN):
		findings = append(findings, d.Rejected(expectation.Possible[0]))
	default:
		findings = append(findings, d.Handled())
	}
	for _, f := range findings {
		if f != nil {
			observe(r, *f.Rule, symptom(d.Request.Op, f.Rule), f.Level, l.Evidence(*f, d.Exchange))
		}
	}
}

// replay sends a case with fresh TransIDs, as often as it takes to be fairly sure of it.
func (l *lab) replay(c cause.Case) (sent []*Delivery) {
	rounds := 1
	if c.Overlap {
		rounds = overlapRounds
	} else if c.Crowd > 0 {
		rounds = crowdRounds
	}
	for range rounds {
		sent = append(sent, l.replayOnce(c)...)
	}
	return sent
}

func (l *lab) replayOnce(c cause.Case) (sent []*Delivery) {
	payments := make([]c2b.Payment, max(c.Crowd, 1))
	for i := range payments {
		if payments[i] = l.Fresh(c.Payment, time.Time{}); c.LongTransID {
			l.LongTransID(&payments[i])
		}
	}
	deliver := func(p *c2b.Payment, op c2b.Operation) {
		d := l.send(l.record(*p, op, c.Form, c.Damages), op, l.Request(c.Message(*p, op)))
		if sent = append(sent, d); op == c2b.Validation && !c.NoReference {
			p.ThirdPartyID = cmp.Or(p.ThirdPartyID, d.Echo())
		}
	}
	p, confirmed := &payments[0], false
	for i := 0; i < len(c.Calls); i++ {
		op := c.Calls[i]
		if confirmed && !c.Overlap && (op == c2b.Validation || c.HangUp || c.Altered != nil) {
			l.Await(*p)
		}
		switch {
		case op == c2b.Validation:
			for k := range payments {
				deliver(&payments[k], op)
			}
		case confirmed:
			if c.Altered != nil && i == len(c.Calls)-1 {
				p.Amount, p.Account = c.Altered.Amount, c.Altered.Account
			}
			deliver(p, op)
		case c.HangUp:
			l.Abandon(*p, c.Form)
		case c.Overlap:
			together, _ := l.ConfirmTogether(slices.Repeat(payments[:1], max(len(c.Calls)-i, 2)), c.Form)
			return append(sent, together...)
		case c.Crowd > 0:
			together, _ := l.ConfirmTogether(payments, c.Form)
			sent = append(sent, together...)
		default:
			deliver(p, op)
		}
		confirmed = confirmed || op == c2b.Confirmation
	}
	return sent
}
