package target

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/corpusfile"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

// These tests hold every dialect to the same rules, through the oracle.

var (
	facts = oracle.FactsOf(&config.Config{Accounts: config.Accounts{Valid: []string{"ACC-1001"}, Unknown: []string{"NOPE"}}})
	plain = facts.Payment("ZT00000001", time.Now())
)

// A request is Valid only if its schema holds, which libxml2 or the JSON Schema validator decides.
func TestEveryValidRequestIsValidAndReadsBack(t *testing.T) {
	for _, d := range Dialects {
		o, scenarios := oracle.Oracle{Dialect: d, Facts: facts}, generate.AnyPayment(facts, d.Forms(), c2b.Operations)
		for seed := range 200 {
			s := scenarios.Example(seed)
			s.Payments[0].TransID = plain.TransID
			for _, step := range s.Steps {
				m := s.Payments[0].Message(step.Op)
				read := o.Classify(step.Op, d.Write(m, step.Form))
				if read.Class != c2b.Valid {
					t.Fatalf("%s, seed %d, %s: %s", d.Name(), seed, step.Form, read.Text)
				}
				for _, f := range m.Fields {
					if got := read.Get(f.Name); got != f.Value && got+".00" != f.Value {
						t.Fatalf("%s, seed %d: %s %q came back as %q", d.Name(), seed, f.Name, f.Value, got)
					}
				}
			}
		}
	}
}

func TestEveryFormHasItsClass(t *testing.T) {
	for _, d := range Dialects {
		o := oracle.Oracle{Dialect: d, Facts: facts}
		for _, form := range d.Forms().Split() {
			for _, op := range c2b.Operations {
				got := o.Classify(op, d.Write(plain.Message(op), form))
				if form.Has(dialect.ValidForms) != (got.Class == c2b.Valid) || form.Has(dialect.UnusualForms) != (got.Class == c2b.Unusual) ||
					form.Has(dialect.BrokenForms) != (got.Class >= c2b.Improper) {
					t.Errorf("%s %s %s is %s: %s", d.Name(), op, form, got.Class, got.Text)
				}
			}
		}
	}
}

func envelope(payload string) string {
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:c="http://cps.huawei.com/cpsinterface/c2bpayment"><e:Body>` +
		payload + `</e:Body></e:Envelope>`
}

func result(children string) string {
	return envelope("<c:C2BPaymentValidationResult>" + children + "</c:C2BPaymentValidationResult>")
}

const (
	xsd    = "http://www.w3.org/2001/XMLSchema"
	latin1 = `<?xml version="1.0" encoding="ISO-8859-1"?>`
	zero   = "<ResultCode>0</ResultCode>"
	fault  = "<e:Fault><faultcode>e:Client</faultcode><faultstring>No</faultstring></e:Fault>"
)

var replies = []struct {
	dialect string
	form    dialect.Form
	status  int
	body    string
	broken  string
}{
	{"soap", 0, 200, result(zero), ""},
	{"soap", 0, 200, "\uFEFF" + result("<ResultCode> 0 </ResultCode><ResultDesc><![CDATA[a&b]]></ResultDesc><ThirdPartyTransID>R-1</ThirdPartyTransID>"), ""},
	{"soap", 0, 200, result(`<ResultCode xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xsd="http://www.w3.org/2001/XMLSchema" xsi:type="xsd:string">0</ResultCode>`), ""},
	{"soap", 0, 200, result(`<ResultCode xmlns:i="` + xsd + `-instance" xmlns:s="` + xsd + `" i:type = 's:string'>0</ResultCode>`), ""},
	{"soap", 0, 200, result(`<ResultCode xmlns:xsd="` + xsd + `" xsi:type="xsd:string">0</ResultCode>`), "reply/well-formed"},
	{"soap", 0, 200, result(`<ResultCode xmlns:xsi="urn:other" xmlns:xsd="` + xsd + `" xsi:type="xsd:string">0</ResultCode>`), "reply/schema"},
	{"soap", 0, 200, result(`<ResultCode xmlns:xsi="` + xsd + `-instance" xsi:type="c:string">0</ResultCode>`), "reply/schema"},
	{"soap", 0, 200, strings.Replace(result(zero), "<e:Body", `<e:Body x:id="1"`, 1), "reply/well-formed"},
	{"soap", 0, 200, `<?xml version="1.0" encoding="ut-8"?>` + result(zero), "reply/well-formed"},
	{"soap", 0, 200, latin1 + result(zero), ""},
	{"soap", 0, 200, latin1 + result(zero+"<ResultDesc>Accept\xe9</ResultDesc>"), "reply/content-type"},
	{"soap", 0, 200, "\n" + latin1 + result(zero), "reply/nothing-else"},
	{"soap", 0, 200, result("<c:ResultCode>0</c:ResultCode>"), "reply/schema"},
	{"soap", 0, 200, result("<ResultDesc/>" + zero), "reply/schema"},
	{"soap", 0, 200, result(zero + "<ResultDesc>" + strings.Repeat("x", 1025) + "</ResultDesc>"), "reply/schema"},
	{"soap", 0, 200, result(zero + "<ResultDesc>a&b</ResultDesc>"), "reply/well-formed"},
	{"soap", 0, 200, "Notice: x\n" + result(zero), "reply/nothing-else"},
	{"soap", 0, 200, "\n<?xml version=\"1.0\"?>" + result(zero), "reply/nothing-else"},
	{"soap", 0, 200, result("<ResultCode>00</ResultCode>"), "validation/good-payment"},
	{"soap", 0, 200, result("<ResultCode>\u00a00</ResultCode>"), "validation/good-payment"},
	{"soap", 0, 200, withHeader(`<h:ResultCode>0</h:ResultCode>`, result("<ResultCode>C2B00012</ResultCode>")), "validation/good-payment"},
	{"soap", 0, 200, withHeader(`<h:ResultCode>9</h:ResultCode><h:Fault/>`, result(zero)), ""},
	{"soap", 0, 500, envelope(fault), "reply/status"},
	{"soap", dialect.Garbage, 500, envelope(fault), ""},
	{"soap", dialect.Garbage, 400, "Bad Request", ""},
	{"soap", dialect.Garbage, 200, result("<ResultCode>C2B00016</ResultCode>"), ""},
	{"soap", dialect.Garbage, 200, envelope(fault), "reply/fault-form"},
	{"soap", dialect.Garbage, 500, "Oops", "malformed/proper-refusal"},
	{"soap", dialect.CutAtEnd, 200, result(zero), "malformed/unreadable"},
	{"daraja", 0, 200, `{"ResultCode": 0}`, ""},
	{"daraja", 0, 200, `{"ResultCode": "0", "ResultDesc": "Success", "ThirdPartyTransID": "R-1", "More": []}`, ""},
	{"daraja", 0, 201, `{"ResultCode": "0", "ThirdPartyTransID": 7}`, "reply/status-200"},
	{"daraja", 0, 200, `{"ResultCode": " "}`, "reply/schema"},
	{"daraja", 0, 200, `{"ResultCode": 1, "ResultCode": 0}`, "reply/schema"},
	{"daraja", 0, 200, `{"ResultCode": "0", "ResultCode": 0, "Last": {"ResultCode": 1}}`, ""},
	{"daraja", 0, 200, `{"resultCode": "0"}`, "reply/schema"},
	{"daraja", 0, 200, `{"ResultCode": "0"}1`, "reply/nothing-else"},
	{"daraja", 0, 200, `{'ResultCode': 0}`, "reply/well-formed"},
	{"daraja", dialect.Garbage, 400, `Traceback (most recent call last):`, "security/no-leak"},
}

func withHeader(elements, envelope string) string {
	return strings.Replace(envelope, "<e:Body", `<e:Header xmlns:h="urn:h">`+elements+"</e:Header><e:Body", 1)
}

func response(d dialect.Dialect, status int, body []byte) transport.Response {
	return transport.Response{Status: status, Header: d.WriteReply(c2b.Validation, "").Header, Body: body}
}

func TestOracleNamesOneRuleAndPassesEveryLegalAnswer(t *testing.T) {
	for _, c := range replies {
		d := DialectNamed(c.dialect)
		o := oracle.Oracle{Dialect: d, Facts: facts}
		j, err := o.Judge(c2b.Validation, &transport.Exchange{
			Request: d.Write(plain.Message(c2b.Validation), c.form), Response: response(d, c.status, []byte(c.body)),
		})
		var broken string
		for _, f := range j.Findings {
			broken += f.Rule.ID
		}
		if broken != c.broken || err != nil {
			t.Errorf("%s breaks %q, want %q; %v", c.body, broken, c.broken, err)
		}
	}
}

func pick(daraja bool) dialect.Dialect {
	if daraja {
		return DialectNamed("daraja")
	}
	return DialectNamed("soap")
}

func operation(confirmation bool) c2b.Operation {
	if confirmation {
		return c2b.Confirmation
	}
	return c2b.Validation
}

func FuzzReply(f *testing.F) {
	for _, c := range replies {
		f.Add(c.dialect == "daraja", false, c.status, []byte(c.body))
	}
	f.Fuzz(func(t *testing.T, daraja, confirmation bool, status int, body []byte) {
		d, op := pick(daraja), operation(confirmation)
		o := oracle.Oracle{Dialect: d, Facts: facts, Prefix: "ZT"}
		j, err := o.Judge(op, &transport.Exchange{Request: d.Write(plain.Message(op), dialect.Plain), Response: response(d, status, body)})
		if err != nil {
			t.Fatal(err)
		}
		if op == c2b.Validation && j.Gravest() == nil && j.Reply.Code != c2b.Accepted {
			t.Errorf("a good payment was not accepted, and nothing is wrong: %+v", j.Reply)
		}
		if summary := j.Summary(); strings.ContainsAny(summary, "\x1b\n\x00") {
			t.Errorf("%q", summary)
		}
	})
}

func FuzzRequest(f *testing.F) {
	for _, daraja := range []bool{false, true} {
		for _, form := range (pick(daraja).Forms() & generate.FuzzedForms).Split() {
			f.Add(daraja, true, pick(daraja).Write(plain.Message(c2b.Confirmation), form).Body)
		}
	}
	f.Fuzz(func(t *testing.T, daraja, confirmation bool, body []byte) {
		d, op := pick(daraja), operation(confirmation)
		req := d.Write(plain.Message(op), dialect.Plain)
		req.Body = body
		read := (&oracle.Oracle{Dialect: d, Facts: facts}).Classify(op, req)
		if amount, _ := c2b.ParseAmount(read.Get(c2b.TransAmount)); read.Class <= c2b.Unusual && (amount <= 0 || read.Get(c2b.TransID) == "") {
			t.Errorf("%s, but no payment: %v", read.Class, read.Fields)
		}
	})
}

// FuzzMemo holds the load engine's fast path to the full reading, libxml2's verdict included. The memo learns from
// a reply with one text in it, and then reads the same reply with another.
func FuzzMemo(f *testing.F) {
	for _, other := range []string{"R-2", "", " R", "a b", "<", "&amp;", `"`, `\n`, "]]>", "--", "é", strings.Repeat("x", 1100), "0", "x:y"} {
		for _, around := range []string{
			result(zero + "<ThirdPartyTransID>@</ThirdPartyTransID>"), result(zero + "<ResultDesc>@</ResultDesc><ThirdPartyTransID>R-1</ThirdPartyTransID>"),
			result(zero + "<ThirdPartyTransID>R-1</ThirdPartyTransID><!--@-->"), result(zero + "<ThirdPartyTransID><![CDATA[@]]></ThirdPartyTransID>"),
			envelope("<c:C2BPaymentConfirmationResult>@</c:C2BPaymentConfirmationResult>"),
			`{"ResultCode":0,"ThirdPartyTransID":"@"}`, `{"ResultCode":0,"ResultDesc":"@"}`, `{"ThirdPartyTransID":"R-1","ResultCode":"@"}`,
		} {
			before, after, _ := strings.Cut(around, "@")
			f.Add(around[0] == '{', strings.Contains(around, "Confirmation") || strings.HasSuffix(before, `Desc":"`), before, "R-1", other, after)
		}
	}
	f.Fuzz(func(t *testing.T, daraja, confirmation bool, before, first, second, after string) {
		d, op := pick(daraja), operation(confirmation)
		memo := &dialect.Memo{Dialect: d}
		for _, text := range []string{first, second, first} {
			resp := response(d, http.StatusOK, []byte(before+text+after))
			want, _ := d.ReadReply(op, resp)
			if got, _ := memo.ReadReply(op, resp); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s\nfast %+v\nfull %+v", resp.Body, got, want)
			}
		}
	})
}

type counting struct {
	dialect.Dialect
	readings int
}

func (c *counting) ReadReply(op c2b.Operation, resp transport.Response) (dialect.Reply, error) {
	c.readings++
	return c.Dialect.ReadReply(op, resp)
}

func TestMemoReadsLikeRepliesInFullOnlyAtFirst(t *testing.T) {
	full := &counting{Dialect: Dialects[0]}
	memo := &dialect.Memo{Dialect: full}
	for i := range 100 {
		id := fmt.Sprint("R-", i)
		reply, _ := memo.ReadReply(c2b.Validation, response(full, 200, []byte(result(zero+"<ThirdPartyTransID>"+id+"</ThirdPartyTransID>"))))
		if reply.ThirdPartyID != id || full.readings != 2 {
			t.Fatalf("%+v after %d full readings", reply, full.readings)
		}
	}
}

// readsAlike writes an input with a memo, and holds the memo's class of it to the full one.
func readsAlike(t *testing.T, full, fast *oracle.Oracle, in corpusfile.Input) {
	t.Helper()
	req, err := generate.Build(in, plain, fast.Dialect.Write)
	if err != nil {
		return
	}
	op := c2b.Operation(in.Operation)
	if got, want := fast.Classify(op, req), full.Classify(op, req); !reflect.DeepEqual(got, want) {
		t.Fatalf("%s\nfast %+v\nfull %+v", req.Body, got, want)
	}
}

func TestMemoClassesEveryKindOfInputAsTheFullReadingDoes(t *testing.T) {
	for _, d := range Dialects {
		counted := &counting{Dialect: d}
		full, fast := &oracle.Oracle{Dialect: d, Facts: facts}, (&oracle.Oracle{Dialect: counted, Facts: facts}).Memoised()
		m := generate.Mutator{Space: generate.NewSpace(facts, d.Forms(), c2b.Operations), Rand: rand.New(rand.NewPCG(16, 16))}
		inputs, _ := m.Boundaries()
		for cover := generate.NewCover(m.Space); len(inputs) < 8000; {
			inputs = append(inputs, m.Mutate(generate.Pick(m.Rand, inputs)), m.AnyRow(cover))
		}
		for _, in := range inputs {
			readsAlike(t, full, fast, in)
		}
		if counted.readings > len(inputs)/2 {
			t.Errorf("%s: %d of %d were read in full", d.Name(), counted.readings, len(inputs))
		}
	}
}

// FuzzRequestMemo lets the memo learn from a request with one value in a field, and then class one with another.
func FuzzRequestMemo(f *testing.F) {
	for i, value := range []string{"", " ", "a]]>b", "&#1;", `\u0041`, "<![CDATA[", "1", "TransactionType", "\r", strings.Repeat("é", 129)} {
		f.Add(i%2 == 0, true, uint32(1<<i), uint8(i), "1.0", value)
	}
	f.Fuzz(func(t *testing.T, daraja, confirmation bool, form uint32, field uint8, first, second string) {
		full := &oracle.Oracle{Dialect: pick(daraja), Facts: facts}
		fast := full.Memoised()
		for _, value := range []string{first, second, first} {
			readsAlike(t, full, fast, corpusfile.Input{
				Operation: string(operation(confirmation)), Form: (dialect.Form(form) & (dialect.ValidForms | dialect.UnusualForms)).String(),
				Edits: []corpusfile.Edit{{Action: corpusfile.Set, Field: generate.Fields[int(field)%len(generate.Fields)], Value: value}},
			})
		}
	})
}

func (c *counting) ReadRequest(op c2b.Operation, req transport.Request) (c2b.Message, c2b.Remarks) {
	c.readings++
	return c.Dialect.ReadRequest(op, req)
}
