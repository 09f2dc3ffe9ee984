package merchanttest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file finds out what adds the rows that no TransID finds.

func surplusIn(findings []audit.Finding) (surplus int64) {
	for _, f := range findings {
		if f.Rule == &oracle.NoBlankRows {
			surplus += f.Count
		}
	}
	return surplus
}

// explainSurplus puts them down to the payments that one fault has lost, if there is one for each, and losing another
// adds another.
func (t *T) explainSurplus(bench *cause.Bench) error {
	surplus, lost, all := surplusIn(t.outcome.Findings), map[string]int64{}, int64(0)
	for f := range t.transIDs {
		if f.Evidence.Money == check.Lost {
			lost[cmp.Or(f.Root, f).Check.ID]++
			all++
		}
	}
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool {
		return f.Evidence.Money == check.Lost && f.Root == nil && (lost[f.Check.ID] == surplus || all == surplus)
	})
	if surplus == 0 || i < 0 {
		return nil
	}
	root := t.failures[i]
	results, err := bench.Lab(t.Context())([]cause.Case{root.Case})
	if err == nil && surplusIn(bench.Last.Findings) > 0 && results[0].Symptoms[root.Symptom] > 0 {
		for _, f := range t.failures {
			if f.Check.ID == oracle.NoBlankRows.ID {
				f.Root, f.Unclaimed = root, false
			}
		}
	}
	return err
}

// traceSurplus sends the run's well-formed payments again, a kind at a time, and names the kinds that add such rows.
// So a waiver for the rows of malformed confirmations covers no payment that is booked twice under another TransID.
func (t *T) traceSurplus(bench *cause.Bench) error {
	i := slices.IndexFunc(t.failures, func(f *cause.Failure) bool { return f.Check.ID == oracle.NoBlankRows.ID && f.Root == nil })
	if i < 0 || t.outcome.Stopped {
		return nil
	}
	f := t.failures[i]
	label := func(kind string) string {
		return fmt.Sprintf("%s (rows that no TransID finds, after %s)", anyPayment, kind)
	}
	f.Labels = append(f.Labels, label("some request"))
	var guilty []string
	for _, kind := range t.wellFormedKinds() {
		if _, err := bench.Lab(t.Context())(kind.cases); err != nil {
			return err
		}
		if surplusIn(bench.Last.Findings) > 0 {
			guilty, f.Labels = append(guilty, kind.name), append(f.Labels, label(kind.name))
		}
	}
	if guilty != nil {
		f.Evidence.Cause = "Rows that no TransID finds are added by well-formed confirmations: " + strings.Join(guilty, "; ") + "."
		f.Evidence.Fix = "Store each row under the TransID as it came, and add no row for a repeat. If these rows are no payments, leave them out of the count."
	}
	return nil
}

type paymentKind struct {
	name  string
	cases []cause.Case
}

// wellFormedKinds sorts the payments that are alike in every run by how often they came, and whose they were.
func (t *T) wellFormedKinds() (kinds []paymentKind) {
	for _, d := range t.log {
		p := d.payment
		if d.call > 0 || p.Owed != audit.Once || p.unrepeatable || p.tookDown || len(p.Damages) > 0 || t.caseOf(p) == "" {
			continue
		}
		name := "payments"
		if first := slices.Index(p.Calls, c2b.Confirmation); slices.Contains(p.Calls[first+1:], c2b.Confirmation) {
			name = "repeats"
		}
		if t.Facts.Orders == nil && t.Facts.Customer(p.Account) == "" {
			name += " to an account that is not listed"
		}
		i := slices.IndexFunc(kinds, func(kind paymentKind) bool { return kind.name == name })
		if i < 0 {
			i, kinds = len(kinds), append(kinds, paymentKind{name: name})
		}
		kinds[i].cases = append(kinds[i].cases, p.Case)
	}
	return kinds
}
