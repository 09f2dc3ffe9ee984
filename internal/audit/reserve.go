package audit

import (
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/target"
)

// This file looks up the payments that a sample has left out, where the count cannot vouch for them.

// The bounds of a reserve, and the time that the probe gets for it.
const (
	maxReserved, maxKinds = 200_000, 1_000
	recallTime            = time.Minute
)

// reserve keeps acknowledged payments in a few bytes each: for each kind, one entry and the TransIDs of all.
type reserve struct {
	kinds map[reservedKind]*reserved
	size  int
}

type reservedKind struct {
	payment
	confirmations, declined int
}

type reserved struct {
	like     Entry
	transIDs []byte
}

func (r *reserve) add(e *Entry) {
	if e.Owed != Once || r.size >= maxReserved || len(e.TransID) != target.TransIDLength {
		return
	}
	kind := reservedKind{e.payment, e.confirmations, e.declined}
	alike := r.kinds[kind]
	if alike == nil && len(r.kinds) >= maxKinds {
		return
	} else if alike == nil {
		if alike = (&reserved{like: *e}); r.kinds == nil {
			r.kinds = map[reservedKind]*reserved{}
		}
		r.kinds[kind] = alike
	}
	alike.transIDs, r.size = append(alike.transIDs, e.TransID...), r.size+1
}

// recall judges the payments of the reserve if the count has rows to spare, or if any payment has had several. Only a
// look-up can tell a payment that is split from one that is doubled, or that hides a loss.
func (a *Audit) recall(ctx context.Context, r reserve) (findings []Finding, err error) {
	const batch = 200
	least, most := a.count.bounds()
	if !a.Probe.CanCount() || a.count.doubt != "" || a.count.now < least || a.count.mostRows <= 1 && (a.count.now <= most || a.options.Shared) {
		return nil, nil
	}
	start := time.Now()
	for _, alike := range r.kinds {
		for some := range slices.Chunk(alike.transIDs, batch*target.TransIDLength) {
			var entries []*Entry
			for transID := range slices.Chunk(some, target.TransIDLength) {
				e := alike.like
				e.TransID, entries = string(transID), append(entries, &e)
			}
			if err := a.Look(ctx, entries...); err != nil {
				return nil, err
			}
			for _, e := range entries {
				a.count.unseenDue--
				findings = append(findings, a.check(e)...)
			}
			if time.Since(start) > recallTime {
				return findings, nil
			}
		}
	}
	return findings, nil
}
