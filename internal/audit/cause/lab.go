package cause

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// Result is what became of one experiment.
type Result struct {
	// Sent is false if it could not be made, or says nothing of the merchant.
	Sent bool
	// Payments counts those of the case itself, and Symptoms how many of them showed each.
	Payments int
	Symptoms map[string]int
	// Control has the symptoms of the plain payment just before it.
	Control []string
	// Failures are the rules that it broke, with their evidence. They lack only their Case.
	Failures []Failure
}

// murky reports whether a symptom showed for a reason that need not be the case's own.
func (r Result) murky(symptom string) bool {
	return r.Symptoms[symptom] > 0 && slices.Contains(r.Control, symptom)
}

func (r Result) shows(symptom string) bool {
	return r.Sent && r.Symptoms[symptom] > 0 && !r.murky(symptom)
}

func (r Result) clears(symptom string) bool {
	return r.Sent && r.Symptoms[symptom] == 0 && !r.hides(symptom)
}

// hides reports whether a symptom could not have shown, since it needs a booking and every payment was lost.
func (r Result) hides(symptom string) bool {
	return r.Payments > 0 && r.Symptoms[lost] == r.Payments && needsBooking(symptom)
}

func needsBooking(symptom string) bool {
	return slices.ContainsFunc(ofBookings, func(money check.Money) bool { return strings.HasSuffix(symptom, " "+string(money)) })
}

// Lab sends cases to the merchant, and gives a result for each after one shared wait.
type Lab func(cases []Case) ([]Result, error)

// Bench makes experiments on a real merchant.
type Bench struct {
	Player
	// GiveUp ends the sending of experiments. A case that is not sent by then has no result. What looks for a second
	// fault behind a first goes on, as a waiver would otherwise cover it; the number of a run's payments bounds that.
	GiveUp time.Time
	// CaseOf gives the case of any entry, whoever sent it. Only what looks for a second fault needs it.
	CaseOf func(*audit.Entry) Case
	// Stray is the wrong money that the audits found outside the cases' own payments, and Last the latest audit.
	Stray []audit.Finding
	Last  audit.Outcome
	// CutShort is set once a request has not reached the merchant, so that the experiments after it were not made.
	CutShort bool

	// outOfTime is set once GiveUp has kept a case from being sent.
	outOfTime bool
	// own is the wrong money of the cases' own payments.
	own []audit.Finding
	// hasty is set while experiments are judged at a glance. glanced then has the symptoms that each payment was taken
	// to have, and misled is set once an audit has shown others.
	hasty, misled bool
	glanced       map[*audit.Entry][]string
	// settled is all that the audits of one inquiry have found.
	settled []audit.Finding
	// resent has what Resend has found of each list of cases.
	resent map[string]resent
	// sifted has what Sift has seen, and siftedCases the symptoms and cases that it has sent again.
	sifted      map[mishap]bool
	siftedCases map[string]bool
}

// Lab gives the bench's Lab.
func (b *Bench) Lab(ctx context.Context) Lab {
	return func(cases []Case) ([]Result, error) { return b.try(ctx, cases) }
}

func (b *Bench) try(ctx context.Context, cases []Case) (results []Result, err error) {
	results, sent := make([]Result, len(cases)), make([][]*Played, len(cases))
	if len(cases) > 0 && time.Now().After(b.GiveUp) {
		b.outOfTime = true
		return results, nil
	}
	for i := 0; i < len(cases) && time.Now().Before(b.GiveUp); i++ {
		if sent[i], err = b.Play(ctx, cases[i]); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(sent[i], unreached) { // the merchant is down, and what follows would say nothing
			b.CutShort = true
			break
		}
	}
	b.outOfTime = b.outOfTime || len(cases) > 0 && time.Now().After(b.GiveUp)
	findings, glanced, err := b.glance(ctx, slices.Concat(sent...))
	if err == nil && !glanced {
		findings, err = b.settle(ctx)
	}
	if err != nil {
		return nil, err
	}
	wrong := map[*audit.Entry][]audit.Finding{}
	for _, f := range findings {
		wrong[f.Entry] = append(wrong[f.Entry], f)
	}
	for i := range sent {
		results[i] = b.result(sent[i], wrong)
		results[i].Sent = results[i].Sent && (glanced || !b.Last.Stopped)
	}
	for _, f := range findings {
		if wrong[f.Entry] != nil {
			b.Stray = append(b.Stray, f)
		} else {
			b.own = append(b.own, f)
		}
	}
	return results, nil
}

func unreached(p *Played) bool {
	return slices.ContainsFunc(p.Judgements, func(j *oracle.Judgement) bool {
		return !j.Exchange.Delivered() || j.Exchange.Response.Status == http.StatusTooManyRequests
	})
}

// result takes the findings of a case's own payments out of wrong.
func (b *Bench) result(sent []*Played, wrong map[*audit.Entry][]audit.Finding) Result {
	r := Result{Sent: sent != nil && !slices.ContainsFunc(sent, unreached), Symptoms: map[string]int{}}
	var before []*transport.Exchange
	for _, p := range sent {
		failures := b.failuresOf(p, wrong[p.Entry], before)
		switch {
		case p.Own:
			before, r.Payments = nil, r.Payments+1
			delete(wrong, p.Entry)
		case p.Case.control:
			for _, f := range failures {
				r.Control = append(r.Control, f.Symptom)
			}
			continue
		default:
			before = append(before, Exchanges(p.Judgements)...)
			continue
		}
		for _, f := range failures {
			if r.Symptoms[f.Symptom]++; r.Symptoms[f.Symptom] == 1 && f.Rule.ID != "" {
				r.Failures = append(r.Failures, f)
			}
		}
	}
	return r
}

// failuresOf gives a failure for each symptom of a payment. One that is only a hint has no Rule.
func (b *Bench) failuresOf(p *Played, money []audit.Finding, before []*transport.Exchange) (all []Failure) {
	const mostBefore = 4
	add := func(symptom string, f oracle.Finding, exchanges ...*transport.Exchange) {
		if !slices.ContainsFunc(all, func(seen Failure) bool { return seen.Symptom == symptom }) {
			failure := Failure{Check: *f.Rule, Rule: *f.Rule, Symptom: symptom}
			failure.Check.Level, failure.Evidence = f.Level, b.Audit.Evidence(f, slices.Concat(before[max(0, len(before)-mostBefore):], exchanges)...)
			all = append(all, failure)
		}
	}
	for _, f := range money {
		add(f.Symptom(), f.Finding, Exchanges(p.Judgements)...)
	}
	for _, j := range p.Replies() {
		for _, f := range Observe(b.Audit.Target, j, len(p.Case.Damages) > 0) {
			add(Symptom(j.Request.Op, f.Rule), *f, j.Exchange)
		}
		// A made-up value is owed nothing, but what becomes of it still tells what the merchant goes by.
		if b.Audit.Probe == nil || p.Entry.Owed != audit.Anything || j.Request.Op != c2b.Confirmation || j.Handled() != nil {
			continue
		}
		if len(p.Entry.Rows) == 0 {
			all = append(all, Failure{Symptom: lost})
		} else if f := b.Audit.JudgeAsOwed(p.Entry, j); f != nil && len(p.Case.Damages) == 0 && !slices.ContainsFunc(all, func(seen Failure) bool { return seen.Symptom == f.Symptom() }) {
			all = append(all, Failure{Symptom: f.Symptom()})
		}
	}
	return all
}

// Exchanges gives those of some judgements: all of a few, or the first and the last two of many.
func Exchanges(judgements []*oracle.Judgement) (exchanges []*transport.Exchange) {
	for i, j := range judgements {
		if i == 0 || i >= len(judgements)-2 {
			exchanges = append(exchanges, j.Exchange)
		}
	}
	return exchanges
}
