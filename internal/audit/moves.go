package audit

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
)

// This file finds out by experiment what moves a balance wrongly.

// Unexplained is the case of a balance that is wrong by chance, or for no reason that was found.
const Unexplained = "a balance is wrong now and then, or for no reason that was found"

// Raced is the case of a balance that a race leaves wrong.
const Raced = "a balance is wrong after requests that arrive together"

// Early is the case of a balance that a repeat leaves wrong only while a queue has not booked the first delivery.
const Early = "a balance is wrong after a repeat that comes before the booking"

// search is the experiments on one wrong balance.
type search struct {
	*Audit
	outcome *Outcome
	found   []kind
	// plain is how many plain payments in a row left a balance wrong, once those have been sent.
	plain check.Share
	// byChance is set once some kind has left it wrong, and then not often enough to be among those found.
	byChance bool
	// way is how the payments that were last weighed went wrong, and plainWay how the plain ones did.
	way, plainWay string
}

// SureTries is how often something has to go wrong in a row to be taken for doing so every time.
const SureTries = 10

// explainBalance sends each kind of delivery by itself, and tells a finding of those that leave a balance wrong. It
// reports whether any did, and adds to the outcome any other kind of wrong money that it comes upon.
func (a *Audit) explainBalance(ctx context.Context, o *Outcome, f *Finding) (repeated bool, err error) {
	s := &search{Audit: a, outcome: o}
	if err = a.SeekQueue(ctx); err == nil && a.Pending() {
		_, err = s.weighSent(ctx)
	}
	if err == nil {
		err = s.tryKinds(ctx)
	}
	a.keepApartFor(s.found)
	var parts, sometimes []string
	var timing string
	for _, k := range s.found {
		if k.basic && a.balances.movedAtFirst && len(s.found) == 1 {
			f.Cause = "A plain payment moved its balance rightly at first, and no longer does."
			k.fix = "Look for what changes as payments pile up: a sum over a limited number of rows, a narrow column, or a period that a later TransTime has closed."
		}
		if f.About = append(f.About, k.about...); k.unsteady {
			sometimes = append(sometimes, k.name)
		} else {
			parts, f.Cases = append(parts, fmt.Sprintf("%s (KES %s off)", k.name, k.off)), append(f.Cases, k.label())
		}
		if k.way != "" && !k.basic && (!k.unsteady || k.way != misweighed) {
			f.Ways = append(f.Ways, k.part+" ("+k.way+")")
		}
		if k.patient && !k.unsteady {
			timing = " A repeat does so only if the queue has booked the first delivery by then."
		} else if k.early {
			timing = " A repeat does so only while the first delivery is not in the books."
		}
		f.OfRepeats = f.OfRepeats || k.name == aRepeat
		if f.Always = f.Always || k.basic; !strings.Contains(f.Fix, k.fix) {
			f.Fix = strings.TrimSpace(f.Fix + " " + k.fix)
		}
	}
	if parts != nil && f.Cause == "" {
		f.Cause = "Sent by itself, this makes a balance wrong: " + strings.Join(parts, "; ") + "."
	}
	if sometimes != nil {
		f.Cause = strings.TrimSpace(f.Cause + " This makes a balance wrong, but not always, or not by as much, when it is sent again: " + strings.Join(sometimes, "; ") + ".")
	}
	switch {
	case s.plain.Failed > 0:
		f.Cause = strings.TrimSpace(f.Cause + fmt.Sprintf(" Now and then a plain payment leaves a balance wrong: about %d of %d did.", s.plain.Failed, s.plain.Of))
		if f.Fix = strings.TrimSpace(f.Fix + " " + CreditFirst); s.plainWay != "" && s.plainWay != misweighed {
			f.Ways = append(f.Ways, "chance ("+s.plainWay+")")
		}
	case s.found == nil:
		f.Cause = "A balance is wrong, and no one kind of delivery did it again."
	case s.byChance && sometimes == nil:
		f.Cause += timing + " Once, something else left it wrong too."
	default:
		f.Cause += timing
	}
	if s.plain.Failed > 0 || parts == nil || sometimes != nil || s.byChance {
		f.Cases, f.ByChance = append(f.Cases, Unexplained), s.plain
	}
	return s.found != nil || s.plain.Failed > 0 || s.byChance, err
}

func (s *search) tryKinds(ctx context.Context) error {
	for _, k := range s.kinds() {
		if slices.ContainsFunc(s.found, func(f kind) bool { return f.calls == 0 }) { // every later kind would fail for its validation
			k.unvalidated, k.late = true, false
		}
		if k.together && k.calls > 1 && slices.ContainsFunc(s.found, func(f kind) bool { return f.together || f.calls > 1 }) {
			continue // it is a repeat, among others
		}
		// The controls may not have shown a quick queue, so this does not wait for one to be known.
		if n := len(s.found); k.patient && n > 0 && s.found[n-1].name == aRepeat {
			prompt := &s.found[n-1]
			if err := s.tryLater(ctx, prompt); err != nil {
				return err
			} else if !prompt.unsteady {
				continue
			}
		}
		var err error
		if k.off, err = s.try(ctx, k); err == nil && k.off != 0 {
			k.way = s.way
			err = s.confirm(ctx, k)
		}
		if n := len(s.found); k.patient && n > 1 && s.found[n-1].patient && s.found[n-2].name == aRepeat {
			s.found = slices.Delete(s.found, n-2, n-1) // that one wavered with the queue
		}
		if err != nil || !s.HoldsBalances() || slices.ContainsFunc(s.found, func(f kind) bool { return f.basic }) {
			return err
		}
	}
	if s.found == nil {
		return s.tryPlain(ctx, false)
	}
	return nil
}

// tryLater finds out whether a repeat that has left a balance wrong ever does once it waits for the booking.
func (s *search) tryLater(ctx context.Context, prompt *kind) error {
	// A fault that came by chance would need a low rate to miss them all, and would then hardly have been met.
	const enough = 40
	patient := kind{calls: 3, patient: true}
	for _, payments := range []int{1, enough} {
		patient.changes = slices.Repeat(prompt.changes[:1], payments)
		if off, err := s.try(ctx, patient); off != 0 || err != nil {
			return err
		}
	}
	if s.queued || !prompt.unsteady {
		prompt.early, prompt.unsteady = true, false
	}
	return nil
}

// try gives how far one kind leaves the balances from their rows.
func (s *search) try(ctx context.Context, k kind) (c2b.Amount, error) {
	if _, err := s.sendKind(ctx, k); err != nil {
		return 0, err
	}
	return s.weighSent(ctx)
}

func (s *search) weighSent(ctx context.Context) (c2b.Amount, error) {
	if err := s.awaitSettled(ctx, s.pending, nil); err != nil {
		return 0, err
	}
	var amounts []c2b.Amount
	for _, e := range s.pending {
		amounts = append(amounts, e.payment.amount)
	}
	for _, f := range s.closeAll(new(Outcome)) {
		if slices.ContainsFunc(s.outcome.Findings, func(seen Finding) bool { return seen.Symptom() == f.Symptom() }) {
			s.outcome.Alike = append(s.outcome.Alike, f)
		} else {
			s.outcome.Findings = append(s.outcome.Findings, f)
		}
	}
	wrong, err := s.weigh(ctx, false)
	s.way = wayOf(wrong, amounts)
	return wrong.off, err
}

const misweighed = "credited with another amount"

// wayOf says how some payments have left the balances wrong. It gives "" if some are too high and others too low.
func wayOf(wrong imbalance, amounts []c2b.Amount) string {
	if wrong.off == 0 || max(wrong.net, -wrong.net) != wrong.off || len(amounts) == 0 {
		return ""
	}
	switch least := slices.Min(amounts); {
	case wrong.off < least, least > 0 && least == slices.Max(amounts) && wrong.off%least != 0:
		return misweighed
	case wrong.net > 0:
		return "credited too often"
	}
	return "not credited"
}

// confirm takes a kind for a cause, unless chance has made it look like one.
func (s *search) confirm(ctx context.Context, k kind) error {
	if !k.basic && k.calls > 0 {
		if err := s.tryPlain(ctx, k.unvalidated && !k.late); err != nil {
			return err
		}
	}
	if k.together && k.calls > 1 && s.plain.Failed == 0 { // one repeat may have missed a fault that so many have met
		repeats := kind{name: aRepeat, part: "delivery", about: []string{aRepeat}, fix: k.fix, changes: slices.Repeat(k.changes, crowdRounds), calls: k.calls, unsteady: true}
		if off, err := s.try(ctx, repeats); err != nil || off != 0 {
			if repeats.way, repeats.off = s.way, off; err == nil {
				err = s.tryLater(ctx, &repeats)
			}
			s.found = append(s.found, repeats)
			return err
		}
	}
	if k.together {
		// A race costs far more of its payments than chance does.
		byChance := s.Facts.Payment("", time.Time{}).Amount * c2b.Amount(crowdSize*crowdRounds*s.plain.Failed/s.plain.Of+1)
		if s.plain.Failed == 0 || k.off > 6*byChance {
			s.found = append(s.found, k)
		}
		return nil
	}
	same, wrong, err := s.tryAgain(ctx, k)
	switch k.unsteady = same < SureTries; {
	case err != nil:
		return err
	case k.unsteady && k.basic:
		s.byChance, err = true, s.tryPlain(ctx, k.unvalidated)
	case s.plain.Failed > 0 && wrong == SureTries && 2*same > SureTries: // chance has only added to some tries
		k.unsteady = false
		fallthrough
	case !k.unsteady, s.plain.Failed == 0 && (wrong > 0 || k.name == aRepeat && !k.patient): // a queue may let few such repeats do it
		s.found = append(s.found, k)
	default:
		s.byChance = true
	}
	return err
}

// tryAgain counts the tries of a kind that leave the balances as far off as its first did, and those that leave them wrong.
func (s *search) tryAgain(ctx context.Context, k kind) (same, wrong int, err error) {
	for range SureTries {
		f, err := s.Weigh(ctx, false, func() ([]*Entry, error) { return s.sendKind(ctx, k) })
		if err != nil {
			return 0, 0, err
		} else if f == nil {
			continue
		}
		if wrong++; f.AtStake == k.off {
			same++
		}
	}
	_, err = s.weighSent(ctx)
	return same, wrong, err
}

// tryPlain sends many plain payments one after another, once.
func (s *search) tryPlain(ctx context.Context, unvalidated bool) error {
	const most, longest = 256, 10 * time.Second
	if s.plain.Of > 0 {
		return nil
	}
	one := kind{changes: []func(*c2b.Payment){func(*c2b.Payment) {}}, calls: 1, unvalidated: unvalidated}
	for start := time.Now(); s.plain.Of < most && time.Since(start) < longest; s.plain.Of++ {
		if _, err := s.sendKind(ctx, one); err != nil {
			return err
		}
	}
	off, err := s.weighSent(ctx)
	amount := s.Facts.Payment("", time.Time{}).Amount
	s.plain.Failed, s.plainWay = min(int((off+amount-1)/amount), s.plain.Of), s.way
	return err
}

// label is the same in every run for the same fault. What a race leaves wrong is not.
func (k kind) label() string {
	if k.together {
		return Raced
	} else if k.early {
		return Early
	}
	return fmt.Sprintf("a balance is KES %s off after %s", k.off, k.name)
}
