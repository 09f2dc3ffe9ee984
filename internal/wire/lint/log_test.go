package lint

import (
	"fmt"
	"strings"
	"testing"

	"github.com/c2bspec/c2bspec/internal/audit/oracle"
	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/config"
	"github.com/c2bspec/c2bspec/internal/generate"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
	"github.com/c2bspec/c2bspec/internal/wire/soap"
)

var confirmation = oracle.FactsOf(&config.Config{}).Payment("ZT00000001", generate.UsualTime).Message(c2b.Confirmation)

func line(m c2b.Message) string { return string(daraja.Dialect{}.Write(m, dialect.Plain).Body) + "\n" }

func TestOneMessageIsNoLogHoweverWrong(t *testing.T) {
	singles := []string{line(confirmation) + "stray", "Warning: x\n" + `{"ResultCode":0}{"ResultCode":0}`}
	for capture := range captures() {
		singles = append(singles, capture)
	}
	for _, d := range []dialect.Dialect{soap.Dialect{}, daraja.Dialect{}} {
		for _, form := range (d.Forms() &^ dialect.Oversized).Split() {
			singles = append(singles, string(d.Write(confirmation, form).Body))
		}
	}
	for _, single := range singles {
		if IsLog(t.Context(), []byte(single)) {
			t.Errorf("taken for a log: %.400s", single)
		}
	}
	for _, log := range []string{line(confirmation) + line(confirmation), "INFO " + line(confirmation), "started\n" + line(confirmation)} {
		if !IsLog(t.Context(), []byte(log)) {
			t.Errorf("taken for one message: %s", log)
		}
	}
}

func TestSumsUpByKind(t *testing.T) {
	malformed := strings.Replace(string(soap.Dialect{}.Write(confirmation, dialect.Indented).Body), "Amani", "A & B", 1) + "\n"
	log := line(confirmation.With(c2b.TransType, "PayBill")) + strings.Repeat(line(confirmation.With(c2b.TransAmount, "-5")), 7) +
		"other\n" + `{"ResultCode":"7"}` + line(confirmation.Without(c2b.TransID)) + malformed
	s, err := Log(t.Context(), strings.NewReader(log))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"a log of 10 callbacks and 1 reply, 9 with errors\n  error  7 × the amount is negative or zero: lines 2, 3, 4, 5, 6 and 2 more\n",
		"error  1 × there is no TransID: line 10 (message 2)\n",
		"error  1 × the XML is not well-formed: XML syntax error: invalid character entity",
		"note   1 × the transaction type is spelt as in the guide: line 1\n",
		"note   1 × in a reply: the code is not documented",
		"passed over 1 line with no C2B callback: line 9",
	} {
		if !strings.Contains(s.String(), want) {
			t.Errorf("%s\nwant %s", s, want)
		}
	}
}

func TestKindsAreBounded(t *testing.T) {
	var log strings.Builder
	for i := range maxKinds + 50 {
		log.WriteString(line(confirmation.With(fmt.Sprint("key", i), "x")))
	}
	if s, err := Log(t.Context(), strings.NewReader(log.String())); err != nil || !strings.Contains(s.String(), "50 × defects of other kinds") {
		t.Error(s, err)
	}
}
