//go:build cgo

package xsd_test

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"regexp"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/c2bspec/c2bspec/internal/wire/xmldoc"
	"github.com/c2bspec/c2bspec/schemas"
	"github.com/c2bspec/c2bspec/schemas/internal/xsd"
)

var compiled = sync.OnceValues(func() (map[string]*xsd.Schema, error) {
	names, err := fs.Glob(schemas.Files, "*.xsd")
	all := map[string]*xsd.Schema{}
	for _, name := range names {
		var refused error
		all[name], refused = xsd.Compile(schemas.Files, name)
		err = errors.Join(err, refused)
	}
	return all, err
})

// compare holds the built-in validator to libxml2, and gives the verdict.
func compare(t *testing.T, schema string, document []byte) (verdict string) {
	t.Helper()
	all, err := compiled()
	if err != nil {
		t.Fatal(err)
	}
	got := all[schema].Validate(document)
	err = schemas.ValidateXML(schema, document)
	want, _ := errors.AsType[*schemas.Violation](err)
	switch {
	case err != nil && want == nil:
		t.Fatal(err)
	case got == nil && want == nil:
		return "valid"
	case got != nil && got.Malformed && want != nil && want.Malformed:
		return "malformed"
	case got != nil && got.Malformed && neverValidated(document):
		return "not read"
	case got != nil && want != nil && !got.Malformed && got.Line == want.Line && saysAsMuch(got.Message, want.Message):
		return "invalid"
	case got != nil && badNumber.MatchString(got.Message) && takesLongNumbers():
		return "changed since 2.9"
	}
	t.Errorf("%s\nbuilt-in: %v\nlibxml2:  %+v\n%q", schema, got, (*plainViolation)(want), document)
	return "different"
}

var badNumber = regexp.MustCompile(`atomic type 'xs:\w*([iI]nteger|[lL]ong|[iI]nt|[sS]hort|[bB]yte)'`)

// takesLongNumbers knows the later releases of libxml2, which take more spellings of a number than the 2.9 of our
// packages.
var takesLongNumbers = sync.OnceValue(func() bool {
	return schemas.ValidateXML("register-response.xsd", []byte(`<response xmlns="`+responseSpace+`"><ResponseCode/>`+
		in("ServiceStatus", strings.Repeat("9", 25))+`</response>`)) == nil
})

// plainViolation prints its fields.
type plainViolation schemas.Violation

// saysAsMuch lets ours add what was expected, where libxml2 loses track of that. It also leaves an ampersand in a
// namespace escaped, and sometimes writes no namespace as {}.
func saysAsMuch(ours, libxml2s string) bool {
	plain := strings.NewReplacer("&#38;", "&", "'{}", "'")
	more, same := strings.CutPrefix(plain.Replace(ours), plain.Replace(libxml2s))
	return same && (more == "" || strings.HasPrefix(more, " Expected is "))
}

// neverValidated knows the documents that every build refuses before it asks a validator. libxml2 reads some of them.
func neverValidated(document []byte) bool {
	_, err := xmldoc.Parse(document)
	return err != nil
}

// asSent gives a document as a validator gets it from c2bspec, which decodes it first.
func asSent(document []byte) (decoded []byte, ok bool) {
	decoded, err := xmldoc.ToUTF8(document, "")
	return decoded, err == nil && !bytes.Contains(decoded, []byte("<!DOCTYPE"))
}

func TestChangedDocumentsGetLibxml2sVerdict(t *testing.T) {
	r, verdicts := rand.New(rand.NewPCG(19, 19)), map[string]int{}
	for _, s := range samples {
		if verdict := compare(t, s.schema, []byte(s.document)); verdict != "valid" {
			t.Fatalf("a sample is %s:\n%s", verdict, s.document)
		}
		for range 500 {
			if document, ok := asSent([]byte(mutate(r, s.document))); ok {
				verdicts[compare(t, s.schema, document)]++
			}
			if verdicts["different"] == 12 {
				t.FailNow()
			}
		}
	}
	if t.Log(verdicts); min(verdicts["valid"], verdicts["invalid"], verdicts["malformed"]) < 200 || verdicts["not read"] > 50 {
		t.Error("the changes do not try every verdict")
	}
}

func TestEveryTypeGetsLibxml2sVerdictOnEveryValue(t *testing.T) {
	for _, name := range typeNames {
		for _, value := range values {
			for _, element := range []string{"ResponseDesc", "ServiceStatus"} {
				compare(t, "register-response.xsd", []byte(`<response `+prefixes+` xmlns="`+responseSpace+`"><ResponseCode/><`+
					element+` xsi:type="`+name+`">`+value+`</`+element+`></response>`))
			}
			if t.Failed() {
				break
			}
		}
	}
}

func TestEncodingsGetLibxml2sVerdict(t *testing.T) {
	document := func(encoding string, letters int) string {
		return `<?xml version="1.0" encoding="` + encoding + `"?>` + envelope(`<c:C2BPaymentValidationResult><ResultCode>`+
			strings.Repeat("é", letters)+`</ResultCode></c:C2BPaymentValidationResult>`)
	}
	for letters, want := range map[int]string{20: "valid", 21: "invalid"} {
		latin, _ := charmap.ISO8859_1.NewEncoder().String(document("ISO-8859-1", letters))
		little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(document("UTF-16", letters))
		big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(document("UTF-16", letters))
		for data, want := range map[string]string{
			latin: want, little: want, big: want, "\uFEFF" + document("utf-8", letters): want,
			strings.Replace(latin, "ISO-8859-1", "UTF-8", 1): "malformed",
			document("UTF-16", letters):                      "malformed", document("no-such-encoding", letters): "malformed",
		} {
			if got := compare(t, "callback.xsd", []byte(data)); got != want {
				t.Errorf("%.60q is %s, want %s", data, got, want)
			}
		}
	}
}

// The fuzzer's own changes seldom leave a document well-formed, so the seed draws more that do.
func FuzzAgainstLibxml2(f *testing.F) {
	for i, s := range samples {
		f.Add(uint8(i), s.document, uint64(i))
	}
	f.Fuzz(func(t *testing.T, sample uint8, text string, seed uint64) {
		s, r := samples[int(sample)%len(samples)], rand.New(rand.NewPCG(seed, uint64(len(text))))
		for _, text := range []string{text, mutate(r, text), mutate(r, s.document)} {
			if document, ok := asSent([]byte(text)); ok {
				compare(t, s.schema, document)
			}
		}
	})
}
