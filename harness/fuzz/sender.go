package fuzz

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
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
	sent   time.Time
	// claim is what the books must show, if anything is certain.
	claim *oracle.Claim
}

// sender sends one input at a time, on a connection that it keeps.
type sender struct {
	*target.Target
	oracle   *oracle.Oracle
	session  *transport.Session
	limiter  *rate.Limiter
	requests *atomic.Int64
}

func newSender(t *target.Target, limiter *rate.Limiter, requests *atomic.Int64) *sender {
	return &sender{t, t.Memoised(), t.Client.Session(), limiter, requests}
}

func (s *sender) request(in corpusfile.Input) (transport.Request, string, error) {
	p, err := s.Payment()
	if err != nil {
		return transport.Request{}, "", err
	}
	req, err := generate.Build(in, p, s.Dialect)
	if req.URL = s.Config.URL(c2b.Operation(in.Operation)); err != nil || req.URL == "" {
		return req, "", errors.Join(errUnsendable, err)
	}
	return req, p.TransID, nil
}

// send gives errUnsendable, or an error of ours or of the context.
func (s *sender) send(ctx context.Context, in corpusfile.Input) (*trial, error) {
	req, transID, err := s.request(in)
	if err != nil {
		return nil, err
	}
	request := s.Classify(c2b.Operation(in.Operation), req)
	if id := request.Get(c2b.TransID); id != transID && id != "" {
		return nil, errUnsendable
	}
	if err := s.limiter.Wait(ctx); err != nil {
		return nil, err
	}
	t := &trial{input: in, number: s.requests.Add(1)}
	ex := s.session.Do(ctx, req)
	switch {
	case ex.Failure == transport.Cancelled:
		return nil, ex.Err
	case ex.Failure == transport.Closed && ex.Reused:
		// The merchant may have hung up while idle. A fresh payment on a new connection leaves no doubt.
		again, err := s.send(ctx, in)
		if err != nil || again.Exchange.Delivered() {
			return again, err
		}
	}
	if t.Judgement, err = s.oracle.JudgeReply(request, ex); err != nil {
		return nil, err
	}
	t.Judgement, t.sent = t.Trimmed(), time.Now()
	if claim, due := t.Claim(); due {
		t.claim = &claim
	} else if request.Op == c2b.Confirmation && request.Class == c2b.Unreadable && request.Get(c2b.TransID) != "" {
		t.claim = new(oracle.Never(transID))
	}
	return t, nil
}

// audit adds what the books show to a trial's findings. With settle it waits the whole settle time. In any case it
// waits for a plain payment that is sent afterwards, so that a queue that we have filled is not taken for a loss.
func (s *sender) audit(ctx context.Context, t *trial, settle bool) error {
	if t.claim == nil || s.Probe == nil {
		return nil
	}
	if t.claim.Due && t.input.Size() > 0 {
		control, err := s.send(ctx, corpusfile.Input{Operation: string(c2b.Confirmation)})
		if err != nil || control.claim == nil {
			return err
		}
		if rows, err := s.Probe.Await(ctx, control.claim.TransID); err != nil || len(rows) == 0 {
			return err
		}
	}
	queries := []books.Query{t.claim.Query}
	settled, err := s.Probe.Now(ctx, queries)
	if err == nil && (settle || t.input.Size() == 0) && (!t.claim.Due || s.JudgeBooks(*t.claim, settled[t.claim.TransID]) != nil) {
		settled, err = s.Probe.Settled(ctx, queries, t.sent)
	}
	if err == nil {
		t.judgeBooks(s.Oracle, settled)
	}
	return err
}

func (t *trial) judgeBooks(o *oracle.Oracle, settled map[string][]books.Booking) {
	if f := o.JudgeBooks(*t.claim, settled[t.claim.TransID]); f != nil {
		if t.Request.Class == c2b.Unusual {
			f.Level = check.Should
		}
		t.Findings = append(slices.Clip(t.Findings), *f)
	}
}
