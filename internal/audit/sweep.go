package audit

import (
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// This file keeps the journal of a long run small, while the run goes on sending.

// sweepGap lets enough entries ripen to be worth a sweep's connections.
const sweepGap = 150 * time.Millisecond

// Sweep looks at the entries that have had time to settle, waits for the oldest if there are too many, and forgets
// those that are right. It reports whether any seems wrong, which only Settle can decide.
//
// If meanwhile is set, a probe that is quick may be asked while the caller sends more, and a later Sweep takes its
// answers.
func (a *Audit) Sweep(ctx context.Context, meanwhile bool) (suspicious bool, err error) {
	if len(a.pending) == 0 {
		return false, nil
	}
	full := len(a.pending) >= a.Capacity(a.settle+time.Second)
	if a.skim != nil {
		if !full && !a.skim.ended() {
			return false, nil
		}
		if s := a.endSkim(); s.stillHolds(a.pending) {
			a.take(s.entries, s.found)
			if err := a.lookAtWrong(ctx, s.entries); err != nil {
				return false, err
			}
			return a.forgetRight(len(s.entries)), nil
		}
		meanwhile = false // so that a probe's error is met again, and told
	}
	switch {
	case full:
		if err := sys.Sleep(ctx, time.Until(a.pending[len(a.pending)/2].Last.Add(a.settle))); err != nil {
			return false, err
		}
	case time.Since(a.pending[0].Last) < a.settle+max(a.settle/4, sweepGap),
		a.reference != nil && time.Since(a.reference.Last) < a.settle: // it shows how many effects are due
		return false, nil
	}
	ripe := slices.IndexFunc(a.pending, func(e *Entry) bool { return time.Since(e.Last) < a.settle })
	if ripe < 0 {
		ripe = len(a.pending)
	}
	if meanwhile && !full && a.Probe.Skims(ripe) {
		a.startSkim(ctx, slices.Clone(a.pending[:ripe]))
		return false, nil
	}
	if err := a.Look(ctx, a.pending[:ripe]...); err != nil {
		return false, err
	}
	return a.forgetRight(ripe), nil
}

// forgetRight closes those of the first entries that are right, and reports whether any is not.
func (a *Audit) forgetRight(n int) (suspicious bool) {
	suspicious = slices.ContainsFunc(a.pending[:n], func(e *Entry) bool { return a.Findings(e) != nil })
	// While a booking is missing the queue may be behind, and then "no rows" says nothing of the others.
	behind := suspicious && slices.ContainsFunc(a.pending[:n], (*Entry).missing)
	var open []*Entry
	for _, e := range a.pending[:n] {
		if suspicious && a.Findings(e) != nil || behind && len(e.Rows) == 0 {
			open = append(open, e)
		} else {
			a.close(e)
		}
	}
	a.pending = append(open, a.pending[n:]...)
	return suspicious
}

// skim is a look at the oldest entries that goes on beside the sending. It changes none of them.
type skim struct {
	entries []*Entry
	began   time.Time
	done    chan struct{}
	found   []books.Found
	err     error
}

func (a *Audit) startSkim(ctx context.Context, entries []*Entry) {
	s, queries := &skim{entries: entries, began: time.Now(), done: make(chan struct{})}, queriesOf(entries)
	a.skim = s
	go func() {
		defer close(s.done)
		s.found, s.err = a.Probe.Skim(ctx, queries...)
	}()
}

// endSkim waits for the skim that is under way, if one is.
func (a *Audit) endSkim() *skim {
	s := a.skim
	if a.skim = nil; s != nil {
		<-s.done
	}
	return s
}

func (s *skim) ended() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// stillHolds reports whether the entries still head the journal, and none has been delivered again.
func (s *skim) stillHolds(pending []*Entry) bool {
	return s.err == nil && slices.Equal(s.entries, pending[:min(len(pending), len(s.entries))]) &&
		!slices.ContainsFunc(s.entries, func(e *Entry) bool { return e.Last.After(s.began) })
}
