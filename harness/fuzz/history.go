package fuzz

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// This file sends histories, as the cases of the package cause.

// maxParts bounds the calls, the crowd and the other payments of a history that comes from a file.
const maxParts = 64

func (s *sender) plain() c2b.Payment { return s.Facts.Payment("", time.Time{}) }

// caseOf gives errUnsendable for a history that cannot be one.
func (s *sender) caseOf(in corpusfile.Input) (c cause.Case, err error) {
	h := cmp.Or(in.History, new(corpusfile.History))
	c = cause.Case{
		Calls: in.Calls(), NoReference: h.NoReference, HangUp: h.HangUp, Overlap: h.Overlap, Crowd: h.Crowd,
		Older: h.Older, SamePayer: h.SamePayer, SameTime: h.SameTime, SameEnd: h.SameEnd, Between: h.Between,
	}
	if len(c.Calls) == 0 || max(len(c.Calls), h.Crowd, len(h.Others)) > maxParts || slices.ContainsFunc(c.Calls, func(op c2b.Operation) bool {
		return !slices.Contains(c2b.Operations, op) || !s.Takes(op)
	}) {
		return c, errUnsendable
	}
	var wellFormed bool
	if c.Payment, c.Form, wellFormed = generate.Payment(in, s.plain()); !wellFormed {
		c = cause.Case{Payment: s.plain(), Calls: []c2b.Operation{c2b.Operation(in.Operation)}, Between: h.Between, Damages: []*cause.Damage{s.damage(in)}}
	}
	for _, other := range h.Others {
		member, err := s.caseOf(other)
		if c.Others = append(c.Others, member); err != nil {
			return c, err
		}
	}
	return c, nil
}

// damage sends one request of an input that is no well-formed payment.
func (s *sender) damage(in corpusfile.Input) *cause.Damage {
	in.History = nil
	return &cause.Damage{Name: in.Changes(), Source: in, Write: func(p c2b.Payment) (transport.Request, error) {
		req, err := s.build(in, p)
		if err == nil && !keepsTransID(s.ClassifyBy(s.oracle, c2b.Operation(in.Operation), req), req.Body, p.TransID) {
			err = errUnsendable
		}
		return req, err
	}}
}

// inputOf is the reverse of caseOf.
func (s *sender) inputOf(c cause.Case) corpusfile.Input {
	op := c2b.Validation
	if slices.Contains(c.Calls, c2b.Confirmation) {
		op = c2b.Confirmation
	}
	in := generate.InputOf(c.Payment, c.Form, s.plain(), op)
	if len(c.Damages) > 0 {
		in = c.Damages[0].Source.(corpusfile.Input)
	}
	return in.With(func(h *corpusfile.History) {
		*h = corpusfile.History{
			Calls: slices.Clone(c.Calls), NoReference: c.NoReference, HangUp: c.HangUp, Overlap: c.Overlap, Crowd: c.Crowd,
			Older: c.Older, SamePayer: c.SamePayer, SameTime: c.SameTime, SameEnd: c.SameEnd, Between: c.Between,
		}
		for _, other := range c.Others {
			h.Others = append(h.Others, s.inputOf(other))
		}
	})
}

// bare gives the payment of a history without the others.
func bare(in corpusfile.Input) corpusfile.Input {
	if in.History == nil {
		return in
	}
	return in.With(func(h *corpusfile.History) { h.Others, h.Between, h.Gap, h.Seconds = nil, false, 0, 0 })
}

// withTime gives the payment of a history by itself, with a TransTime of its own.
func withTime(in corpusfile.Input, transTime string) corpusfile.Input {
	in = bare(in).With(func(h *corpusfile.History) { h.Older, h.SamePayer, h.SameTime, h.SameEnd = false, false, false, false })
	in.Edits = slices.DeleteFunc(in.Edits, func(e corpusfile.Edit) bool { return e.Field == c2b.TransTime })
	in.Edits = append(in.Edits, corpusfile.Edit{Action: corpusfile.Set, Field: c2b.TransTime, Value: transTime})
	return in
}

// partsOf gives each payment that a history sends before its own, by itself, and then the whole.
func partsOf(in corpusfile.Input) (parts []corpusfile.Input) {
	for _, other := range cmp.Or(in.History, new(corpusfile.History)).Others {
		parts = append(parts, bare(other))
	}
	return append(parts, in)
}

// selfContained puts a plain payment before a history that takes something from the last, and has none.
func (s *sender) selfContained(in corpusfile.Input) corpusfile.Input {
	if !in.History.Related() || len(in.History.Others) > 0 {
		return in
	}
	return in.With(func(h *corpusfile.History) { h.Others = []corpusfile.Input{s.inputOf(cause.SpaceOf(s.Target).Plain())} })
}

func (s *sender) exchangeInHistory(ctx context.Context, op c2b.Operation, req transport.Request) (*oracle.Judgement, error) {
	if s.unread {
		s.session.Close()
	}
	return s.exchange(ctx, s.ClassifyBy(s.oracle, op, req), req)
}

// play sends a history, and gives the most telling trial of its own payment.
func (s *sender) play(ctx context.Context, in corpusfile.Input, hasty bool) (lead *trial, err error) {
	if in.History.Gap > 0 {
		return s.playLong(ctx, in)
	}
	c, err := s.caseOf(in)
	if err != nil {
		return nil, err
	}
	s.player.Hasty = hasty
	number := s.requests.Load() + 1
	played, err := s.player.Play(ctx, c)
	if err != nil {
		return nil, err
	}
	var own, others []*trial
	for _, p := range played {
		input := in
		if !p.Own {
			input = s.inputOf(p.Case)
		}
		kept := s.booked(p, input)
		kept.number, kept.other, p.Entry.Sender = number, !p.Own, kept
		t := new(*kept)
		t.Judgement = new(*t.Judgement)
		t.entry, t.Findings = p.Entry, nil // it may be the one that we hung up on
		if replies := p.Replies(); len(replies) > 0 {
			slices.Reverse(replies)
			t.Judgement = slices.MaxFunc(replies, func(a, b *oracle.Judgement) int { return telling(a) - telling(b) })
		}
		if !p.Own {
			others = append(others, t)
		} else if own = append(own, t); lead == nil || telling(t.Judgement) > telling(lead.Judgement) {
			lead = t
		}
	}
	lead.group = slices.Concat(others, own)
	return lead, s.deliverAgain(ctx, lead, false)
}

// booked gives the trial that shows what the books make of a payment.
func (s *sender) booked(p *cause.Played, in corpusfile.Input) *trial {
	t, judgements := &trial{input: in}, slices.Clone(p.Judgements)
	for i, j := range judgements {
		if judgements[i] = light(j); t.Judgement == nil || j.Request.Op == c2b.Confirmation {
			t.Judgement = judgements[i]
		}
	}
	t.exchanges = cause.Exchanges(judgements)
	return t
}

func telling(j *oracle.Judgement) int {
	switch {
	case j.Exchange.Response.Status == http.StatusTooManyRequests:
		return 3
	case j.Gravest() != nil || !j.Exchange.Answered():
		return 2
	}
	return min(len(j.Findings), 1)
}
