package brokertest

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/check"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// FailWith fails the check, with text that may come from the Broker.
func (t *T) FailWith(expected, found string, exchanges ...*transport.Exchange) {
	t.FailAs(t.Evidence(t.Mismatch(expected, found), exchanges...))
}

// FailAs is FailWith for evidence that is made already.
func (t *T) FailAs(evidence check.Evidence) {
	t.Must(t.Context().Err())
	t.failed[t.Check().ID] = true
	t.Fail(evidence)
}

// Failed reports whether a check has failed so far.
func (s *Session) Failed(id string) bool { return s.failed[id] }

// putDownTo says that what this check saw breaks another, which fails for it whether it was selected or not.
func (t *T) putDownTo(cause check.Check, expected, found string, exchanges ...*transport.Exchange) {
	if t.Must(t.Context().Err()); !t.failed[cause.ID] {
		t.failed[cause.ID] = true
		t.Blame(cause, t.Evidence(t.Mismatch(expected, found), exchanges...), false)
	}
	t.BlockedBy(cause.ID)
}

// Unproved ends a check whose premise does not hold. Unless something fails, the run then has no verdict.
func (t *T) Unproved(missing string) {
	t.unproved = cmp.Or(t.unproved, t.Check().ID+" proved nothing: "+missing)
	t.Skip(missing)
}

// Describe fills in what a report says of the Broker's checks as a whole. A nil Session has nothing to say.
func (s *Session) Describe(r *check.Report) {
	if s != nil {
		r.Unproved = cmp.Or(r.Unproved, s.unproved)
	}
}

// SchemaDefect says how a callback breaks its schema, or gives "".
func (c *Callback) SchemaDefect() string {
	i := slices.IndexFunc(c.Remarks, func(r c2b.Remark) bool { return r.Schema || r.Class >= c2b.Improper })
	if i < 0 {
		return ""
	}
	return fmt.Sprintf("in a %s, %s", c.Op, c.Remarks[i].Text)
}

// LacksBySchema reports whether a field could not be read from a callback that breaks its schema. What the check
// misses in that field is then put down to the schema.
func (t *T) LacksBySchema(call *Callback, field string) bool {
	lacks := !call.Has(field) && call.SchemaDefect() != ""
	if lacks {
		t.putDownTo(t.premises.KeepsSchema, "a valid request", call.SchemaDefect(), call.Exchange)
	}
	return lacks
}
