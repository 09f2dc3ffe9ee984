package cause

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/generate"
)

// This file measures how far a fault reaches: how often it comes, and for which values. A waiver is held to that.

// Rate sends a case in batches, until so many have failed that a rate twice as high would show, or a bound is reached.
// The caller's count gives how many of a batch went wrong.
func (b *Bench) Rate(c Case, count func(batch []Case) (int, error)) (s check.Share, err error) {
	const enough, first, most = 200, 200, 5000
	for n, start := first, time.Now(); n >= first/2; {
		failed, err := count(slices.Repeat([]Case{c.alone()}, n))
		if err != nil {
			return check.Share{}, err
		}
		s = check.Share{Failed: s.Failed + min(failed, n), Of: s.Of + n}
		wanted := most
		if s.Failed > 0 {
			wanted = min(most, enough*s.Of/s.Failed)
		}
		n = min(wanted, int(time.Duration(s.Of)*lastLook/time.Since(start))) - s.Of
	}
	return s, nil
}

// MeasureRates gives each failure that comes now and then its rate.
func (b *Bench) MeasureRates(ctx context.Context, failures []*Failure) error {
	for _, f := range failures {
		if f.rated == nil || f.Root != nil || b.Last.Stopped {
			continue
		}
		rate, err := b.Rate(*f.rated, func(batch []Case) (int, error) { return b.Count(ctx, batch, f.Symptom) })
		if err != nil {
			return err
		}
		if f.Rates = map[string]check.Share{f.Labels[0]: rate}; f.isFlaky() {
			f.Evidence.Cause += fmt.Sprintf(" It hit %d of %d such payments.", rate.Failed, rate.Of)
		}
	}
	return nil
}

// failing gives the evidence of the cases that have a symptom, by their places.
func (b *Bench) failing(ctx context.Context, cases []Case, symptom string) (map[int]check.Evidence, error) {
	known, places := len(b.own), map[int]check.Evidence{}
	results, err := b.tryAll(ctx, cases)
	for i := 0; err == nil && i < len(cases); i++ {
		if j := slices.IndexFunc(results[i].Failures, func(f Failure) bool { return f.Symptom == symptom }); j >= 0 && results[i].Sent {
			places[i] = results[i].Failures[j].Evidence
		}
	}
	b.Stray = append(b.Stray, slices.DeleteFunc(slices.Clone(b.own[known:]), func(f audit.Finding) bool { return f.Symptom() == symptom })...)
	return places, err
}

// tryAll is try, however long the experiments have taken. The caller bounds the number of cases.
func (b *Bench) tryAll(ctx context.Context, cases []Case) ([]Result, error) {
	b.GiveUp = time.Now().Add(time.Hour)
	return b.try(ctx, append(slices.Clip(cases), SpaceOf(b.Audit.Target).Plain())) // the last spares the audit's own control
}

// Sample is a plain payment with one value changed to one that a property might draw.
type Sample struct {
	Case
	Name string
}

// Samples gives the same ones in every run.
func (s Space) Samples() (all []Sample) {
	for _, p := range generate.Samples(s.Facts) {
		c := s.Plain()
		c.Payment = p
		if c.Time.Equal(generate.UsualTime) {
			c.Time = time.Time{}
		}
		all = append(all, Sample{c, generate.DescribeSample(s.Facts, p)})
	}
	return all
}

// Survey finds the samples that go wrong like each failure, in the parts of a payment where its trigger lies. A trigger
// such as "a name that is not all plain letters" would otherwise stand for values that are right today. If there was no
// time to find the trigger of a payment that was drawn by chance, it may lie in any part.
func (b *Bench) Survey(ctx context.Context, failures []*Failure) error {
	s, surveyed := SpaceOf(b.Audit.Target), map[string]bool{}
	for _, f := range failures {
		parts, anywhere := strings.Split(f.Part, " and "), b.outOfTime && f.Trigger == "" && f.Labels == nil && !f.Case.DependsOnTiming()
		if f.Evidence.Money == check.Misdated {
			parts, anywhere = []string{"time"}, false
		} else if !f.Steady && !anywhere || f.Evidence.Money == "" && (f.Check.Level != check.Must || f.Costly || f.Symptom == notRejected) {
			continue
		}
		if f.Root != nil || b.Last.Stopped || slices.ContainsFunc(failures, func(other *Failure) bool {
			return other.Symptom == f.Symptom && (other.HitsAny() || other.Rates != nil && f.Evidence.Money == check.Misdated)
		}) {
			continue
		}
		samples := slices.DeleteFunc(s.Samples(), func(one Sample) bool {
			return surveyed[f.Symptom+one.Name] || !anywhere && !slices.ContainsFunc(s.differences(one.Case), func(d difference) bool { return slices.Contains(parts, d.part) })
		})
		for _, one := range samples {
			surveyed[f.Symptom+one.Name] = true
		}
		if err := b.survey(ctx, f, samples); err != nil {
			return err
		}
	}
	return nil
}

// survey names the samples that fail twice. One that is misbooked is named with by how much.
func (b *Bench) survey(ctx context.Context, f *Failure, samples []Sample) error {
	for try := 1; len(samples) > 0; try++ {
		var cases []Case
		for _, one := range samples {
			cases = append(cases, one.Case)
		}
		failing, err := b.failing(ctx, cases, f.Symptom)
		if err != nil {
			return err
		}
		var left []Sample
		for i, one := range samples {
			switch evidence, fails := failing[i]; {
			case !fails:
			case try < sureCopies:
				left = append(left, one)
			case evidence.Money == check.Misbooked:
				f.Sampled = append(f.Sampled, fmt.Sprintf("%s, by KES %s", one.Name, c2b.Amount(evidence.Cents)))
			default:
				f.Sampled = append(f.Sampled, one.Name)
			}
		}
		samples = left
	}
	return nil
}

// Findings gives the wrong money of all payments that the bench has had audited.
func (b *Bench) Findings() []audit.Finding { return slices.Concat(b.Stray, b.own) }

// Count gives how many of some cases have a symptom.
func (b *Bench) Count(ctx context.Context, cases []Case, symptom string) (int, error) {
	failing, err := b.failing(ctx, cases, symptom)
	return len(failing), err
}
