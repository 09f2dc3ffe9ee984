package redact

import "slices"

// With gives a Redactor that knows some more secrets too.
func (r *Redactor) With(secrets ...string) *Redactor {
	more := New(secrets...)
	if r == nil {
		return more
	}
	for _, forms := range r.forms {
		for _, form := range forms {
			more.add(form, minLength)
		}
	}
	more.ambiguous = slices.Concat(more.ambiguous, r.ambiguous)
	return more
}
