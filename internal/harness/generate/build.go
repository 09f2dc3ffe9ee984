package generate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/corpus"
	"github.com/c2bspec/c2bspec/internal/harness/c2b"
	"github.com/c2bspec/c2bspec/internal/harness/dialect"
	"github.com/c2bspec/c2bspec/internal/harness/text"
	"github.com/c2bspec/c2bspec/internal/harness/transport"
)

// Build writes an input as a change to a plain payment. The request has no URL.
func Build(in corpus.Input, plain c2b.Payment, d dialect.Dialect) (transport.Request, error) {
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
		case e.Action == corpus.Remove:
			m = m.Without(e.Field)
		case e.Field == c2b.TransID && e.Action == corpus.Set: // no TransID is ever sent but a fresh one
			m = m.With(e.Field, "")
		case e.Field == c2b.TransID:
			m = m.Twice(e.Field, plain.TransID)
		case e.Action == corpus.Repeat:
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

// Describe says how an input differs from the plain payment.
func Describe(in corpus.Input) string {
	var parts []string
	for _, e := range in.Edits {
		switch e.Action {
		case corpus.Remove:
			parts = append(parts, "no "+e.Field)
		case corpus.Repeat:
			parts = append(parts, e.Field+" twice")
		default:
			parts = append(parts, fmt.Sprintf("%s %q", e.Field, text.Clip(e.Value, 80)))
		}
	}
	if in.Form != "" {
		parts = append(parts, "the form "+in.Form)
	}
	for _, s := range in.Splices {
		parts = append(parts, fmt.Sprintf("%s replaced by %q", text.Count(s.Cut, "byte"), s.Insert))
	}
	if parts == nil {
		return "the plain " + in.Operation
	}
	return "a " + in.Operation + " with " + strings.Join(parts, " and ")
}
