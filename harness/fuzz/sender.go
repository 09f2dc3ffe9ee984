package fuzz

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/cause"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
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
	// paid is the TransTime of the plain payment that its request was made of.
	paid time.Time

	// A history has a trial for each of its payments, with the most telling of its exchanges as the Judgement. The one
	// that stands for it has all of them in group, the latest last. other is set for one of its Others.
	group     []*trial
	other     bool
	exchanges []*transport.Exchange
	// before has the payments that were sent before it, the latest last.
	before []corpusfile.Input
	// inOrder is set if no other worker was sending, so that those are just what the merchant saw.
	inOrder bool
	row     *row
}

func (t *trial) all() []*trial {
	if t.group == nil {
		return []*trial{t}
	}
	return t.group
}

// own leaves out the payments that a history only sends first.
func (t *trial) own() []*trial {
	return slices.DeleteFunc(slices.Clone(t.all()), func(t *trial) bool { return t.other })
}

// kept gives the copy that the journal has.
func (t *trial) kept() *trial { return t.entry.Sender.(*trial) }

// sender sends one input at a time, on a connection that it keeps.
type sender struct {
	*target.Target
	audit    *audit.Audit
	oracle   *oracle.Oracle
	session  *transport.Session
	limiter  *rate.Limiter
	requests *atomic.Int64
	hangUps  *hangUps
	// sentOdd is set while the last request on the connection was not a valid one. last is the latest single input.
	sentOdd bool
	last    corpusfile.Input
	// checking is set while those two are sent again.
	checking bool
	// unread is set if the server may also have answered it without reading it all, and then status is that answer's.
	unread bool
	status int
	drains drains
	// foundClosed is set if a connection that was kept alive has ended during the last input.
	foundClosed bool
	// foundAway is set once the merchant has been found down, and not just answering with errors of its own.
	foundAway bool
	payers    *payers
	player    cause.Player
	// aged counts the payments with which it has aged the merchant since it was born.
	aged int64
	born time.Time
}

func newSender(a *audit.Audit, limiter *rate.Limiter, requests *atomic.Int64) *sender {
	s := &sender{Target: a.Target, audit: a, oracle: a.Memoised(), session: a.Client.Session(), limiter: limiter, requests: requests, drains: drains{}, payers: new(payers), hangUps: new(hangUps), born: time.Now()}
	s.player = cause.Player{Audit: a, Write: s.write, Exchange: s.exchangeInHistory, Pace: s.pace}
	return s
}

func (s *sender) pace(ctx context.Context) error {
	s.requests.Add(1)
	return s.limiter.Wait(ctx)
}

func (s *sender) write(m c2b.Message, form dialect.Form) transport.Request {
	return s.RequestBy(s.oracle, m, form)
}

func (s *sender) request(ctx context.Context, in corpusfile.Input) (req transport.Request, p c2b.Payment, err error) {
	if p, err = s.Payment(); err == nil && s.Facts.Orders != nil {
		p, in, err = s.withOrder(ctx, p, in)
	}
	if err == nil {
		req, err = s.build(in, p)
	}
	return req, p, err
}

func (s *sender) build(in corpusfile.Input, p c2b.Payment) (transport.Request, error) {
	req, err := generate.Build(in, p, s.write)
	if err != nil || req.URL == "" {
		return req, errors.Join(errUnsendable, err)
	}
	return req, nil
}

// keepsTransID reports whether a request has its fresh TransID, or plainly none. A parser may stop at markup within one.
func keepsTransID(request oracle.Request, body []byte, transID string) bool {
	id := request.Get(c2b.TransID)
	parted := request.Class > c2b.Unusual && bytes.Contains(body, []byte(c2b.TransID)) && !bytes.Contains(body, []byte(transID))
	return id == transID && !parted || id == "" && !request.Opaque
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

// send gives errUnsendable, or an error of ours or of the context. A history that is sent in haste goes once, with no
// wait for a booking.
func (s *sender) send(ctx context.Context, in corpusfile.Input, hasty bool) (t *trial, err error) {
	if s.hangUps.all.Load() >= maxHangUps {
		s.session.NoKeepAlive()
	}
	if s.foundClosed = false; in.History != nil {
		if t, err = s.play(ctx, in, hasty); s.sentOdd {
			s.session.Close()
		}
	} else {
		t, err = s.sendOne(ctx, in)
	}
	if err != nil || !s.foundClosed {
		return t, err
	}
	// The merchant may have hung up while idle. A fresh payment on a new connection leaves no doubt, and if this goes
	// on, neither does any later one.
	s.hangUps.all.Add(1)
	s.session.Close()
	if again, err := s.send(ctx, in, hasty); err != nil || again.Exchange.Delivered() {
		return again, err
	}
	return t, nil
}

func (s *sender) sendOne(ctx context.Context, in corpusfile.Input) (*trial, error) {
	req, p, err := s.request(ctx, in)
	if err != nil {
		return nil, err
	}
	request := s.ClassifyBy(s.oracle, c2b.Operation(in.Operation), req)
	if !keepsTransID(request, req.Body, p.TransID) {
		return nil, errUnsendable
	}
	if err := s.limiter.Wait(ctx); err != nil {
		return nil, err
	}
	t, odd, unread, status := &trial{input: in, number: s.requests.Add(1), paid: p.Time}, s.sentOdd, s.unread, s.status
	if t.Judgement, err = s.exchange(ctx, request, req); err != nil {
		return nil, err
	}
	// What a server has left unread would be taken for the start of the next request.
	t.afterOdd = t.Exchange.Reused && odd && (t.Exchange.Failure != transport.Closed || s.foundClosed)
	if req.Method != http.MethodPost || t.afterOdd && unread && !s.drains.inStep(status, t.Judgement) {
		s.session.Close()
	}
	before := s.last
	if s.last = in; t.afterOdd && !s.checking && request.Class == c2b.Valid && t.isRefused() {
		if t.afterOdd, err = s.spoils(ctx, before, in); !t.afterOdd && t.Exchange.Taken && request.Op == c2b.Confirmation {
			s.hangUps.taken.Add(1)
		}
	}
	if s.note(p.TransID, t); err != nil {
		return nil, err
	} else if t.Exchange.Failure == transport.Cancelled {
		return nil, t.Exchange.Err
	}
	return t, s.deliverAgain(ctx, t, false)
}

func (s *sender) exchange(ctx context.Context, request oracle.Request, req transport.Request) (*oracle.Judgement, error) {
	// A merchant may limit how often one payer pays, and an input that names its payer is sent again and again.
	if request.Class <= c2b.Unusual && request.Get(c2b.MSISDN) != s.Facts.Payer(request.Get(c2b.TransID)) && s.payers.hasPaid(request) {
		request.Possible = append(slices.Clip(request.Possible), c2b.InvalidMSISDN, c2b.InvalidAmount, c2b.InvalidKYC)
	}
	ex := s.session.Do(ctx, req)
	if ex.FoundClosed() {
		s.noteHangUp(request, ex)
	} else if ex.Reused && ex.Answered() {
		s.hangUps.keptAlive.Store(true)
	}
	s.sentOdd, s.status = request.Class != c2b.Valid, ex.Response.Status
	s.unread = s.sentOdd && (!ex.Response.OK() && s.status != http.StatusBadRequest || request.Class >= c2b.Improper || req.Chunked || len(req.Body) > maxKeptReply ||
		!maps.EqualFunc(req.Header, s.Plain[request.Op].Exchange.Request.Header, slices.Equal))
	j, err := s.oracle.JudgeReply(request, ex)
	if err != nil {
		return nil, err
	}
	return j.Trimmed(), nil
}

// maxKeptReply bounds what the journal keeps of each of thousands of replies.
const maxKeptReply = 2 << 10

// note adds a trial to the journal, whose entry has a copy of it as its Sender.
func (s *sender) note(transID string, t *trial) {
	kept := *t
	kept.Judgement = light(t.Judgement)
	t.entry = s.audit.Add(transID, &kept)
	t.entry.AfterOdd = t.afterOdd
	s.audit.Note(t.entry, t.Judgement)
}

func light(j *oracle.Judgement) *oracle.Judgement {
	if len(j.Exchange.Response.Body) > maxKeptReply {
		j = j.Trimmed()
		j.Exchange.Response.Body = nil
	}
	return j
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
func (s *sender) trialOf(f audit.Finding) *trial {
	t := &trial{Judgement: &oracle.Judgement{Exchange: new(transport.Exchange)}, input: corpusfile.Input{Operation: string(c2b.Confirmation)}}
	if f.Entry != nil {
		switch sender := f.Entry.Sender.(type) {
		case *trial:
			*t = *sender
		case *cause.Played:
			if len(sender.Judgements) > 0 {
				t = s.booked(sender, s.inputOf(sender.Case))
			}
			t.retry = true
		case *audit.Control:
			t.Judgement = sender.Judgements[len(sender.Judgements)-1]
			t.input.Operation = string(t.Request.Op)
		}
	}
	t.Judgement = new(*t.Judgement)
	t.Findings, t.entry = []oracle.Finding{f.Finding}, f.Entry
	return t
}

func (s *sender) evidence(t *trial, shown symptom) check.Evidence {
	if shown.Money != "" && t.exchanges != nil {
		return s.Evidence(shown.Finding, t.exchanges...)
	}
	return s.Evidence(shown.Finding, t.Exchange)
}
