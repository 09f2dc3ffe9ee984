package target

import (
	"bytes"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/schemas"
)

// These tests hold the class of damaged bytes to parsers that share no code with our readers.

var (
	xmlMarkup  = regexp.MustCompile(`<KYCName[^>]*>.*?</KYCName>|<[^!][^>]*>`)
	xmlValue   = regexp.MustCompile(`(?s)<!\[CDATA\[.*?\]\]>`)
	xmlID      = regexp.MustCompile(`<TransID[^<>]*>(<!\[CDATA\[)?[A-Z]`)
	xmlAmount  = regexp.MustCompile(`<TransAmount[^<>]*>(<!\[CDATA\[)?[1-9]\d*\.\d\d[<\]]`)
	jsonAmount = regexp.MustCompile(`^[1-9]\d*(\.\d\d)?$`)
)

// strictReading gives whether a body is well-formed, whether it plainly holds a payment, and its tags or keys.
func strictReading(d dialect.Dialect, body []byte) (wellFormed, payment bool, markup []string) {
	if d.Name() == "daraja" {
		var object map[string]any
		wellFormed = json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &object) == nil
		for key := range object {
			markup = append(markup, key)
		}
		id, _ := object[c2b.TransID].(string)
		amount, _ := object[c2b.TransAmount].(string)
		return wellFormed, strings.TrimSpace(id) != "" && jsonAmount.MatchString(amount), markup
	}
	violation, invalid := errors.AsType[*schemas.Violation](schemas.ValidateXML("callback.xsd", body))
	if text.IsUTF16(body) {
		body, _ = text.Decode(body[:len(body)&^1])
	}
	for _, tag := range xmlMarkup.FindAll(xmlValue.ReplaceAll(body, nil), -1) {
		markup = append(markup, string(tag))
	}
	wellFormed = !invalid || !violation.Malformed
	return wellFormed, wellFormed && xmlID.Match(body) && xmlAmount.Match(body), markup
}

func TestSplicedBytesAreClassedAsAStrictParserReadsThem(t *testing.T) {
	for _, d := range Dialects {
		o, classes := oracle.Oracle{Dialect: d, Facts: facts}, map[c2b.Class]int{}
		m := generate.Mutator{Space: generate.NewSpace(facts, d.Forms(), c2b.Operations), Rand: rand.New(rand.NewPCG(13, 13))}
		legal := (d.Forms() & (dialect.ValidForms | dialect.UnusualForms)).Split()
		for range 8000 {
			form := generate.Pick(m.Rand, legal) | generate.Pick(m.Rand, d.Forms().Split())&generate.FuzzedForms
			in := corpusfile.Input{Operation: string(generate.Pick(m.Rand, c2b.Operations)), Form: form.String()}
			for splices := 1 + m.IntN(4)/3; len(in.Splices) < splices; {
				next := m.Mutate(in)
				if in.Splices = next.Splices; m.IntN(20) == 0 {
					in.Edits = next.Edits
				}
			}
			req, err := generate.Build(in, plain, d.Write)
			if err != nil {
				t.Fatal(err)
			}
			got := o.Classify(c2b.Operation(in.Operation), req)
			classes[got.Class]++
			wellFormed, payment, markup := strictReading(d, req.Body)
			if got.Class == c2b.Unreadable && payment {
				t.Errorf("%s: a payment is unreadable (%s): %q", in, got.Text, req.Body)
			}
			if got.Class > c2b.Unusual {
				continue
			}
			// A splice may change a value, or take a whole field away. It may bring in no markup of its own.
			in.Splices = nil
			whole, _ := generate.Build(in, plain, d.Write)
			_, _, written := strictReading(d, whole.Body)
			if !wellFormed || slices.ContainsFunc(markup, func(tag string) bool { return !slices.Contains(written, tag) }) {
				t.Errorf("damaged bytes are %s: %q", got.Class, req.Body)
			}
		}
		for class := c2b.Valid; class <= c2b.Unreadable; class++ {
			if classes[class] < 5 {
				t.Errorf("%s: only %d inputs were %s", d.Name(), classes[class], class)
			}
		}
	}
}

func TestNoMixOfFormsIsTakenForDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	marks := []string{"", "a", "<![CDATA[", "]]>", "&#1;", "<!--", "<TransactionType", "Header/>", "<?xml", `"Extension"`, `"\u0041`, "🌻"}
	for _, d := range Dialects {
		o := oracle.Oracle{Dialect: d, Facts: facts}
		for range 2000 {
			form := dialect.Form(random.Uint64()&random.Uint64()) & (dialect.ValidForms | dialect.UnusualForms)
			m := plain.Message(generate.Pick(random, c2b.Operations))
			m = m.With(c2b.BillRefNumber, generate.Pick(random, marks)).With(c2b.FirstName, generate.Pick(random, marks))
			if got := o.Classify(m.Op, d.Write(m, form)); got.Class > c2b.Unusual {
				t.Fatalf("%s, %s, %v: %s", d.Name(), form, m.Fields, got.Text)
			}
		}
	}
}

func TestDamageHasItsClass(t *testing.T) {
	for _, c := range []struct {
		dialect  string
		form     dialect.Form
		old, new string
		want     c2b.Class
		// legal bytes get no remark as another Broker's, or from lint.
		legal bool
	}{
		{"soap", 0, "Amani", "Aman", c2b.Valid, true},
		{"soap", 0, `"utf-8"`, `"ut-8"`, c2b.Improper, false},
		{"soap", 0, `"utf-8"`, `"ISO-8859-1"`, c2b.Unruled, true},
		{"soap", 0, "XMLSchema-instance", "XMLSchema instance", c2b.Unruled, true},
		{"soap", 0, "[First Name]", "[First N", c2b.Unruled, true},
		{"soap", 0, "<TransID>", "<TransID >", c2b.Unruled, true},
		{"soap", 0, "<soapenv:Body", `<soapenv:Body x:a="1"`, c2b.Improper, false},
		{"soap", dialect.WrongRoot, "?>", "?><!DOCTYPE a>", c2b.Unruled, false},
		{"soap", 0, "<TransAmount>", "<TransAmount>0.00</TransAmount><TransAmount>", c2b.Improper, false},
		{"soap", 0, "150.00", "<a>150.00</a>", c2b.Improper, false},
		{"soap", 0, "150.00", "0.00</TransAmount><TransAmount>-1.00", c2b.Unreadable, false},
		{"soap", 0, "</soapenv:Envelope>", "", c2b.Unreadable, false},
		{"daraja", 0, "Amani", "Aman", c2b.Valid, true},
		{"daraja", 0, `"TransID":`, `"TransID" :`, c2b.Unruled, true},
		{"daraja", 0, "FirstName", "FirstNam", c2b.Unruled, false},
		{"daraja", 0, `"TransID":`, `"TransID":"","TransID":`, c2b.Improper, false},
		{"daraja", 0, `"TransAmount":"150.00"`, `"transamount":150`, c2b.Improper, false},
		{"daraja", 0, `"150.00"`, `"0.00","TransAmount":"-1.00"`, c2b.Unreadable, false},
	} {
		d := DialectNamed(c.dialect)
		req := d.Write(plain.Message(c2b.Validation), c.form)
		req.Body = bytes.Replace(req.Body, []byte(c.old), []byte(c.new), 1)
		got := (&oracle.Oracle{Dialect: d, Facts: facts}).Classify(c2b.Validation, req)
		if _, remarks := d.ReadRequest(c2b.Validation, req); got.Class != c.want || c.legal && len(remarks) > 0 {
			t.Errorf("%s for %s is %s, want %s: %s; %v", c.new, c.old, got.Class, c.want, got.Text, remarks)
		}
	}
}
