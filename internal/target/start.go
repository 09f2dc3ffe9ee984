package target

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// A callback whose plain payment fails is tested no further. This file keeps one failure, as at a cold start, from having that effect.

// Start is a plain payment, and how it fared.
type Start struct {
	Payment c2b.Payment
	Replies map[c2b.Operation]*oracle.Judgement
}

// TakeFalseStarts gives, once, the plain payments that failed before the one that worked.
func (t *Target) TakeFalseStarts() (starts []Start) {
	starts, t.falseStarts = t.falseStarts, nil
	return starts
}

// startAgain sends the plain payment anew while the merchant refuses it. If it always does, the first stands.
func (t *Target) startAgain(ctx context.Context) error {
	const tries = 3
	var starts []Start
	for t.refusesPlain() {
		if starts = append(starts, Start{t.PlainPayment, t.Plain}); len(starts) == tries {
			t.PlainPayment, t.Plain, t.sums = starts[0].Payment, starts[0].Replies, nil
			return nil
		}
		if err := t.SendPlain(ctx); err != nil {
			return err
		}
	}
	t.falseStarts = starts
	return nil
}

// refusesPlain leaves out what no second try would tell more of, or would only wait for again.
func (t *Target) refusesPlain() bool {
	return slices.ContainsFunc(t.Operations(), func(op c2b.Operation) bool {
		j := t.Plain[op]
		return !isShut(j.Exchange) && cmp.Or(j.Find(&oracle.Status), j.Find(&oracle.GoodPayment)) != nil
	})
}

// isShut reports whether something stands before the handler, or nothing answers.
func isShut(ex *transport.Exchange) bool {
	shut := []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable}
	return !ex.Answered() && ex.Failure != transport.Closed || slices.Contains(shut, ex.Response.Status)
}
