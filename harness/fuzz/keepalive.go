package fuzz

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// ackStall is a little under the 40 ms that a delayed ACK costs a server that writes a reply in two parts.
const ackStall = 30 * time.Millisecond

// queuedBehind is under the shortest time for which servers let a connection idle, and so keep the next one waiting.
const queuedBehind = 300 * time.Millisecond

// chooseKeepAlive turns keep-alive off for a server that it does not suit. One that gives each connection a thread,
// and has few, would leave our other requests unanswered and so seem to hang. Many small ones stall on a connection
// that is used again.
func (c *campaign) chooseKeepAlive(ctx context.Context, op c2b.Operation) error {
	spare := newSender(c.audit, c.senders[0].limiter, &c.requests) // stands for the probe's and the health checks'
	defer spare.session.Close()
	if spare.hangUps = c.senders[0].hangUps; c.NewConnections {
		spare.hangUps.all.Store(maxHangUps)
	}
	suits := func(s *sender) bool {
		limited, cancel := context.WithTimeout(ctx, time.Second+4*c.Plain[op].Exchange.Elapsed)
		defer cancel()
		first, err := s.send(limited, corpusfile.Input{Operation: string(op)}, true)
		if err != nil || !first.Exchange.Answered() || first.Exchange.Elapsed > queuedBehind+4*c.Plain[op].Exchange.Elapsed {
			return false
		}
		second, err := s.send(limited, first.input, true)
		return err == nil && second.Exchange.Elapsed < first.Exchange.Elapsed+ackStall
	}
	keep := true
	for _, s := range append([]*sender{spare}, c.senders...) {
		keep = keep && suits(s)
	}
	c.takesMany = keep && len(c.senders) > 1
	for _, s := range c.senders {
		if !keep {
			s.session.NoKeepAlive()
		}
	}
	return context.Cause(ctx)
}

// hangUps counts, for all senders, the connections that were kept alive and found closed.
type hangUps struct {
	// taken are the valid confirmations among them that were read.
	all, taken atomic.Int64
	// keptAlive is set once the merchant has answered on a connection that was used before.
	keptAlive atomic.Bool
}

// inDoubt leaves out a server that closes every connection, and may read what comes meanwhile.
func (h *hangUps) inDoubt() int64 {
	if !h.keptAlive.Load() {
		return 0
	}
	return h.taken.Load()
}

// maxHangUps is how often that may happen before no connection is kept.
const maxHangUps = 3

// noteHangUp takes in the end of a connection that was kept alive. It stands as the reply only if the merchant has held the request.
func (s *sender) noteHangUp(request oracle.Request, ex *transport.Exchange) {
	if request.Class == c2b.Valid && request.Op == c2b.Confirmation && !s.unread {
		if s.hangUps.keptAlive.Load() {
			s.hangUps.all.Store(maxHangUps) // the money of a second would be in doubt too
		}
		if ex.Taken && !s.sentOdd {
			s.hangUps.taken.Add(1)
		}
		if s.hangUps.keptAlive.Load() && ex.Held(s.Plain[request.Op].Exchange.Elapsed) {
			return
		}
	}
	s.foundClosed = true
}

// deliverAgain has the audit deliver an input's unacknowledged confirmations again: all, or those that found their connection closed.
func (s *sender) deliverAgain(ctx context.Context, lead *trial, all bool) error {
	for _, t := range lead.all() {
		kept := t.kept() // it has the last confirmation of a history
		if !all && !kept.Exchange.FoundClosed() {
			continue
		}
		again, err := s.audit.DeliverAgain(ctx, t.entry, kept.Judgement)
		if err != nil {
			return err
		} else if again != nil {
			s.requests.Add(1)
			kept.exchanges = []*transport.Exchange{kept.Exchange, again.Trimmed().Exchange}
		}
	}
	return nil
}

// weighHangUps finds out whether the hang-ups leave a doubt. No connection is kept after it, so there can be no more.
func (c *campaign) weighHangUps(ctx context.Context) (err error) {
	hangUps := c.senders[0].hangUps
	if hangUps.all.Store(maxHangUps); !c.hasFailed() {
		c.hungUp, err = c.audit.HungUpOn(ctx, hangUps.inDoubt(), "fuzz")
	}
	return err
}

// drains counts, for each status with which a server has answered an odd request, the valid ones that then went well
// on the same connection. It is negative for good once one has not.
type drains map[int]int

// inStep reports whether a connection can be kept after the reply to a request that followed an odd one.
func (d drains) inStep(status int, j *oracle.Judgement) bool {
	const enough = 20
	ok := j.Exchange.Response.OK()
	switch {
	case len(j.Findings) > 0 || !j.Exchange.Answered() || !ok && j.Request.Class <= c2b.Unusual:
		d[status] = -1
	case j.Request.Class == c2b.Valid && d[status] >= 0:
		d[status]++
	}
	return ok || d[status] >= enough
}

func (t *trial) isRefused() bool {
	return (t.Find(&oracle.Status) != nil || t.Find(&oracle.GoodPayment) != nil) && !t.isThrottled() && t.Exchange.Failure != transport.Timeout && t.Exchange.Failure != transport.Cancelled
}

// spoils reports whether an input is refused again after an odd one on its connection. If not, that was not why.
func (s *sender) spoils(ctx context.Context, odd, in corpusfile.Input) (bool, error) {
	const tries = 2
	s.checking = true
	defer func(closed bool) {
		s.session.Close()
		s.checking, s.foundClosed, s.sentOdd, s.unread = false, closed, false, false
	}(s.foundClosed)
	for range tries {
		s.session.Close()
		_, err := s.sendOne(ctx, odd)
		var again *trial
		if err == nil {
			again, err = s.sendOne(ctx, in)
		}
		if errors.Is(err, errUnsendable) {
			return true, nil
		} else if err != nil || again.isRefused() || again.Handled() != nil {
			return true, err
		}
	}
	return false, nil
}
