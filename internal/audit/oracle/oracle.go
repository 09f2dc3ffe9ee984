// Package oracle judges exchanges. The suites, the fuzzer and the load engine all ask it, and it
// classes a request by the bytes that were sent, never by what their writer meant.
package oracle

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/text/redact"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Oracle judges for one merchant. It is safe for concurrent use.
type Oracle struct {
	Dialect dialect.Dialect
	Facts   Facts
	Secrets *redact.Redactor
	// Prefix starts our TransIDs.
	Prefix string
}

// Finding is one broken rule. Its text is printable and holds no secret.
type Finding struct {
	Rule *check.Check
	// Level is the rule's, or Should where the request was not one that the real Broker sends.
	Level           check.Level
	Expected, Found string
	Line            int
	// Money is set when the finding is of wrong money in the books, and Fix when it has a cure other than the rule's.
	Money check.Money
	Fix   string
	// AtStake is the money in it, if that is known.
	AtStake c2b.Amount
	// Cause is what experiments found to set it off.
	Cause string
	// TooMany says of wrong effects that there are more than are due.
	TooMany bool
}

// Request is what the bytes of a request say, and what they are owed.
type Request struct {
	c2b.Message
	c2b.Remark
	Expectation
	// Foreign is set for a well-formed payment to a short code that is not the merchant's.
	Foreign bool
}

// Judgement is an exchange, read and judged.
type Judgement struct {
	Exchange *transport.Exchange
	Request  Request
	Reply    dialect.Reply
	// Findings are all the rules that the exchange broke, the gravest first.
	Findings []Finding

	oracle *Oracle
}

// maxRequest is far above any real callback. A merchant may refuse a larger one.
const maxRequest = 16 << 10

// Classify reads a request.
func (o *Oracle) Classify(op c2b.Operation, req transport.Request) Request {
	if len(req.Body) > maxRequest {
		return Request{Message: c2b.Message{Op: op}, Remark: c2b.Remark{Class: c2b.Unruled, Text: "the body is far larger than any callback", Opaque: true}}
	}
	m, remarks := o.Dialect.ReadRequest(op, req)
	if !remarks.Opaque() {
		remarks = append(remarks, m.Review()...)
	}
	if remarks.Worst().Class <= c2b.Unusual && !o.Dialect.Writes(m, req.Body) {
		remarks.Add(c2b.Unruled, "the bytes are not as any known Broker writes them")
	}
	r := Request{Message: m, Remark: remarks.Worst()}
	if r.Class <= c2b.Unusual {
		r.Expectation, r.Foreign = o.Facts.Expect(m), !slices.Contains(o.Facts.ShortCodes, m.Get(c2b.BusinessShortCode))
	}
	// The Broker sends a merchant no such payment, so only a block list in the config says what it is owed.
	if r.Foreign && (op == c2b.Confirmation || !slices.Contains(r.Certain, c2b.InvalidShortCode)) {
		r.Remark = c2b.Remark{Class: c2b.Unruled, Text: "the short code is not the merchant's"}
	}
	return r
}

// Judge reads and judges an exchange. The error is ours, never the target's.
func (o *Oracle) Judge(op c2b.Operation, ex *transport.Exchange) (*Judgement, error) {
	return o.JudgeReply(o.Classify(op, ex.Request), ex)
}

// JudgeReply is Judge for a request that has been classified already.
func (o *Oracle) JudgeReply(request Request, ex *transport.Exchange) (*Judgement, error) {
	j := new(Judgement)
	if err := o.JudgeInto(j, request, ex); err != nil {
		return nil, err
	}
	return j, nil
}

// JudgeInto is JudgeReply for a caller that keeps no judgement, and so can use the same memory for each.
func (o *Oracle) JudgeInto(j *Judgement, request Request, ex *transport.Exchange) error {
	*j = Judgement{Exchange: ex, Request: request, oracle: o}
	if ex.Answered() {
		var err error
		if j.Reply, err = o.Dialect.ReadReply(request.Op, ex.Response); err != nil {
			return fmt.Errorf("reading a reply: %w", err)
		}
	}
	suspects := literals.suspects(ex.Response.Body)
	j.add(j.databaseError(suspects))
	switch request.Class {
	case c2b.Valid, c2b.Unusual:
		j.judgeHandling()
	case c2b.Unreadable:
		j.add(j.NotAccepted())
		j.add(j.NoCrash())
	case c2b.Unruled, c2b.Improper:
		j.add(j.NoCrash())
	}
	j.judgeFormat()
	j.add(j.leak(suspects))
	return nil
}

func (j *Judgement) add(f *Finding) {
	if f == nil {
		return
	}
	if j.Request.Class == c2b.Unusual && f.Rule != &NoDatabaseError {
		f.Level = check.Should
	}
	j.Findings = append(j.Findings, *f)
}

func (j *Judgement) finding(rule *check.Check, expected, found string) *Finding {
	return &Finding{Rule: rule, Level: rule.Level, Expected: expected, Found: j.oracle.quote(found)}
}

func (o *Oracle) quote(s string) string { return text.Excerpt(o.Secrets.Text(s)) }

// Find gives the finding for a rule, or nil.
func (j *Judgement) Find(rule *check.Check) *Finding {
	for i := range j.Findings {
		if j.Findings[i].Rule.ID == rule.ID {
			return &j.Findings[i]
		}
	}
	return nil
}

// judgeHandling holds the reply to a request that has to be handled.
func (j *Judgement) judgeHandling() {
	if f := j.Handled(); f != nil {
		j.add(f)
		return
	}
	if status := j.Exchange.Response.Status; status != http.StatusOK {
		j.add(j.finding(&StatusOK, "HTTP 200", fmt.Sprintf("HTTP %d", status)))
	}
	if j.Request.Op == c2b.Confirmation {
		j.add(j.ownTransID())
	} else if j.Reply.Code != "" {
		j.judgeDecision()
	}
}

var defectRules = map[dialect.DefectKind]*check.Check{
	dialect.NotWellFormed:      &WellFormed,
	dialect.StrayOutput:        &NothingElse,
	dialect.BreaksSchema:       &Schema,
	dialect.WrongContentType:   &ContentType,
	dialect.BadFault:           &FaultForm,
	dialect.NoConfirmationCode: &ConfirmationCode,
}

// judgeFormat holds a result to its format. An error page is no result, and neither is a refusal of something
// that was no payment; but a Fault has a form of its own.
func (j *Judgement) judgeFormat() {
	isResult := j.Exchange.Response.OK() && j.Request.Class <= c2b.Unusual
	for _, defect := range j.Reply.Defects {
		if isResult || defect.Kind == dialect.BadFault {
			f := j.finding(defectRules[defect.Kind], defect.Expected, j.reduced(defect.Found))
			if f.Line = defect.Line; defect.Tolerated {
				f.Level = check.Should
			}
			j.add(f)
		}
	}
}

// Evidence gives a finding with the exchanges that show it.
func (o *Oracle) Evidence(f Finding, exchanges ...*transport.Exchange) check.Evidence {
	e := check.Evidence{Expected: f.Expected, Found: f.Found, Fix: f.Fix, Money: f.Money, Cents: int64(f.AtStake), Cause: f.Cause, Line: f.Line}
	for _, ex := range exchanges {
		e.Exchanges = append(e.Exchanges, ex.Record(o.Secrets))
	}
	return e
}

// Trimmed gives the judgement with no more of the exchange than a report shows, for keeping.
func (j *Judgement) Trimmed() *Judgement {
	trimmed := *j
	trimmed.Exchange = j.Exchange.Trimmed()
	trimmed.Reply.Defects, trimmed.Reply.Text, trimmed.Reply.Description = nil, "", j.oracle.quote(j.Reply.Description)
	return &trimmed
}

// Mismatch makes a finding, under no rule, of text that may come from the target.
func (o *Oracle) Mismatch(expected, found string) Finding {
	return Finding{Expected: o.quote(expected), Found: o.quote(found)}
}

// Memoised gives an oracle that judges the same, and faster when replies are alike. It is for one goroutine.
func (o *Oracle) Memoised() *Oracle {
	own := *o
	own.Dialect = &dialect.Memo{Dialect: o.Dialect}
	return &own
}

// Gravest gives the first finding that breaks a MUST, or nil. A reply that cannot be read comes before whatever
// was made of it.
func (j *Judgement) Gravest() (gravest *Finding) {
	for i := range j.Findings {
		f := &j.Findings[i]
		if f.Level == check.Must && (gravest == nil || f.Rule == &WellFormed) {
			gravest = f
		}
	}
	return gravest
}
