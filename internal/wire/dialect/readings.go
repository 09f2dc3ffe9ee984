package dialect

import (
	"bytes"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
)

// Rewrites reports whether d writes m as exactly these bytes, in the sure forms and any of the possible ones.
func Rewrites(d Dialect, m c2b.Message, body []byte, sure, possible Form) bool {
	for some := possible; ; some = (some - 1) & possible {
		if same := bytes.Equal(d.Write(m, sure|some).Body, body); same || some == 0 {
			return same
		}
	}
}

// Shown gives the forms whose marks are in some bytes.
func Shown(data []byte, marks map[Form]string) (forms Form) {
	for form, mark := range marks {
		if bytes.Contains(data, []byte(mark)) {
			forms |= form
		}
	}
	return forms
}

// ReviewReadings notes when m describes no payment, but another parser may find one in the same bytes: by taking
// the last of two values, say. The candidates are all that a parser may take for a field, under its name in any case.
func ReviewReadings(r *c2b.Remarks, m c2b.Message, candidates []c2b.Field) {
	for _, name := range []string{c2b.TransID, c2b.TransAmount} {
		values := slices.DeleteFunc(slices.Clone(candidates), func(f c2b.Field) bool { return !strings.EqualFold(f.Name, name) })
		other := slices.ContainsFunc(values, func(f c2b.Field) bool { return f.Value != m.Get(name) })
		if !other || usable(name, m.Get(name)) {
			continue
		}
		if slices.ContainsFunc(values, func(f c2b.Field) bool { return usable(name, f.Value) }) {
			*r = append(*r, c2b.Remark{Class: c2b.Improper, Text: name + " can be read in more than one way", Opaque: true})
		}
	}
}

// usable reports whether a TransID or an amount could be that of a payment.
func usable(name, value string) bool {
	m := c2b.Message{}.With(c2b.TransID, "A").With(c2b.TransAmount, "1").With(name, value)
	return m.Review().Worst().Class != c2b.Unreadable
}
