package outagetest

import (
	"cmp"
	"context"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// payment is a plain payment of a trial.
type payment struct {
	c2b.Payment
	trial *trial
	entry *audit.Entry
	// first and last are its confirmations, and said is the reply to its latest callback.
	first, last *transport.Exchange
	said        string
	// acknowledged is set if its latest confirmation was.
	validated, acknowledged bool
}

func (p *payment) exchanges() []*transport.Exchange {
	switch p.first {
	case nil:
		return nil
	case p.last:
		return []*transport.Exchange{p.first}
	}
	return []*transport.Exchange{p.first, p.last}
}

func (l *lab) newPayment(ctx context.Context, t *trial) (*payment, error) {
	plain, err := l.Payable(ctx)
	if err != nil {
		return nil, err
	}
	p := &payment{Payment: plain, trial: t, validated: !l.Validates()}
	p.entry, l.payments = l.audit.Add(p.TransID, p), append(l.payments, p)
	return p, nil
}

// validate notes whether a payment's validation fares as the plain one did.
func (l *lab) validate(ctx context.Context, p *payment) (*oracle.Judgement, error) {
	j, err := l.Send(ctx, c2b.Validation, l.Request(p.Message(c2b.Validation), dialect.Plain))
	if err != nil {
		return nil, err
	}
	l.audit.Note(p.entry, j)
	p.ThirdPartyID, p.said = j.Echo(), j.Summary()
	p.validated = j.Accepted() == nil || j.Handled() == nil && l.Plain[c2b.Validation].Accepted() != nil
	return j, nil
}

// sending is a confirmation under way. Its exchange is set when done is closed.
type sending struct {
	done     chan struct{}
	exchange *transport.Exchange
}

func (l *lab) send(ctx context.Context, p *payment) *sending {
	s, req := &sending{done: make(chan struct{})}, l.Request(p.Message(c2b.Confirmation), dialect.Plain)
	go func() {
		defer close(s.done)
		s.exchange = l.Client.Do(ctx, req)
	}()
	return s
}

// receive notes a confirmation in the journal, once it has ended.
func (l *lab) receive(ctx context.Context, p *payment, s *sending) error {
	<-s.done
	j, err := l.Judge(c2b.Confirmation, s.exchange)
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		return err
	}
	p.acknowledged, p.said = l.audit.NoteInOutage(p.entry, j), j.Summary()
	p.last = j.Trimmed().Exchange
	p.first = cmp.Or(p.first, p.last)
	return nil
}

func (l *lab) confirm(ctx context.Context, p *payment) error {
	return l.receive(ctx, p, l.send(ctx, p))
}
