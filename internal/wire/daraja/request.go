package daraja

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"iter"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/schemas"
)

var (
	rawField = regexp.MustCompile(`"(TransID|TransAmount)"\s*:\s*"([^"]*)"`)
	// knownFields has every field that a callback may have.
	knownFields = c2b.Payment{Names: c2b.Names("", "", "")}.Message(c2b.Confirmation)
)

// ReadRequest implements dialect.Dialect.
func (Dialect) ReadRequest(op c2b.Operation, req transport.Request) (c2b.Message, c2b.Remarks) {
	m, remarks := c2b.Message{Op: op}, dialect.ReviewHTTP(req, ContentType)
	body := bytes.TrimSpace(bytes.TrimPrefix(req.Body, []byte("\uFEFF")))
	if !json.Valid(body) || body[0] != '{' || !utf8.Valid(body) {
		return salvage(op, body, remarks)
	}
	var candidates []c2b.Field
	for key, value := range members(body) {
		field := c2b.Field{Name: key, Value: text.Scalar(value)}
		candidates = append(candidates, field)
		switch {
		case key == typeKey:
			m.Fields = append(m.Fields, c2b.Field{Name: c2b.TransType, Value: field.Value})
		case key != c2b.TransType && knownFields.Has(key):
			m.Fields = append(m.Fields, field)
		case value[0] != '"' || slices.ContainsFunc(knownFields.Fields, func(f c2b.Field) bool { return bytes.EqualFold([]byte(f.Name), []byte(key)) }):
			// Some decoders match keys in any case, and so read a payment where we read none.
			remarks = append(remarks, c2b.Remark{Class: c2b.Unruled, Text: "there is an unknown key " + quote(key), Opaque: value[0] == '"'})
		default:
			remarks.Add(c2b.Unusual, "there is an unknown key %q", key)
		}
	}
	dialect.ReviewReadings(&remarks, m, candidates)
	if err := schemas.ValidateJSON("daraja-callback.schema.json", body); err != nil {
		remarks = append(remarks, c2b.Remark{Class: c2b.Unruled, Text: "it breaks the schema: " + err.Error(), Schema: true})
	}
	return m, remarks
}

// members gives those of a valid JSON object in their order, and so also a key that is given twice.
func members(object []byte) iter.Seq2[string, json.RawMessage] {
	return func(yield func(string, json.RawMessage) bool) {
		decoder := json.NewDecoder(bytes.NewReader(object))
		_, _ = decoder.Token() // the object is valid, so neither this nor what follows can fail
		for decoder.More() {
			var value json.RawMessage
			token, _ := decoder.Token()
			_ = decoder.Decode(&value)
			if key, _ := token.(string); !yield(key, value) {
				return
			}
		}
	}
}

// salvage classes a body that is not one JSON object. Forgiving parsers read past a stray byte, so a whole object
// with a blemish is only Improper.
func salvage(op c2b.Operation, body []byte, r c2b.Remarks) (c2b.Message, c2b.Remarks) {
	m := c2b.Message{Op: op}
	for _, match := range rawField.FindAllSubmatch(body, 2) {
		m = m.With(string(match[1]), string(match[2]))
	}
	switch {
	case len(body) == 0:
		r.Add(c2b.Unreadable, "the body is empty")
	case !bytes.Contains(body, []byte("{")) || !bytes.Contains(body, []byte("}")):
		r.Add(c2b.Unreadable, "the body is no whole JSON object")
	default:
		why := cmp.Or(json.Unmarshal(body, new(struct{})), errors.New("it is not UTF-8"))
		if other, is := errors.AsType[*json.UnmarshalTypeError](why); is {
			why = errors.New("it is a JSON " + other.Value)
		}
		r = append(r, c2b.Remark{Class: c2b.Improper, Text: "the body is not one well-formed JSON object: " + why.Error(), Opaque: true})
	}
	return m, r
}
