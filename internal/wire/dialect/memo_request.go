package dialect

import (
	"bytes"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/transport"
)

// A Memo also knows its own requests. Two that it has written in one form, with the same fields blank, differ only in
// text that the writer escapes and no schema restricts. So once one has been read in full, and has read back as it was
// written, the reading of the other follows. FuzzRequestMemo holds that to the full reading.

const maxShapes = 4096

// rewritingForms change a value as they write it.
const rewritingForms = WholeAmount | GuideShape

// written is the last request that a Memo wrote.
type written struct {
	message c2b.Message
	form    Form
	request transport.Request
	// shape is set once the request has been read by it.
	shape *shape
}

// shape is the reading of a request, without its values.
type shape struct {
	// order has the place in the written message of each field that was read.
	order   []int
	remarks c2b.Remarks
	writes  bool
}

// Write implements Dialect.
func (m *Memo) Write(message c2b.Message, form Form) transport.Request {
	req := m.Dialect.Write(message, form)
	m.last = written{message: message, form: form, request: req}
	return req
}

// ReadRequest implements Dialect.
func (m *Memo) ReadRequest(op c2b.Operation, req transport.Request) (c2b.Message, c2b.Remarks) {
	w := &m.last
	if w.shape = nil; op != w.message.Op || !sameRequest(req, w.request) {
		return m.Dialect.ReadRequest(op, req)
	}
	key, ok := w.key(make([]byte, 0, 256))
	if !ok {
		return m.Dialect.ReadRequest(op, req)
	}
	if w.shape = m.shapes[string(key)]; w.shape != nil {
		fields := make([]c2b.Field, len(w.shape.order))
		for i, from := range w.shape.order {
			fields[i] = w.message.Fields[from]
		}
		return c2b.Message{Op: op, Fields: fields}, slices.Clip(w.shape.remarks)
	}
	read, remarks := m.Dialect.ReadRequest(op, req)
	learnt := &shape{remarks: slices.Clone(remarks), writes: m.Dialect.Writes(read, req.Body)}
	for _, f := range read.Fields {
		learnt.order = append(learnt.order, slices.Index(w.message.Fields, f))
	}
	if len(read.Fields) > 0 && !slices.Contains(learnt.order, -1) && !remarks.Opaque() {
		if len(m.shapes)%maxShapes == 0 {
			m.shapes = map[string]*shape{}
		}
		m.shapes[string(key)], w.shape = learnt, learnt
	}
	return read, remarks
}

// Writes implements Dialect.
func (m *Memo) Writes(message c2b.Message, body []byte) bool {
	if m.last.shape != nil && bytes.Equal(body, m.last.request.Body) {
		return m.last.shape.writes
	}
	return m.Dialect.Writes(message, body)
}

func sameRequest(a, b transport.Request) bool {
	return a.Method == b.Method && a.Chunked == b.Chunked && bytes.Equal(a.Body, b.Body) && maps.EqualFunc(a.Header, b.Header, slices.Equal)
}

// key appends all that the reading of a request depends on, and reports whether that is so.
func (w *written) key(key []byte) (_ []byte, ok bool) {
	if w.form&^(ValidForms|UnusualForms) != 0 || w.form.Has(rewritingForms) {
		return nil, false
	}
	key = strconv.AppendUint(append(key, w.message.Op...), uint64(w.form), 16)
	for i, f := range w.message.Fields {
		twice := slices.ContainsFunc(w.message.Fields[:i], func(earlier c2b.Field) bool { return earlier.Name == f.Name })
		if twice || !c2b.Typable(f.Value) || utf8.RuneCountInString(f.Value) > c2b.MaxNameLength {
			return nil, false
		}
		switch key = append(append(key, ' '), f.Name...); {
		case f.Value == "":
			key = append(key, '-')
		case f.Name == c2b.TransAmount && strings.Contains(f.Value, "."):
			key = append(key, '.')
		}
	}
	return key, true
}
