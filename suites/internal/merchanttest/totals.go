package merchanttest

import (
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/check"
)

// nameTotals is for a steady fault behind a queue, where one payment cannot be told from the others of its kind. It names
// how wrong each guilty kind leaves a sum, and how wrong all the samples do. A second fault changes those totals.
func (t *T) nameTotals(g gauge, guilty []suspect, measure cause.Measure) (err error) {
	f := t.failureOf(g)
	if !t.Audit.Queues() || f.Rates != nil || slices.Contains(f.Labels, g.byChance) || slices.Contains(f.Labels, audit.Raced) {
		return nil
	}
	if t.Selected(anyValidPayment) {
		samples := suspect{name: "the samples", sample: true}
		for _, one := range t.space().Samples() {
			samples.cases = append(samples.cases, one.Case)
		}
		if samples.Reading, err = measure.Repeat(samples.cases, 2); samples.Wavers {
			f.Labels = append(f.Labels, g.byChance)
			return err
		}
		guilty = append(slices.Clip(guilty), samples)
	}
	for _, s := range guilty {
		checks := t.ran
		if s.sample {
			checks = nil
		}
		sent := check.SentTogether(s.name+s.manner, len(s.cases), checks)
		if t.sent[sent] = true; s.First > 0 {
			f.Labels = append(f.Labels, check.CaseUnder(sent, "in all, "+g.describe(s.First)))
		}
	}
	return err
}
