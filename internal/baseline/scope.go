package baseline

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/text"
)

// This file holds a waiver to the fault that it was written for.

// whatIsNew says what a broken result has that its waiver does not cover, or gives "".
func (f *File) whatIsNew(w Waiver, result check.Result) string {
	unlisted := f.unlistedCases(result)
	cases := slices.DeleteFunc(slices.Clone(unlisted), func(name string) bool {
		return f.CasesBy != sys.Version() && !check.WasTried(f.CasesSent, name) || check.Predates(f.CasesSent, name)
	})
	causes := f.unlisted(result.Causes, func(w Waiver) []string { return w.Causes })
	two := cmp.Or(twoFaults(result.Causes), twoFaults(check.Ways(result.Scope)))
	switch money := w.uncovered(result); {
	case len(money) > 0:
		return "money that is " + strings.Join(money, " or ") + ", which is new"
	case f.goesByCases(w) && len(cases) > 0:
		return text.Count(len(cases), "new case") + ", such as " + cases[0]
	case (f.goesByCauses(w, result) || f.goesByCases(w) && len(unlisted) > 0) && len(causes) > 0:
		return "a new cause: " + causes[0]
	case result.ByChance.Exceeds(w.ByChance, 1):
		return fmt.Sprintf("%d failures by chance in %d payments, where it was written for %d in %d",
			result.ByChance.Failed, result.ByChance.Of, w.ByChance.Failed, w.ByChance.Of)
	case f.isBlanket(w, result) && two != "":
		return "two faults, since it does not say which it is for: " + two + ". To waive both, run `c2bspec baseline` on this report"
	}
	for _, name := range slices.Sorted(maps.Keys(result.Rates)) {
		if now, then := result.Rates[name], f.rateOf(name); isHigher(now, then) {
			return fmt.Sprintf("a higher rate: %s, in %d of %d, where it was written for %d of %d", name, now.Failed, now.Of, then.Failed, then.Of)
		}
	}
	return ""
}

// isHigher reports whether a fault comes more often than it was waived for.
func isHigher(now, then check.Share) bool {
	// A busier machine may bring it on a little more often. A rare fault has too few failures for that test, and would
	// hide one that is many times as common.
	const slack, many, risk = 1.25, 4, 0.05
	return now.Exceeds(then, slack) || now.Failed*then.Of > many*then.Failed*now.Of && check.ChanceBeside(now, then, 1) < risk
}

func (f *File) rateOf(name string) check.Share {
	if i := slices.IndexFunc(f.Waivers, func(w Waiver) bool { return w.Rates[name].Of > 0 }); i >= 0 {
		return f.Waivers[i].Rates[name]
	}
	return check.Share{}
}

// twoFaults gives two causes that have neither their part of a payment nor what goes wrong in common, or "".
func twoFaults(causes []string) string {
	for i, one := range causes {
		part, wrong, _ := strings.Cut(one, " (")
		for _, other := range causes[:i] {
			if otherPart, otherWrong, _ := strings.Cut(other, " ("); part != otherPart && wrong != otherWrong {
				return other + ", and " + one
			}
		}
	}
	return ""
}

// CoversSums reports whether any waiver lets the count or a balance be wrong.
func (f *File) CoversSums() bool {
	return slices.ContainsFunc(f.Waivers, func(w Waiver) bool {
		return w.Check == oracle.Balance.ID || w.Check == oracle.NoBlankRows.ID || slices.Contains(w.Cases, check.LostAsStray)
	})
}

// unlisted gives the names that no waiver lists. Which of two waived checks accounts for one may differ between runs.
func (f *File) unlisted(names []string, list func(Waiver) []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return slices.ContainsFunc(f.Waivers, func(w Waiver) bool { return slices.Contains(list(w), name) })
	})
}

// unlistedCases leaves out the totals that the baseline's run did not take.
func (f *File) unlistedCases(result check.Result) []string {
	return slices.DeleteFunc(f.unlisted(result.Cases, func(w Waiver) []string { return w.Cases }), func(name string) bool {
		return check.IsTotal(name) && !check.WasTried(f.CasesSent, name)
	})
}

// goesByCases holds in the release that named them, and in any other that can tell which cases that one sent.
func (f *File) goesByCases(w Waiver) bool {
	return w.Cases != nil && (f.CasesBy == sys.Version() || f.CasesSent != "")
}

// goesByCauses holds where the cases do not say it all. A property draws its own by chance, and names only some.
func (f *File) goesByCauses(w Waiver, result check.Result) bool {
	return w.Causes != nil && (!f.goesByCases(w) || result.Group() == "property")
}

// isBlanket reports whether a waiver covers every fault under its check, though the result could narrow it.
func (f *File) isBlanket(w Waiver, result check.Result) bool {
	return (result.Cases != nil || result.Causes != nil || check.Ways(result.Scope) != nil) && !f.goesByCases(w) && w.Causes == nil
}

// moneyIn gives the kinds of wrong money that a result shows.
func moneyIn(result check.Result) []string {
	kinds := []string{}
	for _, kind := range check.KindsOfMoney {
		if slices.ContainsFunc(result.Evidence, func(e check.Evidence) bool { return e.Money == kind }) {
			kinds = append(kinds, string(kind))
		}
	}
	return kinds
}

// uncovered gives the kinds of wrong money in a result that the waiver does not allow.
func (w Waiver) uncovered(result check.Result) []string {
	return slices.DeleteFunc(moneyIn(result), func(kind string) bool { return w.Money == nil || slices.Contains(*w.Money, kind) })
}

// takeScopes widens the waivers to a report's scopes. The cases of another release give way to its own.
func (f *File) takeScopes(r *check.Report) {
	sorted := func(a, b []string) []string { return slices.Sorted(slices.Values(text.Union(a, b))) }
	release, known := f.CasesBy, false
	for i := range f.Waivers {
		w := &f.Waivers[i]
		if release != r.ToolVersion {
			w.Cases = nil
		}
		if j := slices.IndexFunc(r.Checks, func(result check.Result) bool { return result.ID == w.Check }); j >= 0 {
			scope := r.Checks[j].Scope
			if w.Cases, w.Causes = sorted(w.Cases, scope.Cases), sorted(w.Causes, scope.Causes); w.ByChance.Of == 0 || scope.ByChance.Exceeds(w.ByChance, 1) {
				w.ByChance = scope.ByChance
			}
			for name, rate := range scope.Rates {
				if w.Rates == nil {
					w.Rates = map[string]check.Share{}
				}
				if w.Rates[name].Of == 0 || isHigher(rate, w.Rates[name]) {
					w.Rates[name] = rate
				}
			}
		}
		known = known || w.Cases != nil
	}
	if release != r.ToolVersion {
		f.CasesSent = ""
	}
	if f.CasesBy, f.CasesSent = r.ToolVersion, check.MarkCases(f.CasesSent+" "+r.CasesSent); !known {
		f.CasesBy, f.CasesSent = "", ""
	}
}
