package lint

import (
	"strings"
	"testing"
	"time"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/register"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

func captures() map[string]string {
	p := oracle.FactsOf(&config.Config{}).Payment("ZT00000001", time.Now())
	xml := func(op c2b.Operation, form dialect.Form) string {
		return string(soap.Dialect{}.Write(p.Message(op), form).Body)
	}
	json := func(m c2b.Message) string { return string(daraja.Dialect{}.Write(m, dialect.Plain).Body) }
	registration, _ := register.Envelope(register.Request{ShortCode: "600638", Default: "Completed", Command: "Other"}, time.Now())
	result := string(soap.Dialect{}.WriteReply(c2b.Validation, c2b.InvalidAccount).Body)
	return map[string]string{
		xml(c2b.Validation, dialect.Plain):                                     "a soap validation request: ZT00000001, KES 150.00 to 600638\n  valid",
		xml(c2b.Confirmation, dialect.UTF16):                                   "a soap confirmation request: ZT00000001, KES 150.00 to 600638\n  valid",
		xml(c2b.Validation, dialect.GuideShape):                                "error  it has the guide's TransactionType",
		xml(c2b.Validation, dialect.CutAtEnd):                                  "error  the body is no whole envelope",
		"POST /c HTTP/1.1\r\nA: b\r\n\r\n" + json(p.Message(c2b.Confirmation)): "a daraja confirmation request: ZT00000001, KES 150.00 to 600638\n  valid",
		json(p.Message(c2b.Validation).With(c2b.TransAmount, "-5")):            "error  the amount is negative",
		"POST /c HTTP/1.1\r\r\n\r\r\n" + json(p.Message(c2b.Validation)):       "a daraja validation request: ZT00000001",
		"\xff\xfe\x00\x00{\x00\x00\x00}\x00\x00\x00":                           "the text is UTF-32; save the file as UTF-8",
		result: "C2B00012 (invalid account number)\n  valid",
		strings.ReplaceAll(result, "ResultDesc", "Reason"): "Element 'Reason': This element is not expected",
		"\n<?xml version=\"1.0\"?>" + result:               "white space before <?xml",
		`{"ResultCode": "0"} done`:                         "after the reply: done",
		string(registration):                               "CommandID",
		"hello":                                            "no C2B message",
	}
}

func TestSaysWhatAMessageIsAndWhatIsWrong(t *testing.T) {
	for capture, want := range captures() {
		if got := Message([]byte(capture)).String(); !strings.Contains(got, want) {
			t.Errorf("%s\nwant %s", got, want)
		}
	}
}

func FuzzMessage(f *testing.F) {
	for capture := range captures() {
		f.Add([]byte(capture))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if r := Message(data); r.Kind == "" || strings.ContainsAny(r.String(), "\x1b\x00") {
			t.Errorf("%q", r)
		}
	})
}
