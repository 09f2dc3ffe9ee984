package fuzz

import (
	"context"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
)

// ackStall is a little under the 40 ms that a delayed ACK costs a server that writes a reply in two parts.
const ackStall = 30 * time.Millisecond

// chooseKeepAlive turns keep-alive off for a server that it does not suit. One that gives each connection a thread,
// and has few, would leave our other requests unanswered and so seem to hang. Many small ones stall on a connection
// that is used again.
func (c *campaign) chooseKeepAlive(ctx context.Context, op c2b.Operation) error {
	spare := newSender(c.audit, c.senders[0].limiter, &c.requests) // stands for the probe's and the health checks'
	defer spare.session.Close()
	suits := func(s *sender) bool {
		limited, cancel := context.WithTimeout(ctx, time.Second+4*c.Plain[op].Exchange.Elapsed)
		defer cancel()
		first, err := s.send(limited, corpusfile.Input{Operation: string(op)}, true)
		if err != nil || !first.Exchange.Answered() {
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
