package fuzz

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/sys"
)

// This file is about HTTP 429. A request that gets it is not judged, so no kind of payment may always get it.

// throttlePause lets a rate limit recover.
const throttlePause = 250 * time.Millisecond

const errThrottled = untested("an input got HTTP 429; lift the limit on the test system")

// throttle is what a campaign has seen of a rate limit.
type throttle struct {
	validations, confirmations throttling
	// singledOut says which valid input got 429 whenever it was sent, though a plain payment did not.
	singledOut string
}

// throttling counts the fuzzed requests of one callback. inARow are those that got 429 since the last valid one that did not.
type throttling struct{ judged, throttled, inARow int }

func (th *throttle) countRequest(t *trial) {
	n := &th.confirmations
	if t.Request.Op == c2b.Validation {
		n = &th.validations
	}
	if t.isThrottled() {
		n.throttled, n.inARow = n.throttled+1, n.inARow+1
	} else if n.judged++; t.Request.Class == c2b.Valid {
		n.inARow = 0
	}
}

func (th *throttle) judged() int { return th.validations.judged + th.confirmations.judged }

func (t *trial) isThrottled() bool { return t.Exchange.Response.Status == http.StatusTooManyRequests }

// backOff waits if any input of a batch got 429, and finds out whether that was for the input itself.
func (c *campaign) backOff(ctx context.Context, leads []*trial) error {
	for _, lead := range leads {
		i := slices.IndexFunc(lead.all(), func(t *trial) bool { return t.isThrottled() && t.Request.Class == c2b.Valid })
		if i >= 0 && c.singledOut == "" {
			return c.sendBesidePlain(ctx, lead.input, lead.all()[i].Request.Op)
		}
	}
	if slices.ContainsFunc(leads, hasThrottled) {
		return sys.Sleep(ctx, throttlePause)
	}
	return nil
}

func hasThrottled(lead *trial) bool { return slices.ContainsFunc(lead.all(), (*trial).isThrottled) }

// sendBesidePlain gives an input the first turn after each pause. A limit on all requests that stops it stops the next too.
func (c *campaign) sendBesidePlain(ctx context.Context, in corpusfile.Input, op c2b.Operation) error {
	const tries = 3
	for range tries {
		if err := sys.Sleep(ctx, throttlePause); err != nil {
			return err
		}
		if again, err := c.sendAside(ctx, in, true); again == nil || err != nil || !hasThrottled(again) {
			return err
		}
		if plain, err := c.try(ctx, corpusfile.Input{Operation: string(op)}); plain == nil || err != nil || !plain.Exchange.Response.OK() {
			return err
		}
	}
	c.singledOut = fmt.Sprintf("a valid input got HTTP 429 each time that it was sent, and a plain %s did not, so its like was never judged: %s. "+
		"The Broker may never send a callback again, so lift that limit", op, in)
	return nil
}

// describeThrottle gives a reason for no verdict, or else a notice, or neither.
func (c *campaign) describeThrottle() (unproved, notice string) {
	const tooManyAtTheEnd = 20
	limited := func(n throttling, what string) string {
		return fmt.Sprintf("%d of %d fuzzed %ss got HTTP 429, and were not judged. Lower --rate, or lift the limit on the test system.", n.throttled, n.throttled+n.judged, what)
	}
	for i, n := range []throttling{c.validations, c.confirmations} {
		if n.throttled > n.judged || n.inARow >= tooManyAtTheEnd {
			return limited(n, string(c2b.Operations[i])), ""
		}
	}
	if all := (throttling{judged: c.judged(), throttled: c.validations.throttled + c.confirmations.throttled}); all.throttled > 0 {
		return c.singledOut, limited(all, "request")
	}
	return "", ""
}
