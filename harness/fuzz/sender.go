package fuzz

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// errUnsendable marks an input that is passed over: it is for a callback that the merchant does not take, or a
// splice has changed its TransID into one that is not listed.
var errUnsendable = errors.New("the input cannot be sent")

// trial is an input that was sent, and what came of it.
type trial struct {
	*oracle.Judgement
	input corpusfile.Input
	// number is its place among the campaign's requests.
	number int64
	entry  *audit.Entry
	// retry is set for one that was sent to study another.
	retry bool
	// afterOdd is set if its connection had carried a request that the merchant may not have read to its end.
	afterOdd bool
}

// sender sends one input at a time, on a connection that it keeps.
type sender struct {
	*target.Target
	audit    *audit.Audit
	oracle   *oracle.Oracle
	session  *transport.Session
	limiter  *rate.Limiter
	requests *atomic.Int64
	hangUps  int
	// sentOdd is set while the last request on the connection was not a valid one.
	sentOdd bool
	payers  *payers
}

func newSender(a *audit.Audit, limiter *rate.Limiter, requests *atomic.Int64) *sender {
	return &sender{Target: a.Target, audit: a, oracle: a.Memoised(), session: a.Client.Session(), limiter: limiter, requests: requests, payers: new(payers)}
}

func (s *sender) request(ctx context.Context, in corpusfile.Input) (transport.Request, string, error) {
	p, err := s.Payment()
	if err == nil && s.Facts.Orders != nil {
		p, in, err = s.withOrder(ctx, p, in)
	}
	if err != nil {
		return transport.Request{}, "", err
	}
	req, err := generate.Build(in, p, s.Dialect)
	if req.URL = s.Config.URL(c2b.Operation(in.Operation)); err != nil || req.URL == "" {
		return req, "", errors.Join(errUnsendable, err)
	}
	return req, p.TransID, nil
}

// withOrder makes the order that an input pays, for the amount that it pays.
func (s *sender) withOrder(ctx context.Context, p c2b.Payment, in corpusfile.Input) (_ c2b.Payment, _ corpusfile.Input, err error) {
	in = in.Clone()
	amount, account := p.Amount, &p.Account
	for i, e := range in.Edits {
		if set, err := c2b.ParseAmount(e.Value); e.Action == corpusfile.Set && e.Field == c2b.TransAmount && err == nil {
			amount = set
		} else if e.Action == corpusfile.Set && e.Field == c2b.BillRefNumber {
			account = &in.Edits[i].Value
		}
	}
	*account, err = s.OrderIn(ctx, *account, amount)
	return p, in, err
}

// send gives errUnsendable, or an error of ours or of the context.
func (s *sender) send(ctx context.Context, in corpusfile.Input) (*trial, error) {
	req, transID, err := s.request(ctx, in)
	if err != nil {
		return nil, err
	}
	request := s.Classify(c2b.Operation(in.Operation), req)
	if id := request.Get(c2b.TransID); id != transID && (id != "" || request.Opaque) {
		return nil, errUnsendable
	}
	// A merchant may limit how often one payer pays, and an input that names its payer is sent again and again.
	if request.Class <= c2b.Unusual && request.Get(c2b.MSISDN) != s.Facts.Payer(transID) && s.payers.hasPaid(request) {
		request.Possible = append(slices.Clip(request.Possible), c2b.InvalidMSISDN, c2b.InvalidAmount, c2b.InvalidKYC)
	}
	if err := s.limiter.Wait(ctx); err != nil {
		return nil, err
	}
	t := &trial{input: in, number: s.requests.Add(1)}
	ex := s.session.Do(ctx, req)
	if t.Judgement, err = s.oracle.JudgeReply(request, ex); err != nil {
		return nil, err
	}
	t.Judgement, t.afterOdd, s.sentOdd = t.Trimmed(), ex.Reused && s.sentOdd, request.Class != c2b.Valid
	// What a server has left unread would be taken for the start of the next request.
	if req.Method != http.MethodPost || t.afterOdd && !ex.Response.OK() {
		s.session.Close()
	}
	s.note(transID, t)
	switch {
	case ex.Failure == transport.Cancelled:
		return nil, ex.Err
	case ex.Failure == transport.Closed && ex.Reused:
		// The merchant may have hung up while idle. A fresh payment on a new connection leaves no doubt, and if
		// this goes on, neither does any later one.
		if s.hangUps++; s.hangUps == maxHangUps {
			s.session.NoKeepAlive()
		}
		if again, err := s.send(ctx, in); err != nil || again.Exchange.Delivered() {
			return again, err
		}
	}
	return t, nil
}

const (
	// maxHangUps is how often a kept-alive connection may be found closed.
	maxHangUps = 3
	// maxKeptReply bounds what the journal keeps of each of thousands of replies.
	maxKeptReply = 2 << 10
)

// note adds a trial to the journal, whose entry has a copy of it as its Sender.
func (s *sender) note(transID string, t *trial) {
	kept := *t
	if len(t.Exchange.Response.Body) > maxKeptReply {
		kept.Judgement = t.Trimmed()
		kept.Exchange.Response.Body = nil
	}
	t.entry = s.audit.Add(transID, &kept)
	s.audit.Note(t.entry, t.Judgement)
}

// judgeBooks adds to a trial's findings what the books showed at the last look.
func (s *sender) judgeBooks(t *trial) {
	if s.Probe == nil {
		return
	}
	for _, f := range s.audit.Findings(t.entry) {
		t.Findings = append(slices.Clip(t.Findings), f.Finding)
	}
}

// trialOf gives the trial behind a finding of the audit, with that finding alone. For what only the count shows it
// has no exchange.
func trialOf(f audit.Finding) *trial {
	t := &trial{Judgement: &oracle.Judgement{Exchange: new(transport.Exchange)}, input: corpusfile.Input{Operation: string(c2b.Confirmation)}}
	if f.Entry != nil {
		switch sender := f.Entry.Sender.(type) {
		case *trial:
			*t = *sender
		case *audit.Control:
			t.Judgement = sender.Judgements[len(sender.Judgements)-1]
			t.input.Operation = string(t.Request.Op)
		}
	}
	t.Judgement = new(*t.Judgement)
	t.Findings = []oracle.Finding{f.Finding}
	return t
}
