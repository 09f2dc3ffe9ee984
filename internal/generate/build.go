package generate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// Build writes an input as a change to a plain payment. The request has no URL.
func Build(in corpusfile.Input, plain c2b.Payment, d dialect.Dialect) (transport.Request, error) {
	var form dialect.Form
	if err := form.UnmarshalText([]byte(cmp.Or(in.Form, "plain"))); err != nil {
		return transport.Request{}, err
	}
	if !slices.Contains(c2b.Operations, c2b.Operation(in.Operation)) {
		return transport.Request{}, errors.New("the operation is not validation or confirmation")
	}
	m := plain.Message(c2b.Operation(in.Operation))
	for _, e := range in.Edits {
		switch {
		case !slices.Contains(Fields, e.Field):
			return transport.Request{}, fmt.Errorf("there is no field %q", e.Field)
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
	req := d.Write(m, form&FuzzedForms)
	for _, s := range in.Splices {
		at := max(0, s.At) % (len(req.Body) + 1)
		req.Body = slices.Concat(req.Body[:at], s.Insert, req.Body[at+min(max(0, s.Cut), len(req.Body)-at):])
	}
	return req, nil
}
