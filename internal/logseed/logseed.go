// Package logseed turns the callbacks in a merchant's log into seeds for the fuzzer: one for each shape, with
// invented values.
package logseed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/logfile"
)

// ErrNoCallback is the error for a log that gave nothing to import.
var ErrNoCallback = errors.New("there is no readable C2B callback in it; a callback is a JSON object with TransID and TransAmount, " +
	"or a SOAP envelope with a C2BPaymentValidationRequest or C2BPaymentConfirmationRequest")

// Summary is what came of one log. It holds none of the log's values.
type Summary struct {
	// Callbacks were read, and had Shapes, of which New were not in the corpus. Legacy counts those in Windows-1252.
	Callbacks, Shapes, New, Legacy int
	// Dialects counts the callbacks in each.
	Dialects   map[string]int
	PassedOver logfile.PassedOver
}

func (s *Summary) String() string {
	var dialects []string
	for _, name := range slices.Sorted(maps.Keys(s.Dialects)) {
		dialects = append(dialects, fmt.Sprintf("%d %s", s.Dialects[name], name))
	}
	read := "read " + text.Count(s.Callbacks, "callback")
	if s.Callbacks > 0 {
		read += fmt.Sprintf(" (%s) of %s, %d new", strings.Join(dialects, ", "), text.Count(s.Shapes, "shape"), s.New)
	}
	lines := []string{read}
	if s.Legacy > 0 {
		lines = append(lines, fmt.Sprintf("took %s for Windows-1252, since the text is not UTF-8", text.Count(s.Legacy, "callback")))
	}
	return strings.Join(append(lines, s.PassedOver.Lines()...), "\n  ")
}

// Import adds a seed to the corpus for each shape that it lacks. With an error, the summary is of what was done.
func Import(ctx context.Context, log io.Reader, corpus *corpusfile.Folder) (*Summary, error) {
	type shape struct{ dialect, behaviour string }
	stored, met := map[shape]bool{}, map[shape]bool{}
	for _, e := range corpus.Entries {
		stored[shape{e.Dialect, e.Behaviour}] = true
	}
	s := &Summary{Dialects: map[string]int{}}
	for item, err := range logfile.Read(ctx, log) {
		if err != nil {
			return s, err
		}
		c, kind := read(item)
		if kind != logfile.Callback {
			s.PassedOver.Add(item, kind.String())
			continue
		}
		s.Callbacks++
		if s.Dialects[c.dialect.Name()]++; item.Legacy {
			s.Legacy++
		}
		key := shape{c.dialect.Name(), c.shape()}
		if met[key] {
			continue
		}
		met[key] = true
		s.Shapes++
		entry := &corpusfile.Entry{Header: corpusfile.Header{Dialect: key.dialect}, Behaviour: key.behaviour, Input: c.input()}
		if stored[key] || corpus.Has(entry) {
			continue
		}
		if err := corpus.Add(entry); err != nil {
			return s, err
		}
		s.New++
	}
	if s.Callbacks == 0 {
		return s, ErrNoCallback
	}
	return s, nil
}

// callback is a real one, with its real values.
type callback struct {
	c2b.Message
	dialect dialect.Dialect
	form    dialect.Form
}

// read gives the item's kind anew, since only a dialect can tell that a whole envelope is malformed.
func read(item logfile.Item) (callback, logfile.Kind) {
	if item.Kind != logfile.Callback {
		return callback{}, item.Kind
	}
	c := callback{Message: c2b.Message{Op: item.Op}, dialect: item.Dialect}
	req := c.dialect.Write(c.Message, dialect.Plain) // for its headers
	req.Body = item.Body
	c.Message, _ = c.dialect.ReadRequest(item.Op, req)
	// From a malformed body, a dialect saves the TransID and the amount alone.
	if !slices.ContainsFunc(c.Fields, func(f c2b.Field) bool { return f.Name != c2b.TransID && f.Name != c2b.TransAmount }) {
		if !json.Valid(item.Body) {
			return c, logfile.Damaged
		}
		return c, logfile.Partial
	}
	c.form = formOf(c.Message, item.Body) & c.dialect.Forms()
	return c, logfile.Callback
}
