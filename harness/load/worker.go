package load

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net/url"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/books"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

const (
	// unlikeAmounts is how many amounts take turns, so that a mix-up between payments shows in the books.
	unlikeAmounts = 7
	// amountStep lies between them. It gives them cents that a float or a whole number gets wrong.
	amountStep = 1_07
	// maxReserved is how many TransIDs a worker lists ahead, at most.
	maxReserved = 512
)

// template is one payment, written and classified once for each of the plan's operations.
type template struct {
	payment  c2b.Payment
	requests []prepared
}

type prepared struct {
	oracle.Request
	http transport.Request
	url  *url.URL
	wire []byte
	// transID and msisdn are where each payment's own values go.
	transID, msisdn slot
}

// slot is a field's index among the fields of a request, and the offset of its value in the body, or -1.
type slot struct{ field, offset int }

func (p *prepared) slot(name string) slot {
	field := slices.IndexFunc(p.Fields, func(f c2b.Field) bool { return f.Name == name })
	if field < 0 {
		return slot{-1, -1}
	}
	return slot{field, bytes.Index(p.http.Body, []byte(p.Fields[field].Value))}
}

// encode completes a request whose fields and body are set.
func (e *engine) encode(p *prepared) (err error) {
	p.transID, p.msisdn = p.slot(c2b.TransID), p.slot(c2b.MSISDN)
	p.wire, err = e.Client.Encode(p.http, !e.plan.NewConnections)
	return err
}

func (e *engine) templates(ctx context.Context) ([]template, error) {
	p, err := e.Payment()
	if err != nil {
		return nil, err
	}
	templates := make([]template, unlikeAmounts)
	for i := range templates {
		// Every other payment is the first account's, so that they still meet at one balance.
		if valid := e.Facts.Accounts.Valid; e.Facts.Orders == nil {
			p.Account = valid[(i+1)/2*(i%2)%len(valid)]
		}
		if templates[i].payment, err = e.Order(ctx, p); err != nil {
			return nil, err
		}
		for _, op := range e.plan.operations() {
			request, err := e.prepare(templates[i].payment.Message(op))
			if err != nil {
				return nil, err
			}
			templates[i].requests = append(templates[i].requests, request)
		}
		p.Amount = min(p.Amount+amountStep, e.Facts.Most)
	}
	return templates, nil
}

func (e *engine) prepare(m c2b.Message) (p prepared, err error) {
	p.http = e.Request(m, dialect.Plain)
	p.Request = e.Classify(m.Op, p.http)
	if p.url, err = url.Parse(p.http.URL); err == nil {
		err = e.encode(&p)
	}
	return p, err
}

// worker sends one request at a time. It reuses its buffers, so what it keeps of an exchange is copied.
type worker struct {
	*engine
	oracle   *oracle.Oracle
	conn     *transport.LoadConn
	random   *rand.Rand
	reserved []string
	arrivals int

	wire      []byte
	fields    []c2b.Field
	exchange  transport.Exchange
	judgement oracle.Judgement
	// entry is the payment under way, and payer its MSISDN.
	entry audit.Entry
	payer string
}

// work takes arrivals from next until there are no more.
func (e *engine) work(ctx context.Context, number int, conn *transport.LoadConn, templates []template, next func() (due time.Time, more bool)) {
	w := &worker{engine: e, oracle: e.Memoised(), conn: conn, random: rand.New(rand.NewPCG(e.plan.Seed, uint64(number)))}
	for due, more := next(); more && ctx.Err() == nil; due, more = next() {
		if err := w.arrive(&templates[(number+w.arrivals)%len(templates)], due); err != nil {
			e.stop(err)
		}
	}
}

func (w *worker) arrive(t *template, due time.Time) (err error) {
	if w.arrivals++; len(w.reserved) == 0 {
		if w.reserved, err = w.IDs.Reserve(min(1+w.arrivals/8, maxReserved)); err != nil {
			return err
		}
	}
	transID, echo := w.reserved[0], ""
	w.reserved, w.payer = w.reserved[1:], w.Facts.Payer(transID)
	if w.Probe != nil {
		w.entry = audit.Entry{Query: books.Query{TransID: transID}}
		defer func() { w.audit.Sample(w.entry, w.sample) }()
	}
	p := t.payment
	if w.orders != nil {
		p.Account, p.Amount = w.orders[w.ordersPaid.Add(1)-1], w.orderAmount
	}
	for i := range t.requests {
		request := &t.requests[i]
		if p.ThirdPartyID = echo; echo != "" || w.orders != nil {
			if request, err = w.rewrite(p, request); err != nil {
				return err
			}
		}
		j, err := w.send(request, transID, due, i == 0)
		if err != nil || j == nil {
			return err
		}
		if request.Op == c2b.Confirmation {
			if w.random.Float64() < w.plan.Duplicates {
				_, err = w.send(request, transID, time.Now(), false)
			}
			return err
		}
		if len(t.requests) > 1 {
			echo, due = j.Echo(), time.Now()
		}
	}
	return nil
}

// rewrite writes a request anew with the merchant's reference or an order of its own, which changes nothing that it
// is owed.
func (w *worker) rewrite(p c2b.Payment, plain *prepared) (*prepared, error) {
	request, m := *plain, p.Message(plain.Op)
	request.Fields, request.http = m.Fields, w.Request(m, dialect.Plain)
	return &request, w.encode(&request)
}

// send makes one exchange and counts it. It gives no judgement for one that says nothing about the merchant. A
// judgement is valid until the next call.
func (w *worker) send(p *prepared, transID string, due time.Time, arrival bool) (*oracle.Judgement, error) {
	w.wire, w.fields = append(w.wire[:0], p.wire...), append(w.fields[:0], p.Fields...)
	body := w.wire[len(w.wire)-len(p.http.Body):]
	w.overwrite(body, p.transID, transID)
	w.overwrite(body, p.msisdn, w.payer)

	request, ex, j := p.Request, &w.exchange, &w.judgement
	request.Fields, ex.Request = w.fields, p.http
	ex.Request.Body = body
	done := w.conn.Do(p.url, w.wire, !w.plan.NewConnections && w.tally.mayKeepAlive(), ex)
	err := w.oracle.JudgeInto(j, request, ex)
	if err == nil && w.Probe != nil {
		w.audit.Note(&w.entry, j)
	}
	switch {
	case err != nil || ex.Failure == transport.Cancelled:
		return nil, err
	case ex.FoundClosed():
		// The merchant may have hung up before we wrote. From now on there can be no such doubt.
		if !ex.Held(w.Plain[request.Op].Exchange.Elapsed + w.pauses.within(done.Add(-ex.Elapsed), done)) {
			if w.tally.droppedIdle.Add(1); request.Op == c2b.Validation {
				return nil, nil
			} else if ex.Taken {
				w.tally.droppedTaken.Add(1)
			}
			return w.send(p, transID, time.Now(), arrival) // on a new connection, so that its money is owed
		}
	case ex.Reused && ex.Answered() && !w.tally.keepsAlive.Load():
		w.tally.keepsAlive.Store(true)
	}
	w.count(j, due, done, arrival)
	return j, nil
}

// overwrite gives a field of the request another value of the same length.
func (w *worker) overwrite(body []byte, s slot, value string) {
	if s.offset >= 0 {
		copy(body[s.offset:], value)
		w.fields[s.field].Value = value
	}
}

func (w *worker) count(j *oracle.Judgement, due, done time.Time, arrival bool) {
	s := sample{
		offset: due.Sub(w.start), latency: done.Sub(due), service: j.Exchange.Elapsed, done: done,
		arrival: arrival, answered: j.Exchange.Answered(), timedOut: j.Exchange.Failure == transport.Timeout,
	}
	s.warm = s.offset >= w.plan.Warmup
	s.late = j.Request.Op == c2b.Validation && (s.timedOut || s.latency > w.Client.Deadline)
	s.deadline = w.Client.Deadline
	w.pauses.excuse(&s)
	w.blame.note(s)
	finding := j.Handled()
	if s.failed = finding != nil; !s.failed {
		finding = j.Gravest()
		s.invalid = finding != nil
	}
	if rule := s.rule(); w.tally.note(s) {
		w.tally.keepExample(rule, w.oracle.Evidence(*finding, j.Exchange), finding.Rule)
	}
}
