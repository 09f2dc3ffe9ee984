package cause

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
)

// maxBalanceCauses bounds the causes that one wrong balance is searched for.
const maxBalanceCauses = 3

// TraceBalance finds out whether the causes that the audit has found for a wrong balance are all of them. It sends
// the cases of a run again without those, and halves what still leaves a balance wrong. It adds to the failure.
func (b *Bench) TraceBalance(ctx context.Context, f *Failure, about []string, cases []Case) error {
	s := SpaceOf(b.Audit.Target)
	s.Validates = s.Validates && !slices.Contains(about, audit.AnyValidation)
	for n := range maxBalanceCauses {
		c, wrong, err := b.halve(ctx, s.strip(cases, about))
		if wrong && c != nil && err == nil {
			c, err = b.simplify(ctx, s, *c)
		}
		if !wrong || err != nil {
			return err
		}
		if c == nil {
			f.Labels = text.Union(f.Labels, []string{audit.Unexplained})
			if len(about) > 0 {
				f.Evidence.Cause += " Something else leaves it wrong too."
			}
			return nil
		}
		if n == 0 && slices.Equal(f.Labels, []string{audit.Unexplained}) && f.Share.Failed == 0 {
			f.Labels, f.Evidence.Cause, f.Evidence.Fix = nil, "", audit.CreditFirst
		}
		heads := s.telling(*c, names(s.differences(*c)))
		f.Labels, about = append(f.Labels, "a balance is wrong for the "+parts(*c, heads)+" of a payment"), append(about, names(heads)...)
		f.Evidence.Cause = strings.TrimSpace(fmt.Sprintf("%s A payment with %s%s leaves a balance wrong.", f.Evidence.Cause, strings.Join(names(heads), " and "), s.values(*c)))
	}
	return nil
}

// strip gives the different cases that are left when some differences, or parts, are taken away. Timing goes too,
// since the audit has tried that.
func (s Space) strip(cases []Case, about []string) (left []Case) {
	seen := map[string]bool{}
	for _, c := range cases {
		unwanted := []string{sameInstant}
		for _, d := range s.differences(c) {
			if slices.Contains(about, d.name) || slices.Contains(about, d.part) {
				unwanted = append(unwanted, d.name)
			}
		}
		c = s.without(c, unwanted...)
		if c.HangUp, c.Others = false, nil; !s.Validates {
			c.dropCalls(c2b.Validation, 0)
		}
		if key := c.key(); len(c.Calls) > 0 && len(c.Damages) == 0 && !seen[key] {
			seen[key], left = true, append(left, c)
		}
	}
	return left
}

// Imbalance measures in cents how far some cases leave the balances from their rows. It is 1 for a balance that is no number.
func (b *Bench) Imbalance(ctx context.Context) Measure {
	return func(cases []Case) (int, error) {
		wrong, err := b.Audit.Weigh(ctx, false, func() ([]*audit.Entry, error) { return b.PlayAll(ctx, cases) })
		if wrong == nil {
			return 0, err
		}
		return int(max(wrong.AtStake, 1)), err
	}
}

func (b *Bench) unbalances(ctx context.Context, cases ...Case) (bool, error) {
	off, err := b.Imbalance(ctx)(cases)
	return off != 0, err
}

// halve reports whether some cases leave a balance wrong, and gives one that does so alone, by as much every time, if it finds one.
func (b *Bench) halve(ctx context.Context, cases []Case) (_ *Case, wrong bool, err error) {
	if wrong, err = b.unbalances(ctx, cases...); !wrong || err != nil {
		return nil, false, err
	}
	for len(cases) > 1 {
		half := len(cases) / 2
		if first, err := b.unbalances(ctx, cases[:half]...); err != nil {
			return nil, true, err
		} else if first {
			cases = cases[:half]
		} else {
			cases = cases[half:]
		}
	}
	if r, err := b.Imbalance(ctx).Repeat(cases, audit.SureTries); !r.Always || r.Wavers || err != nil {
		return nil, true, err
	}
	return &cases[0], true, nil
}

// simplify takes away the differences that a wrong balance does not need. It gives nil if it needs none.
func (b *Bench) simplify(ctx context.Context, s Space, c Case) (*Case, error) {
	for _, name := range names(s.differences(c)) {
		simpler := s.without(c, name)
		if simpler.key() == c.key() {
			continue
		}
		if still, err := b.unbalances(ctx, simpler); err != nil {
			return nil, err
		} else if still {
			c = simpler
		}
	}
	if len(s.differences(c)) == 0 {
		return nil, nil
	}
	return &c, nil
}
