package daraja

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"strings"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/schemas"
)

var (
	// resultStart finds the reply among whatever else was printed.
	resultStart = regexp.MustCompile(`\{[^{}]*"ResultCode"`)
	rawCode     = regexp.MustCompile(`(?i)["']Result_?Code["']\s*:\s*["']?(\w+)`)
	numericZero = regexp.MustCompile(`^-?0(\.0+)?$`)
)

// ReadReply implements dialect.Dialect.
func (Dialect) ReadReply(op c2b.Operation, resp transport.Response) (dialect.Reply, error) {
	var reply dialect.Reply
	document := parseReply(&reply, resp.Body)
	readResult(&reply, document, resp.Body)
	if op == c2b.Confirmation {
		// Live merchants acknowledge with all sorts of bodies, so no defect of one is more than a warning.
		if len(reply.Defects) > 0 && reply.Defects[0].Kind == dialect.StrayOutput && reply.Code == c2b.Accepted {
			reply.Defects[0].Tolerated = true
		} else if sound := len(reply.Defects) == 0; reply.Code != c2b.Accepted || !sound {
			reply.Defects = nil
			reply.Flag(dialect.NoConfirmationCode, 0, `{"ResultCode": 0, "ResultDesc": "Success"}`,
				cmp.Or(strings.TrimSpace(string(resp.Body)), "an empty body"))
		}
	} else if document != nil {
		err := schemas.ValidateJSON("daraja-result.schema.json", document)
		if violation, ok := errors.AsType[*schemas.Violation](err); ok {
			reply.Flag(dialect.BreaksSchema, 0, "an object with a ResultCode that is a string or a whole number", violation.Message)
		} else if err != nil {
			return reply, err
		} else if reply.Code == "" {
			reply.Flag(dialect.BreaksSchema, 0, "a ResultCode", "a blank ResultCode")
		} else if codes := codesIn(document); len(codes) > 1 {
			reply.Flag(dialect.BreaksSchema, 0, "one ResultCode, since parsers differ on which of two they take", strings.Join(codes, " and "))
		}
	}
	if media, charset := dialect.ContentType(resp.Header); reply.Native && (media != ContentType || cmp.Or(charset, "utf-8") != "utf-8") {
		reply.FlagContentType(resp.Header, ContentType)
	}
	return reply, nil
}

// parseReply gives the JSON text in a body, or nil.
func parseReply(reply *dialect.Reply, raw []byte) []byte {
	const expected = "one JSON object"
	body, err := text.Decode(raw)
	if err != nil {
		reply.Flag(dialect.NotWellFormed, 0, expected, err.Error())
		return nil
	}
	var document json.RawMessage
	if err = json.Unmarshal(body, &document); err == nil {
		return document
	}
	if at := resultStart.FindIndex(body); at != nil {
		if json.NewDecoder(bytes.NewReader(body[at[0]:])).Decode(&document) == nil {
			reply.FlagStray(body[:at[0]], document, body[at[0]+len(document):])
			return document
		}
	}
	if len(bytes.TrimSpace(body)) == 0 {
		reply.Flag(dialect.NotWellFormed, 0, expected, "an empty body")
		return nil
	}
	line := 1
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line += bytes.Count(body[:syntax.Offset], []byte("\n"))
	}
	reply.Flag(dialect.NotWellFormed, line, expected, err.Error()+": "+string(body))
	return nil
}

// codesIn gives the different values that a valid object has for the key ResultCode.
func codesIn(document []byte) (codes []string) {
	for key, value := range members(document) {
		if key == "ResultCode" {
			codes = text.Union(codes, []string{text.Scalar(value)})
		}
	}
	return codes
}

// readResult falls back on anything like a ResultCode, so that a misspelt key is one finding and hides no others.
func readResult(reply *dialect.Reply, document, body []byte) {
	var object map[string]json.RawMessage
	reply.Native = json.Unmarshal(document, &object) == nil && object != nil
	code, ok := object["ResultCode"]
	switch match := rawCode.FindSubmatch(body); {
	case ok && numericZero.Match(code):
		reply.Code = c2b.Accepted
	case ok:
		reply.Code = dialect.CodeOf(text.Scalar(code))
	case match != nil:
		reply.Code, reply.Native = c2b.ResultCode(match[1]), true
	}
	reply.Description = text.Scalar(object["ResultDesc"])
	reply.ThirdPartyID = text.Scalar(object[c2b.ThirdPartyTransID])
	reply.Text = reply.Description
}
