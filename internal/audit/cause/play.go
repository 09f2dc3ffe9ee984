package cause

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit"
	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/sys"
	"github.com/c2bspec/c2bspec/internal/target"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// The size of an experiment that depends on timing.
const overlapRounds, crowdRounds = 12, 3

// noticeHangUp is long enough for a merchant to notice that a connection was dropped.
const noticeHangUp = 30 * time.Millisecond

// Player sends cases, and notes them in an audit's journal. It is for one goroutine.
type Player struct {
	Audit *audit.Audit
	// Write writes a request, and Exchange makes and judges one exchange, if the target's own ways will not do.
	Write    func(c2b.Message, dialect.Form) transport.Request
	Exchange func(context.Context, c2b.Operation, transport.Request) (*oracle.Judgement, error)
	// Pace, if set, is called before each request.
	Pace func(context.Context) error
	// Hasty sends each case once, and waits for no booking. Several such players may share an audit.
	Hasty bool

	last         c2b.Payment
	lastEndsLike bool
}

// Played is one payment that a Player has sent. It is the Sender of its entry in the journal.
type Played struct {
	audit.Control
	Entry *audit.Entry
	// Case is the payment's own. Whole is the one that was played, of which it may be one of the Others.
	Case, Whole Case
	// Own is set unless it is one of the Others.
	Own bool
}

// Play sends a case with fresh TransIDs, as often as it takes to be fairly sure of it.
func (pl *Player) Play(ctx context.Context, c Case) (sent []*Played, err error) {
	rounds := max(c.rounds, 1)
	if c.Overlap {
		rounds = max(rounds, overlapRounds)
	} else if c.Crowd > 0 {
		rounds = max((rounds+c.Crowd-1)/c.Crowd, crowdRounds)
	}
	if pl.Hasty {
		rounds = 1
	} else if err := pl.Audit.BeginPayment(ctx, c.hurries()); err != nil {
		return nil, err
	}
	for range rounds {
		h := history{Player: pl, whole: c}
		err := h.play(ctx, c, true)
		if sent = append(sent, h.sent...); err != nil {
			return sent, err
		}
	}
	return sent, nil
}

// PlayAll plays some cases, and gives the entries of their payments.
func (pl *Player) PlayAll(ctx context.Context, cases []Case) (entries []*audit.Entry, err error) {
	for _, c := range cases {
		sent, err := pl.Play(ctx, c)
		if err != nil {
			return nil, err
		}
		for _, p := range sent {
			entries = append(entries, p.Entry)
		}
	}
	return entries, nil
}

// history is one round of one case.
type history struct {
	*Player
	whole Case
	sent  []*Played
}

func (h *history) others(ctx context.Context, c Case, between bool) error {
	for _, other := range c.Others {
		if other.Between == between {
			if err := h.play(ctx, other, false); err != nil {
				return err
			}
		}
	}
	return nil
}

func (h *history) play(ctx context.Context, c Case, own bool) error {
	err := h.others(ctx, c, false)
	if c.Crowd > 0 || slices.ContainsFunc(c.Others, func(other Case) bool { return other.Between }) {
		defer h.Audit.Clock.Hold()()
	}
	payments := make([]*Played, max(c.Crowd, 1))
	for i := 0; i < len(payments) && err == nil; i++ {
		payments[i], err = h.start(ctx, c, own)
	}
	for i := 0; i < len(c.Calls) && err == nil; i++ {
		if i == min(1, len(c.Calls)-1) {
			if err = h.others(ctx, c, true); err != nil {
				break
			}
		}
		if err = h.call(ctx, c, i, payments); c.Overlap && !c.HangUp && i == c.firstConfirmation() {
			break // the copies went together
		}
	}
	return err
}

// start makes a payment of a case.
func (h *history) start(ctx context.Context, c Case, own bool) (*Played, error) {
	a := h.Audit
	if !c.SameTime && !h.Hasty && (c.ownSecond || c.SamePayer) {
		a.Clock.Pass(a.Clock.Next())
	}
	fresh, err := a.Payment()
	if h.last.TransID == "" {
		h.last = fresh
	}
	switch {
	case err != nil:
	case c.LongTransID:
		fresh.TransID, err = a.IDs.Long()
	case c.SameEnd && !h.lastEndsLike: // once more, and it could be a TransID that was sent
		fresh.TransID, err = a.IDs.EndingLike(h.last.TransID)
	}
	h.lastEndsLike = c.SameEnd && !h.lastEndsLike
	p := c.Anew(a.Facts, fresh)
	switch {
	case c.SameTime:
		p.Time = h.last.Time
	case c.Older:
		p.Time = a.Clock.Before(h.last.Time)
	default:
		p.Time = a.Clock.Own(p.Time)
	}
	if c.SamePayer {
		p.MSISDN = h.last.MSISDN
	}
	if c.SameOrder {
		p.Account = h.last.Account
	}
	if err == nil {
		p, err = a.Order(ctx, p)
	}
	if err != nil {
		return nil, err
	}
	played := &Played{Case: c, Whole: h.whole, Own: own, Control: audit.Control{Payment: p}}
	played.Entry, h.last, h.sent = a.Add(p.TransID, played), p, append(h.sent, played)
	return played, nil
}

// Anew gives the case's payment with the TransID of a fresh plain one, and its time and payer where any will do.
func (c Case) Anew(facts oracle.Facts, fresh c2b.Payment) c2b.Payment {
	p := c.Payment
	if p.TransID = fresh.TransID; p.Time.IsZero() {
		p.Time = fresh.Time
	}
	switch usual := facts.Payer(""); p.MSISDN {
	case usual:
		p.MSISDN = fresh.MSISDN
	case c2b.HashMSISDN(usual):
		p.MSISDN = c2b.HashMSISDN(fresh.MSISDN)
	}
	return p
}

// Ordinary is the reverse of Anew.
func Ordinary(t *target.Target, p c2b.Payment) c2b.Payment {
	if t.Clock.Gave(p.Time) {
		p.Time = time.Time{}
	}
	switch own := t.Facts.Payer(p.TransID); p.MSISDN {
	case own:
		p.MSISDN = t.Facts.Payer("")
	case c2b.HashMSISDN(own):
		p.MSISDN = c2b.HashMSISDN(t.Facts.Payer(""))
	}
	p.TransID, p.Account = "", t.AnyOrderIn(p.Account)
	return p
}

// SentAs gives the case of an entry that a Player or the audit has sent, with its judgements. It has none of any other.
func SentAs(t *target.Target, e *audit.Entry) (c Case, judgements []*oracle.Judgement) {
	switch sender := e.Sender.(type) {
	case *Played:
		return sender.Case, sender.Judgements
	case *audit.Control:
		c = Case{Payment: Ordinary(t, sender.Payment), Form: sender.Form}
		for _, j := range sender.Judgements {
			c.Calls = append(c.Calls, j.Request.Op)
		}
		if c.Overlap = sender.Together > 0 && c.Repeats(); !c.Overlap {
			c.Crowd = sender.Together
		}
		return c, sender.Judgements
	}
	return c, nil
}

// call makes the ith call of a case.
func (h *history) call(ctx context.Context, c Case, i int, payments []*Played) error {
	first, op, confirmed := payments[0], c.Calls[i], i > c.firstConfirmation()
	if confirmed && !c.Overlap && !h.Hasty && (op == c2b.Validation || c.HangUp || c.Altered != nil || c.patient) {
		booked, err := h.Audit.AwaitBooked(ctx, first.Entry)
		if err != nil || !booked && c.Altered != nil && i == len(c.Calls)-1 { // a replay would be the first to be booked
			return err
		}
	}
	var send func(context.Context, []transport.Request) []*transport.Exchange
	switch {
	case op == c2b.Validation:
	case confirmed:
		if payments = payments[:1]; c.Altered != nil && i == len(c.Calls)-1 {
			first.Payment.Amount, first.Payment.Account = c.Altered.Amount, c.Altered.Account
		}
	case c.HangUp:
		send, payments = h.abandon, payments[:1]
	case c.Overlap:
		send, payments = h.together, slices.Repeat(payments[:1], max(len(c.Calls)-i, 2))
	case c.Crowd > 0:
		send = h.together
	}
	var requests []transport.Request
	for _, p := range payments {
		req, err := h.request(c, p.Payment, op)
		if err == nil && h.Pace != nil {
			err = h.Pace(ctx)
		}
		if requests = append(requests, req); err != nil {
			return err
		}
	}
	var exchanges []*transport.Exchange
	if send != nil {
		exchanges = send(ctx, requests)
	}
	for k, p := range payments {
		var j *oracle.Judgement
		var err error
		switch {
		case send != nil:
			j, err = h.Audit.Target.Judge(op, exchanges[k])
		case h.Exchange != nil:
			j, err = h.Exchange(ctx, op, requests[k])
		default:
			j, err = h.Audit.Send(ctx, op, requests[k])
		}
		if err = cmp.Or(context.Cause(ctx), err); err != nil {
			return err
		}
		h.Audit.Note(p.Entry, j)
		if p.Judgements = append(p.Judgements, j.Trimmed()); op == c2b.Validation && !c.NoReference {
			p.Payment.ThirdPartyID = cmp.Or(p.Payment.ThirdPartyID, j.Echo())
		}
	}
	if !c.HangUp || i != c.firstConfirmation() { // or else the merchant may be at work on it still
		h.Audit.EndStep(ctx)
	}
	return nil
}

func (h *history) request(c Case, p c2b.Payment, op c2b.Operation) (transport.Request, error) {
	if h.Write != nil {
		return c.Request(p, op, h.Write)
	}
	return c.Request(p, op, h.Audit.Request)
}

func (h *history) abandon(ctx context.Context, requests []transport.Request) []*transport.Exchange {
	ex := h.Audit.Client.Abandon(ctx, requests[0])
	_ = sys.Sleep(ctx, noticeHangUp) // the caller looks at ctx
	return []*transport.Exchange{ex}
}

// together sends again whatever a full listen queue has turned away unread.
func (h *history) together(ctx context.Context, requests []transport.Request) []*transport.Exchange {
	exchanges, _ := h.Audit.Client.Together(ctx, requests, h.Audit.Plain[c2b.Confirmation].Exchange.Elapsed)
	for i, ex := range exchanges {
		if !ex.Delivered() {
			exchanges[i] = h.Audit.Client.Do(ctx, requests[i])
		}
	}
	return exchanges
}

// Replies gives the judgements of the payment's requests, but for one that we hung up on.
func (p *Played) Replies() []*oracle.Judgement {
	replies := slices.Clone(p.Judgements)
	if i := p.Case.firstConfirmation(); p.Case.HangUp && i < len(replies) {
		replies = slices.Delete(replies, i, i+1)
	}
	return replies
}

// OfControl gives the exchanges of an entry, if it is one of the audit's own payments.
func OfControl(e *audit.Entry) []*transport.Exchange {
	if e != nil {
		if control, is := e.Sender.(*audit.Control); is {
			return Exchanges(control.Judgements)
		}
	}
	return nil
}
