package generate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Writer writes a message in a form.
type Writer func(c2b.Message, dialect.Form) transport.Request

// Build writes one request of an input as a change to a plain payment.
func Build(in corpusfile.Input, plain c2b.Payment, write Writer) (transport.Request, error) {
	m, form, err := edited(in, plain)
	if err != nil {
		return transport.Request{}, err
	}
	req := write(m, form)
	for _, s := range in.Splices {
		at := max(0, s.At) % (len(req.Body) + 1)
		req.Body = slices.Concat(req.Body[:at], s.Insert, req.Body[at+min(max(0, s.Cut), len(req.Body)-at):])
	}
	return req, nil
}

func edited(in corpusfile.Input, plain c2b.Payment) (m c2b.Message, form dialect.Form, err error) {
	if err := form.UnmarshalText([]byte(cmp.Or(in.Form, "plain"))); err != nil {
		return m, form, err
	}
	if !slices.Contains(c2b.Operations, c2b.Operation(in.Operation)) {
		return m, form, errors.New("the operation is not validation or confirmation")
	}
	m = plain.Message(c2b.Operation(in.Operation))
	for _, e := range in.Edits {
		switch {
		case !slices.Contains(Fields, e.Field):
			return m, form, fmt.Errorf("there is no field %q", e.Field)
		case e.Action == corpusfile.Remove:
			m = m.Without(e.Field)
		case e.Field == c2b.TransID && e.Action == corpusfile.Set: // no TransID is ever sent but a fresh one
			m = m.With(e.Field, "")
		case e.Field == c2b.TransID:
			m = m.Twice(e.Field, plain.TransID)
		case e.Action == corpusfile.Repeat:
			m = m.Twice(e.Field, e.Value)
		default:
			m = m.With(e.Field, e.Value)
		}
	}
	return m, form & FuzzedForms, nil
}

// Payment gives the payment that an input makes of a plain one, which has no TransID and no time. It reports whether
// the input is a well-formed payment at all.
func Payment(in corpusfile.Input, plain c2b.Payment) (p c2b.Payment, form dialect.Form, ok bool) {
	now := UsualTime.Add(time.Second) // no seed has it
	plain.TransID, plain.Time = "ZT00000000", now
	m, form, err := edited(in, plain)
	if err != nil || len(in.Splices) > 0 || form.Has(dialect.BrokenForms) {
		return p, form, false
	}
	p = c2b.Payment{
		Type: m.Get(c2b.TransType), TransID: plain.TransID, ShortCode: m.Get(c2b.BusinessShortCode), Account: m.Get(c2b.BillRefNumber),
		Invoice: m.Get(c2b.InvoiceNumber), Balance: plain.Balance, ThirdPartyID: m.Get(c2b.ThirdPartyTransID), MSISDN: m.Get(c2b.MSISDN),
		Names: slices.DeleteFunc(slices.Clone(m.Fields), func(f c2b.Field) bool { return !f.IsName() }),
	}
	// What cannot be read comes out as something else, and so fails the comparison.
	p.Time, _ = time.ParseInLocation(c2b.TimeLayout, m.Get(c2b.TransTime), c2b.Nairobi)
	if p.Amount, _ = c2b.ParseAmount(m.Get(c2b.TransAmount)); m.Op == c2b.Confirmation {
		p.Balance, _ = c2b.ParseAmount(m.Get(c2b.OrgAccountBalance))
	}
	ok = slices.Equal(p.Message(m.Op).Fields, m.Fields) && p.Message(c2b.Confirmation).Review().Worst().Class <= c2b.Unusual
	if p.TransID = ""; p.Time.Equal(now) {
		p.Time = time.Time{}
	}
	return p, form, ok
}

// InputOf is the reverse of Payment.
func InputOf(p c2b.Payment, form dialect.Form, plain c2b.Payment, op c2b.Operation) corpusfile.Input {
	return corpusfile.Input{Operation: string(op), Form: formName(form), Edits: Edits(plain.Message(op), p.Message(op))}
}

// Edits gives those that make one message of another, but for its TransID.
func Edits(from, to c2b.Message) (edits []corpusfile.Edit) {
	kept := 0 // the names stay as long as they are in their order
	for _, f := range from.Fields {
		i := slices.IndexFunc(to.Fields, func(other c2b.Field) bool { return other.Name == f.Name })
		if f.IsName() && i >= 0 && slices.ContainsFunc(to.Fields[kept:max(i, kept)], c2b.Field.IsName) || f.IsName() && i < kept || i < 0 {
			edits, from = append(edits, corpusfile.Edit{Action: corpusfile.Remove, Field: f.Name}), from.Without(f.Name)
		} else if f.IsName() {
			kept = i + 1
		}
	}
	for _, f := range to.Fields {
		if f.Name != c2b.TransID && slices.Contains(Fields, f.Name) && (!from.Has(f.Name) || from.Get(f.Name) != f.Value) {
			edits = append(edits, set(f.Name, f.Value))
		}
	}
	return edits
}
